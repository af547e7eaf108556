"""Drift-implicit Milstein: drift-implicit Euler, with one more term in the noise. It has order 1 if the noise commutes.

    noise = g ΔW + ½ Σ_jk (∂g_k/∂x · b_j) (ΔW_j ΔW_k − h δ_jk),      all at (t_n, X_n)

g_k is a column of g, and b_j is how the whole state moves with the j-th noise. Its differential part has A b_j = g_j.
Its algebraic part follows, since the constraint must go on holding: R (B + f′) b_j = 0. The two equations lie in
complementary spaces, so any sum of them gives b_j. This one is scaled as the matrix of Newton's method is:

    [A − h R (B + f′)] b_j = g_j
"""

from dataclasses import replace
from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem
from refsdae.schemes import trapezoid
from refsdae.schemes._backward import backward_rounding, backward_step, precise_backward_step
from refsdae.schemes._method import Method, PreciseStep, TakenStep
from refsdae.schemes._mpmath import drift_jacobian, eliminate, finite, singular_bases
from refsdae.schemes._step import Step, Vector


def noise(s: Step, X: Vector, dW: Vector) -> Vector:
    """The noise term in float64."""
    t, g = s.t, s.g(s.t, X)
    if not s.problem.g.may_depend_on_x:
        return g @ dW
    M, g_along = s.A(t) - s.h * (s.constraint(t) @ (s.B(t) + s.f_jacobian(t, X))), s.g_slope(t, X)
    twice = g_along(s.solve(M, g @ dW)) @ dW
    for j in range(s.problem.m):
        twice = twice - s.h * s.column(g_along(s.solve(M, s.column(g, j))), j)
    return g @ dW + twice / 2


def step(s: Step, X: Vector, dW: Vector) -> Vector:
    """The step in float64."""
    return backward_step(s, s.h, X, noise(s, X, dW), guess=X)


def precise_steps(problem: Problem, h: Any) -> PreciseStep:
    """The steps in mpmath."""

    def step(n: int, x: Array, dW: Array) -> Array:
        t = problem.precise_time(n, h)
        A, g, W = problem.A.precise(t), problem.g.precise(t, x), singular_bases(problem, t)[1]
        slopes, total = [finite(problem.g.derivative(i + 1).precise(t, x)) for i in range(problem.d)], g @ dW
        M = A + W.T @ W @ (problem.B.precise(t) + drift_jacobian(problem, t, x))
        for j in range(problem.m * problem.g.may_depend_on_x):
            along = np.stack(slopes, axis=2) @ eliminate(M, g[:, j])
            total = total + (along @ dW * dW[j] - along[:, j] * h) / 2
        return precise_backward_step(problem, t + h, h, x, total, x)

    return step


def rounding(step: TakenStep) -> float:
    """As for drift-implicit Euler. Each b_j is off by its size, times the condition number of its system."""
    problem, t, X, norm = step.problem, step.t, step.x[None], np.linalg.norm
    at = Pencil(problem, t)
    M = at.A - step.h * at.R @ (at.B + problem.f.jacobian(t, X)[0])
    moves = problem.d * np.linalg.cond(M) * norm(np.linalg.inv(M)) * norm(problem.g.size(t, X))
    term = norm(problem.g.jacobian(t, X)) * moves * (norm(step.dW) ** 2 + problem.m * step.h)
    return backward_rounding(step, step.h, [step], float(term))


METHOD = Method(
    step=step,
    precise=precise_steps,
    rounding=rounding,
    iterates=True,
    # The plain trapezoidal rule has order ½, so its own error would hide this method's.
    witness=replace(
        trapezoid.METHOD, name="trapezoid", step=lambda s, X, dW: trapezoid.with_noise(s, X, noise(s, X, dW))
    ),
    noise_order=1,
    claims={"order": 1, "weak_order": 1, "deterministic_order": 1, "exact_constraint": True, "stability": ["L"]},
)
