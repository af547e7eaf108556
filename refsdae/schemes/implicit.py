"""Drift-implicit Euler, with A, B, f and R taken at t_{n+1}:

    A (X_{n+1} − X_n) = h [B X_{n+1} + f(X_{n+1})] + (I − R) g(t_n, X_n) ΔW_n

The factor I − R matters only when im A moves: it keeps the older noise out of the newer constraint.
"""

from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.errors import NewtonError
from refsdae.model.constraint import drift_rounding
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem
from refsdae.model.roots import RESIDUAL_TOLERANCE, newton
from refsdae.schemes._method import Method, Step, TakenStep
from refsdae.schemes._mpmath import drift_jacobian, root, singular_bases


class ImplicitSteps:
    """The steps on many paths at once."""

    def __init__(self, problem: Problem, h: float) -> None:
        self.problem, self.h = problem, h

    def __call__(self, n: int, X: Array, dW: Array) -> Array:
        problem, h, t = self.problem, self.h, (n + 1) * self.h
        A, B, f = problem.A(t), problem.B(t), problem.f
        noise = np.einsum("pij,pj->pi", problem.g.many(n * h, X), dW)
        if problem.A.varies:
            noise = noise - noise @ Pencil(problem, t).R
        S, S_size = A - h * B, problem.d * (np.abs(A) + h * np.abs(B))
        b, b_size = X @ A.T + noise, problem.d * np.abs(X) @ np.abs(A.T) + np.abs(noise)

        def equations(Y: Array, which: Array) -> tuple[Array, Array]:
            scale = np.abs(Y) @ S_size.T + h * f.roundings * f.size(t, Y) + b_size[which]
            return Y @ S.T - h * f.many(t, Y) - b[which], scale

        def jacobian(Y: Array, which: Array) -> Array:
            """An infinite slope, as of √x at 0, is left out: the next iterate has a finite one."""
            return S - h * np.nan_to_num(f.jacobian(t, Y), posinf=0, neginf=0)

        Y, solved = newton(equations, jacobian, X)
        if not solved.all():
            raise NewtonError(n + 1, t)
        return Y


def precise_steps(problem: Problem, h: Any) -> Step:
    """The steps in mpmath."""

    def step(n: int, x: Array, dW: Array) -> Array:
        t = n * h + h
        A, B = problem.A.precise(t), problem.B.precise(t)
        noise = problem.g.precise(n * h, x) @ dW
        if problem.A.varies:
            noise = A @ singular_bases(problem, t)[0] @ noise

        def residual(y: Array) -> Array:
            return A @ (y - x) - (B @ y + problem.f.precise(t, y)) * h - noise

        return root(residual, lambda y: A - (B + drift_jacobian(problem, t, y)) * h, x, x)

    return step


def rounding(step: TakenStep) -> float:
    """A root accepted at residual ρ is off by ‖J⁻¹‖ρ. ρ is Newton's tolerance, plus the same for rounding."""
    problem, h, t, norm = step.problem, step.h, step.t + step.h, np.linalg.norm
    A, slope = problem.A(t), problem.B(t) + problem.f.jacobian(t, step.y[None])[0]
    mass = problem.d * norm(A) * (norm(step.x) + norm(step.y))
    noise = problem.g.roundings * norm(problem.g.size(step.t, step.x[None])[0] @ np.abs(step.dW))
    terms = mass + h * drift_rounding(problem, t, step.x, step.y) + noise
    return float(2 * RESIDUAL_TOLERANCE * norm(np.linalg.inv(A - h * slope)) * terms)


METHOD = Method(name="implicit", order=0.5, batch=ImplicitSteps, precise=precise_steps, rounding=rounding)
