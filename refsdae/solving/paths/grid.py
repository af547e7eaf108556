"""Grids of unequal steps, on which one Brownian path can be followed at any resolution."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from refsdae._types import Array
from refsdae.model.equation import Equation


@dataclass(frozen=True, eq=False)
class Grid:
    """``points`` run from 0 to ``base``: time is counted in the equal steps on which the noise was first drawn.

    A step's length is a power of two, and its start is a multiple of that length. So every point is exact in float64,
    and a step is always the first or the second half of a longer one.
    """

    points: Array

    @classmethod
    def even(cls, base: int, length: float = 1) -> "Grid":
        """Steps of this length; and where it does not divide ``base``, shorter ones at the end."""
        ends = [base - base % 2**k for k in range(int(length).bit_length())] + [base]
        return cls(np.union1d(np.arange(0, base, length, dtype=float), ends))

    @property
    def base(self) -> int:
        """The number of steps on which the noise was first drawn."""
        return int(self.points[-1])

    def __len__(self) -> int:
        return len(self.points) - 1

    def times(self, problem: Equation) -> Array:
        """The points as times."""
        return np.append(times_of(problem, self.base, self.points[:-1]), problem.T)

    def split(self, which: Array) -> "Grid":
        """With these steps, given by their numbers, cut in two."""
        return Grid(np.union1d(self.points, (self.points[which] + self.points[which + 1]) / 2))

    def halved(self, times: int = 1) -> "Grid":
        """With every step cut in two, so many times."""
        inner = self.points[:-1, None] + np.diff(self.points)[:, None] * (np.arange(2**times) / 2**times)
        return Grid(np.unique(np.append(inner, self.base)))

    def graded(self) -> "Grid":
        """With ever shorter steps towards the start: 4 of each length, down to 2⁻²⁴ of the first step.

        Whatever its rate, a fast decay then meets steps with h|λ| near 2, in which the trapezoidal rule wipes it out.
        """
        added = np.outer(self.points[1] * 0.5 ** np.arange(1, 25), np.arange(1, 9))
        return Grid(np.union1d(self.points, added[added < self.base]))

    def between(self, start: float, end: float) -> Array:
        """The points from start to end, both included."""
        return self.points[np.searchsorted(self.points, start) : np.searchsorted(self.points, end, "right")]


def times_of(problem: Equation, base: int, points: Array) -> Array:
    """The times of points that are counted in ``base`` equal steps."""
    return problem.t0 + points * (problem.duration / base)


def stretches(points: Array) -> Iterator[tuple[int, int]]:
    """The first step, and the one past the last, of each run of equal steps."""
    lengths = np.diff(points)
    return pairwise([0, *(np.flatnonzero(np.diff(lengths)) + 1).tolist(), len(lengths)])
