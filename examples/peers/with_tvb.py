"""The Virtual Brain passes no t to its models, so each step gets the coefficients at its start.

refsdae check examples/peers/with_tvb.py:HeunStochastic --level solver
"""

from collections.abc import Callable

import numpy as np
from tvb.simulator import integrators, noise

import refsdae


class Given(noise.Noise):
    def generate(self, shape: tuple) -> np.ndarray:
        return self.dW.copy()

    def gfun(self, x: np.ndarray) -> np.ndarray:
        return np.diag(self.problem.g(self.t, x))

    def drift(self, x: np.ndarray, *coupling: object) -> np.ndarray:
        return self.problem.B(self.t) @ x + self.problem.f(self.t, x)


def adapter(integrator: type) -> Callable:
    @refsdae.declare(untamed=True, unsupported=["mass-matrix", "non-diagonal-noise"])
    def solve(problem: refsdae.Problem, dW: np.ndarray) -> np.ndarray:
        given, h, path = Given(), problem.T / len(dW), [problem.x0]
        given.problem, scheme = problem, integrator(dt=h, noise=given).scheme
        for n, increment in enumerate(dW):
            given.t, given.dW = n * h, increment
            path.append(scheme(path[-1].copy(), given.drift, 0.0, 0.0, 0.0))
        return np.array(path)

    return solve


EulerStochastic = adapter(integrators.EulerStochastic)
HeunStochastic = adapter(integrators.HeunStochastic)
Dopri5Stochastic = adapter(integrators.Dopri5Stochastic)
Dop853Stochastic = adapter(integrators.Dop853Stochastic)
VODEStochastic = adapter(integrators.VODEStochastic)
