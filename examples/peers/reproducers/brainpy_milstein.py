"""BrainPy 2.8.2: the strong order of Stratonovich Milstein on dX = −X dt + X∘dW, whose solution is exp(W − t)."""

import brainpy
import brainpy.math as bm
import numpy as np

bm.enable_x64()
for method in ("milstein_grad_free", "milstein"):
    errors = []
    for N in (64, 1024):
        step = brainpy.sdeint(lambda x, t: -x, lambda x, t: x, method=method, intg_type="Stratonovich", dt=1 / N)
        step, X, draw = bm.jit(step), bm.ones(2000).value, bm.jit(lambda: bm.random.randn(2000))
        bm.random.seed(0)
        for n in range(N):
            X = step(X, n / N)
        bm.random.seed(0)
        W = sum(np.asarray(draw()) for _ in range(N)) / N**0.5
        errors.append(np.mean(np.abs(X / np.exp(W - 1) - 1)))
    print(method, f"order {np.log(errors[0] / errors[1]) / np.log(16):.2f}")
