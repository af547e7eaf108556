"""Exact polynomials in (t, x1, …, xd), and arrays of them as fields."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from mpmath import mp, mpf

from refsdae._types import Array
from refsdae.model.fields import Field, point_count, to_mpf

Monomial: TypeAlias = tuple[int, ...]
"""The variables of a product, sorted and with repeats: t·x2³ is (0, 2, 2, 2), and 1 is ()."""


class Polynomial:
    """A sum of monomials with rational coefficients. Treat it as immutable."""

    __slots__ = ("terms",)

    def __init__(self, terms: Mapping[Monomial, Fraction]) -> None:
        self.terms = {monomial: c for monomial, c in terms.items() if c}

    @staticmethod
    def of(value: Any) -> "Polynomial":
        """A polynomial, or a number as the constant polynomial with exactly its value."""
        if isinstance(value, Polynomial):
            return value
        return Polynomial({(): _fraction(value)}) if value else ZERO

    @staticmethod
    def variable(index: int) -> "Polynomial":
        """t for index 0, and x_j for index j."""
        return Polynomial({(index,): Fraction(1)})

    def __add__(self, other: Any) -> "Polynomial":
        if isinstance(other, np.ndarray):
            return NotImplemented
        if not other:
            return self
        terms = dict(self.terms)
        for monomial, c in Polynomial.of(other).terms.items():
            terms[monomial] = terms[monomial] + c if monomial in terms else c
        return Polynomial(terms)

    def __mul__(self, other: Any) -> "Polynomial":
        if isinstance(other, np.ndarray):
            return NotImplemented
        if not self.terms or not other:
            return ZERO
        terms: dict[Monomial, Fraction] = {}
        for right, b in Polynomial.of(other).terms.items():
            for left, a in self.terms.items():
                monomial = tuple(sorted(left + right)) if right else left
                terms[monomial] = terms[monomial] + a * b if monomial in terms else a * b
        return Polynomial(terms)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Polynomial":
        return Polynomial({monomial: -c for monomial, c in self.terms.items()})

    def __sub__(self, other: Any) -> "Polynomial":
        return self + -other

    def __rsub__(self, other: Any) -> "Polynomial":
        return -self + other

    def __pow__(self, power: int) -> "Polynomial":
        return math.prod([self] * power, start=Polynomial.of(1))

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and self.terms == other.terms

    def __hash__(self) -> int:
        return hash(frozenset(self.terms.items()))

    def __repr__(self) -> str:
        last = max((max(monomial, default=0) for monomial in self.terms), default=0)
        return self.text(["t", *(f"x{j}" for j in range(1, last + 1))])

    @property
    def degree(self) -> int:
        """The degree in x alone."""
        return max((len(monomial) - monomial.count(0) for monomial in self.terms), default=0)

    def derivative(self, variable: int) -> "Polynomial":
        """The partial derivative."""
        terms = {}
        for monomial, c in self.terms.items():
            if variable in monomial:
                at = monomial.index(variable)
                terms[monomial[:at] + monomial[at + 1 :]] = c * monomial.count(variable)
        return Polynomial(terms)

    def at(self, values: Sequence[Any]) -> Any:
        """Substitute fractions or polynomials for (t, x1, …, xd), exactly."""
        return sum(math.prod((values[k] for k in monomial), start=c) for monomial, c in self.terms.items())

    def text(self, names: Sequence[str]) -> str:
        """The polynomial as a person would write it, such as ``1 - 0.5*t*x1^3``."""
        text = ""
        for monomial, c in sorted(self.terms.items(), key=lambda term: (len(term[0]), term[0])):
            powers = {k: monomial.count(k) for k in monomial}
            factors = [names[k] + (f"^{power}" if power > 1 else "") for k, power in powers.items()]
            if abs(c) != 1 or not factors:
                factors.insert(0, number_text(abs(c)))
            text += (" - " if c < 0 else " + ") + "*".join(factors)
        return "0" if not text else text[3:] if text.startswith(" + ") else "-" + text[3:]


ZERO = Polynomial({})


def _fraction(value: Any) -> Fraction:
    if isinstance(value, Fraction):
        return value
    return Fraction(int(value)) if isinstance(value, numbers.Integral) else Fraction(float(value))


def number_text(value: Fraction | float) -> str:
    """A short ratio if the number is one and is no decimal; otherwise the digits that identify its float."""
    value = Fraction(value)
    if 1 < value.denominator < 1000 and 10**10 % value.denominator:
        return str(value)
    return repr(float(value)).removesuffix(".0")


def polynomials(values: Any) -> Array:
    """An object array of polynomials, from an array of numbers and polynomials."""
    values = np.asarray(values, dtype=object)
    return np.array([Polynomial.of(value) for value in values.flat], dtype=object).reshape(values.shape)


def _all_monomials(entries: Iterable[Polynomial]) -> list[Monomial]:
    return sorted({monomial for entry in entries for monomial in entry.terms}) or [()]


class PolynomialField(Field):
    """An array of polynomials, evaluated as a table of coefficients times a vector of monomials."""

    def __init__(self, entries: Any, source: Field | None = None) -> None:
        """``source`` takes over in mpmath, for a field whose coefficients are rounded irrationals."""
        self.entries, self.source = polynomials(entries), source
        self.shape, self.is_zero = self.entries.shape, not any(self.entries.flat)
        self.monomials = _all_monomials(self.entries.flat)
        self.varies = any(0 in monomial for monomial in self.monomials)
        self._constant = self.monomials == [()]
        longest = max(map(len, self.monomials))
        # One rounding for each addition and product, and one for each factor's own last digit.
        self.roundings = max((len(entry.terms) for entry in self.entries.flat), default=0) + 2 * longest
        # Row k holds the k-th factor of each monomial, as an index into (1, t, x1, …, xd).
        self._factors = np.array([[k + 1 for k in m] + [0] * (max(longest, 1) - len(m)) for m in self.monomials]).T
        self._derivatives: dict[int, PolynomialField] = {}

    @cached_property
    def table(self) -> Array:
        """The float64 coefficients, (entries, monomials)."""
        column = {monomial: k for k, monomial in enumerate(self.monomials)}
        table = np.zeros((self.entries.size, len(column)))
        for row, entry in enumerate(self.entries.flat):
            for monomial, c in entry.terms.items():
                table[row, column[monomial]] = c.numerator / c.denominator
        table.flags.writeable = False  # A solver under test shares it with the oracle's screen.
        return table

    def __call__(self, t: Any, x: Any = None) -> Array:
        if self._constant and not isinstance(t, mpf):
            return self.table.reshape(self.shape).copy()
        point = np.array((1.0, t)) if x is None else np.concatenate(((1.0, t), x))
        if point.dtype.hasobject:
            return self.precise(t, x)
        factors = point[self._factors]
        monomials = factors[0] if len(factors) == 1 else np.multiply.reduce(factors)
        return self.table.dot(monomials).reshape(self.shape)

    def _monomials_at(self, t: Any, X: Array | None) -> Array:
        points = np.empty((2 if X is None else 2 + X.shape[1], point_count(t, X)))
        points[0], points[1] = 1.0, t
        if X is not None:
            points[2:] = X.T
        return np.multiply.reduce(points[self._factors])

    def many(self, t: Any, X: Array | None = None) -> Array:
        return (self.table @ self._monomials_at(t, X)).T.reshape(point_count(t, X), *self.shape)

    def size(self, t: Any, X: Array | None = None) -> Array:
        return (np.abs(self.table) @ np.abs(self._monomials_at(t, X))).T.reshape(point_count(t, X), *self.shape)

    def precise(self, t: Any, x: Any = None) -> Array:
        if self.source is not None:
            return self.source.precise(t, x)
        point = [to_mpf(value) for value in ([t] if x is None else [t, *x])]
        value = {monomial: math.prod((point[k] for k in monomial), start=mp.one) for monomial in self.monomials}
        sums = [
            mp.fdot((to_mpf(c), value[monomial]) for monomial, c in entry.terms.items()) if entry else mp.zero
            for entry in self.entries.flat
        ]
        return np.array(sums, dtype=object).reshape(self.shape)

    def derivative(self, variable: int) -> "PolynomialField":
        if variable not in self._derivatives:
            entries = np.array([entry.derivative(variable) for entry in self.entries.flat], dtype=object)
            source = None if self.source is None else self.source.derivative(variable)
            self._derivatives[variable] = PolynomialField(entries.reshape(self.shape), source)
        return self._derivatives[variable]
