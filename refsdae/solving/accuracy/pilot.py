"""A grid that is fine where the model moves fast, from a *pilot*: one run without noise that picks its own steps.

The noise is left out because steps that depend on the increments ahead of them would bias an Itô integral.
"""

import copy
import math
from collections import deque
from contextlib import suppress

import numpy as np

from refsdae._types import Array, NamedProgress
from refsdae.errors import DeadEndError, NewtonError
from refsdae.model.coefficients.field import ConstantField
from refsdae.model.domain import advice_on_domain
from refsdae.model.problem import Problem
from refsdae.schemes import STIFF, STURDY
from refsdae.solving.accuracy.diagnostics import Diagnostics
from refsdae.solving.paths.bridge import Motion
from refsdae.solving.paths.grid import Grid, times_of
from refsdae.solving.paths.stepper import Stepper
from refsdae.solving.paths.uneven_stepper import UnevenStepper

_MOST_TRIES = 2**15
_SHORTEST = 2.0**-32
"""Of the time that has passed. It leaves 20 bits for cutting the steps further."""
_SHORTEST_AT_FIRST = 2.0**-100
_ONE_DIGIT, _NEGLIGIBLE = 0.1, 1e-10
_LEAP = 0.01
"""A miss of this share of the size, at the shortest step, is the end of the solution."""
_PATIENCE = 4
"""Steps between doublings. BDF2 overshoots a decay like 1/t if each step is twice the last."""


def piloted(problem: Problem, grid: Grid, tol: float, progress: NamedProgress) -> Grid | None:
    """The grid, cut until each step of the pilot ends within ``tol`` of the parabola through the last three points.

    That is measured on A·x, which cannot jump. A part of it that is dying out must still keep a digit or so: a
    concentration that is let below 0 can make a reaction run away.

    It is None if the pilot needs too many steps. If the pilot of a noisy model ends early, the grid stays as it is.
    """
    sizes, rounding = _sizes(problem, grid, progress)
    quiet = copy.copy(problem)
    quiet.g = ConstantField("g", np.zeros(problem.g.shape))
    stepper, rest = Stepper(quiet, grid.base, 1, STIFF), np.zeros((1, 1, problem.m))
    points, recent, length, waited = [0.0], deque([(0.0, problem.x0)], 3), np.inf, 0
    for _ in range(_MOST_TRIES):
        start = points[-1]
        if start == grid.base:
            return Grid(np.array(points))
        progress("placing the steps", start / grid.base)
        k = np.searchsorted(grid.points, start, "right")
        length = min(length, float(grid.points[k] - grid.points[k - 1]))
        trial = copy.copy(stepper)
        trial.resize(grid.base / length, int(start / length))
        try:
            x = trial.advance(rest)[0, 0]
            A = problem.A(problem.t0 + (start + length) * problem.duration / grid.base)
            allowed = tol * np.maximum(sizes, np.abs(x))
            if len(recent) == 3:
                earlier, last = np.abs(recent[0][1]), np.abs(recent[2][1])
                keeps_a_digit = _ONE_DIGIT * earlier + _NEGLIGIBLE * sizes
                allowed = np.where(last < earlier, np.minimum(allowed, keeps_a_digit), allowed)
            miss = np.abs(A @ (x - _extrapolated(recent, start + length)))
            error = np.where(miss == 0, 0.0, miss / (np.abs(A) @ (allowed + rounding))).max()
        except NewtonError:
            error = np.inf
        if error > 1 and length > max(_SHORTEST * start, _SHORTEST_AT_FIRST):
            length, waited = length / (2 if error < 16 else 4), 0
            continue
        if error == np.inf or (error > 1 and np.any(miss > np.abs(A) @ (_LEAP * np.maximum(sizes, abs(x)) + rounding))):
            if problem.g.is_zero:
                raise DeadEndError(
                    len(points), float(times_of(problem, grid.base, np.array(start))), advice_on_domain(problem)
                )
            return grid
        stepper, sizes, waited = trial, np.maximum(sizes, np.abs(x)), waited + 1
        points.append(start + length)
        recent.append((points[-1], x))
        if error < 1 / 8 and waited >= _PATIENCE and points[-1] % (2 * length) == 0:
            length, waited = 2 * length, 0
    return None


def _sizes(problem: Problem, grid: Grid, progress: NamedProgress) -> tuple[Array, Array]:
    """How large each variable gets along one path, and what rounding may do to it."""
    stepper, blocks = UnevenStepper(problem, grid, 1, STURDY), Motion(problem, grid.base, 0).blocks(len(grid))
    states = [problem.x0[None]]
    with suppress(NewtonError):
        for block in blocks:
            progress("a first path, to find the variables' sizes", block.start / grid.base)
            states.append(stepper.through(block)[0, 1:])
    X, t = np.concatenate(states), grid.times(problem)
    n = np.arange(0, min(len(X), len(grid)), 1 + len(X) // 32)
    return np.abs(X).max(axis=0), 8 * Diagnostics(problem, t[n], np.diff(t)[n], X[n, None]).rounding()


def _extrapolated(known: deque[tuple[float, Array]], at: float) -> Array:
    """Lagrange's polynomial through the known points."""
    return np.sum([x * math.prod((at - s) / (t - s) for s, _ in known if s != t) for t, x in known], axis=0)
