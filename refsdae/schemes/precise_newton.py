"""The projected and the drift-implicit step in mpmath. See ``newton.py`` for the formulas."""

from collections.abc import Callable
from typing import Any

import numpy as np
from mpmath import mp

from refsdae._types import Array
from refsdae.model.problem import Problem
from refsdae.schemes.precise import eliminate, scheme_step, singular_bases


class NoRootError(ArithmeticError):
    """Newton's method did not converge."""


def projected_step(problem: Problem, t: Any, h: Any, x: Array, dW: Array) -> Array:
    """The paper's step, then a move along ker A onto the constraint at t + h."""
    y = scheme_step(problem, t, h, x, dW)
    _, W, Z = singular_bases(problem, t + h)
    if not len(W):
        return y
    B = problem.B.precise(t + h)

    def residual(z: Array) -> Array:
        return W @ (B @ (y + Z @ z) + problem.f.precise(t + h, y + Z @ z))

    z = _root(residual, lambda z: W @ (B + _jacobian(problem, t + h, y + Z @ z)) @ Z, Z.T @ y * 0, y)
    return y + Z @ z


def implicit_step(problem: Problem, t: Any, h: Any, x: Array, dW: Array) -> Array:
    """One step of drift-implicit Euler."""
    A, B = problem.A.precise(t + h), problem.B.precise(t + h)
    noise = problem.g.precise(t, x) @ dW
    if problem.A.varies:
        noise = A @ singular_bases(problem, t + h)[0] @ noise

    def residual(y: Array) -> Array:
        return A @ (y - x) - (B @ y + problem.f.precise(t + h, y)) * h - noise

    return _root(residual, lambda y: A - (B + _jacobian(problem, t + h, y)) * h, x, x)


def _jacobian(problem: Problem, t: Any, x: Array) -> Array:
    """An infinite slope is left out, as in float64."""
    columns = (problem.f.derivative(j + 1).precise(t, x) for j in range(problem.d))
    return np.array([[value if mp.isfinite(value) else mp.zero for value in column] for column in columns]).T


def _root(residual: Callable[[Array], Array], jacobian: Callable[[Array], Array], z: Array, near: Array) -> Array:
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
