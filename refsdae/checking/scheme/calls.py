"""Calling a solver on a case of the oracle, and judging what it returns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.checking.core.choices import Limits
from refsdae.checking.core.findings import Mismatch
from refsdae.checking.core.judgement import Judgement
from refsdae.checking.core.solver import BreachError, Solver
from refsdae.checking.oracle.judge import has_dual_form, judge_path
from refsdae.checking.oracle.rounding import Steps
from refsdae.checking.problems.one_step_cases import Case, one_path
from refsdae.model.polynomial_problem import PolynomialProblem
from refsdae.schemes.tamed import tamed_path


def path_in_range(solver: Solver, case: Case) -> Array | None:
    """The solver's path; or None if it raised on a case that overflows, as a right solver may."""
    try:
        return one_path(solver, case)
    except BreachError as breach:
        if breach.gave_up:
            reference = tamed_path(case.problem, case.dW)
            if not np.isfinite(Steps(case.problem, case.dW, reference, solver.limits.precision).bound).all():
                return None
        raise


def where_both_forms_exist(holds: Callable[[Solver, Case], Judgement]) -> Callable[[Solver, Case], Judgement]:
    """Leave a failure unjudged if the dual form is singular on that case: a right solver may then do anything."""

    def judged(solver: Solver, case: Case) -> Judgement:
        try:
            judgement = holds(solver, case)
        except BreachError as breach:
            if not breach.gave_up or has_dual_form(case):
                raise
            return Judgement.undecided()
        return Judgement.undecided() if judgement.failed and not has_dual_form(case) else judgement

    return judged


@where_both_forms_exist
def matches_oracle(solver: Solver, case: Case) -> Judgement:
    """Whether each step is the paper's."""
    X = path_in_range(solver, case)
    return Judgement.undecided() if X is None else judge_path(case.problem, case.dW, X, solver.limits.precision)


def near_repeats(case: Case, limits: Limits) -> Iterator[tuple[str, Case]]:
    """The case, then calls that differ from it in one thing, so that a cache with too short a key goes stale."""
    problem, dW = case.problem, case.dW
    yield "at first", case
    yield "with the signs of dW changed", Case(problem, -dW)
    yield "with dW in reverse order", Case(problem, dW[::-1])
    yield "with one step more", Case(problem, np.vstack([dW, dW[:1]]))
    parts: dict[str, Any] = {name: getattr(problem, name).entries for name in "ABfg"}
    parts |= {"x0": problem.x0, "T": problem.T}
    for names, factor in (("T", 0.5), ("A", 2), ("Bf", 2), ("g", -2)):
        if names == "A" and not limits.allow("mass-matrix"):
            continue
        changed: dict[str, Any] = {name: value * factor if name in names else value for name, value in parts.items()}
        yield f"with {' and '.join(names)} times {factor}", Case(PolynomialProblem(**changed, validate=False), dW)
    yield "as at first", case


@dataclass(frozen=True, eq=False)
class WrongLaterCall(Mismatch):
    """A first call is right, and a similar one after it is not."""
