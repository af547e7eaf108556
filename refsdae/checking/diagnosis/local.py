"""Explaining a failed local law, from the term that differs."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from refsdae.checking.adapters.candidate import Candidate
from refsdae.checking.adapters.function import FunctionCandidate
from refsdae.checking.diagnosis.faults import FAULTS
from refsdae.checking.diagnosis.limit_equation import LIMIT_EQUATION_FAULTS
from refsdae.checking.diagnosis.scheme import Diagnosis
from refsdae.checking.diagnosis.terms import EXTRAS, MISTAKES, NAMES, decompose
from refsdae.checking.laws.defects import DefectEstimator
from refsdae.checking.laws.law import BreachError, ExactLaw
from refsdae.checking.laws.local import (
    POWERS,
    WEAK,
    LocalJudgement,
    claimed_conditions,
    judge_conditions,
    strong_conditions,
)
from refsdae.checking.laws.richardson import Condition, DefectEstimate
from refsdae.checking.laws.whole_paths import PathJudgement
from refsdae.checking.laws.whole_runs import OrderJudgement
from refsdae.checking.problems.choices import Choices, SeededChoices
from refsdae.checking.problems.local import local_case
from refsdae.checking.problems.local_case import LocalCase
from refsdae.checking.problems.local_plan import full
from refsdae.checking.run.shrink import Trial, passes, redrawn

_PROBES = 8
_NO_TIME = dict.fromkeys(("time in f", "time in g", "time in B", "time in the constraint"), False)
_SWITCHES: dict[str, dict[str, Any]] = {
    "a mass matrix other than the identity": {"E.operations": 0, "F.operations": 0, "variation": "constant"},
    "a mass matrix that varies in time": {"variation": "constant"},
    "coefficients that depend on t": _NO_TIME,
    "noise": {"noise": "none"},
    "noise that depends on the state": {"noise": "additive"},
    "more than one noise": {"m": 1},
    "more than one variable": {"d": 1},
    "a nonlinear f": {"degree of f": 1},
    "a nonlinear g": {"degree of g": 1},
    "a g that depends on the algebraic variables": {"g sees v": False},
    "a drift that depends on the algebraic variables": {"the drift sees v": False},
    "a constraint that involves f": {"constraint": "linear"},
    "a start other than 0": {"x0.zero": True},
    "a long run": {"late": False, "N": 1},
}


@np.errstate(all="ignore")
def diagnose_local(law: ExactLaw, candidate: Candidate, failures: Sequence[Trial], seconds: float) -> Diagnosis:
    """Explain the failures of a law on local cases, of which the first is the smallest."""
    small, deadline = failures[0], time.monotonic() + seconds
    judgement, fault = small.judgement, None
    if small.fatal:
        return Diagnosis(judgement.message)
    try:
        if isinstance(judgement, LocalJudgement):
            text, fault = wrong_term(law, candidate, judgement, deadline)
        elif isinstance(judgement, PathJudgement):
            return Diagnosis(f"{judgement.message} {_in_whole_paths(small.case)}")
        elif isinstance(judgement, OrderJudgement):
            text = f"Without noise the order is {judgement.order:.1f}, not {candidate.declaration.deterministic_order}."
            text = f"{text} {first_wrong_term(candidate, small.case, deadline)}".strip()
        else:
            text = judgement.message if judgement.breach else _off_the_constraint(candidate, small.case)
        return Diagnosis(f"{text} {_needed(law, candidate, small, deadline + seconds)}".strip(), fault)
    except BreachError as breach:
        return Diagnosis(f"{judgement.message} While that was looked into: {breach}")


def _in_whole_paths(case: LocalCase) -> str:
    if not case.late:
        return "Single steps have no expansion in powers of √h here. Look for a threshold or a branch."
    part = "the drift or the constraint" if case.unit.g.is_zero else "the noise"
    return (
        f"The fault needs a long run, and is in {part}. Look for a time or a coefficient that is not updated, an index "
        "that wraps, or a buffer of a fixed length."
    )


def wrong_term(
    law: ExactLaw, candidate: Candidate, judgement: LocalJudgement, deadline: float
) -> tuple[str, str | None]:
    """The term that fails in words, and the id of a catalogued fault that fits it."""
    assert judgement.finding
    estimates = list(_similar_estimates(law, candidate, judgement.finding.best, deadline))
    text, fault = _name_the_term(estimates, weak=law is WEAK)
    condition, declared = estimates[0].condition, candidate.declaration
    if condition == Condition(3, "path") and "H" not in declared.needs and not declared.own_noise:
        text += ' Order 1½ takes the space-time area: needs=["H"].'
    if not fault and _order_left(estimates[0]) <= 0 and (match := _catalogued(candidate, estimates)):
        return f"{text} That term fits this mistake: {FAULTS[match].title} [{match}].", match
    return text, fault


def _similar_estimates(
    law: ExactLaw, candidate: Candidate, first: DefectEstimate, deadline: float
) -> Iterator[DefectEstimate]:
    """The same condition on cases like the first, but with every term present, where the estimate is precise."""
    yield first
    case, found = first.extrapolation.case, 0
    pins: dict[str, Any] = {"late": case.late, "stretch": case.stretch, "bits": case.bits, "N": case.steps}
    if not any(entry.degree for entry in case.canonical.b.flat) and first.condition.power > 1:
        pins["noise"] = "additive"
    if case.canonical.expansion.b.is_zero:
        pins["noise"] = "none"
    pins |= {"x0.zero": False, "time in B": True, "degree of f": 2, "degree of g": 2} if case.late else {}
    pins |= {"x0.zero": True} if first.condition.power > 2 and not case.late else {}
    # A turning kernel would blur the terms, since the solver's own u then differs from the canonical one.
    pins["variation"] = (
        "turning" if case.canonical.F_at.varies else "fixed-kernel" if case.unit.A.varies else "constant"
    )
    for k in range(3 * _PROBES):
        if found >= (_PROBES // 2 if case.late else _PROBES) or time.monotonic() > deadline:
            return
        given = full(k + 1, 2 + k % 3 // 2, m=1 + (k + 1) % 3 if first.condition.power < 4 else 1 + (k + 1) % 2) | pins
        if k % 2 == 0:  # The linear terms of f and g are in the last variable, which is algebraic if any is.
            given |= dict.fromkeys(("f.0.1.0", "g.0.1.0", "g.0.0.1.0"), given["d"] - 1)
        probe = SeededChoices(f"probe {k}", given, strict=False).build(local_case, candidate.limits)
        claimed = claimed_conditions(candidate.declaration, probe, weak=law is WEAK)
        if first.condition in claimed or probe.canonical.expansion.b.is_zero:
            estimator = DefectEstimator(candidate, probe, max(condition.power for condition in claimed))
            estimate = estimator.estimate(first.condition, first.extrapolation.stage)
            if estimate and estimate.error <= max(
                estimator.tolerances.largest_error * estimate.scale, 0.01 * estimate.size
            ):
                found += 1
                yield estimate


def _name_the_term(estimates: Sequence[DefectEstimate], *, weak: bool) -> tuple[str, str | None]:
    """What estimates of one condition show, in words, and the id of a catalogued fault that they prove."""
    case = estimates[0].extrapolation.case
    parts, effect = decompose(estimates), _effect(estimates[0], weak=weak)
    if not parts:
        return f"{_unnamed(estimates)}, {effect}.", None
    (name, factor), *_ = parts.items()
    if name == "correction":
        return _wrong_calculus(factor, case)
    if name in MISTAKES:
        text = MISTAKES[name]
    else:
        alike: dict[str, list[str]] = {}
        for name in [name for name in parts if name in NAMES]:
            alike.setdefault(_scaled(parts[name]), []).append(NAMES[name])
        said = [f"{' and '.join(names)} {'are' if len(names) > 1 else 'is'} {how}" for how, names in alike.items()]
        text = "; ".join(said + [f"it holds {parts[name]:.3g}·{EXTRAS[name]}" for name in parts if name in EXTRAS])
        effect += " when two noises act on one variable" * (set(parts) == {"cross"})
        effect += " where the noise does not commute" * (set(parts) <= {"area", "area variance"})
    if parts.keys() & EXTRAS.keys():
        text = f"the step has a mean error of order h^1.5: {text}"
    return f"{text if text[1] == ' ' else text[0].upper() + text[1:]}, {effect}.", None


def _scaled(change: float) -> str:
    if abs(change + 1) < 5e-3:
        return "missing"
    if abs(change + 2) < 5e-3:
        return "of the wrong sign"
    factor = f"{1 + change:.4g}" if abs(change) > 5e-3 else f"1 {'+' if change > 0 else '−'} {abs(change):.2g}"
    return f"{factor} times as strong as in the true step"


def _wrong_calculus(factor: float, case: LocalCase) -> tuple[str, str | None]:
    if abs(factor - 1) < 5e-3 and not case.canonical.stratonovich:
        text = (
            "Your drift is a + ½ Σ Lʲbʲ: this is a Stratonovich method [stratonovich]. If that is meant, declare "
            'calculus="stratonovich". In a Milstein term, it comes of ΔW² where ΔW² − h belongs.'
        )
        return text, "stratonovich"
    if abs(factor + 1) < 5e-3 and case.canonical.stratonovich:
        return "Your drift lacks Stratonovich's ½ Σ Lʲbʲ: this is an Itô method. If that is meant, declare so.", None
    text = f"Your drift is off by {factor / 2:.4g}·Σ Lʲbʲ: the Itô–Stratonovich correction is wrong, and so the limit."
    return text, None


def _unnamed(estimates: Sequence[DefectEstimate]) -> str:
    """No combination of terms fits, so name the place."""
    estimate, from_whole = (
        estimates[0],
        [e.extrapolation.X for e in estimates if not (e.extrapolation.case.unit.x0 % 1).any()],
    )
    condition, power = estimate.condition, POWERS[estimate.condition.power]
    if condition.kind == "v":
        return "The algebraic variables " + ("are wrong however small h is" if power == "1" else f"lag u, by {power}")
    if len(from_whole) > 2 and not any((X % 1).any() for X in from_whole):
        return "Every state is a whole number, as in an array of an integer type"
    if not condition.power:
        return "The state jumps, however small the step is"
    if condition.degree > 1:
        return f"Moment {condition.degree} of the step is wrong at order {power}"
    if condition.power == 1:
        return "The noise term g ΔW is wrong"
    is_mean = condition.kind == "mean" or estimate.extrapolation.case.canonical.expansion.b.is_zero
    if condition.power == 2:
        return "The drift is wrong" if is_mean else "The Milstein term, of order h, is wrong"
    return f"The step has a mean error of order {power}" if is_mean else "A term in hΔW, hH or ΔW³ is wrong"


def _order_left(estimate: DefectEstimate) -> float:
    """An error of εᵏ in each of 1/ε² steps adds up to ε^(k−2), or to ε^(k−1) if its mean is 0."""
    kind, is_noisy = estimate.condition.kind, not estimate.extrapolation.case.canonical.expansion.b.is_zero
    return (estimate.condition.power - (0 if kind in ("step", "v") else 1 if kind == "path" and is_noisy else 2)) / 2


def order_allowed(judgement: LocalJudgement) -> float:
    """The highest order that this failure leaves."""
    assert judgement.finding
    return _order_left(judgement.finding.best)


def _effect(estimate: DefectEstimate, *, weak: bool) -> str:
    if (order := _order_left(estimate)) <= 0:
        return "so the solver does not converge to the solution"
    return f"so the {'weak ' * weak}order is at most {order:g}".replace("0.5", "½")


def _catalogued(candidate: Candidate, estimates: Sequence[DefectEstimate]) -> str | None:
    """A catalogued fault, among those that change the limit equation, that gives the same defects."""
    condition = estimates[0].condition
    if candidate.limits.stratonovich or candidate.declaration.own_noise or condition.power > 2 or len(estimates) < 3:
        return None

    def agrees(other: Candidate, estimate: DefectEstimate) -> bool:
        same = DefectEstimator(other, estimate.extrapolation.case, 2).estimate(condition, estimate.extrapolation.stage)
        slack = 1e-3 * (estimate.size + estimates[0].size) + 6 * (estimate.error + (same.error if same else 0))
        return bool(
            same
            and same.error <= 0.01 * estimate.scale
            and np.abs(same.defect - estimate.defect).max(initial=0) <= slack
        )

    for fault in LIMIT_EQUATION_FAULTS:
        other = FunctionCandidate(FAULTS[fault].solver())
        if all(agrees(other, estimate) for estimate in estimates):
            return fault
    return None


def first_wrong_term(candidate: Candidate, case: LocalCase, deadline: float) -> str:
    """Up to order 2, single steps say which term it is."""
    judgement = judge_conditions(candidate, case, [Condition(2, "path"), Condition(4, "path")])
    if not isinstance(judgement, LocalJudgement) or not judgement.finding:
        return ""
    return _name_the_term(list(_similar_estimates(WEAK, candidate, judgement.finding.best, deadline)), weak=False)[0]


def _off_the_constraint(candidate: Candidate, case: LocalCase) -> str:
    """Smaller steps tell a lag from an iteration that stops too early."""
    estimator = DefectEstimator(candidate, replace(case, steps=1), 0)
    for power, words in (
        (0, "are wrong however small h is"),
        (1, "lag the state by a step, as if stored one row late or solved for before u was updated"),
        (2, "miss the constraint by O(h): it is solved at the wrong time, or an iteration stops before it converges"),
    ):
        if estimator.find(Condition(power, "v")).verdict == "wrong":
            return f"The algebraic variables {words}."
    return (
        "The constraint is met in small steps, but not in a large one: an iteration that did not converge is accepted."
    )


def _needed(law: ExactLaw, candidate: Candidate, failure: Trial, deadline: float) -> str:
    """The features of the failing case without any one of which it passes."""
    case, made, needed = failure.case, failure.choices.made, []
    for words, switch in _SWITCHES.items():
        if time.monotonic() < deadline and any(made.get(name, value) != value for name, value in switch.items()):
            # Shrinking has zeroed most entries, so a pass must also hold with new ones.
            others = [redrawn(failure, f"without {words} {k}", **switch) for k in range(2)]
            if all(passes(law, candidate, choices) for choices in [Choices(made | switch, strict=False), *others]):
                needed.append(words)
    if case.bits:
        needed.append(f"a scale of 2^{case.bits} in the {case.stretch}, which points to a fixed threshold")
    return f"The counterexample needs: {'; '.join(needed)}." if needed else ""


@np.errstate(all="ignore")
def another_scheme(candidate: Candidate, seconds: float) -> str | None:
    """Advice for a solver that is not the paper's scheme, if a few cases show steps that suit some other scheme."""
    deadline = time.monotonic() + seconds

    def is_consistent(k: int, stratonovich: bool) -> bool:
        choices = SeededChoices(f"another scheme {k}", full(k, 2, m=1 + k % 2), strict=False)
        case = choices.build(local_case, replace(candidate.limits, stratonovich=stratonovich))
        judgement = judge_conditions(candidate, case, strong_conditions(0.5, case, candidate.declaration))
        return judgement.ratio is not None and not judgement.failed

    try:
        for stratonovich in (False, True):
            if all(time.monotonic() < deadline and is_consistent(k, stratonovich) for k in (0, 1, 5, 8)):
                name, option = ("Stratonovich", " --calculus stratonovich") if stratonovich else ("Itô", "")
                return (
                    f"On a few cases its steps do fit the {name} equation. If it is meant to be another scheme, "
                    f"check it with --level solver{option}."
                )
    except BreachError:
        pass
    return None
