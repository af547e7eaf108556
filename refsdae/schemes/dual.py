"""The dual form: the scheme in the differential part u and the algebraic part v.

    (I + h M1) u_{n+1} = u_n + h M2 F_n + A⁻ g ΔW_n,        u_0 = P(t0) x0
    v_{n+1} = −G⁻¹R (B u_{n+1} + F_n),                      X_{n+1} = u_{n+1} + v_{n+1}

It equals the scheme to rounding while ker A is fixed, and to O(h) when ker A turns.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from mpmath import mp

from refsdae._types import Array
from refsdae.errors import SingularStepError
from refsdae.model.pencil import Pencil, pencils_at
from refsdae.model.problem import Problem
from refsdae.model.regularity import require_regular
from refsdae.schemes._method import Method
from refsdae.schemes._mpmath import eliminate, singular_bases


def dual_path(problem: Problem, dW: Array, pencils: Sequence[Pencil] = ()) -> Array:
    """The path (N + 1, d) for the increments ``dW``, (N, m). Several paths may share the ``pencils`` at each t_n."""
    N = len(dW)
    h = problem.duration / N
    X = np.empty((N + 1, problem.d))
    X[0] = problem.x0
    identity = np.eye(problem.d)
    u = Pencil(problem).P @ problem.x0
    times = [problem.t0 + n * h for n in range(N)]
    for n, at in enumerate(pencils or pencils_at(problem, times)):
        f, g = problem.f(times[n], X[n]), problem.g(times[n], X[n])
        F = f / (1 + h * math.hypot(*f))
        try:
            u = np.linalg.solve(identity + h * at.M1, u + h * at.M2 @ F + at.A_minus @ (g @ dW[n]))
        except np.linalg.LinAlgError:
            raise SingularStepError(f"I + hM1 is singular at t = {times[n]:g}, h = {h:g}. Take more steps.") from None
        v = -at.GR @ (at.B @ u + F)
        X[n + 1] = u + v
    return X


class PreciseSteps:
    """The steps in mpmath. u is carried from one to the next."""

    def __init__(self, problem: Problem, h: Any) -> None:
        self._problem, self._h = problem, h
        self._identity = np.eye(problem.d, dtype=int).astype(object)

    def _matrices(self, t: Any) -> tuple[Array, ...]:
        problem, identity = self._problem, self._identity
        A, B = problem.A.precise(t), problem.B.precise(t)
        A_minus, _, _ = singular_bases(problem, t)
        P, R = A_minus @ A, identity - A @ A_minus
        turn = A_minus @ problem.A.derivative(0).precise(t) @ (identity - P)
        L = turn + turn.T + A_minus @ B
        GR = np.array([eliminate(A + R @ B, column) for column in R.T]).T
        return B, A_minus, P, GR, -L + L @ GR @ B, A_minus - L @ GR

    def __call__(self, n: int, x: Array, dW: Array) -> Array:
        problem, h, t = self._problem, self._h, self._problem.precise_time(n, self._h)
        if n == 0 or problem.A.varies or problem.B.varies:
            self._at = self._matrices(t)
        B, A_minus, P, GR, M1, M2 = self._at
        u: Array = self._u if n else P @ x
        f = problem.f.precise(t, x)
        F = f / (1 + h * mp.sqrt(f @ f))
        self._u: Array = eliminate(self._identity + M1 * h, u + M2 @ F * h + A_minus @ (problem.g.precise(t, x) @ dW))
        return self._u - GR @ (B @ self._u + F)


METHOD = Method(
    require=require_regular,
    path=dual_path,
    precise=PreciseSteps,
    tames=True,
    lags=True,
    claims={"stability": ["L", "mean-square"]},
)
