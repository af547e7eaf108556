"""The inherent SDE: what is left of an SDAE once its constraint is solved."""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgesdd, dgesv, dgetrs

from refsdae._numbers import EPS
from refsdae._types import Array
from refsdae.errors import HighIndexError, ProblemError
from refsdae.model.coefficients.field import Field
from refsdae.model.coefficients.polynomial import PolynomialField
from refsdae.model.constraint import project
from refsdae.model.equation import Equation, as_state
from refsdae.model.pencil import Pencil

_KEPT = 8192
"""How many times, and how many points, are remembered. An adapter asks for each point again when it recovers X."""
_WELL_SCALED = 2.0**-8


class _Matrices:
    """What the inherent SDE needs of the pencil at one time, under ``Pencil``'s names."""

    def __init__(self, problem: Equation, t: float) -> None:
        self.B, f = problem.B(t), problem.f
        if not self._from_one_svd(problem, t):
            pencil = Pencil(problem, t)
            self.P, self.Q, self.W, self.Z, self.A_minus = pencil.P, pencil.Q, pencil.W, pencil.Z, pencil.A_minus
            self.L, self.GR = pencil.L, pencil.GR if pencil.is_index_one else None
        self.WB = self.W.dot(self.B)
        self.sweep = None if self.GR is None else self.P - self.GR.dot(self.B).dot(self.P)
        """It takes u to the X that meets the constraint's linear part."""
        self.is_linear = not len(self.W) or (
            self.GR is not None
            and isinstance(f, PolynomialField)
            and bool((abs(self.W.dot(f.table)) <= 16 * EPS * abs(self.W).dot(abs(f.table))).all())
        )
        """Whether that is the whole constraint."""

    def _from_one_svd(self, problem: Equation, t: float) -> bool:
        """``Pencil`` takes out the units first, at ten times the cost. Where none stands out, there is no need."""
        A = problem.A(t)
        U, sigma, Vt, failed = dgesdd(A)
        r, entries = int(np.count_nonzero(sigma > _WELL_SCALED * sigma[0])), abs(A)
        if failed or (sigma[r:] > 16 * EPS * sigma[0]).any() or (entries[entries > 0] < _WELL_SCALED * sigma[0]).any():
            return False
        self.W, self.Z = (np.where(abs(M) < 8 * EPS, 0.0, M) for M in (U.T[r:], Vt[r:].T))
        self.GR = np.zeros_like(A)
        if r < len(A):
            *_, inverse_W, failed = dgesv(self.W.dot(self.B).dot(self.Z), self.W)
            if failed or not abs(inverse_W).max() * abs(self.B).max() < 1 / _WELL_SCALED:
                return False
            self.GR = self.Z.dot(inverse_W)
        self.A_minus, self.Q = (Vt[:r].T / sigma[:r]).dot(U[:, :r].T), self.Z.dot(self.Z.T)
        self.P, self.L = np.eye(len(A)) - self.Q, self.A_minus.dot(self.B)
        if problem.A.varies:
            turn = self.A_minus.dot(problem.A.derivative(0)(t)).dot(self.Q)
            self.L += turn + turn.T
        return True


def _matrices_of(problem: Equation) -> Callable[[float], _Matrices]:
    if problem.A.varies or problem.B.varies:
        return lru_cache(_KEPT)(partial(_Matrices, problem))
    fixed = _Matrices(problem, problem.t0)
    return lambda t: fixed


@lru_cache(4)
def _shared(A: Field, B: Field, f: Field, T: float) -> list[Callable[[float], _Matrices]]:
    """A place for the matrices of polynomials, which never change. An adapter builds one SDE for each path."""
    return []


class _Point:
    """The state x on the constraint at time t, with f there."""

    def __init__(self, problem: Equation, pencil: _Matrices, t: float, x: Array, f: Array | None) -> None:
        self._problem, self.pencil, self.t, self.x = problem, pencil, t, x
        self.f = problem.f(t, x) if f is None else f
        self.diffusion: Array | None = None

    @cached_property
    def slope(self) -> Array:
        """The Jacobian of f."""
        return self._problem.f.jacobian_at(self.t, self.x)

    @cached_property
    def dx_du(self) -> Array:
        """How x follows u along the constraint: (I − Z (W J Z)⁻¹ W J) P, with J = B + f′."""
        pencil = self.pencil
        if pencil.is_linear and pencil.sweep is not None:
            return pencil.sweep
        rows = pencil.WB + pencil.W.dot(self.slope)
        *_, dz_du, failed = dgesv(rows.dot(pencil.Z), rows.dot(pencil.P))
        if failed:
            raise HighIndexError(
                f"The constraint has a singular Jacobian at t = {self.t:g}, x = {self.x}, so v has no derivative there."
            )
        return pencil.P - pencil.Z.dot(dz_du)


