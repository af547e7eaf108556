"""The compiled stepper for models given by expressions. It runs the instructions of ``listing.py``.

Nothing is compiled for a model. A slot is a row with one number a path, so an instruction is one loop over the paths.
Arrays of states are (d, paths) here.
"""

import numpy as np

from refsdae._numbers import EPS
from refsdae._types import Array
from refsdae.engines.jit import compiled
from refsdae.engines.listing import Listing

_TOLERANCE = 8 * EPS
"""That of ``model/roots.py``, on scales that are no larger."""
_MOST_ITERATIONS = 12


@compiled
def _function(op: int, u: float, v: float, w: float) -> float:
    """The operations from "^" on, in the order of ``OPERATIONS``."""
    if op == 4:
        return u**v
    if op < 11:
        if op < 8:
            return np.exp(u) if op == 5 else np.log(u) if op == 6 else np.sqrt(u)
        return np.tanh(u) if op == 8 else np.sin(u) if op == 9 else np.cos(u)
    if np.isnan(u) or (op in (11, 12, 17, 18) and np.isnan(v)):
        return np.nan
    if op < 15:
        return min(u, v) if op == 11 else max(u, v) if op == 12 else (v if u else w) if op == 13 else np.sign(u)
    if op < 19:
        return np.floor(u) if op == 15 else 1.0 * (u >= 0 if op == 16 else u < v if op == 17 else u <= v)
    if op < 23:
        return np.log10(u) if op == 19 else np.tan(u) if op == 20 else np.arcsin(u) if op == 21 else np.arccos(u)
    return np.arctan(u) if op == 23 else np.arctan2(u, v) if op == 24 else np.sinh(u) if op == 25 else np.cosh(u)


@compiled
def _run(code: Array, V: Array, t: float, X: Array, is_new_time: bool) -> None:
    """Fill the slots V at (t, X). What is free of x is computed for one path, and only at a new time."""
    paths = V.shape[1]
    for j in range(len(X)):
        for p in range(paths):
            V[0, p], V[j + 1, p] = t, X[j, p]
    for k in range(len(code)):
        op, out, is_shared, a, b, c = code[k, 0], code[k, 1], code[k, 2], code[k, 3], code[k, 4], code[k, 5]
        if is_shared and not is_new_time:
            continue
        count = 1 if is_shared else paths
        if op == 0:
            for p in range(count):
                V[out, p] = V[a, p] + V[b, p]
        elif op == 1:
            for p in range(count):
                V[out, p] = V[a, p] * V[b, p]
        elif op == 2:
            for p in range(count):
                V[out, p] = V[a, p] / V[b, p]
        elif op == 3:
            for p in range(count):
                V[out, p] = abs(V[a, p])
        else:
            for p in range(count):
                V[out, p] = _function(op, V[a, p], V[b, p], V[c, p])
        for p in range(count, paths):
            V[out, p] = V[out, 0]


@compiled
def _slots(listing: Listing, paths: int) -> Array:
    V = np.empty((len(listing.start), paths))
    for k in range(len(V)):
        for p in range(paths):
            V[k, p] = listing.start[k]
    return V


@compiled
def _noise(g: Listing, V: Array, t: float, X: Array, dW: Array, n: int, noise: Array) -> None:
    """g(t, X) ΔW_n."""
    _run(g.code, V, t, X, True)
    noise.fill(0.0)
    for k in range(len(g.entries)):
        i, j, slot = g.entries[k, 0], g.entries[k, 1], g.entries[k, 2]
        for p in range(X.shape[1]):
            noise[i, p] += V[slot, p] * dW[p, n, j]


@compiled
def _eliminate(M: Array, ends: Array, b: Array) -> None:
    """Replace b by M⁻¹b, by Gauss with partial pivoting. Row i of M is 0 from column ends[i] on; zeros cost little."""
    d = len(M)
    for k in range(d):
        best = k
        for i in range(k + 1, d):
            best = i if abs(M[i, k]) > abs(M[best, k]) else best
        if best != k:
            for j in range(k, max(ends[k], ends[best])):
                M[k, j], M[best, j] = M[best, j], M[k, j]
            b[k], b[best], ends[k], ends[best] = b[best], b[k], ends[best], ends[k]
        for i in range(k + 1, d):
            if M[i, k] != 0.0:
                factor, ends[i] = M[i, k] / M[k, k], max(ends[i], ends[k])
                for j in range(k + 1, ends[k]):
                    M[i, j] -= factor * M[k, j]
                b[i] -= factor * b[k]
    for i in range(d - 1, -1, -1):
        for j in range(i + 1, ends[i]):
            b[i] -= M[i, j] * b[j]
        b[i] /= M[i, i]


