"""The local laws: a solver's strong and weak order, from a few steps. See ``docs/mathematics/local-order.md``."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from refsdae.checking.laws.declaration import Declaration
from refsdae.checking.laws.defects import DefectEstimator, Finding
from refsdae.checking.laws.explanations import explanation, is_held_back
from refsdae.checking.laws.generator import WithChosenNoise
from refsdae.checking.laws.kinds import local_kinds
from refsdae.checking.laws.law import ExactLaw, Judgement, Solver, UnseenNoiseError
from refsdae.checking.laws.recording import can_record
from refsdae.checking.laws.richardson import Condition
from refsdae.checking.laws.small_steps import seeds_for_a_mean
from refsdae.checking.laws.whole_paths import by_whole_paths, in_distribution, is_additive, long_run
from refsdae.checking.problems.local import local_case
from refsdae.checking.problems.local_case import LocalCase
from refsdae.checking.problems.local_plan import needs_no_chosen_noise, strong_plan, weak_plan

_MOST_NOISES = 6
"""Means up to ε⁵ are taken over at most this many normal variables a step."""
_MOST_SEEDS = 36
"""A mean that would take more runs of a solver that draws its own noise is left to the smaller cases."""
POWER_SERIES = 1e-5
"""With a coarser resolution than this, a step may hold a term such as h^0.35 ΔW, whose order only long runs show."""
POWERS = ("1", "√h", "h", "h^1.5", "h²", "h^2.5")


@dataclass(frozen=True, eq=False)
class LocalJudgement(Judgement):
    """With the ``finding`` that failed."""

    finding: Finding | None = None

    @property
    def message(self) -> str:
        """One sentence on a failure."""
        assert self.finding
        estimate = self.finding.best
        return (
            f"As h → 0, {self.what} is off by {estimate.size:.3g}·{POWERS[estimate.condition.power]}; "
            f"that is read to ±{estimate.error:.1g}."
        ).replace("·1;", ";")


def strong_conditions(order: float, case: LocalCase, declared: Declaration) -> list[Condition]:
    """Milstein's theorem: order p needs an error of h^(p+½) in each step, and of h^(p+1) in its mean.

    An error that does not repeat adds nothing up, so it may be as large as h^p.
    """
    below = math.ceil(2 * order)
    found = [Condition(power, kind) for power in range(below) for kind in ("step", "v")]
    if case.canonical.expansion.b.is_zero:
        return sorted(found + [Condition(power, "path") for power in range(1, below + 2)])
    found += [Condition(power, "path") for power in range(1, below + 1)]
    if not case.late and case.stretch != "increments" and not (declared.own_noise and case.bits):
        highest = below + 1 if _is_small(case, declared) else min(below + 1, 3)
        if declared.own_noise and seeds_for_a_mean(case.unit.m, highest) > _MOST_SEEDS:
            highest = 0
        found += [Condition(power, "mean") for power in range(2, highest + 1)]
    return sorted(found)


def weak_conditions(order: int) -> list[Condition]:
    """Weak order q needs the moments of a step, up to degree 2q + 1, to be right through ε^(2q+1)."""
    powers = range(1, 2 * order + 2)
    return [Condition(power, "mean", degree) for power in powers for degree in range(1, power + 1)]


def _is_small(case: LocalCase, declared: Declaration) -> bool:
    return case.unit.m * (1 + ("H" in declared.needs)) <= _MOST_NOISES


def judge_conditions(
    solver: Solver, case: LocalCase, conditions: Sequence[Condition], *, weak: bool = False
) -> Judgement:
    """Fail at the lowest condition that is wrong. The case is not judged if any is undecided."""
    degree = max((condition.power for condition in conditions if condition.kind == "mean"), default=0)
    estimator, findings = DefectEstimator(solver, case, degree), []
    for condition in conditions:
        finding = estimator.find(condition)
        if weak and finding.verdict != "holds" and (degree <= 3 or "H" in solver.declaration.needs):
            other = estimator.find(condition, by_sign=True)
            finding = finding if other.verdict == "wrong" else other
        # A mean over noise that was not chosen has a residue of its own, unless the solver takes single steps.
        is_plain = finding.verdict == "undecided" and not (solver.declaration.own_noise and condition.kind == "mean")
        if finding.verdict == "wrong" or (is_plain and finding.persists(estimator.tolerances.resolution)):
            if cause := "" if case.late else explanation(estimator, finding):
                return Judgement(0.0 if case.bits else None, basis=f"explained by {cause}")
            if finding.verdict == "wrong":
                return _failure(case, finding)
            return Judgement(None, doubt=f"a term in {POWERS[condition.power]} stays off as h falls, with no limit")
        findings.append(finding)
    if any(finding.verdict == "undecided" for finding in findings):
        return Judgement(None)
    return Judgement(max(f.ratio for f in findings), resolution=max(f.resolution for f in findings))


def _failure(case: LocalCase, finding: Finding) -> Judgement:
    estimate = finding.best
    kind, degree = estimate.condition.kind, estimate.condition.degree
    expected = sum(estimate.terms.values(), np.zeros_like(estimate.defect))
    actual, r = expected + estimate.defect, len(case.canonical.a)
    if kind in ("step", "v"):
        width = r if kind == "step" else case.unit.d - r
        n = int(np.argmax(np.abs(estimate.defect))) // width
        expected, actual = (values.reshape(-1, width)[n] for values in (expected, actual))
        which = "a late step" if estimate.extrapolation.t[0, 0] else f"step {n + 1}"
        what = f"the change of u in {which}" if kind == "step" else f"v after {which}"
    elif kind == "path":
        what = "the change of u in a step"
    else:
        what = "the mean change of u in a step" if degree == 1 else f"moment {degree} of the change of u in a step"
    return LocalJudgement(finding.ratio, what, None, expected, actual, finding=finding)


def _has_digits(case: LocalCase) -> bool:
    """Beyond these scales, a difference quotient with a fixed step has none: x swamps the step, or g makes it long."""
    return case.factor("state") <= 2**12 and case.factor("time") >= 2**-12


def _order(declared: Declaration, case: LocalCase) -> float:
    """The strong order that the case is held to. Without noise, a weak method has order ½ too."""
    order = declared.order_on(commuting=case.canonical.expansion.commutes) or 0.5
    return order if _has_digits(case) and not case.is_late_and_far else min(order, 0.5)


def claimed_conditions(declared: Declaration, case: LocalCase, *, weak: bool) -> list[Condition]:
    """What the declared weak or strong order asks of this case."""
    if not weak or (case.late and case.unit.g.is_zero):
        return strong_conditions(_order(declared, case), case, declared)
    if case.late:
        return [Condition(2, "mean", degree) for degree in (1, 2)]
    if declared.own_noise:  # Given the right noise term, the third moment is that of the noise itself.
        return [Condition(1, "step"), Condition(2, "mean"), Condition(3, "mean"), Condition(3, "mean", 2)]
    return weak_conditions((declared.weak_order or 1) if _has_digits(case) and _is_small(case, declared) else 1)


def _has_order(solver: Solver, case: LocalCase, *, weak: bool) -> Judgement:
    if weak and solver.declaration.rng:
        with suppress(UnseenNoiseError):
            solver = WithChosenNoise(solver, case.problem, case.largest_step * case.factor("time") / 16)
    declared, is_noisy = solver.declaration, not case.unit.g.is_zero
    if weak and declared.own_noise and declared.weak_order == 2:
        raise UnseenNoiseError(
            "Weak order 2 can be read only with chosen noise. Let the solver take dW or rng, or claim 1."
        )
    try:
        if case.is_long:
            return long_run(solver, case, _order(declared, case))
        if case.is_late_and_far and is_held_back(solver, case, claimed_conditions(declared, case, weak=weak)):
            return Judgement(None)
        if case.late and is_noisy and declared.own_noise and can_record(solver):  # No two runs reach the same state.
            return (by_whole_paths if is_additive(case) else long_run)(solver, case, _order(declared, case))
        judgement = judge_conditions(solver, case, claimed_conditions(declared, case, weak=weak), weak=weak)
        if declared.own_noise and is_noisy and case.bits and judgement.resolution:
            return _has_order(solver, case.without_noise(), weak=weak)  # It shows the drift, and costs no mean.
        return judgement
    except UnseenNoiseError as unseen:
        quiet = case.without_noise()
        return replace(_has_order(solver, quiet, weak=weak), case=quiet, obstacle=str(unseen))


def _look_again(solver: Solver, case: LocalCase, first: Judgement, *, weak: bool) -> Judgement:
    """Whole paths on that very problem; or, if it was only too far out to be read, the same at a milder scale."""
    declared, case = solver.declaration, first.case or case
    is_noisy = not case.unit.g.is_zero
    if is_noisy and declared.own_noise and not can_record(solver):
        is_enough = not weak and declared.strong_order <= 0.5 and (case.late or not case.bits)
        return in_distribution(solver, case) if is_enough else Judgement(None)
    if case.bits and not case.late and not first.doubt:
        milder = replace(case, bits=case.bits / 2)
        judgement = _has_order(solver, milder, weak=weak)
        if judgement.ratio is None and not judgement.doubt and abs(milder.bits) > 2:
            return _look_again(solver, milder, judgement, weak=weak)
        return judgement if judgement.failed else replace(judgement, case=judgement.case or milder)
    if case.stretch == "increments" or (weak and (is_noisy or not case.late)):  # Whole paths show neither.
        return first
    return replace(by_whole_paths(solver, case, _order(declared, case)), case=first.case)


def _law(id: str, statement: str, plan: Callable[..., Any], *, weak: bool, **more: Any) -> ExactLaw:
    holds, look_again = partial(_has_order, weak=weak), partial(_look_again, weak=weak)
    return ExactLaw(
        id, statement, local_case, plan, holds, 1, is_local=True, kinds=local_kinds, second_look=look_again, **more
    )


def _suits_weak(declared: Declaration, pins: Mapping[str, Any]) -> bool:
    """Late steps are left to the strong order, if there is one. Own noise allows a mean only in a first step."""
    if declared.own_noise:
        return not (pins.get("late") or pins.get("bits")) and pins["N"] == 1 and pins["m"] <= 2
    return not (pins.get("late") and declared.strong_order)


STRONG = _law(
    "local.strong",
    "Each step agrees with the Itô–Taylor expansion as far as the declared strong order needs.",
    strong_plan,
    weak=False,
    claim=lambda declared: f"The strong order is {declared.strong_order:g}".replace("0.5", "½").replace(".5", "½"),
    is_claimed=lambda declared: declared.strong_order > 0,
    suits=lambda declared, pins: not declared.own_noise or needs_no_chosen_noise(pins),
)
WEAK = _law(
    "local.weak",
    "The moments of each step agree with the Itô–Taylor expansion as far as the declared weak order needs.",
    weak_plan,
    weak=True,
    claim=lambda declared: f"The weak order is {declared.weak_order}",
    is_claimed=lambda declared: declared.weak_order is not None,
    suits=_suits_weak,
)
