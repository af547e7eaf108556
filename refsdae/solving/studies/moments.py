"""The mean, variance and kurtosis of a sample that comes in parts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from refsdae._types import Array


@dataclass(frozen=True, eq=False)
class Moments:
    """``count`` values, with their ``mean`` and the sums of their deviations to the powers 2, 3 and 4.

    Adding two gives those of both samples, by the updates of Chan, Golub and LeVeque, and of Pébay. They do not cancel.
    """

    count: int
    mean: Any
    squares: Any
    cubes: Any
    fourths: Any

    @classmethod
    def of(cls, values: Array) -> "Moments":
        """Along the first axis."""
        with np.errstate(all="ignore"):
            deviations = values - (mean := values.mean(axis=0))
            squares = deviations * deviations
            sums = (powers.sum(axis=0) for powers in (squares, squares * deviations, squares * squares))
            return cls(len(values), mean, *sums)

    @np.errstate(all="ignore")
    def __add__(self, other: "Moments") -> "Moments":
        count, gap = self.count + other.count, other.mean - self.mean
        p, q = self.count / count, other.count / count
        between = gap**2 * (self.count * other.count / count)
        cubes = between * gap * (p - q) + 3 * gap * (p * other.squares - q * self.squares)
        fourths = between * gap**2 * (p * p - p * q + q * q) + 4 * gap * (p * other.cubes - q * self.cubes)
        fourths = fourths + 6 * gap**2 * (p * p * other.squares + q * q * self.squares)
        return Moments(
            count,
            self.mean + gap * q,
            self.squares + other.squares + between,
            self.cubes + other.cubes + cubes,
            self.fourths + other.fourths + fourths,
        )

    @property
    def variance(self) -> Any:
        """The sample variance; 0 for one value."""
        return self.squares / max(self.count - 1, 1)

    @property
    def kurtosis(self) -> Any:
        """The fourth moment over the squared variance. It is 3 for a normal variable, and NaN for a constant."""
        with np.errstate(all="ignore"):
            ratio = self.count * (self.fourths / self.squares) / self.squares
        return np.where(np.isfinite(ratio), ratio, np.nan)
