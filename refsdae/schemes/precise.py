"""The scheme and its dual form in mpmath, at the working precision. No float64 value enters a result."""

from typing import Any

import numpy as np
from mpmath import mp

from refsdae._types import Array
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem


def eliminate(M: Array, b: Array) -> Array:
    """Solve M x = b by Gaussian elimination with partial pivoting. Raises ZeroDivisionError if M is singular.

    ``mpmath.lu_solve`` is several times slower, and calls a badly scaled matrix singular.
    """
    rows = [[*row, value] for row, value in zip(M.tolist(), b.tolist(), strict=True)]
    size = len(rows)
    for k in range(size):
        rows[k:] = sorted(rows[k:], key=lambda row: abs(row[k]), reverse=True)
        for row in rows[k + 1 :]:
            if row[k]:
                factor = row[k] / rows[k][k]
                row[k + 1 :] = [a - factor * p if p else a for a, p in zip(row[k + 1 :], rows[k][k + 1 :], strict=True)]
    x = [mp.zero] * size
    for k in reversed(range(size)):
        x[k] = (rows[k][size] - mp.fdot(rows[k][k + 1 : size], x[k + 1 :])) / rows[k][k]
    return np.array(x, dtype=object)


def step(A: Array, B: Array, f: Array, g: Array, h: Any, x: Array, dW: Array, *, tame: bool = True) -> Array:
    """One step of the scheme, from coefficients already evaluated at (t_n, x)."""
    F = f / (1 + h * mp.norm(list(f))) if tame else f
    return eliminate(A - B * h, A @ x + F * h + g @ dW)


def scheme_step(problem: Problem, t: Any, h: Any, x: Array, dW: Array, *, tame: bool = True) -> Array:
    """One step of the scheme from (t, x)."""
    A, B = problem.A.precise(t), problem.B.precise(t)
    return step(A, B, problem.f.precise(t, x), problem.g.precise(t, x), h, x, dW, tame=tame)


def singular_bases(problem: Problem, t: Any) -> tuple[Array, Array, Array]:
    """A⁻, and orthonormal W and Z with W A = 0 and A Z = 0. Only the rank, an integer, comes from float64."""
    rank = Pencil(problem, float(t)).rank
    U, sigma, Vt = (np.array(M.tolist(), dtype=object) for M in mp.svd_r(mp.matrix(problem.A.precise(t).tolist())))
    return (Vt[:rank] / sigma[:rank]).T @ U[:, :rank].T + mp.zero, U[:, rank:].T, Vt[rank:].T


def dual_path(problem: Problem, h: Any, x0: Array, dW: Array) -> list[Array]:
    """The dual form's path."""
    identity = np.eye(problem.d, dtype=int).astype(object)
    X = [x0]
    for n, dW_n in enumerate(dW):
        t = n * h
        if n == 0 or problem.A.varies or problem.B.varies:
            A, B = problem.A.precise(t), problem.B.precise(t)
            A_minus, _, _ = singular_bases(problem, t)
            P, R = A_minus @ A, identity - A @ A_minus
            turn = A_minus @ problem.A.derivative(0).precise(t) @ (identity - P)
            L = turn + turn.T + A_minus @ B
            GR = np.array([eliminate(A + R @ B, column) for column in R.T]).T
            M1, M2 = -L + L @ GR @ B, A_minus - L @ GR
        if n == 0:
            u = P @ x0
        f = problem.f.precise(t, X[n])
        F = f / (1 + h * mp.sqrt(f @ f))
        u = eliminate(identity + M1 * h, u + M2 @ F * h + A_minus @ (problem.g.precise(t, X[n]) @ dW_n))
        X.append(u - GR @ (B @ u + F))
    return X
