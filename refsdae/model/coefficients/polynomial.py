"""An array of polynomials as a field."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from mpmath import mp, mpf

from refsdae._numbers import to_mpf
from refsdae._types import Array
from refsdae.model.coefficients.field import Field, point_count
from refsdae.model.expressions.polynomial import Monomial, Polynomial, polynomials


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
        self._jacobians: dict[int, PolynomialField] = {}

    @cached_property
    def may_depend_on_x(self) -> bool:
        return any(map(any, self.monomials))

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

    def _dense_slopes(self, d: int) -> "PolynomialField":
        if d not in self._jacobians:
            slopes = [entry.derivative(j + 1) for entry in self.entries.flat for j in range(d)]
            self._jacobians[d] = PolynomialField(np.array(slopes, dtype=object).reshape(*self.shape, d))
        return self._jacobians[d]

    @cached_property
    def slopes(self) -> tuple[Array, "PolynomialField"]:
        """The places (entry, variable) at which the Jacobian is not 0, and the polynomials there."""
        entries = self.entries.ravel()
        places = [(k, j) for k, entry in enumerate(entries) for j in sorted(entry.variables - {0})]
        return np.array(places, int).reshape(-1, 2), PolynomialField([entries[k].derivative(j) for k, j in places])

    def jacobian(self, t: Any, X: Array) -> Array:
        places, slopes = self.slopes
        J = np.zeros((len(X), self.entries.size, X.shape[1]))
        J[:, places[:, 0], places[:, 1] - 1] = slopes.many(t, X)
        return J.reshape(len(X), *self.shape, X.shape[1])

    def jacobian_at(self, t: float, x: Array) -> Array:
        return self._dense_slopes(len(x))(t, x)
