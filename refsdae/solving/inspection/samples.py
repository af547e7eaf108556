"""Where a model is looked at: along its own paths, and along rays that lead far away from them."""

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from refsdae._types import Array, NamedProgress
from refsdae.errors import NewtonError
from refsdae.model.coefficients.callable import CallableField
from refsdae.model.constraint import project
from refsdae.model.pencil import Pencil, pencils_at
from refsdae.model.problem import Problem
from refsdae.schemes import STURDY
from refsdae.solving.paths.brownian import brownian, coarsen
from refsdae.solving.paths.stepper import Stepper, is_native

_STEPS, _PATHS = 2000, 8
_COSTLY, _FEW_STEPS = 40, 101
"""On NumPy, so many variables first get so few steps. A prime does not fall in with the period of a source."""
RADII = 10.0 ** np.arange(13)
"""Distances along a ray, in units of each variable's own range."""
LARGE = 12
"""A model with more variables than this has them pushed out in ``_GROUPS`` groups, and not one by one."""
_GROUPS = 8
Item = TypeVar("Item")


class Ray(NamedTuple):
    """``X`` holds the points at ``RADII`` from x0, as far as they could be moved onto the constraint at time t."""

    t: float
    pencil: Pencil
    X: Array
    direction: Array

    @property
    def is_group(self) -> bool:
        """Whether it stands in for the axes of several variables."""
        return len(self.direction) > LARGE and 1 < int(np.count_nonzero(self.direction)) < len(self.direction)


