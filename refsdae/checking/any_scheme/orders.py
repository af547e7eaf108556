"""The laws of a general solver's strong and weak order. See ``docs/mathematics/local-order.md``."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from refsdae.checking.any_scheme.case import LocalCase
from refsdae.checking.any_scheme.conditions import claimed_conditions, judge_conditions, order_on
from refsdae.checking.any_scheme.diagnosis import diagnose_order
from refsdae.checking.any_scheme.explanations import is_held_back
from refsdae.checking.any_scheme.generate import local_case
from refsdae.checking.any_scheme.kinds import local_kinds, local_reach
from refsdae.checking.any_scheme.plan import needs_no_chosen_noise, strong_plan, weak_plan
from refsdae.checking.any_scheme.whole_paths import by_whole_paths, in_distribution, is_additive, long_run
from refsdae.checking.core.declaration import Declaration, order_text
from refsdae.checking.core.judgement import Judgement
from refsdae.checking.core.law import ExactLaw
from refsdae.checking.core.solver import Solver, UnseenNoiseError
from refsdae.checking.reading.draws import WithChosenNoise
from refsdae.checking.reading.recording import can_record

_MILDEST_BITS = 2
"""A case that cannot be read is tried at milder scales, but not closer to 1 than this."""


def _has_order(solver: Solver, case: LocalCase, *, weak: bool) -> Judgement:
    if weak and solver.declaration.rng:
        with suppress(UnseenNoiseError):
            solver = WithChosenNoise(solver, case.problem, case.largest_step * case.factor("time") / 16)
    if weak and solver.declaration.own_noise and solver.declaration.weak_order == 2:
        raise UnseenNoiseError(
            "Weak order 2 can be read only with chosen noise. Let the solver take dW or rng, or claim 1."
        )
    try:
        return _first_look(solver, case, weak=weak)
    except UnseenNoiseError as unseen:  # The drift can still be judged.
        quiet = case.without_noise()
        return replace(_has_order(solver, quiet, weak=weak), case=quiet, obstacle=str(unseen))


def _first_look(solver: Solver, case: LocalCase, *, weak: bool) -> Judgement:
    declared = solver.declaration
    order, conditions = order_on(declared, case), claimed_conditions(declared, case, weak=weak)
    has_own_noise = declared.own_noise and not case.unit.g.is_zero
    if case.is_long:
        return long_run(solver, case, order)
    if case.is_late_and_far and is_held_back(solver, case, conditions):
        return Judgement.undecided()
    if case.late and has_own_noise and can_record(solver):  # No two runs reach the same state.
        return by_whole_paths(solver, case, order) if is_additive(case) else long_run(solver, case, order)
    judgement = judge_conditions(solver, case, conditions, weak=weak)
    if has_own_noise and case.bits and judgement.resolution:
        return _has_order(solver, case.without_noise(), weak=weak)  # It shows the drift, and costs no mean.
    return judgement


def _look_again(solver: Solver, case: LocalCase, first: Judgement, *, weak: bool) -> Judgement:
    """Whole paths on that very problem; or, if it was only too far out to be read, the same at a milder scale."""
    declared, case = solver.declaration, first.case or case
    is_noisy, is_far = not case.unit.g.is_zero, bool(case.bits) and not case.late
    if is_noisy and declared.own_noise and not can_record(solver):
        distribution_is_enough = not weak and declared.strong_order <= 0.5 and not is_far
        return in_distribution(solver, case) if distribution_is_enough else Judgement.undecided()
    if is_far and not first.doubt:
        return _at_a_milder_scale(solver, case, weak=weak)
    if case.stretch == "increments" or (weak and (is_noisy or not case.late)):  # Whole paths show neither.
        return first
    return replace(by_whole_paths(solver, case, order_on(declared, case)), case=first.case)


def _at_a_milder_scale(solver: Solver, case: LocalCase, *, weak: bool) -> Judgement:
    milder = replace(case, bits=case.bits / 2)
    judgement = _has_order(solver, milder, weak=weak)
    if not judgement.is_decided and not judgement.doubt and abs(milder.bits) > _MILDEST_BITS:
        return _look_again(solver, milder, judgement, weak=weak)
    return judgement if judgement.failed else replace(judgement, case=judgement.case or milder)


def _law(id: str, statement: str, plan: Callable[..., Any], *, weak: bool, **more: Any) -> ExactLaw:
    return ExactLaw(
        id,
        statement,
        local_case,
        plan,
        partial(_has_order, weak=weak),
        case_type=LocalCase,
        rounds=1,
        kinds=local_kinds,
        reach=local_reach,
        second_look=partial(_look_again, weak=weak),
        diagnose=partial(diagnose_order, weak=weak),
        **more,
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
    claim=lambda declared: f"The strong order is {order_text(declared.strong_order)}",
    is_claimed=lambda declared: declared.strong_order > 0,
    suits=lambda declared, pins: not declared.own_noise or needs_no_chosen_noise(pins),
)
WEAK = _law(
    "local.weak",
    "The moments of each step agree with the Itô–Taylor expansion as far as the declared weak order needs.",
    weak_plan,
    weak=True,
    claim=lambda declared: f"The weak order is {declared.weak_order}",
    denial=lambda declared: f"does not have weak order {declared.weak_order}",
    is_claimed=lambda declared: declared.weak_order is not None,
    suits=_suits_weak,
)
