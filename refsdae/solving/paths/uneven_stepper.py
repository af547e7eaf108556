"""Many paths by any method, on a grid of unequal steps."""

import copy

import numpy as np

from refsdae._types import Array
from refsdae.errors import DeadEndError, NewtonError
from refsdae.model.problem import Problem
from refsdae.schemes._method import Method
from refsdae.solving.paths.bridge import Block
from refsdae.solving.paths.grid import Grid, stretches
from refsdae.solving.paths.stepper import Stepper

_MOST_HALVINGS = 24
_MOST_RETRIES = 256
"""For one step of the grid, so that a solution that ends is soon given up."""


class UnevenStepper:
    """Paths that are advanced block by block. A step in which Newton's method fails is taken as two halves."""

    def __init__(self, problem: Problem, grid: Grid, paths: int, method: str | Method) -> None:
        self.grid, self._stepper = grid, Stepper(problem, max(grid.base, len(grid)), paths, method)
        self._retries = 0

    def through(self, block: Block) -> Array:
        """The states at the grid's points in this block, both ends included: (paths, points, d)."""
        points = self.grid.between(block.start, block.end)
        dW, states = block.increments(points), [self._stepper.X[:, None]]
        for first, last in stretches(points):
            length = float(points[first + 1] - points[first])
            trial = copy.copy(self._stepper)
            trial.resize(self.grid.base / length, int(points[first] / length))
            try:
                states.append(trial.advance(dW[:, first:last]))
                self._stepper = trial
            except NewtonError:
                for k in range(first, last):
                    self._retries = 0
                    states.append(self._step(block, float(points[k]), length, dW[:, k : k + 1], 0))
        return np.concatenate(states, axis=1)

    def _step(self, block: Block, start: float, length: float, dW: Array, halvings: int) -> Array:
        self._stepper.resize(self.grid.base / length, int(start / length))
        try:
            return self._stepper.advance(dW)
        except NewtonError as error:
            self._retries += 1
            if halvings == _MOST_HALVINGS or self._retries > _MOST_RETRIES or start + length / 4 == start:
                raise DeadEndError(
                    int(np.searchsorted(self.grid.points, start, "right")), error.time, error.advice
                ) from None
        first = block.first_halves(dW, np.array([start + length / 2]), np.array([length]))
        self._step(block, start, length / 2, first, halvings + 1)
        return self._step(block, start + length / 2, length / 2, dW - first, halvings + 1)
