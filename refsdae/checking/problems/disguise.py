"""From canonical coordinates y = (u, v) = F x to a problem that hides its structure.

    A = E diag(I, 0) F,   B = E [[J, K], [C, −I]] F,   f = E (p, q),   g = E (σ, 0)

E and F are products of swaps, shears and scalings with dyadic entries. So A is exactly singular and Rg is
exactly zero, in float64 as in mpmath.
"""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.checking.core.choices import Choices, Limits
from refsdae.model.coefficients.polynomial import PolynomialField
from refsdae.model.expressions.polynomial import ZERO, Polynomial, polynomials
from refsdae.model.polynomial_problem import PolynomialProblem

TIME = Polynomial.variable(0)
VARIATIONS = ("constant", "fixed-kernel", "turning")
CONSTRAINTS = ("linear", "output", "lagged")
NOISES = ("none", "additive", "multiplicative")


def zeros(*shape: int) -> Array:
    """An array of zero polynomials."""
    return np.full(shape, ZERO, dtype=object)


def variables(d: int) -> Array:
    """The polynomials x1 … xd."""
    return polynomials([Polynomial.variable(j + 1) for j in range(d)])


def substituted(entries: Array, x: Array, t: Polynomial = TIME) -> Array:
    """An array of polynomials, with these polynomials in place of its x and t."""
    return polynomials([entry.at([t, *x]) for entry in entries.flat]).reshape(entries.shape)


@dataclass
class Mixing:
    """A regular matrix, held as the column operations that build it from the identity."""

    operations: list[tuple[str, int, int, Any]] = field(default_factory=list)

    def after(self, M: Array) -> Array:
        """M times this matrix."""
        M = M.copy()
        for kind, i, j, c in self.operations:
            if kind == "swap":
                M[..., [i, j]] = M[..., [j, i]]
            elif kind == "scale":
                M[..., i] = M[..., i] * c
            else:
                M[..., j] = M[..., j] + M[..., i] * c
        return M

    def solve_at_start(self, y: list[Fraction]) -> list[Fraction]:
        """The x that this matrix maps to y at t = 0."""
        x = list(y)
        for kind, i, j, c in self.operations:
            c = Polynomial.of(c).at([0])
            if kind == "swap":
                x[i], x[j] = x[j], x[i]
            elif kind == "scale":
                x[i] /= c
            else:
                x[i] -= c * x[j]
        return x


def draw_mixing(choices: Choices, name: str, d: int, *, diagonal: bool = False) -> Mixing:
    """Up to 2d operations, each with a condition number below 6."""
    mixing = Mixing()
    kinds = ("scale",) if diagonal or d == 1 else ("shear", "swap", "scale")
    for k in range(choices.pick(f"{name}.operations", range(2 * d + 1), plain=0.3)):
        kind = choices.entry(f"{name}.{k}.kind", kinds, plain=0.6)
        i = choices.entry(f"{name}.{k}.i", range(d))
        j = (i + 1 + choices.entry(f"{name}.{k}.j", range(max(d - 1, 1)))) % d
        factors = (2, -1, 0.5) if kind == "scale" else (1, -1, 0.5, -0.5, 2)
        mixing.operations.append((kind, i, j, choices.entry(f"{name}.{k}.by", factors)))
    return mixing


@dataclass
class Disguise:
    """The matrices E and F, for d variables of which ``rank`` are differential."""

    d: int
    rank: int
    E_transposed: Mixing
    F: Mixing

    @cached_property
    def F_matrix(self) -> Array:
        """F, as polynomials in t."""
        return self.F.after(polynomials(np.eye(self.d)))

    @cached_property
    def y(self) -> Array:
        """The canonical variables, as polynomials in (t, x)."""
        return self.F_matrix @ variables(self.d)

    def mix(self, M: Array) -> Array:
        """E times M."""
        return self.E_transposed.after(M.T).T

    @cached_property
    def A(self) -> Array:
        """E diag(I, 0) F."""
        return self.mix(np.vstack([self.F_matrix[: self.rank], zeros(self.d - self.rank, self.d)]))

    def B(self, canonical: Array, *, same_dynamics: bool = False) -> Array:
        """E B F. With ``same_dynamics``, less E diag(I, 0) F′, so that y = F(t) x obeys the canonical equations."""
        B = self.F.after(canonical)
        if same_dynamics:
            B[: self.rank] -= PolynomialField(self.F_matrix).derivative(0).entries[: self.rank]
        return _rounded(self.mix(B))

    def problem(self, B: Array, f: Array, g: Array, y0: list[Fraction], T: float) -> PolynomialProblem:
        """The problem with the disguised B, and with canonical rows f and g written as polynomials in x."""
        x0 = [float(value) for value in self.F.solve_at_start(y0)]
        return PolynomialProblem(self.A, B, _rounded(self.mix(f)), self.mix(g), x0, T, validate=False)

    def states(self, t: Array, Y: Array) -> Array:
        """x = F(t)⁻¹ y, for Y of shape (paths, len(t), d)."""
        return np.einsum("nij,pnj->pni", np.linalg.inv(PolynomialField(self.F_matrix).many(t)), Y)


