"""The compiled stepper: one numba kernel for every polynomial problem.

The problem arrives as tables (see ``compiled.py``), so nothing compiles per problem. Paths sit in the vector
lanes, and a group of paths works in a few rows that stay in the L1 cache:

    1 | t | x (d) | products of earlier rows | f (d) | b (d) | ΔW (m for each step of a tile) | scratch
"""

import math

import numpy as np
from numba import uintp

from refsdae._types import Array
from refsdae.solving.paths.jit import compiled
from refsdae.solving.paths.lanes import LANES, any_infinite, load, prefetch, spread, sqrt, store, transpose_tile

_TILE = 16
"""The steps whose increments are moved into the lanes at once."""


@compiled
def _factor(A_powers: Array, B_powers: Array, t: float, h: float, A: Array, lu: Array, order: Array) -> None:
    """Evaluate A(t), and factor the rows ``order`` of A − hB as LU. U's diagonal is stored inverted."""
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
            for j in range(k + 1, d if lu[i, k] != 0.0 else 0):
                lu[i, j] -= lu[i, k] * lu[k, j]
        lu[k, k] = 1.0 / lu[k, k]


@compiled
def _find_spans(M: Array, spans: Array) -> None:
    """Row i of M is 0 outside the columns from spans[i, 0] to before spans[i, 1], so a narrow band costs little."""
    for i in range(len(M)):
        first, end = 0, len(M)
        while first < end and M[i, first] == 0.0:
            first += 1
        while first < end and M[i, end - 1] == 0.0:
            end -= 1
        spans[i, 0], spans[i, 1] = first, end


@compiled
def _careful_norms(work: Array, f: int, d: int, to: int) -> None:
    """Redo the norms in the row ``to`` whose squares overflowed."""
    for lane in range(LANES):
        if work[to * LANES + lane] == np.inf:
            norm = 0.0
            for i in range(d):
                norm = math.hypot(norm, work[(f + i) * LANES + lane])
            work[to * LANES + lane] = norm


@compiled
def _into_lanes(source: Array, start: int, stride: int, width: int, count: int, work: Array, row: int) -> None:
    """Put ``count`` consecutive values of each of ``width`` paths, which lie ``stride`` apart, into rows of lanes."""
    tiled_width, tiled_count = width - width % 8, count - count % 8
    for lane in range(0, tiled_width, 8):
        for k in range(0, tiled_count, 8):
            transpose_tile(source, start + lane * stride + k, stride, work, (row + k) * LANES + lane)
    for lane in range(0 if tiled_count < count else tiled_width, width):
        for k in range(tiled_count if lane < tiled_width else 0, count):
            work[(row + k) * LANES + lane] = source[start + lane * stride + k]


@compiled
def advance(
    A_powers: Array,
    B_powers: Array,
    products: Array,
    f_starts: Array,
    f_terms: Array,
    f_values: Array,
    g_starts: Array,
    g_terms: Array,
    g_values: Array,
    tame: bool,
    h: float,
    t0: float,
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
    scratch = noise + _TILE * m
    padded = np.zeros((scratch + 2) * LANES)
    work = padded[-padded.ctypes.data % 64 // 8 :]  # Rows start on cache lines.
    A, lu, order = np.empty((d, d)), np.empty((d, d)), np.empty(d, np.int64)
    A_spans, lu_spans = np.zeros((d, 2), np.int64), np.zeros((d, 2), np.int64)
    for i in range(d):
        A_spans[i, 1] = lu_spans[i, 1] = d
    increments = dW.ravel()
    store(work, 0, spread(1.0))
    for group in range(0, paths, LANES):
        width = min(LANES, paths - group)
        for i in range(d):
            for lane in range(LANES):
                work[(x + i) * LANES + lane] = X[group + min(lane, width - 1), i]
        dW_n, record = scratch, every - 1
        for n in range(steps):
            t = t0 + (first + n) * h
            store(work, 1, spread(t))
            if group + n == 0 or len(A_powers) > 1:
                _factor(A_powers, B_powers, t, h, A, lu, order)
                if len(A_powers) == 1:
                    _find_spans(A, A_spans)
                    _find_spans(lu, lu_spans)
            if dW_n == scratch:
                dW_n = noise
                _into_lanes(
                    increments,
                    (group * steps + n) * m,
                    steps * m,
                    width,
                    min(_TILE, steps - n) * m,
                    work,
                    noise,
                )
            for share in range(LANES // _TILE):  # Each step fetches its share of the next tile.
                ahead = ((group + n % _TILE * (LANES // _TILE) + share) * steps + n - n % _TILE + _TILE) * m
                for k in range(0, _TILE * m + 1, 8):
                    prefetch(increments, ahead + k)
            for k in range(len(products)):
                store(work, x + d + k, load(work, products[k, 0]) * load(work, products[k, 1]))

            # weight = h / (1 + h‖f‖)
            squares = spread(0.0)
            for i in range(d):
                total = spread(0.0)
                for k in range(f_starts[i], f_starts[i + 1]):
                    total += f_values[uintp(k)] * load(work, f_terms[uintp(k), 0])
                store(work, f + i, total)
                squares += total * total
            norm = sqrt(squares)
            if any_infinite(squares):
                store(work, scratch, norm)
                _careful_norms(work, f, d, scratch)
                norm = load(work, scratch)
            weight = h / (1.0 + h * norm) if tame else spread(h)

            # b = A x + g ΔW
            for i in range(d):
                total = spread(0.0)
                for k in range(g_starts[i], g_starts[i + 1]):
                    total += (
                        g_values[uintp(k)] * load(work, g_terms[uintp(k), 0]) * load(work, dW_n + g_terms[uintp(k), 1])
                    )
                for j in range(A_spans[i, 0], A_spans[i, 1]):
                    if A[i, uintp(j)] != 0.0:
                        total += A[i, uintp(j)] * load(work, x + j)
                store(work, b + i, total)
            dW_n += m

            # (A − hB) x = b + weight · f, by forward and back substitution. The weight comes last: it takes longest.
            for i in range(d):
                total = load(work, b + order[i]) + weight * load(work, f + order[i])
                for j in range(lu_spans[i, 0], i):
                    if lu[i, uintp(j)] != 0.0:
                        total -= lu[i, uintp(j)] * load(work, x + j)
                store(work, x + i, total)
            for i in range(d - 1, -1, -1):
                total = load(work, x + i)
                for j in range(i + 1, lu_spans[uintp(i), 1]):
                    if lu[uintp(i), uintp(j)] != 0.0:
                        total -= lu[uintp(i), uintp(j)] * load(work, x + j)
                store(work, x + i, total * lu[uintp(i), uintp(i)])

            if n == record:
                record += every
                for lane in range(width):
                    for i in range(d):
                        out[group + lane, n // every, i] = work[(x + i) * LANES + lane]
