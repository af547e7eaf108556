"""Exact polynomials in (t, x1, …, xd)."""

import math
import numbers
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from refsdae._types import Array

MAX_DEGREE = 64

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

    @property
    def variables(self) -> set[int]:
        """The indices of the variables that appear."""
        return {variable for monomial in self.terms for variable in monomial}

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

    def text(self, names: Sequence[str], *, exact: bool = False) -> str:
        """The polynomial as a person would write it, such as ``1 - 0.5*t*x1^3``. If ``exact``, it parses to itself."""
        text = ""
        for monomial, c in sorted(self.terms.items(), key=lambda term: (len(term[0]), term[0])):
            powers = {k: monomial.count(k) for k in monomial}
            factors = [names[k] + (f"^{power}" if power > 1 else "") for k, power in powers.items()]
            if abs(c) != 1 or not factors:
                factors.insert(0, (_exact_text if exact else number_text)(abs(c)))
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


def _exact_text(value: Fraction) -> str:
    if Fraction(text := number_text(value)) == value and len(text) < 12:
        return text
    twos = (value.numerator & -value.numerator).bit_length() - (value.denominator & -value.denominator).bit_length()
    return f"{value / Fraction(2) ** twos}*2^{twos}".removeprefix("1*").removesuffix("*2^0")


def polynomials(values: Any) -> Array:
    """An object array of polynomials, from an array of numbers and polynomials."""
    values = np.asarray(values, dtype=object)
    return np.array([Polynomial.of(value) for value in values.flat], dtype=object).reshape(values.shape)
