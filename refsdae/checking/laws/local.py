"""The local laws: a solver's strong and weak order, from a few steps. See ``docs/mathematics/local-order.md``."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from refsdae.checking.laws.declaration import Declaration
from refsdae.checking.laws.defects import STAGES, DefectEstimator, Finding
from refsdae.checking.laws.law import ExactLaw, Judgement, Solver
from refsdae.checking.laws.richardson import Condition, DefectEstimate
from refsdae.checking.laws.small_steps import seeds_for_a_mean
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
    if not case.late and case.stretch != "increments":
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
        if not finding.estimates and not case.late and len(estimator.breaches) >= STAGES:
            if not case.bits:
                raise estimator.breaches[0]
            solver.note(f"The solver raises or returns NaN at a far scale of the {case.stretch}. That was not judged.")
            return Judgement(None)
        if finding.verdict == "wrong":
            return Judgement(None) if _is_a_safeguard(solver, case, finding, degree) else _failure(case, finding)
        findings.append(finding)
    if any(finding.verdict == "undecided" for finding in findings):
        return Judgement(None)
    return Judgement(max(f.ratio for f in findings), resolution=max(f.resolution for f in findings))


def _is_a_safeguard(solver: Solver, case: LocalCase, wrong: Finding, degree: int) -> bool:
    """Whether a defect at a stretched scale may be taming, truncation or clipping, which lets go as h → 0.

    At a far scale such a safeguard holds on at every h that rounding allows. But at the scale where it sets in, it
    depends on h: the condition is undecided, or its defect recedes, or only the stages with larger steps find it.
    A fixed threshold stays, or gets worse as h falls.
    """
    for milder in case.less_stretched():
        finding = DefectEstimator(solver, milder, degree).find(wrong.best.condition)
        if finding.verdict == "wrong":
            return finding.recedes
        estimates = finding.estimates
        if finding.verdict == "holds" and any(e.size > max(4 * e.error, wrong.best.size / 2) for e in estimates):
            return True
        if finding.verdict == "undecided" and not (estimates and _gets_worse(estimates, wrong.best.size)):
            return True
    return bool(case.bits) and wrong.recedes


def _gets_worse(estimates: Sequence[DefectEstimate], full: float) -> bool:
    """Whether the defect doubles as h falls: from the largest h, or from its least to the ``full`` size."""
    last, least = estimates[-1].by_level[-1], min(estimate.by_level.min() for estimate in estimates)
    return bool(last > 2 * estimates[0].by_level[0] or (last > 2 * least and abs(last - full) < 0.1 * full))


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


def claimed_conditions(declared: Declaration, case: LocalCase, *, weak: bool) -> list[Condition]:
    """What the declared weak or strong order asks of this case."""
    # Beyond these, a difference quotient with a fixed step has none: x swamps the step, or g makes it long.
    has_digits = case.factor("state") <= 2**12 and case.factor("time") >= 2**-12
    if weak:
        return weak_conditions((declared.weak_order or 1) if has_digits and _is_small(case, declared) else 1)
    order = declared.order_on(commuting=case.canonical.expansion.commutes)
    return strong_conditions(order if has_digits else min(order, 0.5), case, declared)


def _has_order(solver: Solver, case: LocalCase, *, weak: bool) -> Judgement:
    return judge_conditions(solver, case, claimed_conditions(solver.declaration, case, weak=weak), weak=weak)


def _law(id: str, statement: str, plan: Callable[..., Any], holds: Callable[..., Judgement], **more: Any) -> ExactLaw:
    return ExactLaw(id, statement, local_case, plan, holds, rounds=1, is_local=True, **more)


STRONG = _law(
    "local.strong",
    "Each step agrees with the Itô–Taylor expansion as far as the declared strong order needs.",
    strong_plan,
    partial(_has_order, weak=False),
    is_claimed=lambda declared: declared.strong_order > 0,
    suits=lambda declared, pins: not declared.own_noise or needs_no_chosen_noise(pins),
    is_covered=lambda declared: declared.strong_order <= 1,
)
WEAK = _law(
    "local.weak",
    "The moments of each step agree with the Itô–Taylor expansion as far as the declared weak order needs.",
    weak_plan,
    partial(_has_order, weak=True),
    is_claimed=lambda declared: declared.weak_order is not None and not declared.own_noise,
)
