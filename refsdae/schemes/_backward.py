"""The equation that a drift-implicit method solves for Y in each step, with A, B, f and R taken at the step's end:

    A (Y − X) = h [B Y + f(Y)] + (I − R) noise

The factor I − R matters only when im A moves: it keeps the older noise out of the newer constraint.
"""

from typing import Any

import numpy as np

from refsdae._numbers import EPS
from refsdae._types import Array
from refsdae.model.coefficients.expression import ExpressionField
from refsdae.model.coefficients.field import Field
from refsdae.model.constraint import drift_rounding
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem
from refsdae.model.roots import RESIDUAL_TOLERANCE, newton
from refsdae.schemes._method import TakenStep
from refsdae.schemes._mpmath import drift_jacobian, root, singular_bases


def backward_step(problem: Problem, t: float, h: float, X: Array, noise: Array, start: Array) -> tuple[Array, Array]:
    """Y for each path, by Newton's method from ``start``; and for which paths it was found."""
    A, B, f, d = problem.A(t), problem.B(t), problem.f, problem.d
    if problem.A.varies:
        noise = noise - noise @ Pencil(problem, t).R
    S, S_size = A - h * B, d * (np.abs(A) + h * np.abs(B))
    b, b_size = X @ A.T + noise, d * np.abs(X) @ np.abs(A.T) + np.abs(noise)

    def solve(f: Field, held: Array | None) -> tuple[Array, Array]:
        guess = start if held is None else held

        def point(Y: Array, which: Array) -> Array:
            return Y if held is None else np.hstack([Y, held[which]])

        def equations(Y: Array, which: Array) -> tuple[Array, Array]:
            scale = np.abs(Y) @ S_size.T + h * f.roundings * f.jitter(t, point(Y, which)) + b_size[which]
            return Y @ S.T - h * f.many(t, point(Y, which)) - b[which], scale

        return newton(equations, lambda Y, which: S - h * _finite_slopes(f, t, point(Y, which))[..., :d], guess)

    if not (isinstance(f, ExpressionField) and f.jumps_in_x):
        return solve(f, None)
    # Across a jump, Newton's method stalls. So hold each jump to one branch, first that of the start and then that of
    # the root, until the two agree. They never do where the drift points at the jump from both sides, as that of
    # dx = −sign(x) dt does. The first root then stands, and the path zigzags along the jump, within O(h) of it.
    held, (Y, solved) = start, solve(f.held, start)
    latest, found, settled = Y, solved, np.zeros(len(Y), bool)
    for attempt in range(3):
        if attempt:
            held, (latest, found) = latest, solve(f.held, latest)
        agrees = found & ~settled & (f.branches.many(t, latest) == f.branches.many(t, held)).all(axis=1)
        Y, settled = np.where(agrees[:, None], latest, Y), settled | agrees
        if settled.all():
            break
    solved |= settled
    if not solved.all():  # A branch may end at its jump, as that of if(x > 0, sqrt(x), 0) does, with the root beyond.
        latest, found = solve(f, None)
        Y, solved = np.where(solved[:, None], Y, latest), solved | found
    return Y, solved


def _finite_slopes(f: Field, t: float, X: Array) -> Array:
    """The Jacobian of f. An infinite slope, as of √x at 0, is left out: the next iterate has a finite one.

    A slope that comes out as ∞/∞, as that of 1/(1 + exp(−x)) does far out, is replaced by a difference quotient.
    """
    J = f.jacobian(t, X)
    if np.isfinite(J).all():
        return J
    for j in np.flatnonzero(np.isnan(J).any(axis=(0, 1))):
        moved = X.copy()
        moved[:, j] *= 1 + EPS**0.5
        quotient = (f.many(t, moved) - f.many(t, X)) / (moved - X)[:, j, None]
        J[..., j] = np.where(np.isnan(J[..., j]), quotient, J[..., j])
    return np.nan_to_num(J, posinf=0, neginf=0)


def precise_backward_step(problem: Problem, t: Any, h: Any, x: Array, noise: Array, start: Array) -> Array:
    """Y for one path, in mpmath."""
    A, B = problem.A.precise(t), problem.B.precise(t)
    if problem.A.varies:
        noise = A @ singular_bases(problem, t)[0] @ noise

    def residual(y: Array) -> Array:
        return A @ (y - x) - (B @ y + problem.f.precise(t, y)) * h - noise

    return root(residual, lambda y: A - (B + drift_jacobian(problem, t, y)) * h, start, start)


def backward_rounding(step: TakenStep, h: float, used: list[TakenStep]) -> float:
    """A root accepted at residual ρ is off by ‖J⁻¹‖ρ. ρ is Newton's tolerance, plus the same for rounding.

    X and the noise are sums over the ``used`` steps, with weights whose magnitudes add up to less than their number.
    """
    problem, t, norm = step.problem, step.t + step.h, np.linalg.norm
    A, slope = problem.A(t), problem.B(t) + problem.f.jacobian(t, step.y[None])[0]
    mass = problem.d * norm(A) * (len(used) * max(norm(one.x) for one in used) + norm(step.y))
    noise = sum(problem.g.roundings * norm(problem.g.size(one.t, one.x[None])[0] @ np.abs(one.dW)) for one in used)
    terms = mass + h * drift_rounding(problem, t, step.x, step.y) + noise
    return float(2 * RESIDUAL_TOLERANCE * norm(np.linalg.inv(A - h * slope)) * terms)
