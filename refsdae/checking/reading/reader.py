"""The reader: from a subject and some conditions to a judgement."""

import math
from collections.abc import Callable, Iterable

from refsdae.checking.core.judgement import Judgement
from refsdae.checking.reading.conditions import POWERS, Condition
from refsdae.checking.reading.defects import Defects, Estimate
from refsdae.checking.reading.subject import Runs, Subject
from refsdae.checking.reading.verdict import Reading, Verdict, WrongTerm


class Reader:
    """It reads the steps of one code on one case. Conditions that need the same runs share them."""

    def __init__(self, subject: Subject) -> None:
        self.subject = subject
        self._defects: dict[Runs, Defects | None] = {}

    def estimate(self, condition: Condition, stage: int) -> Estimate | None:
        """One condition at one stage. None if the runs cannot be made, or give no finite limit."""
        runs = self.subject.runs(condition, stage)
        if runs is None:
            return None
        if runs not in self._defects:
            levels = self.subject.run(runs)
            self._defects[runs] = Defects(self.subject, levels, runs.rule) if levels else None
        if (defects := self._defects[runs]) is None:
            return None
        estimate = defects.estimate(condition, stage)
        return estimate if math.isfinite(estimate.error) else None

    def read(self, condition: Condition) -> Reading:
        """Go through the stages, until a further one could change nothing."""
        reading = Reading(self.subject, [])
        for stage in range(self.subject.stages):
            if estimate := self.estimate(condition, stage):
                reading = Reading(self.subject, [*reading.estimates, estimate])
                if self._is_settled(reading):
                    break
        return reading

    def _is_settled(self, reading: Reading) -> bool:
        if reading.is_cleared and not reading.has_an_unanswered_defect:
            return True
        if not self.subject.may_be_starting_up and reading.verdict is Verdict.WRONG:
            return True
        # If the step is no polynomial in its chosen noise, smaller steps do not make it one.
        last = reading.estimates[-1]
        rules_disagree = last.rule_error > max(self.subject.tolerances.resolution, last.error / 2)
        return rules_disagree and not last.defects.is_pathwise and not reading.sees_a_defect


def judge_readings(
    readings: Iterable[Reading],
    finding: Callable[[Reading], WrongTerm],
    excuse: Callable[[Reading], Judgement | None],
) -> Judgement:
    """Fail at the first term that is wrong. The case is decided only if every term is read.

    ``excuse`` gets a term that is wrong or suspect. It gives the judgement if an experiment shows an innocent cause.
    """
    done = []
    for reading in readings:
        if reading.verdict in (Verdict.WRONG, Verdict.SUSPECT):
            if excused := excuse(reading):
                return excused
            if reading.verdict is Verdict.WRONG:
                return Judgement(reading.ratio, finding(reading))
            power = POWERS[reading.estimates[-1].condition.power]
            return Judgement.undecided(doubt=f"a term in {power} stays off as h falls, with no limit")
        done.append(reading)
    if any(reading.verdict is Verdict.UNREAD for reading in done):
        return Judgement.undecided()
    return Judgement(max(reading.ratio for reading in done), resolution=max(reading.resolution for reading in done))
