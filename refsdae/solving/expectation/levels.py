"""The arithmetic of multilevel Monte Carlo (Giles, 2008). See ``docs/mathematics/expectations.md``.

Let P_N be the quantity on N steps. Its mean on the finest grid is that on a coarse one, the *base*, plus corrections:

    E P_64 = E P_8 + E[P_16 − P_8] + E[P_32 − P_16] + E[P_64 − P_32]

Each term is a *level*, with samples of its own. A correction takes both runs on one Brownian path, so it varies little
and needs few samples.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from refsdae._types import Array, Progress
from refsdae.solving.accuracy.estimate import SAFETY, SLOWEST
from refsdae.solving.studies.moments import Moments

Z = 1.96
"""A normal variable lies within this many standard deviations of its mean, with the probability 95%."""
_EVENTS = 20
"""A sample's variance is known to 22% once it has this many times the kurtosis in values."""


@dataclass(eq=False)
class Level:
    """The samples so far of one term. Each costs ``cost`` steps of the paper's scheme.

    ``job`` is one of a ``Sampler``'s, as a function of (the first sample's number, a range after that, progress).
    """

    steps: int
    cost: float
    job: Callable[[int, range, Progress], Moments]
    moments: Moments | None = None

    @property
    def count(self) -> int:
        """How many samples it has."""
        return self.moments.count if self.moments else 0

    @property
    def mean(self) -> float:
        """The term's estimate."""
        assert self.moments
        return float(self.moments.mean[1])

    @property
    def variance(self) -> float:
        """That of one sample."""
        assert self.moments
        return float(self.moments.variance[1])

    @property
    def is_finite(self) -> bool:
        """Whether every run gave a number."""
        return math.isfinite(self.mean + self.variance)

    @property
    def standard_error(self) -> float:
        """That of the mean."""
        return math.sqrt(self.variance / self.count)

    @property
    def fewest(self) -> float:
        """The samples that any level needs to have seen the quantity's rare values; NaN if those were all the same."""
        assert self.moments
        return _EVENTS * float(self.moments.kurtosis[2])


def variances(levels: Sequence[Level]) -> Array:
    """Of the base and the corrections. Those of a jump are mostly 0, so none may fall faster than with order 1."""
    found = np.array([level.variance for level in levels])
    for k in range(2, len(found)):
        found[k] = max(found[k], found[k - 1] / 4)
    return found


def sampling_error(levels: Sequence[Level]) -> float:
    """The half-width of a 95% interval for the sum of the levels."""
    return Z * math.sqrt(np.sum(variances(levels) / [level.count for level in levels]))


def counts_for(levels: Sequence[Level], error: float) -> Array:
    """The samples that give this ``sampling_error`` at the least cost: in proportion to √(variance/cost)."""
    V, C = variances(levels), np.array([level.cost for level in levels])
    return np.sqrt(V / C) * np.sqrt(V * C).sum() * (Z / error) ** 2


def cheapest_base(corrections: Sequence[Level]) -> int:
    """How many of the coarsest corrections to leave out, starting from the fine run of the last of those.

    That pays where two coarse runs have little in common. At least two corrections stay, since they show the bias.
    """
    roots = [math.sqrt(level.variance * level.cost) for level in corrections]
    alone = [math.sqrt(level.moments.variance[0] * level.cost * 2 / 3) for level in corrections if level.moments]
    return 1 + int(np.argmin([alone[k] + sum(roots[k + 1 :]) for k in range(len(corrections) - 2)]))


def remaining_bias(corrections: Sequence[Level], fastest: float) -> float:
    """The sum of all finer corrections, if each is the share ρ of the one before.

    ρ is read from the last two that stand clear of their noise, and is at least ``fastest``. A correction may be small
    by chance, so the one before it counts too.
    """
    means = [abs(level.mean) for level in corrections]
    clear = [k for k, level in enumerate(corrections) if means[k] > 4 * level.standard_error]
    seen = (means[clear[-1]] / means[clear[-2]]) ** (1 / (clear[-1] - clear[-2])) if len(clear) > 1 else 0
    ratio = min(max(seen, fastest), SLOWEST)
    return SAFETY * max(means[-1], ratio * means[-2]) * ratio / (1 - ratio)
