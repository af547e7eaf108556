"""Finding the path in a saved array. The vector's N, d, grid and start decide what would otherwise be ambiguous."""

from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np

from refsdae._types import Array
from refsdae.checking.adapters.command import unsqueeze
from refsdae.checking.scheme.vectors.vectors import Vector

_ORDERS: tuple[Literal["C"], Literal["F"]] = ("C", "F")


def _is_axis(column: Array, vector: Vector) -> bool:
    """Whether a column is the time, a count, or one repeated path number."""
    count = np.arange(len(column))
    axes = (count * vector.case.problem.T / count[-1], count, count + 1, 0 * count, 0 * count + 1)
    is_running = column[0] % 1 == 0 and np.array_equal(column, column[0] + count)  # Through several vectors.
    return bool(is_running) or any(np.allclose(column, axis, rtol=1e-3, atol=1e-3 * axis[1] + 5e-7) for axis in axes)


def is_time(column: Array, vector: Vector) -> bool:
    """Whether N + 1 numbers are the vector's grid."""
    return bool(np.allclose(column.ravel(), np.linspace(0, vector.case.problem.T, column.size), rtol=1e-9, atol=0))


def _arrangements(array: Array, vector: Vector) -> Iterator[Array]:
    """Each way to read the array as (N + 1, d): as it is or transposed, less any columns of time or count."""
    rows, d = vector.x.shape
    for table in (array, array.T):
        for extra in range(4):
            if (shaped := unsqueeze(table, (rows, d + extra))) is not None:
                for before in range(extra, -1, -1):
                    others = np.delete(shaped, slice(before, before + d), axis=1)
                    if all(_is_axis(column, vector) for column in others.T):
                        yield shaped[:, before : before + d]


def _without_padding(array: Array, d: int) -> Array:
    """A table of several vectors is as wide as the widest, and may be filled up with NaN."""
    while array.ndim == 2 and array.shape[1] > d and np.isnan(array[:, -1]).all():
        array = array[:, :-1]
    return array


def find_path(arrays: Iterable[Array], vector: Vector) -> Array | None:
    """The first arrangement of the numbers that starts at x0; failing that, the first of the right shape."""
    x0 = vector.case.problem.x0
    arrays = [_without_padding(array, len(x0)) for array in arrays]
    paths = [path for array in arrays for path in _arrangements(array, vector)]
    # A run of numbers with no shape of its own counts only if it starts at x0, row by row or column by column.
    runs = [array for array in arrays if array.size == vector.x.size]
    folded = [run.ravel().reshape(vector.x.shape, order=order) for run in runs for order in _ORDERS]
    starting = [path for path in paths + folded if np.abs(path[0] - x0).max() <= 1e-4 * np.abs(x0).max()]
    return next(iter(starting or paths), None)
