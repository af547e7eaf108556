"""When a difference between a sample of the code and the model counts.

At any real step size a right code has a bias too, and a large sample finds it. But that bias falls with h: to half at
h/4 for order ½. A wrong limit leaves all of it. So a difference counts only if it stays when the steps are cut by 4.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from refsdae._types import Array
from refsdae.checking.core.findings import Finding
from refsdae.checking.core.judgement import LARGEST_BLIND_SPOT, BlindSpot, Judgement
from refsdae.checking.core.solver import BreachError
from refsdae.checking.own_model.code import Code
from refsdae.checking.reading.normality import SIGMAS

_ROUNDS = 4
"""Each has four times the steps of the one before."""
_FIRST_ROUND_TO_REFUTE = 2
"""In longer steps, a right code's bias need not fall yet."""
_MOST_LEFT_BY_A_RIGHT_CODE, _MOST_LEFT_AT_A_BOUND = 0.75, 0.95
"""At a bound, the bias of a right code may fall as slowly as h^0.05."""
_MOST_LEFT_BY_A_LIMIT = 2
"""A difference that grows faster than this has not settled."""
_LARGEST_DOUBT = 0.15
"""A share that is known less well than this refutes nothing."""
_SMALLEST = 2.5e-3
"""A smaller difference does not count. The reference is no better."""
_CONFIDENCE = 3
"""A true difference exceeds the sample's by so many standard errors once in 740 times."""
_SUSPICIOUS = 4
"""Chance gives so many standard errors once in 16,000 times. That refutes nothing, but it is worth more paths."""
_MORE_PATHS = 4
_MOST_PATHS = 8192
_BUDGET = 1_600_000
"""In steps of the code, for one sample."""


@dataclass(frozen=True, eq=False)
class Differences:
    """Each feature's ``mean`` for the code less that for the model, as a relative error; and its standard error."""

    names: list[str]
    mean: Array
    error: Array

    @classmethod
    def of(cls, gaps: dict[str, Array]) -> "Differences":
        """From each feature's difference on independent paths."""
        values = np.array(list(gaps.values()))
        return cls(list(gaps), values.mean(axis=1), values.std(axis=1, ddof=1) / values.shape[1] ** 0.5)

    @property
    def scores(self) -> Array:
        """In standard errors."""
        return np.abs(self.mean) / (self.error + _SMALLEST / SIGMAS)

    @property
    def bound(self) -> float:
        """The largest error that could hide."""
        return max(float(np.max(np.abs(self.mean) + _CONFIDENCE * self.error)), _SMALLEST)


Sample: TypeAlias = Callable[[int, int], Differences]
"""From the numbers of steps and of paths. It raises ``BreachError`` if the code gives up."""


@dataclass(frozen=True, eq=False)
class LastingDifference(Finding):
    """A ``feature`` is off by ``score`` standard errors in so many ``steps`` over the time ``span``."""

    feature: str
    score: float
    steps: int
    span: float

    def words(self) -> str:
        return (
            f"In {self.steps:,} steps of {self.span / self.steps:.3g}, {self.feature} differs from the model's by "
            f"{self.score:.0f} standard errors, and by as much in steps 4 times as long."
        )

    @property
    def is_worth_shrinking(self) -> bool:
        return False


@dataclass(frozen=True)
class _ShareLeft:
    """What is left of a difference when the steps are cut by 4, and the standard error of that."""

    value: float
    error: float

    @classmethod
    def of(cls, finer: Differences, coarser: Differences, k: int) -> "_ShareLeft":
        with np.errstate(all="ignore"):
            relative_errors = [sample.error[k] / sample.mean[k] for sample in (finer, coarser)]
            return cls(finer.mean[k] / coarser.mean[k], math.hypot(*relative_errors))

    def shows_a_wrong_limit(self, *, is_bounded: bool) -> bool:
        least = _MOST_LEFT_AT_A_BOUND + self.error if is_bounded else _MOST_LEFT_BY_A_RIGHT_CODE
        return least <= self.value <= _MOST_LEFT_BY_A_LIMIT and self.error < _LARGEST_DOUBT

    def shows_a_falling_bias(self, most: float) -> bool:
        return abs(self.value) + self.error < most


def _needs_more_paths(found: Differences) -> bool:
    score = found.scores.max()
    is_clear = score >= 2 * SIGMAS
    return bool(_SUSPICIOUS < score < SIGMAS or (found.bound > LARGEST_BLIND_SPOT and not is_clear))


def _large_enough(sample: Sample, steps: int, paths: int) -> tuple[Differences, int]:
    """Take more paths until a difference is clear, or none that matters can hide."""
    found = sample(steps, paths)
    while _needs_more_paths(found):
        more = min(_MORE_PATHS * paths, _MOST_PATHS, _BUDGET // steps)
        if more <= paths:
            break
        found, paths = sample(steps, more), more
    return found, paths


def judge_samples(code: Code, sample: Sample, span: float, steps: int, paths: int, *, is_bounded: bool) -> Judgement:
    """Begin with so many ``steps`` and ``paths``. If the law holds, its resolution is the error that could hide."""
    coarser, judgement = None, Judgement.undecided()
    fewest_paths = paths
    for number in range(_ROUNDS):
        is_last = number == _ROUNDS - 1 or 4 * steps * fewest_paths > _BUDGET
        try:
            found, paths = _large_enough(sample, steps, max(fewest_paths, min(paths, _BUDGET // steps)))
        except BreachError as breach:
            if is_last or not breach.gave_up:  # Earlier steps may be too long for a right code.
                code.excuse_small_steps(span / steps, breach)
                raise
            coarser, steps = None, 4 * steps
            continue

        k = int(np.argmax(found.scores))
        is_explained = found.scores[k] < SIGMAS
        if coarser and not is_explained:
            left = _ShareLeft.of(found, coarser, k)
            may_refute = number >= _FIRST_ROUND_TO_REFUTE or is_last
            if may_refute and left.shows_a_wrong_limit(is_bounded=is_bounded):
                return Judgement.broken(LastingDifference(found.names[k], found.scores[k], steps, span))
            most = _MOST_LEFT_AT_A_BOUND if is_bounded else _MOST_LEFT_BY_A_RIGHT_CODE
            is_explained = left.shows_a_falling_bias(most if may_refute else 0.5)
            if is_explained and is_bounded and left.value > 0.5:
                code.solver.note("At a bound it converges slowly: a quarter of the step leaves over half of the bias.")

        if is_explained:
            judgement = Judgement.holds(basis="in distribution only", resolution=found.bound)
        else:
            judgement = Judgement.undecided(doubt=f"{found.names[k]} is off, and hardly less so in shorter steps")
        if is_last or (is_explained and found.bound <= LARGEST_BLIND_SPOT):
            break
        coarser, steps = found, 4 * steps
    return judgement


def with_blind_spot(judgement: Judgement, where: str, *, is_at_a_bound: bool = False) -> Judgement:
    """The same, for a claim that rests on the samples alone."""
    if judgement.resolution is None:
        return judgement
    # Sharp readings of other cases say nothing of a bound, so that spot lasts.
    spot = BlindSpot(where, judgement.resolution, is_lasting=is_at_a_bound, is_at_a_bound=is_at_a_bound)
    return replace(judgement, blind_spots=(*judgement.blind_spots, spot))
