"""The one rule from limits to a verdict on a term.

A defect is estimated in stages, each with smaller steps than the one before. It counts only if two stages give the same
value. A wrong term does. The start-up error of a multistep method does not, and nor does a term that is no whole power
of ε, such as taming by h^¾ leaves.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from itertools import pairwise

import numpy as np

from refsdae._types import Array
from refsdae.checking.core.findings import Finding
from refsdae.checking.core.solver import LOOSEST_TOLERANCE
from refsdae.checking.reading.conditions import Condition
from refsdae.checking.reading.defects import Estimate
from refsdae.checking.reading.subject import Subject

_WITHIN_ERROR = 3
"""A difference within so many estimated errors is no difference."""
_SIGNIFICANT = 12
"""A term ε^(k+δ) moves the limit by √2^δ − 1 of itself when the smallest ε is dropped: over 1/12 for δ ≥ ¼."""
_SEEN = 4
"""The less precise of two stages must still see the defect, at so many times its error."""
_SAME_DEFECT = 0.05
"""Two stages agree if they differ by this share of the defect. Their runs differ a little."""
_MOSTLY_ROUNDING = 4
"""An error within so many times its rounding cannot be made smaller by another stage."""
_MIXING = 4
"""By how much u may exceed the variables in which a solver measures its residual: each shear can double it."""
_WHOLE_TERM = 0.01
"""A term that is left out makes a defect of at least this share of the scale."""
_LEAP, _ALL_AT_ONCE = 1.5, 0.8
"""Where a term is lost, the defect leaps by this factor, to at least this share of its limit. A smooth series cannot do
both: if higher terms cancel a defect to 53%, it is back to at most 77% in the next level."""


class Verdict(Enum):
    """On one term."""

    RIGHT = auto()
    WRONG = auto()
    SUSPECT = auto()
    """Something is off, but it has no limit that two stages agree on."""
    UNREAD = auto()


@dataclass(frozen=True, eq=False)
class Reading:
    """The estimates of one condition so far, from the first stage on, and what follows from them."""

    subject: Subject
    estimates: Sequence[Estimate]

    @cached_property
    def verdict(self) -> Verdict:
        """A sharp sign of a fault is never outweighed by a blunt estimate that shows none."""
        if self.excess.max(initial=0) > 1:
            return Verdict.WRONG
        if self.has_an_unanswered_defect:
            return Verdict.SUSPECT
        if self.resolution <= self.subject.tolerances.resolution:
            return Verdict.RIGHT
        return Verdict.SUSPECT if self._persists() else Verdict.UNREAD

    @property
    def resolution(self) -> float:
        """The smallest relative defect that is ruled out."""
        return min((estimate.size + estimate.error for estimate in self.estimates), default=math.inf)

    @property
    def ratio(self) -> float:
        """The defect over what is allowed: above 1 only if the term is wrong."""
        if self.verdict is Verdict.WRONG:
            return float(self.excess.max())
        shares = (np.max(np.abs(one.defect) / self._allowed(one), initial=0) for one in self.estimates)
        return float(min(1, *shares))

    @property
    def best(self) -> Estimate:
        """The most precise estimate that agrees with the last stage. An earlier one may hold a start-up error."""
        last = self.estimates[-1]
        settled = (
            estimate
            for estimate in self.estimates
            if np.all(np.abs(estimate.defect - last.defect) <= _WITHIN_ERROR * (estimate.errors + last.errors))
        )
        return min(settled, key=lambda estimate: estimate.error)

    def _floors(self, estimate: Estimate) -> Array:
        """The defects that are let through, so that a code may take derivatives by difference quotients."""
        condition, tolerances = estimate.condition, self.subject.tolerances
        is_drift_or_variance = condition.power == 2 and (condition.kind == "mean" or not self.subject.has_noise)
        if condition.kind != "v" and (condition.power < 2 or is_drift_or_variance):
            return tolerances.drift_and_noise * estimate.scales
        return tolerances.other_terms * estimate.scales

    def _allowed(self, estimate: Estimate) -> Array:
        return self._floors(estimate) + _WITHIN_ERROR * estimate.errors

    @property
    def is_cleared(self) -> bool:
        """Whether the last stage finds no defect, and is so precise that no further one is needed."""
        last = self.estimates[-1]
        precise = np.maximum(self.subject.tolerances.largest_error * last.scales, _MOSTLY_ROUNDING * last.roundings)
        return bool(np.all(np.abs(last.defect) <= self._allowed(last)) and np.all(last.errors <= precise))

    def _significance(self, estimate: Estimate) -> Array:
        """Each defect over what a right code may show. It is 0 where the estimate is too rough to say."""
        size = np.abs(estimate.defect)
        is_precise = estimate.errors <= self.subject.tolerances.largest_error * np.maximum(estimate.scales, size)
        return np.where(is_precise, size / (self._floors(estimate) + _SIGNIFICANT * estimate.errors), 0)

    @property
    def sees_a_defect(self) -> bool:
        """Whether the last stage, taken alone, would call the term wrong."""
        return bool(self._significance(self.estimates[-1]).max(initial=0) > 1)

    @property
    def has_an_unanswered_defect(self) -> bool:
        """Whether some stage would call the term wrong, and no later one is sharp enough to contradict it."""
        return any(
            self._significance(estimate).max(initial=0) > 1
            and all(_agree(estimate, later) for later in self.estimates[k + 1 :])
            for k, estimate in enumerate(self.estimates)
        )

    @cached_property
    def excess(self) -> Array:
        """Each entry's significance, if two stages in a row find its defect and no later one differs. Otherwise 0."""
        if not self.estimates or self.is_cleared:
            return np.zeros(0)
        for k, pair in enumerate(pairwise(self.estimates)):
            best, other = sorted(pair, key=lambda estimate: estimate.error)
            is_seen_by_both = np.abs(other.defect) > _SEEN * other.errors
            excess = np.where(is_seen_by_both, self._significance(best), 0)
            if excess.max(initial=0) > 1 and all(_agree(best, later) for later in self.estimates[k:]):
                return excess
        return np.zeros(0)

    def _persists(self) -> bool:
        """Whether the smallest steps are plainly off, and an eighth of the step size has not halved that."""
        if not self.estimates:
            return False
        last, resolution = self.estimates[-1], self.subject.tolerances.resolution
        if last.rule_error > resolution:  # The mean was not found, so it shows nothing.
            return False
        is_off = last.by_level[-1] > resolution + _WITHIN_ERROR * last.rounding
        return bool(is_off and last.by_level[-1] > last.by_level[-4] / 2)

    def is_lost_to_a_tolerance(self, unit: float, state: float) -> bool:
        """Whether a whole term is there in larger steps, and is left out only once it is within the loosest tolerance.

        An iteration does that when it accepts its first guess. ``unit`` takes the defect to the units in which the
        solver measures its residual, and ``state`` is the size of its state there.
        """
        if not self.estimates or not self.estimates[-1].condition.power:
            return False
        # A stage with a precise limit is a smooth series, and then later stages add nothing but rounding.
        has_a_limit = self._significance(self.estimates[0]).max(initial=0) > 1
        for estimate in self.estimates[:1] if has_a_limit else self.estimates:
            level = _level_that_loses_a_term(estimate, has_a_limit=has_a_limit)
            if level is not None:
                condition, worst = estimate.condition, np.argmax(np.abs(estimate.defect) / estimate.scales)
                term = estimate.by_level[level] * estimate.scales[worst]
                missed = term * estimate.defects.eps[level] ** (condition.power - condition.degree + 1)
                return bool(missed * unit <= _MIXING * LOOSEST_TOLERANCE * (1 + state))
        return False


def _level_that_loses_a_term(estimate: Estimate, *, has_a_limit: bool) -> int | None:
    """The last level at which the defect leaps up, if there is one."""
    least = max(_WHOLE_TERM, _SIGNIFICANT * estimate.rounding, _ALL_AT_ONCE * estimate.size if has_a_limit else 0)
    before, after = estimate.by_level[:-1], estimate.by_level[1:]
    leaps = np.flatnonzero((after >= least) & (after >= _LEAP * before))
    return int(leaps[-1]) + 1 if len(leaps) else None


def _agree(first: Estimate, second: Estimate) -> bool:
    slack = _WITHIN_ERROR * (first.errors + second.errors) + _SAME_DEFECT * first.size * first.scales
    return bool(np.all(np.abs(first.defect - second.defect) <= slack))


@dataclass(frozen=True, eq=False)
class WrongTerm(Finding):
    """A term of the step that is wrong. Each question puts it into the words of its own cases."""

    reading: Reading

    @property
    def condition(self) -> Condition:
        """The one that fails."""
        return self.reading.best.condition

    @property
    def allows_for_lost_digits(self) -> bool:
        return True
