"""Where a model is looked at: along its own paths, and along rays that lead far away from them."""

import copy
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from refsdae._types import Array
from refsdae.errors import NewtonError
from refsdae.model.coefficients.callable import CallableField
from refsdae.model.constraint import project
from refsdae.model.pencil import Pencil, pencils_at
from refsdae.model.problem import Problem
from refsdae.schemes import STURDY
from refsdae.solving.paths.brownian import brownian
from refsdae.solving.paths.stepper import Stepper

_STEPS, _PATHS = 2000, 8
RADII = 10.0 ** np.arange(13)
"""Distances along a ray, in units of each variable's own range."""


def defined_everywhere(problem: Problem) -> Problem:
    """The problem with a callable f or g giving NaN outside its domain, as an expression does, and not raising."""

    def guarded(field: CallableField) -> CallableField:
        def function(t: float, x: Array) -> Array:
            try:
                return field(t, x)
            except (ArithmeticError, ValueError, TypeError):
                return np.full(field.shape, np.nan)

        return CallableField(field.name, function, field.shape, field.scales)

    problem = copy.copy(problem)
    problem.f, problem.g = (guarded(v) if isinstance(v, CallableField) else v for v in (problem.f, problem.g))
    return problem


class Samples:
    """Paths by drift-implicit Euler, whose states do not depend on the split or on the model's units.

    ``X`` is (times, paths, d). It ends early if Newton's method fails, and holds only x0 unless ``run``.
    """

    def __init__(self, problem: Problem, *, run: bool) -> None:
        self.problem = problem
        paths = 1 if problem.g.is_zero else _PATHS
        stepper, dW = (
            Stepper(problem, _STEPS, paths, STURDY),
            brownian(_STEPS, problem.m, T=problem.duration, paths=paths),
        )
        states, self.failure, block = [stepper.X[:, None]], None, 100
        while run and stepper.n < _STEPS and not self.failure:
            try:
                states.append(stepper.advance(dW[:, stepper.n : stepper.n + block]))
            except NewtonError as error:  # Go through that block again, to keep the steps before the failure.
                self.failure, block = error if block == 1 else None, 1
        self.X = np.concatenate(states, axis=1).swapaxes(0, 1)
        self.t = problem.t0 + np.arange(len(self.X)) * (problem.duration / _STEPS)

    def nearest(self, t: float) -> Array:
        """The first path's state at the time nearest to t."""
        return self.X[np.argmin(np.abs(self.t - t)), 0]

    def thinned(self, count: int) -> Iterator[tuple[float, Pencil, Array]]:
        """(t, the pencil, the states) at about ``count`` times."""
        stride = 1 + len(self.t) // count
        times = self.t[::stride].tolist()
        return zip(times, pencils_at(self.problem, times), self.X[::stride], strict=True)

    @cached_property
    def slopes(self) -> list[tuple[float, Pencil, Array, Array]]:
        """(t, the pencil, the states, the Jacobians of f) along the paths."""
        return [
            (t, pencil, X, self.problem.f.jacobian(t, X))
            for t, pencil, X in self.thinned(min(700, 10**6 // self.problem.d**2))
        ]

    @cached_property
    def rays(self) -> list[tuple[float, Pencil, Array]]:
        """(t, the pencil, points) for each ray: the points at ``RADII`` that could be moved onto the constraint."""
        problem, d = self.problem, self.problem.d
        # The first half of a path that blows up is still at the model's own scale.
        ranges = np.abs(self.X[: len(self.X) // 2 + 1]).max(axis=(0, 1))
        directions = np.vstack([np.eye(d), np.random.default_rng(0).uniform(-1, 1, (12, d))])
        directions = np.vstack([directions, -directions]) * np.where(ranges > 0, ranges, ranges.max() or 1.0)
        varies = any(field.varies for field in (problem.A, problem.B, problem.f, problem.g))
        rays = []
        for t in problem.t0 + np.array([0, 0.37, 1] if varies else [0]) * problem.duration:
            pencil = Pencil(problem, t)
            for direction in directions:
                X, solved = project(problem, pencil, t, problem.x0 + RADII[:, None] * direction)
                rays.append((float(t), pencil, X[np.logical_and.accumulate(solved)]))
        return rays
