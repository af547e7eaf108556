"""Stochastic BDF2 (Buckwar and Winkler, 2006): of order 2 in the drift, and stable however stiff that is.

    A [X_{n+1} − X_n − β (X_n − X_{n−1})] = γ h [B X_{n+1} + f(X_{n+1})] + g_n ΔW_n − β g_{n−1} ΔW_{n−1}

A, B and f are taken at t_{n+1}. With ω = h_n/h_{n−1}, β = ω²/(1 + 2ω) and γ = (1 + ω)/(1 + 2ω): for equal steps, ⅓ and
⅔. The first step has ω = 0, which makes it drift-implicit Euler's; in float64, so has a step that finds no root
otherwise. The strong order is still ½, so it gains where the noise is small.
"""

from typing import Any

from refsdae._types import Array
from refsdae.model.problem import Problem
from refsdae.schemes._backward import backward_rounding, backward_step, precise_backward_step
from refsdae.schemes._method import Method, TakenStep
from refsdae.schemes._step import Step, Vector


def step(s: Step, X: Vector, dW: Vector) -> Vector:
    """The step in float64."""
    h, (last_change, last_noise), noise = s.h, s.memory, s.g(s.t, X) @ dW
    omega = s.where(h <= 2 * s.last_h, h / s.last_h, 0)  # Ratios above 1 + √2 are unstable, so it starts afresh.
    beta, gamma = omega**2 / (1 + 2 * omega), (1 + omega) / (1 + 2 * omega)
    Y = s.either(
        lambda: backward_step(s, gamma * h, X + beta * last_change, noise - beta * last_noise, guess=X),
        lambda: backward_step(s, h, X, noise, guess=X),  # BDF2 can overshoot f's domain, as when a tank runs dry.
    )
    s.memory = [Y - X, noise]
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
    step=step,
    remembers=2,
    precise=PreciseSteps,
    rounding=rounding,
    drift_order=2,
    iterates=True,
    claims={"weak_order": 1, "deterministic_order": 2, "exact_constraint": True, "stability": ["L", "mean-square"]},
)