def _rounded(entries: Array) -> Array:
    """Coefficients as float64 holds them, so that the protocol sends the very problem that is judged."""

    def rounded(entry: Polynomial) -> Polynomial:
        if all(c.numerator.bit_length() <= 53 for c in entry.terms.values()):
            return entry
        return Polynomial({monomial: Fraction(float(c)) for monomial, c in entry.terms.items()})

    return np.array([rounded(entry) for entry in entries.flat], dtype=object).reshape(entries.shape)


def draw_disguise(choices: Choices, limits: Limits, d: int, rank: int, clock: Polynomial) -> Disguise:
    """E and F. Where they vary, they do so through ``clock``, a polynomial in t that stays in [0, 1]."""
    if not limits.allow("mass-matrix"):
        return Disguise(d, rank, Mixing(), Mixing())
    diagonal = not limits.allow("non-diagonal-noise")
    E, F = (draw_mixing(choices, name, d, diagonal=diagonal) for name in "EF")
    can_vary = limits.allow("time-varying-A") and rank > 0
    can_turn = can_vary and rank < d and not diagonal
    variation = choices.pick("variation", VARIATIONS[: 1 + can_vary + can_turn], plain=0.5)
    if variation != "constant":
        i = choices.entry("variation.i", range(rank))
        j = rank + choices.entry("variation.j", range(max(d - rank, 1)))
        if variation == "turning":
            F.operations.insert(0, ("shear", i, j, clock * choices.entry("variation.rate", (0.5, -0.5, 0.25))))
        elif can_turn and choices.entry("variation.moves the image", (False, True)):
            E.operations.insert(0, ("shear", i, j, clock))
        else:
            E.operations.insert(0, ("scale", i, i, 1 + clock))
    return Disguise(d, rank, E, F)


def draw_shape(choices: Choices, limits: Limits, largest: int = 8, least_rank: int = 0) -> tuple[int, int]:
    """The dimension and the rank."""
    d = choices.pick("d", range(1, 2 if limits.is_scalar else 9), first=largest)
    if not limits.allow("mass-matrix"):
        return d, d
    usual = max(d - 1, 1)
    return d, choices.pick("rank", (usual, *(r for r in range(d, least_rank - 1, -1) if r != usual)), plain=0.4)


def draw_noise_count(choices: Choices, limits: Limits, d: int) -> int:
    """m: below, equal to or above d."""
    if not limits.allow("non-diagonal-noise"):
        return d
    if not limits.allow("several-noises"):
        return 1
    usual = dict.fromkeys((1, 2, d, 3, d + 1, max(d - 1, 1), 5, 9))
    return choices.pick("m", (*usual, *(m for m in range(1, 17) if m not in usual)), first=len(usual))


def draw_noise_kind(choices: Choices, limits: Limits, plain: float) -> str:
    """One of ``NOISES``."""
    return choices.pick("noise", NOISES if limits.allow("multiplicative-noise") else NOISES[:2], plain=plain)


def canonical_B(inherent: Array, K: Array, C: Array) -> Array:
    """[[J, K], [C, −I]] with J + KC = ``inherent``. Then A − hB is regular exactly when I − h·inherent is."""
    J = inherent - K @ C if K.size else inherent
    return np.block([[J, K], [C, polynomials(-np.eye(len(C)))]])


def draw_matrix(choices: Choices, name: str, shape: tuple[int, int], values: tuple[float, ...]) -> Array:
    """A sparse matrix with entries among ``values``."""
    M = zeros(*shape)
    for i, j in np.ndindex(shape):
        M[i, j] = Polynomial.of(choices.entry(f"{name}.{i}.{j}", (0, *values), plain=1 - 1 / (1 + max(shape) / 2)))
    return M
