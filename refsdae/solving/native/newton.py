"""Newton's method on recorded values. It accepts a root by the same test as ``model/roots.py``."""

from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

import numpy as np

from refsdae._numbers import EPS
from refsdae.model.roots import RESIDUAL_TOLERANCE, TINY
from refsdae.solving.native.sparse import Matrix, Vector, chosen
from refsdae.solving.native.tape import Tape, choose

_MOST_PLAIN_STEPS, _MOST_DAMPED_STEPS = 5, 40


def _largest(values: Iterable[Any]) -> Any:
    """The largest, or NaN if there is one."""
    return reduce(np.maximum, values)


def _newton_step(J: Matrix, residual: Vector) -> Vector:
    """Where J is singular, as it is in the paper's own example, an unknown without a pivot stays as it is."""
    return J.solve(residual, lambda pivot: choose(pivot, np.divide(1, pivot), 0))


def root(
    tape: Tape,
    residual: Callable[[Vector], Vector],
    rounding: Callable[[Vector], Vector],
    jacobian: Callable[[Vector], Matrix],
    guess: Vector,
) -> tuple[Vector, Any]:
    """A root, and on which paths none was found.

    Most roots need no damping, which costs more than the step itself. So plain steps come first. The damped iteration
    starts where they end, and mostly has nothing to do but to test that point.
    """
    n = len(guess.entries)

    def plain(carried: list[Any]) -> tuple[Any, list[Any], list[Any]]:
        z, (last_length, goes_on) = Vector(carried[:n]), carried[n:]
        step = _newton_step(jacobian(z), residual(z))
        length = _largest(abs(step))
        is_sound = np.maximum(2 * length <= last_length, last_length <= 0)  # Otherwise it goes back to the guess.
        # Convergence is quadratic, so the next step would have a length of about length³/last_length².
        is_unfinished = 1 - (length**3 <= EPS * _largest(abs(z)) * last_length**2)
        following = chosen(goes_on, chosen(is_sound, z - step, guess), z)
        return goes_on, [*following, length, goes_on * is_sound * is_unfinished], z.entries

    def damped(carried: list[Any]) -> tuple[Any, list[Any], list[Any]]:
        """The iterate z is ``start`` less ``move``. Each turn prepares a full new step. A path takes it only if its
        residual has fallen below that ``before``, under the last step's ``weight``. Otherwise it halves its move."""
        z, start, move, weight, peak, floor = (Vector(carried[k * n : (k + 1) * n]) for k in range(6))
        r, scale, J, before = residual(z), rounding(z) + floor, jacobian(z), carried[-1]
        # A residual or a scale that is not finite makes this NaN, which is no root.
        excess = _largest(size - RESIDUAL_TOLERANCE * s + 0 * s for size, s in zip(abs(r), scale, strict=True))
        is_root = excess <= 0

        def weighted(weights: Iterable[Any]) -> Any:
            return _largest(size * w for size, w in zip(abs(r), weights, strict=True))

        has_fallen = np.maximum(weighted(weight) < before, weighted(weight) <= RESIDUAL_TOLERANCE)
        unmet = (choose(abs(one) <= RESIDUAL_TOLERANCE / 2 * s, 0, one) for one, s in zip(r, scale, strict=True))
        full = _newton_step(J, Vector(unmet))
        weights = [1 / s for s in scale + _largest(abs(full)) * (abs(J) @ Vector([1] * n))]
        peaks = [np.maximum(p, size) for p, size in zip(peak, abs(z), strict=True)]
        floors = [f + TINY for f in abs(J) @ Vector(EPS**0.5 * p + TINY for p in peaks)]
        start, move = chosen(has_fallen, z, start), chosen(has_fallen, full, move * 0.5)
        renewed = [*weights, *peaks, *chosen(is_root, floor, floors), weighted(weights)]
        following = [*chosen(is_root, z, start - move), *start, *move, *chosen(has_fallen, renewed, carried[3 * n :])]
        return 1 - is_root, following, [*z, 1 - is_root]

    near = tape.loop([*guess, 0, 1], plain, _MOST_PLAIN_STEPS)
    *z, failed = tape.loop([*near, *near, *[0] * (2 * n), *abs(guess), *[TINY] * n, 0], damped, _MOST_DAMPED_STEPS)
    return Vector(z), failed
