"""A model's coefficients on recorded values. Entries that are 0 are left out, so a sparse model has a short step."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.model.coefficients.expression import ExpressionField
from refsdae.model.coefficients.field import ConstantField, Field
from refsdae.model.coefficients.polynomial import PolynomialField
from refsdae.solving.native.algebra import Matrix, Vector
from refsdae.solving.native.tape import UnrecordableError, choose, is_number


def values(field: Field, t: Any, x: Vector = ()) -> list[Any]:
    """The entries, row after row."""
    if isinstance(field, ExpressionField):
        return field.values.run([t, *x])
    if isinstance(field, PolynomialField):
        return _sums(field, [t, *x], lambda factor: factor)
    if isinstance(field, ConstantField):
        return field(0.0).ravel().tolist()
    raise UnrecordableError  # A Python callable.


def matrix(field: Field, t: Any, x: Vector = ()) -> Matrix:
    """A, B or g."""
    entries, width = values(field, t, x), field.shape[1]
    return [_row(entries[i * width : (i + 1) * width]) for i in range(field.shape[0])]


def sparse(M: Array) -> Matrix:
    """A matrix of numbers."""
    return [_row(row) for row in M.tolist()]


def jitter(f: Field, t: Any, x: Vector) -> list[Any]:
    """As ``Field.jitter``."""
    if isinstance(f, ExpressionField):
        return f.jitters.run([t, *x])
    return _sums(f, [t, *x], abs) if isinstance(f, PolynomialField) else [abs(entry) for entry in values(f, t, x)]


def jacobian(f: Field, t: Any, x: Vector) -> Matrix:
    """The derivatives of f in its first d variables. One that is not finite, as that of √x at 0, counts as 0."""
    J: Matrix = [{} for _ in range(f.shape[0])]
    if isinstance(f, ExpressionField | PolynomialField):
        places, slopes = f.slopes
        for (i, j), slope in zip(places.tolist(), values(slopes, t, x), strict=True):
            if j <= len(J) and not is_number(slope, 0):
                J[i][j - 1] = slope if isinstance(f, PolynomialField) else choose(abs(slope) < np.inf, slope, 0)
    return J


def _row(entries: Vector) -> dict[int, Any]:
    return {j: entry for j, entry in enumerate(entries) if not is_number(entry, 0)}


def _sums(field: PolynomialField, point: Vector, each: Callable[[Any], Any]) -> list[Any]:
    """The polynomials, with ``each`` applied to every coefficient and monomial."""
    monomials = {monomial: each(math.prod(point[k] for k in monomial)) for monomial in field.monomials}
    return [sum(each(float(c)) * monomials[m] for m, c in entry.terms.items()) for entry in field.entries.flat]
