"""The projected scheme: take the paper's step to Y, keep P Y, and solve the constraint at t_{n+1} for Q X_{n+1}."""

from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.errors import NewtonError
from refsdae.model.constraint import drift_rounding, project
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem
from refsdae.model.regularity import require_regular
from refsdae.model.roots import RESIDUAL_TOLERANCE
from refsdae.schemes import tamed
from refsdae.schemes._method import Method, Step, TakenStep
from refsdae.schemes._mpmath import drift_jacobian, root, singular_bases


class ProjectedSteps(tamed.TamedSteps):
    """The steps on many paths at once."""

    def __init__(self, problem: Problem, h: float) -> None:
        super().__init__(problem, h)
        self._pencil = Pencil(problem) if self._fixed else None

    def __call__(self, n: int, X: Array, dW: Array) -> Array:
        t = self.problem.t0 + (n + 1) * self.h
        Y, solved = project(self.problem, self._pencil or Pencil(self.problem, t), t, super().__call__(n, X, dW))
        if not solved.all():
            raise NewtonError(n + 1, t)
        return Y


def precise_steps(problem: Problem, h: Any) -> Step:
    """The steps in mpmath."""
    papers_step = tamed.precise_steps(problem, h)

    def step(n: int, x: Array, dW: Array) -> Array:
        t, y = problem.precise_time(n, h) + h, papers_step(n, x, dW)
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
    name="projected",
    order=0.5,
    require=require_regular,
    batch=ProjectedSteps,
    precise=precise_steps,
    rounding=rounding,
    tames=True,
    iterates=True,
    projects=True,
)
