"""Sparse linear algebra and Newton's method, on recorded values. A matrix is a list of rows, each {column: entry}."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from refsdae._numbers import EPS
from refsdae.model.roots import RESIDUAL_TOLERANCE, TINY
from refsdae.solving.native.assembly import Iteration, Recording
from refsdae.solving.native.tape import Stage, UnrecordableError, Value, choose, is_number

Vector: TypeAlias = Sequence[Any]
Matrix: TypeAlias = list[dict[int, Any]]


def times(M: Matrix, x: Vector) -> list[Any]:
    """M x."""
    return [sum(entry * x[j] for j, entry in row.items()) for row in M]


def magnitudes(M: Matrix) -> Matrix:
    """|M|."""
    return [{j: abs(entry) for j, entry in row.items()} for row in M]


def plus(M: Matrix, c: Any, N: Matrix) -> Matrix:
    """M + c N."""
    return [a | {j: a.get(j, 0) + c * entry for j, entry in b.items()} for a, b in zip(M, N, strict=True)]


def product(M: Matrix, N: Matrix) -> Matrix:
    """M N."""
    return [reduce(lambda total, k: plus(total, row[k], [N[k]]), row, [dict[int, Any]()])[0] for row in M]


def largest(values: Iterable[Any]) -> Any:
    """The largest, or NaN if there is one."""
    return reduce(np.maximum, values)


def solve(M: Matrix, b: Vector, reciprocal: Callable[[Any], Any] = lambda pivot: 1 / pivot) -> list[Any]:
    """M⁻¹b, by Gauss's elimination with partial pivoting.

    Each path picks its own pivots, so two rows that may change places both get the columns of either.
    """
    d = len(M)
    rows, inverses = [row | {d: value} for row, value in zip(M, b, strict=True)], []
    for k in range(d):
        if not (holders := [i for i in range(k, d) if k in rows[i]]):
            raise UnrecordableError
        rows[k], rows[holders[0]] = rows[holders[0]], rows[k]
        for i in holders[1:]:
            swap = abs(rows[k][k]) < abs(rows[i][k])
            pairs = {j: (rows[k].get(j, 0), rows[i].get(j, 0)) for j in rows[k] | rows[i]}
            rows[k] = {j: choose(swap, below, above) for j, (above, below) in pairs.items()}
            rows[i] = {j: choose(swap, above, below) for j, (above, below) in pairs.items()}
        inverses.append(reciprocal(rows[k].pop(k)))
        for i in holders[1:]:
            factor = rows[i].pop(k) * inverses[k]
            rows[i] |= {j: rows[i].get(j, 0) - factor * entry for j, entry in rows[k].items()}
    x: list[Any] = [0] * d
    for k in reversed(range(d)):
        total = rows[k].pop(d)
        for j, entry in rows[k].items():
            total = total if is_number(entry, 0) else total - entry * x[j]
        x[k] = total * inverses[k]
    return x


def newton(step: Recording, equations: Callable[[Vector], tuple[Vector, Vector, Matrix]], guess: Vector) -> list[Value]:
    """A root, as ``model/roots.py`` finds it: with the same test, and with a step halved until the residual falls.

    ``equations`` gives the residuals, the scales of their rounding, and their Jacobian. The iterate z is ``start``
    less ``move``. Paths cannot branch, so each iteration prepares a full new step, and a path takes it only if its
    residual has fallen below that ``before``, under the last step's ``weight``. Otherwise it halves its move.
    """
    tape, n = step.tape, len(guess)
    z, start, move, weight, peak, floor = (tape.unknowns(n, Stage.ITERATION) for _ in range(6))
    before = tape.unknown(Stage.ITERATION)
    residual, scale, J = equations(z)
    size, scale = [abs(r) for r in residual], [s + f for s, f in zip(scale, floor, strict=True)]
    # A residual or a scale that is not finite makes this NaN, which is no root.
    excess = largest(r - RESIDUAL_TOLERANCE * s + 0 * s for r, s in zip(size, scale, strict=True))
    is_root = excess <= 0

    after = largest(r * w for r, w in zip(size, weight, strict=True))
    has_fallen = np.maximum(after < before, after <= RESIDUAL_TOLERANCE)
    unmet = [choose(abs(r) <= RESIDUAL_TOLERANCE / 2 * s, 0, r) for r, s in zip(residual, scale, strict=True)]
    # Where J is singular, as it is in the paper's own example, an unknown without a pivot stays as it is.
    full = solve(J, unmet, lambda pivot: choose(pivot, np.divide(1, pivot), 0))
    longest = largest(map(abs, full))
    weights = [1 / (s + row * longest) for s, row in zip(scale, times(magnitudes(J), [1] * n), strict=True)]

    def renewed(old: Vector, new: Vector) -> dict[Value, Any]:
        return {a: choose(has_fallen, b, a) for a, b in zip(old, new, strict=True)}

    worst = largest(r * w for r, w in zip(size, weights, strict=True))
    following = renewed(start, z) | renewed(weight, weights) | renewed([before], [worst])
    for k in range(n):
        following[move[k]] = choose(has_fallen, full[k], move[k] * 0.5)
        following[z[k]] = choose(is_root, z[k], following[start[k]] - following[move[k]])
    peaks = [largest([p, abs(value)]) for p, value in zip(peak, z, strict=True)]
    floors = [f + TINY for f in times(magnitudes(J), [EPS**0.5 * p + TINY for p in peaks])]
    # A path that is done must stay so, while it waits for the others.
    floors = [choose(is_root, old, new) for old, new in zip(floor, floors, strict=True)]
    following |= renewed(peak, peaks) | renewed(floor, floors)
    first = dict.fromkeys([*move, *weight, *peak], 0.0) | dict.fromkeys(floor, TINY) | {before: 0.0}
    first |= zip(z + start, [*guess, *guess], strict=True)
    step.iteration = Iteration(first, following, 1 - is_root, forgotten=weight)
    return z
