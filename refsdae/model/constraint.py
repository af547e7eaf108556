"""Solving the constraint, and the inherent SDE that results."""

from typing import TYPE_CHECKING, Any

import numpy as np

from refsdae._types import Array
from refsdae.errors import InconsistentStartError
from refsdae.model.pencil import Pencil
from refsdae.model.roots import newton

if TYPE_CHECKING:
    from refsdae.model.problem import Problem


def project(problem: "Problem", pencil: Pencil, t: float, X: Array) -> tuple[Array, Array]:
    """Move each row of X along ker A onto the constraint at time t. Returns the points, and which got there."""
    W, Z, B = pencil._W, pencil._Z, pencil.B

    def equations(z: Array, which: Array) -> tuple[Array, Array]:
        Y = X[which] + z @ Z.T
        reach = np.abs(X[which]) + np.abs(z) @ np.abs(Z.T)  # Y is known only to eps times this.
        scale = problem.d * reach @ np.abs(B.T) + problem.f.roundings * problem.f.size(t, Y)
        return (Y @ B.T + problem.f.many(t, Y)) @ W.T, scale @ np.abs(W.T)

    def jacobian(z: Array, which: Array) -> Array:
        return W @ (B + problem.f.jacobian(t, X[which] + z @ Z.T)) @ Z

    z, solved = newton(equations, jacobian, np.zeros((len(X), len(W))))
    return X + z @ Z.T, solved


class InherentSDE:
    """The SDE that the differential part u = P X obeys: du = drift(t, u) dt + diffusion(t, u) dW.

    Hand it to any solver of plain SDEs, start from ``u0``, and recover X with ``state``.
    """

    def __init__(self, problem: "Problem") -> None:
        self._problem, self._pencil = problem, Pencil(problem)
        self._v0 = self._pencil.Q @ problem.x0
        self.u0: Array = self._pencil.P @ problem.x0

    def _at(self, t: float) -> Pencil:
        pencil = self._pencil
        if t != pencil.t and (self._problem.A.varies or self._problem.B.varies):
            pencil = self._pencil = Pencil(self._problem, t)
        return pencil

    def state(self, t: float, u: Any) -> Array:
        """X = Pu + v̂(t, u), where v̂ solves the constraint; found by Newton's method from the start's v."""
        pencil = self._at(t)
        X, solved = project(self._problem, pencil, t, (pencil.P @ u + pencil.Q @ self._v0)[None])
        if not solved[0]:
            raise InconsistentStartError(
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
