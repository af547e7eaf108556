"""Richardson extrapolation: the limit as ε → 0 of values that are a power series in ε, and the error of that limit."""

from dataclasses import dataclass

import numpy as np

from refsdae._types import Array


@dataclass(frozen=True, eq=False)
class Limit:
    """Each entry's ``value`` as ε → 0, and its ``error``."""

    value: Array
    error: Array
    rounding: Array
    """The part of the error that rounding accounts for. Smaller steps only make it larger."""
    weights: Array
    """The value is the sum of the levels with these weights."""


def lagrange_weights(points: Array) -> Array:
    """The polynomial through some values at these points has, at 0, the values' sum with these weights."""
    ratios = points / (points - points[:, None] + np.diag(points))
    return ratios.prod(axis=1)


def _through(points: Array, values: Array, rounding: Array) -> Limit:
    """The error is how far the limit moves without the first or the last level, plus rounding."""
    weights = lagrange_weights(points)
    value = np.tensordot(weights, values, 1)
    without_first = np.tensordot(lagrange_weights(points[1:]), values[1:], 1)
    without_last = np.tensordot(lagrange_weights(points[:-1]), values[:-1], 1)
    moved = np.maximum(np.abs(without_first - value), np.abs(without_last - value))
    rounded = np.sqrt(np.tensordot(weights**2, rounding**2, 1))  # The levels round independently.
    return Limit(value, moved + rounded, rounded, weights)


def extrapolate(eps: Array, values: Array, rounding: Array, scale: Array | float = 1.0) -> Limit:
    """The limit of ``values`` (levels, …), which are each known to within ``rounding``.

    A mean over symmetric noise has only even powers of ε, and a polynomial in h = ε² then gives many more digits. So
    both polynomials are tried, and that with the smaller error is taken, measured against ``scale``.
    """
    rounding = np.broadcast_to(rounding, values.shape)
    in_eps, in_h = (_through(points, values, rounding) for points in (eps, eps**2))
    return in_h if np.max(in_h.error / scale, initial=0) < np.max(in_eps.error / scale, initial=0) else in_eps
