"""Explaining a failed order, from the term that differs.

One case is too little to tell terms apart: on dx = x dW, the square of g and g′g are the same. So the failed condition
is estimated again on a few *probes*, which are like the counterexample but have every term. ``terms.py`` then finds the
fewest terms that give all those defects, and this file puts them into words.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from refsdae.checking.adapters.function import FunctionCandidate
from refsdae.checking.any_scheme.case import LocalCase
from refsdae.checking.any_scheme.conditions import case_of, claimed_conditions, conditions_of_order, judge_conditions
from refsdae.checking.any_scheme.generate import local_case
from refsdae.checking.any_scheme.plan import full
from refsdae.checking.any_scheme.subject import LocalSteps
from refsdae.checking.any_scheme.whole_paths import ErrorsAddUp
from refsdae.checking.any_scheme.wording import name_the_term, order_left
from refsdae.checking.core.choices import Choices, SeededChoices
from refsdae.checking.core.findings import Diagnosis
from refsdae.checking.core.law import ExactLaw, Pins, Trial, passes
from refsdae.checking.core.solver import BreachError, Solver
from refsdae.checking.oracle.faults import FAULTS, LIMIT_EQUATION_FAULTS
from refsdae.checking.reading.conditions import Condition
from refsdae.checking.reading.defects import Estimate
from refsdae.checking.reading.reader import Reader
from refsdae.checking.reading.verdict import WrongTerm

_PROBES, _LATE_PROBES, _MOST_TRIES = 8, 4, 24
_FEWEST_FOR_A_MATCH = 3
"""A known fault is named only if it gives the defects of so many cases."""
_PRECISE = 0.01
"""An estimate serves the diagnosis if its error is within this share of the defect."""
_NO_TIME = dict.fromkeys(("time in f", "time in g", "time in B", "time in the constraint"), False)
_WITHOUT: dict[str, dict[str, Any]] = {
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
"""Each feature of a case, and the choices that take it away."""


def diagnose_order(
    law: ExactLaw, solver: Solver, failures: Sequence[Trial], seconds: float, *, weak: bool
) -> Diagnosis:
    """Explain the failures of a strong or a weak order, of which the first is the smallest."""
    small = failures[0]
    finding = small.judgement.finding
    if isinstance(finding, ErrorsAddUp):
        return Diagnosis(f"{finding.words()} {_where_to_look(small.case)}")

    def cause(deadline: float) -> Diagnosis:
        if isinstance(finding, WrongTerm):
            return wrong_term(solver, finding, deadline, weak=weak)
        return Diagnosis(small.judgement.message)

    return with_needed_features(law, solver, small, seconds, cause)


@np.errstate(all="ignore")
def with_needed_features(
    law: ExactLaw, solver: Solver, failure: Trial, seconds: float, cause: Callable[[float], Diagnosis]
) -> Diagnosis:
    """The ``cause``, which gets a deadline; and then the features without which the case passes."""
    if failure.fatal:
        return Diagnosis(failure.judgement.message)
    deadline = time.monotonic() + seconds
    try:
        found = Diagnosis(failure.judgement.message) if failure.judgement.breach else cause(deadline)
        needed = list(_needed_features(law, solver, failure, deadline + seconds))
    except BreachError as breach:
        return Diagnosis(f"{failure.judgement.message} While that was looked into: {breach}")
    if not needed:
        return found
    return replace(found, text=f"{found.text} The counterexample needs: {'; '.join(needed)}.")


def _needed_features(law: ExactLaw, solver: Solver, failure: Trial, deadline: float) -> Iterator[str]:
    case, made = failure.case, failure.choices.made
    for feature, switch in _WITHOUT.items():
        has_feature = any(made.get(name, value) != value for name, value in switch.items())
        if not has_feature or time.monotonic() > deadline:
            continue
        # Shrinking has zeroed most entries, so a pass must also hold with new ones.
        same_entries = Choices(made | switch, strict=False)
        new_entries = [failure.redrawn(f"without {feature} {k}", **switch) for k in range(2)]
        if all(passes(law, solver, choices) for choices in [same_entries, *new_entries]):
            yield feature
    if case.bits:
        yield f"a scale of 2^{case.bits} in the {case.stretch}, which points to a fixed threshold"


def _where_to_look(case: LocalCase) -> str:
    """For a fault that only whole paths show."""
    if not case.late:
        return "Single steps have no expansion in powers of √h here. Look for a threshold or a branch."
    part = "the drift or the constraint" if case.unit.g.is_zero else "the noise"
    return (
        f"The fault needs a long run, and is in {part}. Look for a time or a coefficient that is not updated, an index "
        "that wraps, or a buffer of a fixed length."
    )


def wrong_term(solver: Solver, finding: WrongTerm, deadline: float, *, weak: bool) -> Diagnosis:
    """The term that fails, and any known fault that fits it."""
    first, declared = finding.reading.best, solver.declaration
    estimates = [first, *_on_probes(solver, first, deadline, weak=weak)]
    found = name_the_term(estimates, weak=weak)
    has_H = "H" in declared.needs or declared.own_noise
    if first.condition == Condition(3, "path") and not has_H:
        found = replace(found, text=f'{found.text} Order 1½ takes the space-time area: needs=["H"].')
    has_wrong_limit = order_left(first) <= 0
    if has_wrong_limit and not found.fault and (fault := _known_fault(solver, estimates)):
        return Diagnosis(f"{found.text} That term fits this mistake: {FAULTS[fault].title} [{fault}].", fault)
    return found


def _pins_like(first: Estimate) -> Pins:
    """What the probes share with the counterexample."""
    case, power = case_of(first), first.condition.power
    pins: Pins = {"late": case.late, "stretch": case.stretch, "bits": case.bits, "N": case.steps}
    if case.canonical.expansion.b.is_zero:
        pins["noise"] = "none"
    elif power > 1 and not any(entry.degree for entry in case.canonical.b.flat):
        pins["noise"] = "additive"
    if case.late:
        pins |= {"x0.zero": False, "time in B": True, "degree of f": 2, "degree of g": 2}
    elif power > 2:  # From a start of 0, rounding hides fewer terms.
        pins["x0.zero"] = True
    # A turning kernel would blur the terms, since the solver's own u then differs from the canonical one.
    if case.canonical.F_at.varies:
        pins["variation"] = "turning"
    else:
        pins["variation"] = "fixed-kernel" if case.unit.A.varies else "constant"
    return pins


def _probe(solver: Solver, first: Estimate, k: int) -> LocalCase:
    d = (2, 2, 3)[k % 3]
    counts = (2, 3, 1) if first.condition.power < 4 else (2, 1)  # The highest means are too costly with three noises.
    given = full(k + 1, d, m=counts[k % len(counts)]) | _pins_like(first)
    if k % 2 == 0:  # The linear terms of f and g are in the last variable, which is algebraic if any is.
        given |= dict.fromkeys(("f.0.1.0", "g.0.1.0", "g.0.0.1.0"), d - 1)
    return SeededChoices(f"probe {k}", given, strict=False).build(local_case, solver.limits)


def _on_probes(solver: Solver, first: Estimate, deadline: float, *, weak: bool) -> Iterator[Estimate]:
    """The same condition on the probes, where its estimate is precise."""
    wanted = _LATE_PROBES if case_of(first).late else _PROBES
    for k in range(_MOST_TRIES):
        if not wanted or time.monotonic() > deadline:
            return
        probe = _probe(solver, first, k)
        claimed = claimed_conditions(solver.declaration, probe, weak=weak)
        if first.condition not in claimed and not probe.canonical.expansion.b.is_zero:
            continue
        subject = LocalSteps(solver, probe, max(condition.power for condition in claimed))
        estimate = Reader(subject).estimate(first.condition, first.stage)
        if estimate and estimate.error <= max(subject.tolerances.largest_error, _PRECISE * estimate.size):
            wanted -= 1
            yield estimate


def _known_fault(solver: Solver, estimates: Sequence[Estimate]) -> str | None:
    """One of the known faults that change the limit equation, if it gives the same defects."""
    first = estimates[0]
    can_be_compared = not solver.limits.stratonovich and not solver.declaration.own_noise
    if not can_be_compared or first.condition.power > 2 or len(estimates) < _FEWEST_FOR_A_MATCH:
        return None

    def gives_the_same(faulty: Solver, estimate: Estimate) -> bool:
        other = Reader(LocalSteps(faulty, case_of(estimate), 2)).estimate(first.condition, estimate.stage)
        if other is None or other.error > _PRECISE:
            return False
        size = np.abs(estimate.defect).max(initial=0) + np.abs(first.defect).max()
        slack = 1e-3 * size + 6 * (estimate.errors + other.errors)
        return bool(np.all(np.abs(other.defect - estimate.defect) <= slack))

    for fault in LIMIT_EQUATION_FAULTS:
        faulty = FunctionCandidate(FAULTS[fault].solver())
        if all(gives_the_same(faulty, estimate) for estimate in estimates):
            return fault
    return None


def first_wrong_term(solver: Solver, case: LocalCase, deadline: float) -> str:
    """Without noise, and up to order 2, single steps say which term it is."""
    finding = judge_conditions(solver, case, [Condition(2, "path"), Condition(4, "path")]).finding
    if not isinstance(finding, WrongTerm):
        return ""
    first = finding.reading.best
    return name_the_term([first, *_on_probes(solver, first, deadline, weak=True)], weak=False).text


@np.errstate(all="ignore")
def another_scheme(solver: Solver, seconds: float) -> str | None:
    """Advice for a solver that is not the paper's scheme, if a few cases show steps that suit some other scheme."""
    deadline = time.monotonic() + seconds

    def is_consistent(k: int, *, stratonovich: bool) -> bool:
        if time.monotonic() > deadline:
            return False
        choices = SeededChoices(f"another scheme {k}", full(k, 2, m=1 + k % 2), strict=False)
        case = choices.build(local_case, replace(solver.limits, stratonovich=stratonovich))
        judgement = judge_conditions(solver, case, conditions_of_order(0.5, case, solver.declaration))
        return judgement.is_decided and not judgement.failed

    try:
        for name, option in (("Itô", ""), ("Stratonovich", " --calculus stratonovich")):
            if all(is_consistent(k, stratonovich=bool(option)) for k in (0, 1, 5, 8)):
                return (
                    f"On a few cases its steps do fit the {name} equation. If it is meant to be another scheme, "
                    f"check it with --level solver{option}."
                )
    except BreachError:
        pass
    return None
