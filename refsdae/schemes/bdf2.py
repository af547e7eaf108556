"""Stochastic BDF2 (Buckwar and Winkler, 2006): of order 2 in the drift, and stable however stiff that is.

    A [X_{n+1} − X_n − β (X_n − X_{n−1})] = γ h [B X_{n+1} + f(X_{n+1})] + g_n ΔW_n − β g_{n−1} ΔW_{n−1}

A, B and f are taken at t_{n+1}. With ω = h_n/h_{n−1}, β = ω²/(1 + 2ω) and γ = (1 + ω)/(1 + 2ω): for equal steps, ⅓ and
⅔. The first step has ω = 0, which makes it drift-implicit Euler's; in float64, so has a step that finds no root
otherwise. The strong order is still ½, so it gains where the noise is small.
"""

from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.errors import NewtonError
from refsdae.model.problem import Problem
from refsdae.schemes._backward import backward_rounding, backward_step, precise_backward_step
from refsdae.schemes._method import Method, TakenStep


class Steps:
    """The steps on many paths at once."""

    def __init__(self, problem: Problem, h: float) -> None:
        self.problem, self.h = problem, h
        self.memory: tuple[float, Any, Any] = (np.inf, 0.0, 0.0)
        """The last step's length, its change of X, and its noise."""

    def __call__(self, n: int, X: Array, dW: Array) -> Array:
        problem, h, (last_h, last_change, last_noise) = self.problem, self.h, self.memory
        omega = h / last_h if h <= 2 * last_h else 0.0  # Ratios above 1 + √2 are unstable, so it starts afresh.
        beta, gamma = omega**2 / (1 + 2 * omega), (1 + omega) / (1 + 2 * omega)
        t, noise = problem.t0 + (n + 1) * h, np.einsum("pij,pj->pi", problem.g.many(problem.t0 + n * h, X), dW)
        Y, solved = backward_step(problem, t, gamma * h, X + beta * last_change, noise - beta * last_noise, X)
        if omega and not solved.all():  # It can overshoot the edge of f's domain, as when a tank runs dry.
            Y[~solved], solved[~solved] = backward_step(problem, t, h, X[~solved], noise[~solved], X[~solved])
        if not solved.all():
            raise NewtonError(n + 1, t)
        self.memory = h, Y - X, noise
        return Y


class PreciseSteps:
    """Equal steps in mpmath."""

    def __init__(self, problem: Problem, h: Any) -> None:
        self._problem, self._h = problem, h

    def __call__(self, n: int, x: Array, dW: Array) -> Array:
        problem, h, t = self._problem, self._h, self._problem.precise_time(n, self._h)
        noise = problem.g.precise(t, x) @ dW
        if n == 0:
            y = precise_backward_step(problem, t + h, h, x, noise, x)
        else:
            last_x, last_noise = self._last
            y = precise_backward_step(problem, t + h, 2 * h / 3, (4 * x - last_x) / 3, noise - last_noise / 3, x)
        self._last: tuple[Array, Array] = x, noise
        return y


def rounding(step: TakenStep) -> float:
    """As for drift-implicit Euler, with the terms of two steps."""
    if step.previous is None:
        return backward_rounding(step, step.h, [step])
    return backward_rounding(step, 2 * step.h / 3, [step, step.previous])


METHOD = Method(
    name="bdf2", order=0.5, drift_order=2, batch=Steps, precise=PreciseSteps, rounding=rounding, iterates=True, bdf=2
)
