"""Running a recorded step on groups of paths."""

import functools
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from refsdae._types import Array
from refsdae.errors import NewtonError, SpeedWarning
from refsdae.model.problem import Problem
from refsdae.schemes._method import Method
from refsdae.solving.native.assembly import FIRST_OF_STATE, Code, assemble
from refsdae.solving.native.interpreter import INTEGERS, STEPS_LEFT, STEPS_TO_WRITE, interpreter
from refsdae.solving.native.recording import Recording
from refsdae.solving.native.tape import UnrecordableError

FEWEST_STEPS = 64
"""A shorter run takes NumPy less time than it takes to record the step."""
_WIDTHS = 1, 8, 32, 64
"""For how many paths at once there is an interpreter."""
_TILE_VALUES = 2**16
"""Increments and states pass through buffers of about this many numbers, which stay in the cache."""


def is_available() -> bool:
    """Whether native code is allowed, and can be made. The first time that it cannot, this warns."""
    is_off = os.environ.get("REFSDAE_NO_NUMBA") or os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
    return not is_off and _llvm_works()


@functools.cache
def _llvm_works() -> bool:
    try:
        interpreter(1)
    except Exception as error:  # Whatever is wrong with LLVM, NumPy gives the same result.
        text = (
            f"This runs on NumPy, which is slower, since llvmlite cannot be used ({error!s:.200}). Install refsdae "
            'with the extra "fast". To stay on NumPy without this warning, set REFSDAE_NO_NUMBA=1.'
        )
        warnings.warn(text, SpeedWarning, stacklevel=1)
        return False
    return True


@dataclass(frozen=True)
class _Model:
    """A problem as the key of a cache: two are equal if they have the very same coefficients."""

    coefficients: tuple[object, ...]
    problem: Problem = field(compare=False)


@functools.lru_cache(16)
def _code(model: _Model, method: Method, period: float | None) -> Code | None:
    try:
        with np.errstate(all="ignore"):
            return assemble(Recording(model.problem, method, period))
    except UnrecordableError:
        return None


def native_code(problem: Problem, method: Method, steps: float, *, repeats: bool = False) -> Code | None:
    """The recorded step; or None if a run of so many steps is left to NumPy. ``repeats`` is as for ``Stepper``."""
    if (steps < FEWEST_STEPS and not repeats) or not is_available():
        return None
    key = problem.A, problem.B, problem.f, problem.g, problem.t0, problem.x0.tobytes() * repeats
    return _code(_Model(key, problem), method, problem.duration if repeats else None)


def run(
    code: Code, n: int, h: float, last_h: float, states: Array, dW: Array, out: Array, on_numpy: Callable[..., Array]
) -> Array:
    """The states after the steps dW (paths, count, m), of which the first has the number n.

    Evenly spaced new states go to ``out``. A step that is too hard on some path is taken by ``on_numpy``, which has
    the arguments of ``Batch.take``, for that path's group.
    """
    if len(states) > _WIDTHS[-1]:
        following, failures = np.empty_like(states), []
        for group in (slice(first, first + _WIDTHS[-1]) for first in range(0, len(states), _WIDTHS[-1])):
            try:
                following[group] = run(code, n, h, last_h, states[group], dW[group], out[group], on_numpy)
            except NewtonError as failure:
                failures.append(failure)
        if failures:
            raise min(failures, key=lambda failure: failure.step)
        return following
    (paths, count, m), (_, kept, d) = dW.shape, out.shape
    width, every = next(width for width in _WIDTHS if width >= paths), count // kept
    tile = min(count, _TILE_VALUES // (width * (d + m)) | 1)  # Odd, so that paths do not collide in the cache.
    memory = np.empty(len(code.slots) * width + 8)
    slots = memory[-memory.ctypes.data % 64 // 8 :][: len(code.slots) * width].reshape(-1, width)  # On a cache line.
    noise, new, integers = np.empty((width, tile, m)), np.empty((width, tile, d)), np.zeros(INTEGERS, np.int64)
    addresses = [array.ctypes.data for array in (code.instructions, code.ufuncs, slots, integers, noise, new)]
    slots[:] = code.slots[:, None]
    state = slots[FIRST_OF_STATE : FIRST_OF_STATE + states.shape[1]].T
    state[:paths], state[paths:] = states, states[0]  # Lanes that are left over repeat the first path.
    for start in range(0, count, tile):
        k, end = start, min(start + tile, count)
        noise[:paths, : end - start], noise[paths:, : end - start] = dW[:, start:end], dW[0, start:end]
        while k < end:
            slots[:FIRST_OF_STATE].T[:] = h, h if k else last_h, n + k
            reading, writing = addresses[4] + 8 * m * (k - start), addresses[5] + 8 * d * (k // every - start // every)
            integers[: STEPS_TO_WRITE + 1] = (
                reading,
                writing,
                8 * m * tile,
                8 * d * tile,
                every,
                end - k,
                every - k % every,
            )
            interpreter(width)(*addresses[:4])
            if (k := end - int(integers[STEPS_LEFT])) < end:
                state[:paths] = on_numpy(n + k, h, h if k else last_h, state[:paths].copy(), dW[:, k])
                state[paths:] = state[0]
                new[:, k // every - start // every], k = state[:, :d], k + 1
        out[:, start // every : end // every] = new[:paths, : end // every - start // every]
    return state[:paths].copy()
