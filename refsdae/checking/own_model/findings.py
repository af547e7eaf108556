"""A wrong term of a step, in the model's own names."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from refsdae.checking.own_model.subject import ModelSteps, subject_of
from refsdae.checking.reading.conditions import COVARIANCE, DRIFT, NO_JUMP, POWERS
from refsdae.checking.reading.verdict import WrongTerm


@dataclass(frozen=True, eq=False)
class WrongModelTerm(WrongTerm):
    """As h → 0, the code's step differs from the model's."""

    @cached_property
    def subject(self) -> ModelSteps:
        """It was read from this."""
        return subject_of(self.reading.best)

    @cached_property
    def entry(self) -> int:
        """The worst. That of one part comes before those of sums, which only repeat its error."""
        estimate = self.reading.best
        shares = np.where(self.reading.excess > 1, np.abs(estimate.defect) / estimate.scales, 0)
        alone = shares[: len(self.subject.point.parts)]
        return int(np.argmax(alone if self.condition.kind == "mean" and alone.any() else shares))

    @property
    def name(self) -> str:
        """Of the part or the variable that is wrong."""
        point = self.subject.point
        names = point.variables if self.condition.kind == "v" else point.names
        if self.condition.kind != "mean":
            return names[self.entry % len(names)]
        return names[self.entry] if self.entry < len(names) else "a sum of the variables"

    def _what(self) -> str:
        condition, name = self.condition, self.name
        if condition == NO_JUMP:
            return f"the move of {name} in a step"
        if condition.kind == "v":
            return f"the distance of {name} from its constraint" + (f", over {POWERS[1]}," if condition.power else "")
        words = {DRIFT: "the drift of {}", COVARIANCE: "the variance of {} over h"}
        if condition in words:
            return words[condition].format(name)
        move = "the move" if condition.kind != "mean" else "the mean move"
        if condition.degree > 1:
            move = f"moment {condition.degree} of the move"
        return f"the term in {POWERS[condition.power]} of {move} of {name}"

    def words(self) -> str:
        estimate, k, point = self.reading.best, self.entry, self.subject.point
        what, expected, defect, error = self._what(), estimate.expected[k], estimate.defect[k], estimate.errors[k]
        if self.condition == COVARIANCE and k >= len(point.names) and self.subject.pairs:
            # The variance of a sum holds twice the covariance, and each part is weighed by its scale.
            i, j = self.subject.pairs[k - len(point.names)]
            weight = self.subject.move_scale(COVARIANCE)[[i, j]].prod() / 2
            what = f"the covariance of {point.names[i]} and {point.names[j]} over h"
            expected, defect, error = point.b[i] @ point.b[j], defect * weight, error * weight
        digits = int(np.clip(3 - np.log10(abs(estimate.defect[k]) / estimate.scales[k]), 4, 12))
        found, expected = (f"{value + 0.0:.{digits}g}" for value in (expected + defect, expected))
        when = "" if point is self.subject.code.point else f"At t = {point.case.t:.4g}, late in a run: "
        return f"{when}As h → 0, {what} is {found}, and the model's is {expected}; that is read to ±{error:.1g}."