def reported(progress: NamedProgress, activity: str, items: Sequence[Item]) -> Iterator[Item]:
    """The items, with a report of the share that is done before each and after the last."""
    for k, item in enumerate(items):
        progress(activity, k / len(items))
        yield item
    progress(activity, 1.0)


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

    def __init__(self, problem: Problem, progress: NamedProgress, *, run: bool) -> None:
        self.problem, self.progress = problem, progress
        self.failure: NewtonError | None = None
        self.X, self.t = problem.x0[None, None], np.array([problem.t0])
        if run and not (problem.d > _COSTLY and not is_native(problem, STURDY, _STEPS) and self._few_steps_do()):
            self._run(self._noise(_STEPS))

    def _noise(self, steps: int) -> Array:
        return brownian(steps, self.problem.m, T=self.problem.duration, paths=1 if self.problem.g.is_zero else _PATHS)

    def _run(self, dW: Array) -> None:
        problem, (paths, steps, _) = self.problem, dW.shape
        self.progress(activity := f"trial paths, {steps:,} steps", 0.0)
        stepper = Stepper(problem, steps, paths, STURDY)
        states, self.failure, block = [stepper.X[:, None]], None, max(1, steps // 20)
        while stepper.n < steps and not self.failure:
            try:
                states.append(stepper.advance(dW[:, stepper.n : stepper.n + block]))
            except NewtonError as error:  # Go through that block again, to keep the steps before the failure.
                self.failure, block = error if block == 1 else None, 1
            self.progress(activity, stepper.n / steps)
        self.X = np.concatenate(states, axis=1).swapaxes(0, 1)
        self.t = problem.t0 + np.arange(len(self.X)) * (problem.duration / steps)

    def _few_steps_do(self) -> bool:
        """Run with ``_FEW_STEPS``, and with twice as many. Do both reach T, with about the same range of each variable?

        They do not if the steps damp an oscillation or miss a fast change. The later half is also compared alone.
        """
        dW, spans = self._noise(2 * _FEW_STEPS), []
        for noise in (coarsen(dW, 2), dW):
            self._run(noise)
            if self.failure:
                return False
            spans.append([np.ptp(X, axis=(0, 1)) for X in (self.X, self.X[len(self.X) // 2 :])])
        return np.allclose(spans[0], spans[1], rtol=0.25, atol=1e-4 * np.median(spans[1][0]))

    def each(self, activity: str, items: Sequence[Item]) -> Iterator[Item]:
        """The items, with reports of progress."""
        return reported(self.progress, activity, items)

    def nearest(self, t: float) -> Array:
        """The first path's state at the time nearest to t."""
        return self.X[np.argmin(np.abs(self.t - t)), 0]

    def thinned(self, count: int) -> list[tuple[float, Pencil, Array]]:
        """(t, the pencil, the states) at about ``count`` times."""
        stride = 1 + len(self.t) // count
        times = self.t[::stride].tolist()
        return list(zip(times, pencils_at(self.problem, times), self.X[::stride], strict=True))

    @cached_property
    def slopes(self) -> list[tuple[float, Pencil, Array, Array]]:
        """(t, the pencil, the states, the Jacobians of f) along the paths."""
        return [
            (t, pencil, X, self.problem.f.jacobian(t, X))
            for t, pencil, X in self.each("Jacobians", self.thinned(min(700, 1 + 10**6 // self.problem.d**2)))
        ]

    @cached_property
    def rays(self) -> list[Ray]:
        """Both ways along each axis, or each group of axes, and along random directions."""
        problem, d = self.problem, self.problem.d
        # The first half of a path that blows up is still at the model's own scale.
        ranges = np.abs(self.X[: len(self.X) // 2 + 1]).max(axis=(0, 1))
        ranges = np.where(ranges > 0, ranges, ranges.max() or 1.0)
        random = np.random.default_rng(0).uniform(-1, 1, (12, d))
        # Unequal lengths within a group keep the differences of its variables from staying 0.
        axes = (
            _groups(problem, problem.x0 + random[0] * ranges) * (1 + np.abs(random[0]) / 4) if d > LARGE else np.eye(d)
        )
        directions = np.vstack([axes, random, -axes, -random]) * ranges
        if d > LARGE:
            directions = np.vstack([directions, _repelling_axes(problem, ranges)])
        varies = any(field.varies for field in (problem.A, problem.B, problem.f, problem.g))
        rays = []
        for t in problem.t0 + np.array([0, 0.37, 1] if varies else [0]) * problem.duration:
            pencil, waiting = Pencil(problem, t), directions
            while len(waiting):
                rays += (new := self.follow(pencil, waiting))
                # One variable at which the constraint has no root must not keep the rest of its group from going on.
                waiting = np.array([half for ray in new if len(ray.X) < len(RADII) for half in halves(ray)])
        return rays

    def follow(self, pencil: Pencil, directions: Array) -> list[Ray]:
        """The rays in these directions at the pencil's time, all at once and radius by radius."""
        problem, t = self.problem, pencil.t
        X, lengths = problem.x0 + RADII[:, None, None] * directions, np.zeros(len(directions), int)
        for k in self.each(f"{len(directions)} rays at t = {t:g}", range(len(RADII))):
            # Newton's method takes dozens of steps from the ray itself, and a few from the points before.
            guesses = [_continued(pencil, X[: k + 1])] if k and problem.d > LARGE else []
            for guess in (*guesses, X[k].copy()):
                if (going := lengths == k).any():
                    X[k, going], solved = project(problem, pencil, t, guess[going])
                    lengths[going] += solved
        return [Ray(t, pencil, X[:length, i], directions[i]) for i, length in enumerate(lengths)]


def _continued(pencil: Pencil, X: Array) -> Array:
    """The last points of X, (radii, rays, d), with the algebraic part extrapolated from those before.

    Its increments go on in the same ratio, as those of a power or a logarithm of the radius do.
    """
    *before, v = X[-4:] @ pencil.Q
    steps = np.diff(before, axis=0)
    ratio = np.clip(steps[1] / np.where(steps[0] == 0, np.inf, steps[0]), 0, 10) if len(steps) == 2 else 10
    return X[-1] - v + (before[-1] + ratio * steps[-1:].sum(axis=0)) @ pencil.Q


def _groups(problem: Problem, x: Array) -> Array:
    """Rows of 0 and 1 that share out the variables. Those that meet in the equations at x go apart if possible."""
    involves = np.eye(problem.d) + (problem.B(problem.t0) != 0) + (problem.f.jacobian(problem.t0, x[None])[0] != 0)
    closeness = 1 / problem.d + np.linalg.matrix_power(involves.T @ involves, 2)
    groups = np.zeros((_GROUPS, problem.d))
    for j in range(problem.d):
        groups[np.argmin(groups @ closeness[j]), j] = 1
    return groups


def _repelling_axes(problem: Problem, ranges: Array) -> Array:
    """A few single axes along which f pushes outwards faster than linearly. In a group, the others might hide that."""
    A_minus, axes = Pencil(problem).A_minus, np.vstack([np.diag(ranges), -np.diag(ranges)])
    drifts = (problem.f.many(problem.t0, problem.x0 + radius * axes) @ A_minus.T / radius for radius in RADII)
    rates = np.array([(drift * axes).sum(axis=1) / (axes**2).sum(axis=1) for drift in drifts])
    doubles = (rates[:-1] > 0) & (rates[1:] >= 2 * rates[:-1])
    return axes[(doubles[1:] & doubles[:-1]).any(axis=0)][:_GROUPS]


def halves(ray: Ray) -> list[Array]:
    """Directions that share out the differential variables of a group; none for any other ray."""
    direction = ray.direction * ray.pencil.A.any(axis=0)  # The constraint sets the other variables.
    is_odd = np.cumsum(direction != 0) % 2 == 1
    return [half for half in (direction * is_odd, direction * ~is_odd) if half.any()] if ray.is_group else []
