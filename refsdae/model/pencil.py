"""The pencil (A, B) at one time: rank, projectors, and the split into differential and algebraic parts."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from refsdae._numbers import EPS
from refsdae._types import Array
from refsdae.errors import HighIndexError
from refsdae.model.equation import Equation, as_state

RANK_TOLERANCE = 2.0**10 * EPS
"""A singular value counts as zero below this share of the scale, once rows and columns are balanced.

A singular matrix assembled in float64 from a few products is off by a small multiple of d · eps.
"""
ZERO_TOLERANCE = EPS**0.5
"""A sum counts as zero below this share of its terms' magnitudes: half the digits, so that typed data passes."""
RATE_TOLERANCE = 100 * EPS**0.5
"""An eigenvalue is uncertain by this share of the spectral radius of its terms. A defective one has half the digits."""


def balance(M: Array) -> tuple[Array, Array]:
    """Powers of two (rows, columns) that bring the largest entry of each row and column of |M| near 1.

    This is Ruiz's iteration. It takes out the units of the equations and of the variables.
    """
    M = np.abs(M)
    rows, columns = np.ones(M.shape[0]), np.ones(M.shape[1])
    for _ in range(40):
        scaled = rows[:, None] * M * columns
        by_row, by_column = (np.frexp(scaled.max(axis=axis))[1] // 2 for axis in (1, 0))
        if not by_row.any() and not by_column.any():
            break
        rows, columns = np.ldexp(rows, -by_row), np.ldexp(columns, -by_column)
    return rows, columns


def is_regular(M: Array, size: Array) -> bool:
    """Whether M stays regular when each entry moves by ``RANK_TOLERANCE`` times that entry of ``size``."""
    return bool(condition(M[None], size[None], 1 / RANK_TOLERANCE)[0] < 1 / RANK_TOLERANCE)


def condition(M: Array, size: Array, exact_above: float) -> Array:
    """The Bauer–Skeel condition ρ(|M⁻¹| size) of each matrix in a stack; infinite if singular.

    It does not depend on the scaling of rows or columns. Results below ``exact_above`` are upper bounds.
    """
    if not M.shape[-1]:
        return np.ones(len(M))
    with np.errstate(all="ignore"):
        singular = ~np.isfinite(np.linalg.slogdet(M).logabsdet)
        product = np.abs(np.linalg.inv(np.where(singular[:, None, None], np.eye(M.shape[-1]), M))) @ size
        result = product.sum(axis=2).max(axis=1)
    result[singular | ~np.isfinite(result)] = np.inf
    doubtful = np.isfinite(result) & (result >= exact_above)
    if doubtful.any():
        result[doubtful] = np.abs(np.linalg.eigvals(product[doubtful])).max(axis=1)
    return result


class Pencil:
    """The matrices of the method at one time t, the start by default. ``A_minus`` is the pseudo-inverse A⁻.

    P = A⁻A and Q = I − P split the variables; R = I − AA⁻ picks out the constraint; G = A + RB.

    The rows of ``W`` are the constraints (W A = 0), and the columns of ``Z`` the algebraic directions (A Z = 0).
    ``units`` holds a typical size of each variable, as the pencil sees it.
    """

    def __init__(self, problem: Equation, t: float | None = None) -> None:
        self._problem, self.t = problem, problem.t0 if t is None else float(t)
        self.A, self.B = problem.A(self.t), problem.B(self.t)
        self._rows, self.units = balance(np.abs(self.A) + problem.duration * np.abs(self.B))
        U, sigma, Vt = np.linalg.svd(self._rows[:, None] * self.A * self.units)
        self.rank = int(np.sum(sigma > RANK_TOLERANCE * sigma[0]))
        # Bases with W A = 0 and A Z = 0, sparse where they can be; Wr and Zr complete them.
        r = self.rank
        self._Wr, self.W = U.T[:r] * self._rows, _echelon(U.T[r:]) * self._rows
        self._Zr, self.Z = (Vt[:r] * self.units).T, (_echelon(Vt[r:]) * self.units).T

    def is_zero_on_constraint(self, values: Array, size: Array) -> Array:
        """Which entries of W·values are zero, given the scale ``size`` of the values' terms.

        The second part allows for W itself, whose zero entries are known only to rounding.
        """
        return np.abs(self.W @ values) <= (ZERO_TOLERANCE * np.abs(self.W) + RANK_TOLERANCE * self._rows) @ size

    @cached_property
    def Q(self) -> Array:
        """The orthogonal projector onto ker A."""
        return _projector(self.Z)

    @cached_property
    def P(self) -> Array:
        """The orthogonal projector along ker A."""
        return np.eye(len(self.A)) - self.Q

    @cached_property
    def R(self) -> Array:
        """The orthogonal projector along im A."""
        return _projector(self.W.T)

    @cached_property
    def A_minus(self) -> Array:
        """The Moore–Penrose pseudo-inverse of A."""
        inner = self._Zr @ np.linalg.solve(self._Wr @ self.A @ self._Zr, self._Wr)
        return self.P @ inner @ (np.eye(len(self.A)) - self.R)

    @cached_property
    def P_prime(self) -> Array:
        """dP/dt = A⁻A′Q + (A⁻A′Q)ᵀ, which holds while the rank is constant."""
        half = self.A_minus @ self._problem.A.derivative(0)(self.t) @ self.Q
        return half + half.T

    @cached_property
    def G(self) -> Array:
        """A + RB."""
        return self.A + self.R @ self.B

    def on_kernel(self, J: Array) -> Array:
        """W J Z, for one Jacobian or a stack. Entries that it does not use need not be finite."""
        rows, columns = np.flatnonzero(self.W.any(axis=0)), np.flatnonzero(self.Z.any(axis=1))
        return self.W[:, rows] @ J.take(rows, axis=-2).take(columns, axis=-1) @ self.Z[columns]

    def fixes_kernel(self, J: Array, size: Array) -> bool:
        """Whether the constraint rows of the Jacobian J are regular on ker A."""
        return is_regular(self.on_kernel(J), np.abs(self.W) @ np.where(self.couples, size, 0.0) @ np.abs(self.Z))

    @cached_property
    def is_index_one(self) -> bool:
        """Whether the pencil (A, B) has index at most 1, that is, whether G is regular."""
        return self.fixes_kernel(self.B, np.abs(self.B))

    @cached_property
    def GR(self) -> Array:
        """G⁻¹R, which equals Z (W B Z)⁻¹ W and so does not inherit the clash of units in G."""
        if not self.is_index_one:
            raise HighIndexError(
                f"G = A + RB is singular at t = {self.t:g}: B alone does not fix the algebraic variables. "
                "Move the linear part of the constraint from f into B."
            )
        return self.Z @ np.linalg.solve(self.W @ self.B @ self.Z, self.W)

    @cached_property
    def L(self) -> Array:
        """P′ + A⁻B."""
        return self.P_prime + self.A_minus @ self.B

    @cached_property
    def M1(self) -> Array:
        """−L + L G⁻¹RB."""
        return -self.L + self.L @ self.GR @ self.B

    @cached_property
    def M2(self) -> Array:
        """A⁻ − L G⁻¹R."""
        return self.A_minus - self.L @ self.GR

    def residual(self, x: Any) -> Array:
        """The constraint residual R(Bx + f(t, x)), (d,)."""
        x = as_state(self._problem, x)
        return self.R @ (self.B @ x + self._problem.f(self.t, x))

    def lag_gain(self, x: Any) -> float:
        """The spectral radius of Γ = −G⁻¹R f′(x) Q. The scheme is stable only where it is below 1."""
        return float(self.lag_gains(self._problem.f.jacobian(self.t, as_state(self._problem, x)[None]))[0])

    def lag_gains(self, J: Array) -> Array:
        """The gain for each of a stack of Jacobians of f. Entries that Γ does not use need not be finite."""
        if self.rank == len(self.A):
            return np.zeros(len(J))
        # Γ acts within ker A, so its eigenvalues are those of this small matrix.
        gain = self._kernel_coordinates @ self.GR @ np.where(self.couples, J, 0.0) @ self.Z
        finite = np.isfinite(gain).all(axis=(1, 2))
        return np.where(finite, np.abs(np.linalg.eigvals(np.nan_to_num(gain, posinf=0, neginf=0))).max(axis=1), np.inf)

    @cached_property
    def _kernel_coordinates(self) -> Array:
        """It takes Z z to z."""
        return np.linalg.pinv(self.Z / self.units[:, None]) / self.units

    @cached_property
    def _inverse(self) -> Array:
        """The inverse of A between the bases that complete W and Z."""
        return np.linalg.inv(self._Wr @ self.A @ self._Zr)

    def _inherent_terms(self, J: Array) -> tuple[Array, Array]:
        """The slope of the differential equations in u, and what it loses because v follows u along the constraint."""
        along_u = J @ self._Zr
        v_slope = _pseudo_inverse(self.on_kernel(J)) @ (self.W @ along_u)
        return self._Wr @ along_u, self._Wr @ (J @ self.Z) @ v_slope

    def inherent_jacobians(self, J: Array) -> Array:
        """For a stack of finite Jacobians of Bx + f: the inherent ones, r×r. P′ is left out: it adds a bounded term."""
        direct, through_v = self._inherent_terms(J)
        return self._inverse @ (direct - through_v)

    def linearised(self, J: Array, g: Array) -> tuple[Array, Array, Array]:
        """(K, b, M) for one finite Jacobian of Bx + f. A small deviation obeys dy = Ky dt + b dW, and moves x by My."""
        v_slope = _pseudo_inverse(self.on_kernel(J[None]))[0] @ (self.W @ J @ self._Zr)
        return self.inherent_jacobians(J[None])[0], self._inverse @ self._Wr @ g, self._Zr - self.Z @ v_slope

    def rates(self, J: Array) -> tuple[Array, Array]:
        """The r eigenvalues of each inherent Jacobian, and their uncertainty, which is NaN where J is not finite."""
        finite = np.isfinite(J).all(axis=(1, 2))
        direct, through_v = self._inherent_terms(np.where(np.reshape(finite, (-1, 1, 1)), J, 0.0))
        size = np.nan_to_num(np.abs(self._inverse) @ (np.abs(direct) + np.abs(through_v)), posinf=0)
        doubt = RATE_TOLERANCE * np.abs(np.linalg.eigvals(size)).max(axis=1, initial=0)
        rates = np.linalg.eigvals(np.nan_to_num(self._inverse @ (direct - through_v), posinf=0, neginf=0))
        return rates, np.where(finite, doubt, np.nan)

    @cached_property
    def couples(self) -> Array:
        """Which entries of a Jacobian tie a constraint to an algebraic variable."""
        return np.outer(self.W.any(axis=0), self.Z.any(axis=1))


def _pseudo_inverse(M: Array) -> Array:
    """Of each matrix in a stack. The plain inverse is several times cheaper, and serves where M is well conditioned."""
    try:
        inverse = np.linalg.inv(M)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(M)
    doubtful = ~(np.linalg.norm(M, axis=(1, 2)) * np.linalg.norm(inverse, axis=(1, 2)) < 1 / RANK_TOLERANCE)
    inverse[doubtful] = np.linalg.pinv(M[doubtful])
    return inverse


def _echelon(basis: Array) -> Array:
    """The same row space in reduced echelon form, by complete pivoting. Unrelated constraints then stay apart."""
    basis = basis.copy()
    for k in range(len(basis)):
        row, column = divmod(int(np.argmax(np.abs(basis[k:]))), basis.shape[1])
        basis[[k, k + row]] = basis[[k + row, k]]
        pivot = basis[k] / basis[k, column]
        basis -= np.outer(basis[:, column], pivot)
        basis[k] = pivot
    return np.where(np.abs(basis) < 8 * EPS, 0.0, basis)


def _projector(basis: Array) -> Array:
    if basis.shape[1] == basis.shape[0]:
        return np.eye(len(basis))
    orthonormal = np.linalg.qr(basis).Q
    return orthonormal @ orthonormal.T


def pencils_at(problem: Equation, times: Iterable[float]) -> Iterator[Pencil]:
    """The pencil at each time. If A and B are constant it is one object, so use only its matrices."""
    fixed = None if problem.A.varies or problem.B.varies else Pencil(problem)
    return (fixed or Pencil(problem, t) for t in times)
