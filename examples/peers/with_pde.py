"""py-pde solves equations on a grid, with a noise variance in each cell. Here each cell is one variable.

refsdae check examples/peers/with_pde.py:euler_ito --level solver
"""

from collections.abc import Callable

import numpy as np
import pde

import refsdae


class Given(np.random.Generator):
    """The library takes the variance g², so the sign of g goes with the normal number."""

    def standard_normal(self, *unused: object, **also_unused: object) -> np.ndarray:
        return self.sign * next(self.normals)


class Model(pde.SDEBase):
    is_sde = True

    def __init__(self, problem: refsdae.Problem, calculus: str, normals: np.ndarray) -> None:
        super().__init__(noise_interpretation=calculus, rng=Given(np.random.PCG64()))
        self.problem, self.rng.normals = problem, iter(normals)

    def evolution_rate(self, state: pde.ScalarField, t: float = 0) -> pde.ScalarField:
        return pde.ScalarField(state.grid, self.problem.B(t) @ state.data + self.problem.f(t, state.data))

    def make_noise_variance(self, state: object, *, backend: object, ret_diff: bool = False) -> Callable:
        sde = refsdae.InherentSDE(self.problem)

        def variance(x: np.ndarray, t: float) -> object:
            g = np.diag(sde.diffusion(t, x))
            self.rng.sign = np.sign(g)
            return (g**2, 2 * np.einsum("iii->i", sde.milstein_terms(t, x))) if ret_diff else g**2

        return variance


def adapter(solver: type, calculus: str, order: float = 0.5, **options: object) -> Callable:
    @refsdae.declare(order=order, calculus=calculus, untamed=True, unsupported=["mass-matrix", "non-diagonal-noise"])
    def solve(problem: refsdae.Problem, dW: np.ndarray) -> np.ndarray:
        h, state = problem.T / len(dW), pde.ScalarField(pde.UnitGrid([problem.d]), problem.x0.copy())
        step = solver(Model(problem, calculus, dW / h**0.5), backend="numpy", **options).make_stepper(state, h)
        path = [problem.x0]
        for n in range(len(dW)):
            step(state, n * h, (n + 1) * h)
            path.append(state.data.copy())
        return np.array(path)

    return solve


euler_ito = adapter(pde.solvers.EulerSolver, "ito")
euler_stratonovich = adapter(pde.solvers.EulerSolver, "stratonovich")
milstein_ito = adapter(pde.solvers.MilsteinSolver, "ito", 1)
milstein_stratonovich = adapter(pde.solvers.MilsteinSolver, "stratonovich", 1)
implicit_ito = adapter(pde.solvers.ImplicitSolver, "ito")
implicit_stratonovich = adapter(pde.solvers.ImplicitSolver, "stratonovich")
