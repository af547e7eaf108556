"""The higher terms of a true step, for a model that need not be a polynomial.

``reading/expansion.py`` expands polynomials. So the model is replaced by its Taylor polynomial of degree 2 at one
state.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations_with_replacement, product

import numpy as np

from refsdae._numbers import EPS, row_norms
from refsdae._types import Array
from refsdae.checking.reading.expansion import Expansion
from refsdae.model.expressions.polynomial import Monomial, Polynomial

_SHARES = 4.0 ** -np.arange(3, 10)
"""The steps of the differences, as shares of a typical move."""
_SETTLED = 3e-6
"""A thirtieth of the floor of the terms that are built from the derivatives."""


@dataclass(frozen=True, eq=False)
class LocalExpansion:
    """The ``expansion`` in the shifts of t and of all differential variables y.

    ``to_parts`` takes y to the parts that a code returns.

    ``carried`` is how far the noise moves each part's drift in one unit of time, as that of v moves dx/dt = v.
    """

    expansion: Expansion
    to_parts: Array
    carried: Array

    def field(self, name: str, t: Array, y: Array) -> Array:
        """One of the expansion's fields at these shifts, for the returned parts."""
        axis = 2 if name in ("L0a", "L0b") else 1  # Those two come in three terms.
        values = self.expansion.at(t, y)[name]
        return np.moveaxis(np.tensordot(self.to_parts, values, (1, axis)), 0, axis)


def _coefficient(at: Callable[[Array], Array], moves: Array, monomial: Monomial, size: Array) -> tuple[Array, Array]:
    """One of the Taylor polynomial, in units of the typical ``moves``, and its error.

    Central differences are extrapolated in pairs, and each entry is taken where two such limits agree best. So a
    forcing that is much faster than the state, or a kink close by, costs no digits.
    """
    degree, directions = len(monomial), np.diag(moves)[list(monomial)]
    divisors = (2 * _SHARES) ** degree * (1 + (degree > len(set(monomial))))
    differences = np.array(
        [
            sum(np.prod(signs) * at(share * (signs @ directions)) for signs in product((1, -1), repeat=degree))
            / divisor
            for share, divisor in zip(_SHARES, divisors, strict=True)
        ]
    )
    limits = (16 * differences[1:] - differences[:-1]) / 15
    errors = np.abs(np.diff(limits, axis=0)) + 4 * EPS * size / divisors[1:-1, None, None]
    best = np.argmin(np.nan_to_num(errors, nan=np.inf), axis=0)[None]
    return np.take_along_axis(limits, best, 0)[0], np.take_along_axis(errors, best, 0)[0]


def local_expansion(at: Callable[[Array], Array], y: Array, rate: float, to_parts: Array) -> LocalExpansion | None:
    """``at`` gives [a, b] (n, 1 + m) at a shift of (t, y). They are replaced by their Taylor polynomials of degree 2.

    It is None if a derivative cannot be found well enough to hold a code to it.
    """
    value = at(np.zeros(len(y) + 1))
    own = np.abs(value[:, 0]) / rate + row_norms(value[:, 1:]) / rate**0.5
    moves = np.append(1 / rate, np.maximum(own, np.where(y == 0, 1e-9 * (own == 0), 0.01 * np.abs(y))))
    monomials = [key for degree in (1, 2) for key in combinations_with_replacement(range(len(moves)), degree)]
    scaled, errors = zip(*(_coefficient(at, moves, key, np.abs(value)) for key in monomials), strict=True)
    sizes = np.abs(value) + np.abs(scaled).sum(axis=0) + np.outer(moves[1:], [rate, *[rate**0.5] * (len(value.T) - 1)])
    if not np.all(np.sum(errors, axis=0) <= _SETTLED * sizes):
        return None
    terms = {(): value} | {key: c / moves[list(key)].prod() for key, c in zip(monomials, scaled, strict=True)}
    table = np.empty(value.shape, dtype=object)
    for place in np.ndindex(value.shape):
        table[place] = Polynomial({key: Fraction(c.item(place)) for key, c in terms.items()})
    slopes = np.column_stack([terms[j,][:, 0] for j in range(1, len(moves))])
    return LocalExpansion(Expansion(table[:, 0], table[:, 1:]), to_parts, row_norms(to_parts @ slopes @ value[:, 1:]))
