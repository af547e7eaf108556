"""py-pde 0.59.0: the mean of dc = c∘dW at T = 1, which is exp(1/2) = 1.65."""

import numpy as np
import pde


class Model(pde.SDEBase):
    def evolution_rate(self, state: pde.ScalarField, t: float = 0) -> pde.ScalarField:
        return 0 * state

    def make_noise_variance(self, state: object, *, backend: object, ret_diff: bool = False) -> object:
        return lambda c, t: (c**2, 2 * c) if ret_diff else c**2


for solver in ("implicit", "euler"):
    model = Model(noise=1, noise_interpretation="stratonovich", rng=np.random.default_rng(0))
    end = model.solve(pde.ScalarField(pde.UnitGrid([20_000]), 1), 1, 0.02, None, solver=solver, backend="numpy")
    print(solver, f"{end.average:.2f}")
