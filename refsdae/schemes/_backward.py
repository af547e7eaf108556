"""The equation that a drift-implicit method solves for Y in each step, with A, B, f and R taken at the step's end:

    A (Y − X) = h [B Y + f(Y)] + (I − R) noise

The factor I − R matters only when im A moves: it keeps the older noise out of the newer constraint.
"""

from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.model.constraint import drift_rounding
from refsdae.model.problem import Problem
from refsdae.model.roots import RESIDUAL_TOLERANCE
from refsdae.schemes._method import TakenStep
from refsdae.schemes._mpmath import drift_jacobian, root, singular_bases
from refsdae.schemes._step import Equations, Matrix, Number, Step, Vector


def backward_step(s: Step, h: Number, X: Vector, noise: Vector, guess: Vector, mass: Matrix = None) -> Vector:
    """Y, by Newton's method. ``mass`` takes the place of A."""
    t, d = s.end, s.problem.d
    A, B = s.A(t) if mass is None else mass, s.B(t)
    if s.problem.A.varies and not s.problem.g.is_zero:
        noise = s.image(t) @ noise
    S, S_rounding = A - h * B, d * (abs(A) + h * abs(B))
    equations = Equations(
        residual=lambda s, Y, b, _: S @ Y - b - h * s.f(t, Y),
        rounding=lambda s, Y, _, b_rounding: b_rounding + S_rounding @ abs(Y) + h * s.f_rounding(t, Y),
        jacobian=lambda s, Y, *_: S - h * s.f_jacobian(t, Y),
    )
    return s.state_root(t, equations, guess, A @ X + noise, (d * abs(A)) @ abs(X) + abs(noise))


def precise_backward_step(
    problem: Problem, t: Any, h: Any, x: Array, noise: Array, start: Array, mass: Array | None = None
) -> Array:
    """Y for one path, in mpmath."""
    A, B = problem.A.precise(t), problem.B.precise(t)
    if problem.A.varies:
        noise = A @ singular_bases(problem, t)[0] @ noise
    A = A if mass is None else mass

    def residual(y: Array) -> Array:
        return A @ (y - x) - (B @ y + problem.f.precise(t, y)) * h - noise

    return root(residual, lambda y: A - (B + drift_jacobian(problem, t, y)) * h, start, start)


def backward_rounding(step: TakenStep, h: float, used: list[TakenStep], more: float = 0.0) -> float:
    """A root accepted at residual ρ is off by ‖J⁻¹‖ρ. ρ is Newton's tolerance, plus the same for rounding.

    X and the noise are sums over the ``used`` steps, with weights whose magnitudes add up to less than their number.
    ``more`` is the rounding of any other known term, in units of eps.
    """
    problem, t, norm = step.problem, step.t + step.h, np.linalg.norm
    A, slope = problem.A(t), problem.B(t) + problem.f.jacobian(t, step.y[None])[0]
    mass = problem.d * norm(A) * (len(used) * max(norm(one.x) for one in used) + norm(step.y))
    noise = sum(problem.g.roundings * norm(problem.g.size(one.t, one.x[None])[0] @ np.abs(one.dW)) for one in used)
    terms = mass + h * drift_rounding(problem, t, step.x, step.y) + noise + more
    return float(2 * RESIDUAL_TOLERANCE * norm(np.linalg.inv(A - h * slope)) * terms)
