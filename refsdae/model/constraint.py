"""Solving the constraint, and the inherent SDE that results."""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from refsdae._numbers import EPS
from refsdae._types import Array
from refsdae.errors import ProblemError
from refsdae.model.equation import Equation, as_state
from refsdae.model.pencil import Pencil
from refsdae.model.roots import newton


def project(problem: Equation, pencil: Pencil, t: float, X: Array) -> tuple[Array, Array]:
    """Move each row of X along ker A onto the constraint at time t. Returns the points, and which got there."""
    W, Z, B = pencil.W, pencil.Z, pencil.B

    def equations(z: Array, which: Array) -> tuple[Array, Array]:
        Y = X[which] + z @ Z.T
        reach = np.abs(X[which]) + np.abs(z) @ np.abs(Z.T)  # Y is known only to eps times this.
        scale = problem.d * reach @ np.abs(B.T) + problem.f.roundings * problem.f.size(t, Y)
        return (Y @ B.T + problem.f.many(t, Y)) @ W.T, scale @ np.abs(W.T)

    def jacobian(z: Array, which: Array) -> Array:
        return W @ np.where(pencil.couples, B + problem.f.jacobian(t, X[which] + z @ Z.T), 0.0) @ Z

    z, solved = newton(equations, jacobian, np.zeros((len(X), len(W))))
    return X + z @ Z.T, solved


def drift_rounding(problem: Equation, t: float, x: Array, y: Array) -> float:
    """The rounding error of By + f(t, y) in units of eps, for a y that was computed from x."""
    norm = np.linalg.norm
    linear = problem.d * norm(problem.B(t)) * (norm(x) + norm(y))
    return float(linear + problem.f.roundings * norm(problem.f.size(t, y[None])))


class InherentSDE:
    """The SDE that the differential part u = P X obeys: du = drift(t, u) dt + diffusion(t, u) dW.

    Hand it to any solver of plain SDEs, start from ``u0``, and recover X with ``state``.
    """

    def __init__(self, problem: Equation) -> None:
        self._problem, self._first = problem, Pencil(problem)
        self._pencil = lru_cache(maxsize=4096)(partial(Pencil, problem))
        self._v0 = self._first.Q @ problem.x0
        self._latest: tuple[Any, Array] = (None, problem.x0)
        self.u0: Array = self._first.P @ problem.x0

    def _at(self, t: float) -> Pencil:
        return self._pencil(float(t)) if self._problem.A.varies or self._problem.B.varies else self._first

    def state(self, t: float, u: Any) -> Array:
        """X = Pu + v̂(t, u), where v̂ is the root of the constraint that Newton's method finds from the start's v."""
        u = as_state(self._problem, u)
        if self._latest[0] != (key := (t, u.tobytes())):  # The drift and the diffusion ask for the same point.
            self._latest = (key, self._solve(self._at(t), t, u))
        return self._latest[1].copy()

    def _solve(self, pencil: Pencil, t: float, u: Array) -> Array:
        x = pencil.P @ u + pencil.Q @ self._v0
        if pencil.is_index_one:  # One sweep is exact, and far cheaper than Newton, unless Rf depends on v.
            f = self._problem.f(t, x)
            swept = x - pencil.GR @ (pencil.B @ x + f)
            if np.abs(pencil.GR @ (self._problem.f(t, swept) - f)).max() <= 16 * EPS * np.abs(swept).max():
                return swept
        X, solved = project(self._problem, pencil, t, x[None])
        if not solved[0]:
            raise ProblemError(
                f"No root of the constraint was found at t = {t:g}, u = {u}. Check that it has one there."
            )
        return X[0]

    def drift(self, t: float, u: Any) -> Array:
        """L X + A⁻f, (d,)."""
        pencil, x = self._at(t), self.state(t, u)
        return pencil.L @ x + pencil.A_minus @ self._problem.f(t, x)

    def diffusion(self, t: float, u: Any) -> Array:
        """A⁻g, (d, m)."""
        return self._at(t).A_minus @ self._problem.g(t, self.state(t, u))