@compiled
def _record(X: Array, n: int, every: int, out: Array) -> None:
    if (n + 1) % every == 0:
        for p in range(X.shape[1]):
            for i in range(len(X)):
                out[p, n // every, i] = X[i, p]


@compiled
def tamed_steps(
    f: Listing, g: Listing, A: Array, lu: Array, pivots: Array, tame: bool, h: float, t0: float, first: int,
    every: int, X: Array, dW: Array, out: Array,
) -> None:  # fmt: skip
    """The paper's steps through dW (paths, n, m), from step ``first``. ``lu`` and ``pivots`` are LAPACK's of A − hB."""
    d, paths = X.shape
    F, G, b, weight = _slots(f, paths), _slots(g, paths), np.empty((d, paths)), np.empty(paths)
    for n in range(dW.shape[1]):
        t = t0 + (first + n) * h
        _noise(g, G, t, X, dW, n, b)
        _run(f.code, F, t, X, True)
        weight.fill(0.0)
        for slot in f.entries[: len(f.entries) * tame, 2]:
            for p in range(paths):
                weight[p] += F[slot, p] ** 2
        for p in range(paths):
            norm = np.sqrt(weight[p])
            if norm == np.inf:  # The squares may have overflowed.
                norm = 0.0
                for slot in f.entries[:, 2]:
                    norm = np.hypot(norm, F[slot, p])
            weight[p] = h / (1 + h * norm)
        for k in range(len(f.entries)):
            i, slot = f.entries[k, 0], f.entries[k, 2]
            for p in range(paths):
                b[i, p] += weight[p] * F[slot, p]
        for i in range(d):
            for j in range(d):
                if A[i, j] != 0.0:
                    for p in range(paths):
                        b[i, p] += A[i, j] * X[j, p]
        for i in range(d):
            for p in range(paths):
                b[i, p], b[pivots[i], p] = b[pivots[i], p], b[i, p]
        for k in range(2 * d):  # Down through L, and up through U.
            i = k if k < d else 2 * d - 1 - k
            for j in range(0 if k < d else i + 1, i if k < d else d):
                if lu[i, j] != 0.0:
                    for p in range(paths):
                        b[i, p] -= lu[i, j] * b[j, p]
            for p in range(paths * (k >= d)):
                X[i, p] = b[i, p] = b[i, p] / lu[i, i]
        _record(X, n, every, out)


@compiled
def _newton(
    drift: Listing, A: Listing, V: Array, t: float, h: float, b: Array, b_size: Array, Y: Array, work: Array,
    M: Array, ends: Array,
) -> bool:  # fmt: skip
    """Solve A Y − h (B Y + f(t, Y)) = b from the guess Y, by full steps. It gives up once a residual fails to fall."""
    (d, paths), J = Y.shape, drift.entries
    residual, scale, weight, before, floor, step = work[0], work[1], work[2], work[3, 0], work[8], np.empty(len(Y))
    floor.fill(0.0)
    for iteration in range(_MOST_ITERATIONS):
        _run(drift.code, V, t, Y, iteration == 0)
        for i in range(d):
            for p in range(paths):
                residual[i, p], scale[i, p] = b[i, p], b_size[i, p] + floor[i, p]
        for k in range(len(A.entries)):
            i, j, a = A.entries[k, 0], A.entries[k, 1], A.start[A.entries[k, 2]]
            for p in range(paths):
                residual[i, p] -= a * Y[j, p]
                scale[i, p] += d * abs(a * Y[j, p])
        for k in range(len(J)):
            i, j, slot = J[k, 0], J[k, 1], J[k, 2]
            if j == d:
                for p in range(paths):
                    residual[i, p] += h * V[slot, p]
            else:
                for p in range(paths):
                    scale[i, p] += h * abs(V[slot, p] * Y[j, p] if j < d else V[slot, p])
        is_done = True
        for p in range(paths):
            is_met, after = True, 0.0
            for i in range(d):
                if not (abs(residual[i, p]) < np.inf and scale[i, p] < np.inf):
                    return False
                is_met &= abs(residual[i, p]) <= _TOLERANCE * scale[i, p]
                after = max(after, abs(residual[i, p]) * weight[i, p])
            if is_met:
                continue
            if iteration and after >= max(before[p], _TOLERANCE):
                return False
            is_done, before[p] = False, 0.0
            M.fill(0.0)
            for i in range(d):
                is_noise = abs(residual[i, p]) <= _TOLERANCE / 2 * scale[i, p]
                step[i], ends[i], weight[i, p] = 0.0 if is_noise else residual[i, p], i + 1, 0.0
            for k in range(len(A.entries)):
                i, j = A.entries[k, 0], A.entries[k, 1]
                M[i, j], ends[i] = A.start[A.entries[k, 2]], max(ends[i], j + 1)
                weight[i, p] += abs(M[i, j])
            for k in range(len(J)):
                i, j = J[k, 0], J[k, 1]
                if j < d:
                    M[i, j], ends[i] = M[i, j] - h * V[J[k, 2], p], max(ends[i], j + 1)
                    weight[i, p] += h * abs(V[J[k, 2], p])
            _eliminate(M, ends, step)
            longest = 0.0
            for i in range(d):
                Y[i, p] += step[i]
                longest = max(longest, abs(step[i]))
            for k in range(len(J)):  # A root at 0 need only be far below the largest that it has been.
                i, j = J[k, 0], J[k, 1]
                if j < d:
                    floor[i, p] = max(floor[i, p], EPS**0.5 * h * abs(V[J[k, 2], p] * Y[j, p]))
            for i in range(d):  # As in roots.py, a residual is weighed against its rounding and that of the solve.
                weight[i, p] = 1 / (scale[i, p] + weight[i, p] * longest + 1e-300)
                before[p] = max(before[p], abs(residual[i, p]) * weight[i, p])
        if is_done:
            return True
    return False


@compiled
def backward_steps(
    drift: Listing, g: Listing, A: Listing, order: int, h: float, last_h: float, t0: float, first: int, start: int,
    every: int, X: Array, memory: Array, dW: Array, out: Array,
) -> int:  # fmt: skip
    """Steps of BDF1 or BDF2, from number ``start`` of dW. Returns the number of the first that needs a sturdier Newton.

    ``memory`` holds the last step's change of X, and its noise.
    """
    d, paths = X.shape
    V, G, M, ends = _slots(drift, paths), _slots(g, paths), np.empty((d, d)), np.empty(d, np.int64)
    work = np.zeros((9, d, paths))
    noise, b, b_size, Y = work[4], work[5], work[6], work[7]
    for n in range(start, dW.shape[1]):
        omega = h / last_h if order == 2 and h <= 2 * last_h else 0.0
        beta, gamma = omega**2 / (1 + 2 * omega), (1 + omega) / (1 + 2 * omega)
        _noise(g, G, t0 + (first + n) * h, X, dW, n, noise)
        for i in range(d):
            for p in range(paths):
                b[i, p] = noise[i, p] - beta * memory[1, i, p]
                b_size[i, p], Y[i, p] = abs(b[i, p]), X[i, p]
        for k in range(len(A.entries)):
            i, j, a = A.entries[k, 0], A.entries[k, 1], A.start[A.entries[k, 2]]
            for p in range(paths):
                term = a * (X[j, p] + beta * memory[0, j, p])
                b[i, p] += term
                b_size[i, p] += d * abs(term)
        if not _newton(drift, A, V, t0 + (first + n + 1) * h, gamma * h, b, b_size, Y, work, M, ends):
            return n
        for i in range(d):
            for p in range(paths):
                memory[0, i, p], memory[1, i, p], X[i, p] = Y[i, p] - X[i, p], noise[i, p], Y[i, p]
        last_h = h
        _record(X, n, every, out)
    return dW.shape[1]
