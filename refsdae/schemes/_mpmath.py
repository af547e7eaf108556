"""Linear algebra and Newton's method in mpmath, at the working precision. No float64 value enters a result."""

from collections.abc import Callable
from typing import Any

import numpy as np
from mpmath import mp

from refsdae._types import Array
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem


class NoRootError(ArithmeticError):
    """Newton's method did not converge."""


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


def singular_bases(problem: Problem, t: Any) -> tuple[Array, Array, Array]:
    """A⁻, and orthonormal W and Z with W A = 0 and A Z = 0. Only the rank, an integer, comes from float64."""
    rank = Pencil(problem, float(t)).rank
    U, sigma, Vt = (np.array(M.tolist(), dtype=object) for M in mp.svd_r(mp.matrix(problem.A.precise(t).tolist())))
    return (Vt[:rank] / sigma[:rank]).T @ U[:, :rank].T + mp.zero, U[:, rank:].T, Vt[rank:].T


def finite(slopes: Array) -> Array:
    """With 0 in place of each slope that is infinite or undefined, as in float64."""
    return np.array([value if mp.isfinite(value) else mp.zero for value in slopes.flat]).reshape(slopes.shape)


def drift_jacobian(problem: Problem, t: Any, x: Array) -> Array:
    """The Jacobian of f."""
    return finite(np.array([problem.f.derivative(j + 1).precise(t, x) for j in range(problem.d)]).T)


def root(residual: Callable[[Array], Array], jacobian: Callable[[Array], Array], z: Array, near: Array) -> Array:
    """Damped Newton. After a full step of relative size eps^¾ the error is below eps: convergence is quadratic."""
    r = residual(z)
    for _ in range(200):
        if not any(r):
            return z
        J = jacobian(z)
        # An equation that reads 0 = 0, with an unknown that appears nowhere, leaves that unknown alone.
        rows, columns = np.any(J != 0, axis=1) | (r != 0), np.any(J != 0, axis=0)
        if rows.sum() != columns.sum():
            break
        step = z * 0
        try:
            step[columns] = eliminate(J[rows][:, columns], -r[rows])
            size = mp.norm(list(step))
            if size <= mp.eps**0.75 * (mp.norm(list(z)) + mp.norm(list(near))):
                return z + step
            for _ in range(30):  # Deuflhard's test, which does not depend on the equations' units.
                r = residual(z + step)
                if mp.norm(list(eliminate(J[rows][:, columns], r[rows]))) < size:
                    break
                step = step / 2
            else:
                break
        except ZeroDivisionError:
            break
        z = z + step
    raise NoRootError
