"""What a solver's declared order asks of one case, and the judgement of its steps on that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from refsdae._types import Array
from refsdae.checking.any_scheme.case import LocalCase
from refsdae.checking.any_scheme.explanations import explanation
from refsdae.checking.any_scheme.subject import LocalSteps
from refsdae.checking.core.declaration import Declaration
from refsdae.checking.core.judgement import Judgement
from refsdae.checking.core.solver import Solver
from refsdae.checking.reading.conditions import (
    COVARIANCE,
    DRIFT,
    POWERS,
    Condition,
    strong_conditions,
    weak_conditions,
)
from refsdae.checking.reading.defects import Estimate
from refsdae.checking.reading.noise import seeds_for_one_step
from refsdae.checking.reading.reader import Reader, judge_readings
from refsdae.checking.reading.verdict import Reading, Verdict, WrongTerm

_MOST_NOISES = 6
"""Means up to ε⁵ are taken over at most this many normal variables a step."""
_MOST_SEEDS = 36
"""A mean that would take more runs of a solver that draws its own noise is left to the smaller cases."""
_FARTHEST_WITH_DIGITS = 2**12
"""Beyond this scale, a difference quotient with a fixed step has none: x swamps the step, or g makes it long."""


def case_of(estimate: Estimate) -> LocalCase:
    """The case on which it was taken."""
    subject = estimate.defects.subject
    assert isinstance(subject, LocalSteps)
    return subject.case


@dataclass(frozen=True, eq=False)
class WrongLocalTerm(WrongTerm):
    """In the canonical coordinates u and v of a generated case."""

    def _worst_step(self) -> tuple[int, slice]:
        """For a condition on every single step: the number of the worst, from 0, and its entries."""
        estimate = self.reading.best
        width = len(estimate.defect) // (estimate.defects.X.shape[2] - 1)
        n = int(np.argmax(np.abs(estimate.defect))) // width
        return n, slice(n * width, (n + 1) * width)

    def _what(self) -> str:
        kind, degree = self.condition.kind, self.condition.degree
        if kind == "path":
            return "the change of u in a step"
        if kind == "mean":
            return "the mean change of u in a step" if degree == 1 else f"moment {degree} of the change of u in a step"
        is_late = self.reading.best.defects.t[0, 0, 0] > 0
        which = "a late step" if is_late else f"step {self._worst_step()[0] + 1}"
        return f"the change of u in {which}" if kind == "step" else f"v after {which}"

    def words(self) -> str:
        estimate, power = self.reading.best, self.condition.power
        size = f"{np.abs(estimate.defect).max():.3g}" + (f"·{POWERS[power]}" if power else "")
        return f"As h → 0, {self._what()} is off by {size}; that is read to ±{estimate.errors.max():.1g}."

    def values(self) -> tuple[Array, Array]:
        """They are limits, so their last digits mean nothing."""
        estimate = self.reading.best
        entries = self._worst_step()[1] if self.condition.kind in ("step", "v") else slice(None)
        expected, actual = estimate.expected[entries], (estimate.expected + estimate.defect)[entries]
        return expected.round(8) + 0.0, actual.round(8) + 0.0


def _has_few_noises(case: LocalCase, declared: Declaration) -> bool:
    return case.unit.m * (2 if "H" in declared.needs else 1) <= _MOST_NOISES


def _has_digits(case: LocalCase) -> bool:
    return case.factor("state") <= _FARTHEST_WITH_DIGITS and case.factor("time") >= 1 / _FARTHEST_WITH_DIGITS


def order_on(declared: Declaration, case: LocalCase) -> float:
    """The strong order that the case is held to. Without noise, a weak method has order ½ too."""
    order = declared.order_on(commuting=case.canonical.expansion.commutes) or 0.5
    return order if _has_digits(case) and not case.is_late_and_far else min(order, 0.5)


def _highest_mean(order: float, case: LocalCase, declared: Declaration) -> int:
    """The highest power of ε whose mean this case can afford; or 0."""
    if case.late or case.stretch == "increments" or (declared.own_noise and case.bits):
        return 0
    needed = int(np.ceil(2 * order)) + 1
    highest = needed if _has_few_noises(case, declared) else min(needed, 3)
    if declared.own_noise and seeds_for_one_step(case.unit.m, highest) > _MOST_SEEDS:
        return 0
    return highest


def conditions_of_order(order: float, case: LocalCase, declared: Declaration) -> list[Condition]:
    """What this strong order asks of the case."""
    has_noise = not case.canonical.expansion.b.is_zero
    return strong_conditions(order, has_noise=has_noise, highest_mean=_highest_mean(order, case, declared))


def claimed_conditions(declared: Declaration, case: LocalCase, *, weak: bool) -> list[Condition]:
    """What the declared weak or strong order asks of the case."""
    if not weak or (case.late and case.unit.g.is_zero):
        return conditions_of_order(order_on(declared, case), case, declared)
    if case.late:
        return [DRIFT, COVARIANCE]
    if declared.own_noise:  # Given the right noise term, the third moment is that of the noise itself.
        return [Condition(1, "step"), DRIFT, Condition(3, "mean"), Condition(3, "mean", 2)]
    can_show_order_2 = _has_digits(case) and _has_few_noises(case, declared)
    return weak_conditions((declared.weak_order or 1) if can_show_order_2 else 1)


def judge_conditions(
    solver: Solver, case: LocalCase, conditions: Sequence[Condition], *, weak: bool = False
) -> Judgement:
    """Fail at the lowest condition that is wrong, unless an experiment shows an innocent cause."""
    highest_mean = max((condition.power for condition in conditions if condition.kind == "mean"), default=0)
    subject = LocalSteps(solver, case, highest_mean)
    # A weak method may keep only the signs of its increments; at order 2, only those of H.
    may_take_signs = weak and (highest_mean <= 3 or "H" in solver.declaration.needs)
    reader, by_sign = Reader(subject), Reader(replace(subject, by_sign=True))

    def readings() -> Iterator[Reading]:
        for condition in conditions:
            reading = reader.read(condition)
            if may_take_signs and reading.verdict is not Verdict.RIGHT:
                other = by_sign.read(condition)
                reading = reading if other.verdict is Verdict.WRONG else other
            yield reading

    def excuse(reading: Reading) -> Judgement | None:
        assert isinstance(reading.subject, LocalSteps)
        cause = None if case.late else explanation(reading.subject, reading)
        if cause is None:
            return None
        # At a far scale, the cause is all that there is to show. At unit scale, the case should have shown the terms.
        return Judgement.holds(basis=cause.value) if case.bits else Judgement.undecided(basis=cause.value)

    return judge_readings(readings(), WrongLocalTerm, excuse)
