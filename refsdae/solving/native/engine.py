"""The engine for any model from a file: the recorded step of ``machine/``, on groups of paths."""

import copy
import functools
from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.errors import NewtonError
from refsdae.model.problem import Problem
from refsdae.schemes._method import Method, Step
from refsdae.solving.native.assembly import Code, assemble
from refsdae.solving.native.interpreter import interpreter
from refsdae.solving.native.steps import recorded
from refsdae.solving.native.tape import UnrecordableError
from refsdae.solving.paths.work import Work

_WIDTHS = 1, 8, 32, 64
"""For how many paths at once there is an interpreter."""
_TILE_VALUES = 2**16
"""Increments and states pass through buffers of about this many numbers, which stay in the cache."""
_TAKEN, _STATE = 3, 4
"""Places among the slots."""


class _Model:
    """A problem as the key of a cache: two are equal if they have the very same coefficients."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._key = problem, (problem.A, problem.B, problem.f, problem.g, problem.t0)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: Any) -> bool:
        return self._key == other._key


@functools.lru_cache(8)
def _code(model: _Model, method: Method) -> Code | None:
    try:
        with np.errstate(all="ignore"):
            return assemble(recorded(model.problem, method))
    except UnrecordableError:
        return None


def recorded_engine(problem: Problem, method: Method) -> "RecordedSteps | None":
    """The engine, if this step can be recorded."""
    return RecordedSteps(code) if (code := _code(_Model(problem), method)) else None


class RecordedSteps:
    """A step that is too hard for the interpreter on some path is taken by NumPy, for that path's group."""

    def __init__(self, code: Code) -> None:
        self._code, self._addresses = code, (code.instructions.ctypes.data, code.loops.ctypes.data)

    def __call__(self, work: Work) -> None:
        states, failures = _packed(work.step, work.X), []
        for first in range(0, len(states), _WIDTHS[-1]):
            group = slice(first, first + _WIDTHS[-1])
            try:
                states[group] = self._advance(work, states[group], work.dW[group], work.out[group])
            except NewtonError as failure:
                failures.append(failure)
        if failures:
            raise min(failures, key=lambda failure: failure.step)
        _unpacked(work.step, states)

    def _advance(self, work: Work, states: Array, dW: Array, out: Array) -> Array:
        """The states of one group after its steps. Lanes that are left over repeat its first path."""
        (paths, count, m), d, every = dW.shape, out.shape[2], work.every
        width = next(width for width in _WIDTHS if width >= paths)
        tile = min(count, _TILE_VALUES // (width * (d + m)) | 1)  # Odd, so that paths do not collide in the cache.
        run, address, rows = interpreter(width), *_aligned(len(self._code.slots) + tile * (m + d), width)
        slots, noise, new = rows[: -tile * (m + d)], rows[-tile * (m + d) : -tile * d], rows[-tile * d :]
        state, row = slots[_STATE : _STATE + states.shape[1]], 8 * width
        reading, writing = address + len(slots) * row, address + (len(slots) + len(noise)) * row
        slots[:] = self._code.slots[:, None]
        _fill(state, states)
        for start in range(0, count, tile):
            steps, k = min(tile, count - start), 0
            _fill(noise[: steps * m], dW[:, start : start + steps].copy().reshape(paths, -1))
            while k < steps:
                slots[:_STATE].T[:] = work.h, work.first + start, steps, k
                run(*self._addresses, address, reading + k * m * row, writing + k * d * row)
                if (k := int(slots[_TAKEN, 0])) < steps:
                    step = copy.copy(work.step)
                    X = step(work.first + start + k, _unpacked(step, state.T[:paths].copy()), dW[:, start + k])
                    _fill(state, _packed(step, X))
                    new[k * d : (k + 1) * d], k = state[:d], k + 1
            kept = new.reshape(tile, d, width)[(-start - 1) % every : steps : every, :, :paths]
            out[:, start // every : start // every + len(kept)] = kept.transpose(2, 0, 1)
        return state.T[:paths]


def _aligned(count: int, width: int) -> tuple[int, Array]:
    """Rows that start on a cache line, and their address."""
    memory = np.empty(count * width + 8)
    skip = -(address := memory.ctypes.data) % 64
    return address + skip, memory[skip // 8 :][: count * width].reshape(count, width)


def _fill(rows: Array, by_path: Array) -> None:
    rows[:, : len(by_path)] = by_path.T
    if len(by_path) < rows.shape[1]:
        rows[:, len(by_path) :] = rows[:, :1]


def _packed(step: Step, X: Array) -> Array:
    """X, followed by the step's memory if it has one: a row a path."""
    if not hasattr(step, "memory"):
        return X.copy()
    d, states = X.shape[1], np.empty((len(X), 3 * X.shape[1] + 1))
    states[:, :d], (states[:, d], states[:, d + 1 : -d], states[:, -d:]) = X, step.memory
    return states


def _unpacked(step: Step, states: Array) -> Array:
    """X. The step gets its memory back."""
    if not hasattr(step, "memory"):
        return states
    d = states.shape[1] // 3
    step.memory = float(states[0, d]), states[:, d + 1 : -d], states[:, -d:]
    return states[:, :d]
