"""Conversions between float64 and mpmath, and norms that do not overflow."""

import numbers
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpmath import mp, mpf

from refsdae._types import Array
from refsdae.errors import ProblemError, ShapeError

EPS = float(np.finfo(float).eps)


_PRECISION = threading.RLock()


@contextmanager
def working_digits(digits: int) -> Iterator[None]:
    """mpmath's precision belongs to the whole process, and users' functions rely on it. So threads take turns."""
    with _PRECISION, mp.workdps(digits):
        yield


def to_mpf(value: Any) -> Any:
    """Convert a number to mpmath without passing through float64."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.item()
    if isinstance(value, numbers.Rational):
        return mpf(int(value.numerator)) / int(value.denominator)
    return mpf(value)


def to_precise(values: Any) -> Array:
    """An object array of mpmath numbers."""
    values = np.asarray(values, dtype=object)
    return np.array([to_mpf(value) for value in values.flat], dtype=object).reshape(values.shape)


def to_floats(name: str, values: Any) -> Array:
    """A new float64 array, or an error that says why ``values`` is not one."""
    try:
        array = np.array(values)
    except ValueError:
        raise ShapeError(f"{name} has rows of different lengths. Make it rectangular.") from None
    try:
        if array.dtype.kind in "biuf" or (array.dtype.kind == "O" and all(v is not None for v in array.flat)):
            return array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ProblemError(f"{name} must hold real numbers, but it is {values!r:.80}.")


def row_norms(V: Array) -> Array:
    """Euclidean norms along the last axis, safe where the squares would overflow or underflow."""
    norms = np.sqrt(np.einsum("...i,...i->...", V, V))
    doubtful = ~((norms > 1e-140) & (norms < 1e140))
    if doubtful.any():
        return np.where(doubtful, np.hypot.reduce(V, axis=-1, initial=0.0), norms)
    return norms
