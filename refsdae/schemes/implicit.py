"""Drift-implicit Euler, with A, B and f taken at t_{n+1}:

A (X_{n+1} − X_n) = h [B X_{n+1} + f(X_{n+1})] + g(t_n, X_n) ΔW_n
"""

from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.errors import NewtonError
from refsdae.model.problem import Problem
from refsdae.schemes._backward import backward_rounding, backward_step, precise_backward_step
from refsdae.schemes._method import Method, Step


def steps(problem: Problem, h: float) -> Step:
    """The steps on many paths at once."""

    def step(n: int, X: Array, dW: Array) -> Array:
        t = problem.t0 + (n + 1) * h
        noise = np.einsum("pij,pj->pi", problem.g.many(problem.t0 + n * h, X), dW)
        Y, solved = backward_step(problem, t, h, X, noise, X)
        if not solved.all():
            raise NewtonError(n + 1, t)
        return Y

    return step


def precise_steps(problem: Problem, h: Any) -> Step:
    """The steps in mpmath."""

    def step(n: int, x: Array, dW: Array) -> Array:
        t = problem.precise_time(n, h)
        return precise_backward_step(problem, t + h, h, x, problem.g.precise(t, x) @ dW, x)

    return step


METHOD = Method(
    name="implicit",
    order=0.5,
    batch=steps,
    precise=precise_steps,
    rounding=lambda step: backward_rounding(step, step.h, [step]),
    iterates=True,
    bdf=1,
)
