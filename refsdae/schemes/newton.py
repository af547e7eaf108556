"""Two schemes beyond the paper, over many paths at once. Both solve the constraint at t_{n+1}.

Projected: take the paper's step to Y, keep P Y, and solve the constraint at t_{n+1} for Q X_{n+1}.

Drift-implicit Euler, with A, B, f and R taken at t_{n+1}:

    A (X_{n+1} − X_n) = h [B X_{n+1} + f(X_{n+1})] + (I − R) g(t_n, X_n) ΔW_n

The factor I − R matters only when im A moves: it keeps the older noise out of the newer constraint.
"""

import numpy as np

from refsdae._types import Array
from refsdae.errors import NewtonError
from refsdae.model.constraint import project
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem
from refsdae.model.roots import newton
from refsdae.schemes.batched import TamedSteps


class ProjectedSteps(TamedSteps):
    """The projected scheme."""

    def __init__(self, problem: Problem, h: float) -> None:
        super().__init__(problem, h)
        self._pencil = Pencil(problem) if self._fixed else None

    def __call__(self, n: int, X: Array, dW: Array) -> Array:
        t = (n + 1) * self.h
        Y, solved = project(self.problem, self._pencil or Pencil(self.problem, t), t, super().__call__(n, X, dW))
        if not solved.all():
            raise NewtonError(n + 1, t)
        return Y


class ImplicitSteps:
    """Drift-implicit Euler."""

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
