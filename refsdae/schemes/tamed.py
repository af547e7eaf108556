"""The reference: the semi-implicit tamed scheme, as a plain loop, on many paths at once, and in mpmath.

F_n = f(t_n, X_n) / (1 + h ‖f(t_n, X_n)‖)
(A − hB) X_{n+1} = A X_n + h F_n + g(t_n, X_n) ΔW_n,      A and B taken at t_n
"""

from typing import Any

import numpy as np
from mpmath import mp
from scipy.linalg.blas import dnrm2 as norm
from scipy.linalg.lapack import dgetrf as lu_factor, dgetrs as lu_solve

from refsdae._types import Array
from refsdae.model.problem import Problem
from refsdae.model.regularity import require_regular
from refsdae.schemes._method import Method, PreciseStep
from refsdae.schemes._mpmath import eliminate
from refsdae.schemes._step import Step, Vector


def tamed_path(problem: Problem, dW: Array, *, tame: bool = True) -> Array:
    """The path (N + 1, d) for the increments ``dW``, (N, m). With ``tame=False``, F_n is f(t_n, X_n)."""
    h = problem.duration / len(dW)
    pencil_varies = problem.A.varies or problem.B.varies
    x = problem.x0
    path = [x]
    for n, dW_n in enumerate(dW):
        t = problem.t0 + n * h
        if n == 0 or pencil_varies:
            A = problem.A(t)
            lu, pivots, _ = lu_factor(A - h * problem.B(t))
        f = problem.f(t, x)
        hF = f * (h / (1 + h * norm(f)) if tame else h)
        x, _ = lu_solve(lu, pivots, A.dot(x) + hF + problem.g(t, x).dot(dW_n))
        path.append(x)
    return np.array(path)


def step(s: Step, X: Vector, dW: Vector, *, tame: bool = True) -> Vector:
    """The step in float64, on many paths at once."""
    h, A, B, f = s.h, s.A(s.t), s.B(s.t), s.f(s.t, X)
    weight = h / (1 + h * s.norm(f)) if tame else h
    return s.solve(A - h * B, A @ X + weight * f + s.g(s.t, X) @ dW)


def precise_step(A: Array, B: Array, f: Array, g: Array, h: Any, x: Array, dW: Array, *, tame: bool = True) -> Array:
    """One step in mpmath, from coefficients already evaluated at (t_n, x)."""
    F = f / (1 + h * mp.norm(list(f))) if tame else f
    return eliminate(A - B * h, A @ x + F * h + g @ dW)


def precise_steps(problem: Problem, h: Any, *, tame: bool = True) -> PreciseStep:
    """The steps in mpmath."""

    def step(n: int, x: Array, dW: Array) -> Array:
        t = problem.precise_time(n, h)
        A, B = problem.A.precise(t), problem.B.precise(t)
        return precise_step(A, B, problem.f.precise(t, x), problem.g.precise(t, x), h, x, dW, tame=tame)

    return step


METHOD = Method(
    step=step,
    path=tamed_path,
    precise=precise_steps,
    require=require_regular,
    tames=True,
    lags=True,
    claims={"stability": ["L", "mean-square"]},
)
