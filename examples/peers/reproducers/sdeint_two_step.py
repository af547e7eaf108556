"""sdeint 0.3.0: the strong order of stratKP2iS on dX = −X dt + X∘dW, whose solution is exp(W − t)."""

import numpy as np
import sdeint

for integrate in (sdeint.stratKP2iS, sdeint.stratSRS2):
    errors = []
    for N in (64, 1024):
        paths, t = np.random.default_rng(0).normal(0, N**-0.5, (50, N, 1)), np.linspace(0, 1, N + 1)
        ends = [
            integrate(lambda x, t: -x, lambda x, t: x[:, None], np.ones(1), t, dW=w, J=w[..., None] ** 2 / 2)[-1, 0]
            for w in paths
        ]
        errors.append(np.mean(np.abs(ends / np.exp(paths.sum(axis=(1, 2)) - 1) - 1)))
    print(integrate.__name__, f"order {np.log(errors[0] / errors[1]) / np.log(16):.2f}")
