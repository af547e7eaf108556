"""Drift-implicit Euler, with A, B and f taken at t_{n+1}:

A (X_{n+1} − X_n) = h [B X_{n+1} + f(X_{n+1})] + g(t_n, X_n) ΔW_n
"""

from typing import Any

from refsdae._types import Array
from refsdae.model.problem import Problem
from refsdae.schemes._backward import backward_rounding, backward_step, precise_backward_step
from refsdae.schemes._method import Method, PreciseStep
from refsdae.schemes._step import Step, Vector


def step(s: Step, X: Vector, dW: Vector) -> Vector:
    """The step in float64."""
    return backward_step(s, s.h, X, s.g(s.t, X) @ dW, guess=X)


def precise_steps(problem: Problem, h: Any) -> PreciseStep:
    """The steps in mpmath."""

    def step(n: int, x: Array, dW: Array) -> Array:
        t = problem.precise_time(n, h)
        return precise_backward_step(problem, t + h, h, x, problem.g.precise(t, x) @ dW, x)

    return step


METHOD = Method(
    step=step,
    precise=precise_steps,
    rounding=lambda step: backward_rounding(step, step.h, [step]),
    iterates=True,
    claims={"weak_order": 1, "deterministic_order": 1, "exact_constraint": True, "stability": ["L", "mean-square"]},
)
