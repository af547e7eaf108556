"""The trapezoidal rule in the drift F = BX + f, with Itô's noise:

    A (X_{n+1} − X_n) = h/2 [(I − R) F(t_n, X_n) + F(t_{n+1}, X_{n+1})] + g(t_n, X_n) ΔW_n

The factor I − R leaves F(t_{n+1}, X_{n+1}) alone in the constraint, which therefore holds at the new point. Without it,
an error in an algebraic variable would change its sign in every step, for ever. If A varies, it stands for the mean of
its two values, and I − R is applied to it and to the noise too.

The rule damps nothing: it keeps the amplitude of an oscillation, and the stationary variance of a linear model, at any
h. The price is that a fast decay, with h|λ| > 2, *rings*: it alternates in sign and dies out too slowly. In float64, a
step that finds no root is taken by drift-implicit Euler.
"""

from typing import Any

from refsdae._types import Array
from refsdae.model.constraint import drift_rounding
from refsdae.model.problem import Problem
from refsdae.schemes._backward import backward_rounding, backward_step, precise_backward_step
from refsdae.schemes._method import Method, PreciseStep, TakenStep
from refsdae.schemes._mpmath import singular_bases
from refsdae.schemes._step import Step, Vector


def with_noise(s: Step, X: Vector, noise: Vector) -> Vector:
    """The step in float64, for any noise term."""
    known = s.image(s.end) @ (s.h / 2 * (s.B(s.t) @ X + s.f(s.t, X))) + noise
    mass = s.image(s.end) @ (s.A(s.t) + s.A(s.end)) / 2 if s.problem.A.varies else None
    return s.either(
        lambda: backward_step(s, s.h / 2, X, known, guess=X, mass=mass),
        lambda: backward_step(s, s.h, X, noise, guess=X),  # The explicit half can overshoot f's domain.
    )


def step(s: Step, X: Vector, dW: Vector) -> Vector:
    """The step in float64."""
    return with_noise(s, X, s.g(s.t, X) @ dW)


def precise_steps(problem: Problem, h: Any) -> PreciseStep:
    """The steps in mpmath."""

    def step(n: int, x: Array, dW: Array) -> Array:
        t = problem.precise_time(n, h)
        A, drift = problem.A.precise(t + h), problem.B.precise(t) @ x + problem.f.precise(t, x)
        image = A @ singular_bases(problem, t + h)[0]
        known, mass = image @ drift * (h / 2) + problem.g.precise(t, x) @ dW, image @ (problem.A.precise(t) + A) / 2
        return precise_backward_step(problem, t + h, h / 2, x, known, x, mass if problem.A.varies else None)

    return step


def rounding(step: TakenStep) -> float:
    """As for drift-implicit Euler. The explicit half rounds in F, and again in I − R, whose norm is 1."""
    explicit = step.h * drift_rounding(step.problem, step.t, step.x, step.x)
    return backward_rounding(step, step.h / 2, [step], explicit)


METHOD = Method(
    step=step,
    precise=precise_steps,
    rounding=rounding,
    drift_order=2,
    iterates=True,
    damps=False,
    claims={"weak_order": 1, "deterministic_order": 2, "exact_constraint": True, "stability": ["A", "mean-square"]},
)