class InherentSDE:
    """The SDE that the differential part u = P X obeys: du = drift(t, u) dt + diffusion(t, u) dW.

    Hand it to any solver of plain SDEs, start from ``u0``, and recover X with ``state``. The derivatives allow for
    v following u. They are exact, unless f or g is a Python callable.
    """

    def __init__(self, problem: Equation) -> None:
        is_data = isinstance(problem.A, PolynomialField) and isinstance(problem.B, PolynomialField)
        place = _shared(problem.A, problem.B, problem.f, problem.duration) if is_data else []
        if not place:
            place.append(_matrices_of(problem))
        self._problem, self._at, first = problem, place[0], place[0](problem.t0)
        self._v0 = first.Q @ problem.x0
        self._points: dict[tuple[float, bytes], _Point] = {}
        self.u0: Array = first.P @ problem.x0

    def _point(self, t: float, u: Any) -> _Point:
        if not (isinstance(u, np.ndarray) and u.dtype == float and u.shape == self.u0.shape):
            u = as_state(self._problem, u)
        key = (t := float(t), u.tobytes())
        if key not in self._points:
            if len(self._points) >= _KEPT:
                self._points.clear()
            at = self._at(t)
            self._points[key] = _Point(self._problem, at, t, *self._solve(at, t, u))
        return self._points[key]

    def _solve(self, at: _Matrices, t: float, u: Array) -> tuple[Array, Array | None]:
        """x, and f there if it is known. Three short cuts come before the damped iteration."""
        if at.is_linear and at.sweep is not None:
            return at.sweep.dot(u), None
        f = self._problem.f
        x = guess = at.P.dot(u) + at.Q.dot(self._v0)
        value = f(t, x)
        if at.sweep is not None and at.GR is not None:  # One sweep is exact unless Rf depends on v.
            swept = at.sweep.dot(u) - at.GR.dot(value)
            there = f(t, swept)
            if abs(at.GR.dot(there - value)).max() <= 16 * EPS * abs(swept).max():
                return swept, there
        residual = at.WB.dot(x) + at.W.dot(value)
        while True:  # Full Newton steps, for as long as each halves the residual.
            lu, pivots, z, failed = dgesv((at.WB + at.W.dot(f.jacobian_at(t, x))).dot(at.Z), residual)
            if failed or not np.isfinite(lu).all():
                break
            x, before = x - at.Z.dot(z), abs(residual).max()
            value = f(t, x)
            residual = at.WB.dot(x) + at.W.dot(value)
            if abs(at.Z.dot(dgetrs(lu, pivots, residual)[0])).max() <= 16 * EPS * abs(x).max():
                return x, value
            if not abs(residual).max() < before / 2:
                break
        X, solved = project(self._problem, Pencil(self._problem, t), t, guess[None])
        if not solved[0]:
            raise ProblemError(
                f"No root of the constraint was found at t = {t:g}, u = {u}. Check that it has one there."
            )
        return X[0], None

    def state(self, t: float, u: Any) -> Array:
        """X = Pu + v̂(t, u), where v̂ is the root of the constraint that Newton's method finds from the start's v."""
        return self._point(t, u).x.copy()

    def drift(self, t: float, u: Any) -> Array:
        """L X + A⁻f, (d,)."""
        at = self._point(t, u)
        return at.pencil.L.dot(at.x) + at.pencil.A_minus.dot(at.f)

    def diffusion(self, t: float, u: Any) -> Array:
        """A⁻g, (d, m)."""
        at = self._point(t, u)
        if at.diffusion is None:
            at.diffusion = at.pencil.A_minus.dot(self._problem.g(at.t, at.x))
        return at.diffusion.copy()

    def drift_jacobian(self, t: float, u: Any) -> Array:
        """∂a_i/∂u_k, (d, d), where a is the drift."""
        at = self._point(t, u)
        return (at.pencil.L + at.pencil.A_minus @ at.slope) @ at.dx_du

    def diffusion_jacobian(self, t: float, u: Any) -> Array:
        """∂b_ij/∂u_k, (d, m, d), where b is the diffusion."""
        at, d = self._point(t, u), self._problem.d
        slope = self._problem.g.jacobian_at(at.t, at.x)
        return at.pencil.A_minus.dot(slope.reshape(d, -1)).reshape(-1, d).dot(at.dx_du).reshape(slope.shape)

    def milstein_terms(self, t: float, u: Any) -> Array:
        """Lʲbᵏ = Σ_l b_lj ∂b_ik/∂u_l as [i, j, k], (d, m, m). It multiplies ∫∫ dW_j dW_k in Milstein's method."""
        return (self.diffusion_jacobian(t, u) @ self.diffusion(t, u)).swapaxes(1, 2)
