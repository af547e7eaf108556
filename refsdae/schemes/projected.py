"""The projected scheme: take the paper's step to Y, keep P Y, and solve the constraint at t_{n+1} for Q X_{n+1}."""

from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.model.constraint import drift_rounding
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem
from refsdae.model.regularity import require_regular
from refsdae.model.roots import RESIDUAL_TOLERANCE
from refsdae.schemes import tamed
from refsdae.schemes._method import Method, PreciseStep, TakenStep
from refsdae.schemes._mpmath import drift_jacobian, root, singular_bases
from refsdae.schemes._step import Equations, Step, Vector


def step(s: Step, X: Vector, dW: Vector) -> Vector:
    """The step in float64. The unknown z moves Y along the kernel of A, to Y + Z z."""
    Y, t, d = tamed.step(s, X, dW), s.end, s.problem.d
    B, (W, Z) = s.B(t), s.null_spaces(t)

    def rounding(s: Step, z: Vector, Y: Vector) -> Vector:
        return abs(W) @ ((d * abs(B)) @ (abs(Y) + abs(Z) @ abs(z)) + s.f_rounding(t, Y + Z @ z))

    equations = Equations(
        residual=lambda s, z, Y: W @ (B @ (Y + Z @ z) + s.f(t, Y + Z @ z)),
        rounding=rounding,
        jacobian=lambda s, z, Y: W @ (B + s.f_jacobian(t, Y + Z @ z)) @ Z,
    )
    return Y + Z @ s.root(equations, s.zeros(len(W)), Y) if len(W) else Y


def precise_steps(problem: Problem, h: Any) -> PreciseStep:
    """The steps in mpmath."""
    tamed_step = tamed.precise_steps(problem, h)

    def step(n: int, x: Array, dW: Array) -> Array:
        t, y = problem.precise_time(n, h) + h, tamed_step(n, x, dW)
        _, W, Z = singular_bases(problem, t)
        if not len(W):
            return y
        B = problem.B.precise(t)

        def residual(z: Array) -> Array:
            return W @ (B @ (y + Z @ z) + problem.f.precise(t, y + Z @ z))

        def jacobian(z: Array) -> Array:
            return W @ (B + drift_jacobian(problem, t, y + Z @ z)) @ Z

        z = root(residual, jacobian, Z.T @ y * 0, y)
        return y + Z @ z

    return step


def rounding(step: TakenStep) -> float:
    """The paper's step errs by its bound. The projection magnifies that, and adds the error of its own root."""
    problem, t, norm = step.problem, step.t + step.h, np.linalg.norm
    at = Pencil(problem, t)
    slope = at.B + problem.f.jacobian(t, step.y[None])[0]
    inverse = norm(np.linalg.inv(at.A + at.R @ slope))
    own = 2 * RESIDUAL_TOLERANCE * inverse * drift_rounding(problem, t, step.x, step.y)
    return float((1 + inverse * norm(slope)) * step.tamed_bound + own)


METHOD = Method(
    step=step,
    precise=precise_steps,
    rounding=rounding,
    require=require_regular,
    tames=True,
    iterates=True,
    claims={"stability": ["L", "mean-square"]},
)
