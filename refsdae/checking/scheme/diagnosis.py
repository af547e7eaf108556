"""Saying what the mistake probably is, and no more than the evidence shows."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from refsdae.checking.core.choices import Choices, SeededChoices
from refsdae.checking.core.findings import Diagnosis
from refsdae.checking.core.law import ExactLaw, Trial, once, passes
from refsdae.checking.core.solver import BreachError, Solver
from refsdae.checking.oracle.faults import FAULTS
from refsdae.checking.oracle.recipe import Fault
from refsdae.checking.problems.one_step_cases import Case, one_path, one_step_case
from refsdae.checking.scheme.calls import WrongLaterCall, matches_oracle, near_repeats
from refsdae.checking.scheme.evidence import Answer, consistent, stale_value
from refsdae.checking.scheme.plan import UNIT_SCALE, full
from refsdae.checking.scheme.symptoms import describe_symptoms
from refsdae.model.polynomial_problem import PolynomialProblem

_PROBES, _MORE_PROBES = 32, 96
"""How many further cases are always tried, and how many at most while several faults still fit."""
_SHORT = 50
"""Cases with more steps are costly to put to the whole catalogue, so they wait until the short ones have thinned it."""

_SWITCHES: dict[str, dict[str, Any]] = {
    "the drift f": {"drift": False},
    "the noise": {"noise": "none"},
    "the linear part B": {"linear": False, "time in B": "nowhere"},
    "time dependence": {"variation": "constant", "time in B": "nowhere", "time in f": False, "time in g": False},
    "scales and end times other than 1": {name: value for name, value in UNIT_SCALE.items() if name != "x0.zero"}
    | {"T": 1.0, "dW.scale": 0, "dW.spike": 0},
    "steps after the first": {"N": 1},
    "variables after the first": {"d": 1},
    "noise sources after the first": {"m": 1},
}


_ONE_STEP = ExactLaw("probe", "Each step is the paper's.", one_step_case, once, matches_oracle, case_type=Case)
"""What the experiments of a diagnosis are judged by."""


def scheme_law(*arguments: Any, **options: Any) -> ExactLaw:
    """An ``ExactLaw`` on cases with given increments, whose failures are explained here."""
    return ExactLaw(*arguments, case_type=Case, diagnose=diagnose, **options)


def name_fault(faults: Sequence[Fault], answers: int) -> Diagnosis:
    """The diagnosis for faults that match ``answers`` answers."""
    fault = faults[0]
    text = (
        f"Probable mistake: {fault.title} [{fault.id}]. The output matches that fault to rounding on all "
        f"{answers} cases tried.\n  it computes  {fault.computes}\n  instead of   {fault.instead}"
    )
    if fault.has_threshold:
        text += "\nThe threshold is the catalogue's. Yours may be any that acts alike on these cases."
    if len(faults) > 1:
        text += "\nThese fit as well: " + "; ".join(other.title for other in faults[1:4]) + "."
    return Diagnosis(text, fault.id, fault.remembers)


@np.errstate(all="ignore")
def diagnose(law: ExactLaw, solver: Solver, failures: Sequence[Trial], seconds: float) -> Diagnosis:
    """Explain the failures of an exact law, of which the first is the smallest."""
    small = failures[0]
    if small.fatal or solver.declaration.own_noise:  # The known faults need the increments.
        return Diagnosis(small.judgement.message)
    try:
        found = _explained(law, solver, failures, seconds)
    except BreachError as fatal:
        return Diagnosis(f"{small.judgement.message} While that was looked into: {fatal}")
    return replace(found, may_be_another_scheme=not small.judgement.breach)


def _explained(law: ExactLaw, solver: Solver, failures: Sequence[Trial], seconds: float) -> Diagnosis:
    """A known fault; or else state that is carried between calls; or else the symptoms."""
    breach, deadline = failures[0].judgement.breach, time.monotonic() + seconds
    answers: list[Answer] = []
    failing = [trial.choices for trial in failures if trial.choices.made and law.holds is matches_oracle]
    faults = list(FAULTS.values())
    for k, (choices, case) in enumerate(_cases(law, solver, failures)):
        if time.monotonic() > deadline or (k >= _PROBES and len(faults) <= 1):
            break
        if answer := _ask(solver, case):
            answers.append(answer)
            if case.length <= _SHORT:
                faults = consistent(faults, [answer])
            if answer.wrong.any() and choices and not breach:
                failing.append(choices)
    faults = consistent(faults, [answer for answer in answers if answer.case.length > _SHORT])
    wrong = [answer for answer in answers if answer.wrong.any()]
    if faults and any(answer.clearly_wrong for answer in wrong):
        return name_fault(faults, len(answers))
    if time.monotonic() < deadline + seconds and (state := _carried_state(solver, failures[0], wrong)):
        return Diagnosis(state, stateful=True)

    sentences: list[str | None] = [str(breach) if breach else "No catalogued fault matches."]
    if wrong and not breach:
        sentences.append(describe_symptoms(answers))
    sentences.append(long_only := _long_only(answers))
    if failing:
        sentences.append(_switch_off(solver, failing[: 1 if long_only else 8], deadline + seconds))
    if not wrong and not breach:
        sentences.append(
            f"Single calls match the oracle on {len(answers)} cases, and yet this does not hold: {law.statement}"
        )
    return Diagnosis(" ".join(filter(None, sentences)))


def _cases(law: ExactLaw, solver: Solver, failures: Sequence[Trial]) -> Iterator[tuple[Choices | None, Case]]:
    """The failures; others like them, since a fault may live in a corner; then cases with every term present."""
    yield from ((None, trial.case) for trial in failures)
    if failures[-1].choices.made and law.build is one_step_case and len(failures[-1].case.dW) <= _SHORT:
        for k in range(8):
            choices = failures[-1].redrawn(f"alike {k}")
            yield choices, choices.build(one_step_case, solver.limits)
    for k in range(_MORE_PROBES):
        changes = {"N": 18 if k == 9 else 2 + k % 2, "time in B": ("drift", "nowhere", "constraint")[k % 3]}
        whole_start = {"x0.0": 2, "x0.grit": 0}
        given = full(k, 1, changes | whole_start) if k % 4 == 1 else full(k, 2 + k % 4, changes)
        choices = SeededChoices(f"probe {k}", given if k % 4 != 2 or k < 12 else {"long": False})
        yield choices, choices.build(one_step_case, solver.limits)


def _ask(solver: Solver, case: Case) -> Answer | None:
    try:
        return Answer(case, one_path(solver, case), solver.limits.precision, case.earlier_calls(solver))
    except BreachError as breach:
        if breach.fatal:
            raise
        return None


def _long_only(answers: Sequence[Answer]) -> str | None:
    """The finding, if it is so, that only cases with many steps go wrong."""
    shortest = min((len(answer.case.dW) for answer in answers if answer.wrong.any()), default=0)
    right = [len(answer.case.dW) for answer in answers if len(answer.case.dW) < shortest]
    if shortest <= _SHORT or not right:
        return None
    return f"Only long runs fail: one with N = {shortest} is wrong, and {len(right)} with N ≤ {max(right)} are right."


def _carried_state(solver: Solver, failure: Trial, wrong: Sequence[Answer]) -> str | None:
    """Signs that the result depends on more than the arguments."""
    first, second = (_ask(solver, failure.case) for _ in range(2))
    if first and second and not np.allclose(first.X, second.X, rtol=1e-13, atol=0, equal_nan=True):
        return (
            "The same call gives different results: the solver carries state between calls, or draws noise of its own."
        )
    clear = [answer for answer in wrong if answer.clearly_wrong][:6]
    if len(clear) >= 3 and (stale := stale_value(clear)):
        return f"State is carried between calls: the wrong answers match the scheme with {stale} from an earlier call."
    if isinstance(failure.judgement.finding, WrongLaterCall):
        return f"State is carried between calls: a first call is right, but then {failure.judgement.message}"
    return _order_matters(solver)


def _order_matters(solver: Solver) -> str | None:
    """Ask for two similar problems in one order, and for two new ones in the other. A cache spoils each second."""
    given = full(0, 2) | {"N": 3, "time in B": "nowhere", "J.rate.0": 1}  # With a rate of 0, hB would not show.
    case = SeededChoices("order", given).build(one_step_case, solver.limits)

    def pair(number: int, change: int) -> tuple[str, list[Case]]:
        parts, new = case.problem, 1 - (number + 1) / 1024  # Numbers that no cache has seen.
        A, B, f, g = (field.entries * new for field in (parts.A, parts.B, parts.f, parts.g))
        A = A if solver.limits.allow("mass-matrix") else parts.A.entries
        problem = PolynomialProblem(A, B, f, g, parts.x0, parts.T * new, validate=False)
        calls = list(near_repeats(Case(problem, case.dW), solver.limits))
        return calls[change][0], [calls[0][1], calls[change][1]]

    def is_wrong(case: Case) -> bool:
        answer = _ask(solver, case)
        return answer is not None and answer.clearly_wrong

    # The first and the last call are the case itself.
    for change in range(1, len(list(near_repeats(case, solver.limits))) - 1):
        (words, forwards), (_, backwards) = pair(2 * change, change), pair(2 * change + 1, change)
        if [is_wrong(case) for case in (*forwards, *reversed(backwards))] == [False, True, False, True]:
            return f"State is carried between calls: of a call and the same call {words}, whichever is second is wrong."
    return None


def _switch_off(solver: Solver, failing: Sequence[Choices], deadline: float) -> str | None:
    """Take each part out of the failing cases in turn. A part is needed if every one of them then passes."""
    needed, idle = list[str](), list[str]()
    for part, switch in _SWITCHES.items():
        if time.monotonic() > deadline:
            break
        without = (Choices(choices.made | switch, strict=False) for choices in failing)
        (needed if all(passes(_ONE_STEP, solver, choices) for choices in without) else idle).append(part)
    count = f"{len(failing)} failing case{'s' * (len(failing) > 1)}"
    text = f"In {count}, the error goes away without any one of: {', '.join(needed)}. " if needed else ""
    return (text + (f"It can stay without: {', '.join(idle)}." if idle else "")).strip() or None
