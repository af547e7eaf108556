"""The compiled stepper: one numba kernel for every polynomial problem.

The problem arrives as tables (see ``compiled.py``), so nothing compiles per problem. Paths sit in the vector
lanes: each innermost loop runs over ``LANES`` paths, and all of a group's working rows stay in the L1 cache.
The rows of the work array are laid out as

    1 | t | x (d) | products of earlier rows | f (d) | b (d) | ΔW (m) | weight

Fast-math flags are off, except that a product and a sum may fuse, so NaN and infinities behave as in NumPy.
"""

import math

import numpy as np
from numba import njit, uintp

from refsdae._types import Array

LANES = 64
_TILE = 8
"""Steps whose increments are transposed into lanes at once, so that each path is read a cache line at a time."""

_OPTIONS = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}


@njit(inline="always", **_OPTIONS)
def _add_multiple(work: Array, to: int, c: float, source: int) -> None:
    a, b = uintp(to * LANES), uintp(source * LANES)
    for lane in range(LANES):
        work[a + uintp(lane)] += c * work[b + uintp(lane)]


@njit(inline="always", **_OPTIONS)
def _add_product(work: Array, to: int, c: float, left: int, right: int) -> None:
    a, b, e = uintp(to * LANES), uintp(left * LANES), uintp(right * LANES)
    for lane in range(LANES):
        work[a + uintp(lane)] += c * work[b + uintp(lane)] * work[e + uintp(lane)]


@njit(inline="always", **_OPTIONS)
def _set_product(work: Array, to: int, c: float, left: int, right: int) -> None:
    a, b, e = uintp(to * LANES), uintp(left * LANES), uintp(right * LANES)
    for lane in range(LANES):
        work[a + uintp(lane)] = c * work[b + uintp(lane)] * work[e + uintp(lane)]


@njit(inline="always", **_OPTIONS)
def _fill(work: Array, to: int, value: float) -> None:
    a = uintp(to * LANES)
    for lane in range(LANES):
        work[a + uintp(lane)] = value


@njit(inline="always", **_OPTIONS)
def _taming_weight(work: Array, weight: int, f: int, d: int, h: float) -> None:
    """Set the row ``weight`` to h / (1 + h‖f‖)."""
    _fill(work, weight, 0.0)
    for i in range(d):
        _add_product(work, weight, 1.0, f + i, f + i)
    a, overflows = uintp(weight * LANES), 0
    for lane in range(LANES):
        overflows += work[a + uintp(lane)] == np.inf
        work[a + uintp(lane)] = h / (1.0 + h * math.sqrt(work[a + uintp(lane)]))
    if overflows:
        for lane in range(LANES):
            if work[weight * LANES + lane] == 0.0:
                norm = 0.0
                for i in range(d):
                    norm = math.hypot(norm, work[(f + i) * LANES + lane])
                work[weight * LANES + lane] = h / (1.0 + h * norm)


@njit(cache=True, **_OPTIONS)
def _factor(A_powers: Array, B_powers: Array, t: float, h: float, A: Array, lu: Array, order: Array) -> None:
    """Evaluate A(t), and factor the rows ``order`` of A − hB as LU with partial pivoting."""
    d = len(A)
    for i in range(d):
        order[i] = i
        for j in range(d):
            a = b = 0.0
            for power in range(len(A_powers) - 1, -1, -1):
                a, b = a * t + A_powers[power, i, j], b * t + B_powers[power, i, j]
            A[i, j], lu[i, j] = a, a - h * b
    for k in range(d):
        pivot = k
        for i in range(k + 1, d):
            if abs(lu[i, k]) > abs(lu[pivot, k]):
                pivot = i
        order[k], order[pivot] = order[pivot], order[k]
        for j in range(d):
            lu[k, j], lu[pivot, j] = lu[pivot, j], lu[k, j]
        for i in range(k + 1, d):
            lu[i, k] /= lu[k, k]
            for j in range(k + 1, d):
                lu[i, j] -= lu[i, k] * lu[k, j]


@njit(cache=True, **_OPTIONS)
def advance(
    A_powers: Array,
    B_powers: Array,
    products: Array,
    f_terms: Array,
    f_values: Array,
    g_terms: Array,
    g_values: Array,
    tame: bool,
    h: float,
    first: int,
    every: int,
    X: Array,
    dW: Array,
    out: Array,
) -> None:
    """Step X (paths, d) from step ``first`` through dW (paths, n, m). Every ``every``-th state goes to ``out``."""
    paths, steps, m = dW.shape
    d = X.shape[1]
    x = 2
    f = x + d + len(products)
    b = f + d
    noise = b + d
    weight = noise + _TILE * m
    padded = np.zeros((weight + 2) * LANES)
    work = padded[(-padded.ctypes.data % 64) // 8 :]  # Rows start on cache lines.
    A, lu, order = np.empty((d, d)), np.empty((d, d)), np.empty(d, np.int64)
    increments = dW.reshape(paths, steps * m)
    _fill(work, 0, 1.0)
    for group in range(0, paths, LANES):
        width = min(LANES, paths - group)
        for i in range(d):
            for lane in range(LANES):
                work[(x + i) * LANES + lane] = X[group + min(lane, width - 1), i]
        for n in range(steps):
            t = (first + n) * h
            if n == 0 or len(A_powers) > 1:
                _factor(A_powers, B_powers, t, h, A, lu, order)
            if n % _TILE == 0:
                for lane in range(width):
                    for k in range(min(_TILE, steps - n) * m):
                        work[uintp((noise + k) * LANES + lane)] = increments[uintp(group + lane), uintp(n * m + k)]
            _fill(work, 1, t)
            for k in range(len(products)):
                _set_product(work, x + d + k, 1.0, products[k, 0], products[k, 1])

            for i in range(2 * d):
                _fill(work, f + i, 0.0)
            for k in range(len(f_terms)):
                _add_multiple(work, f + f_terms[k, 0], f_values[k], f_terms[k, 1])
            if tame:
                _taming_weight(work, weight, f, d, h)
            else:
                _fill(work, weight, h)

            for k in range(len(g_terms)):
                _add_product(work, b + g_terms[k, 0], g_values[k], g_terms[k, 1], noise + n % _TILE * m + g_terms[k, 2])
            for i in range(d):
                _add_product(work, b + i, 1.0, weight, f + i)
                for j in range(d):
                    if A[i, j] != 0.0:
                        _add_multiple(work, b + i, A[i, j], x + j)

            for i in range(d):
                for j in range(i):
                    if lu[i, j] != 0.0:
                        _add_multiple(work, b + order[i], -lu[i, j], b + order[j])
            for i in range(d - 1, -1, -1):
                for j in range(i + 1, d):
                    if lu[i, j] != 0.0:
                        _add_multiple(work, b + order[i], -lu[i, j], x + j)
                _set_product(work, x + i, 1.0 / lu[i, i], b + order[i], 0)

            if (n + 1) % every == 0:
                for lane in range(width):
                    for i in range(d):
                        out[group + lane, n // every, i] = work[(x + i) * LANES + lane]
