"""The one-step law of each method, other than the paper's, that says how far rounding may move its step."""

import numpy as np
from mpmath import mp

from refsdae._numbers import to_precise, working_digits
from refsdae.checking.core.choices import Choices, Limits
from refsdae.checking.core.judgement import Judgement, compare
from refsdae.checking.core.law import ExactLaw, repeat
from refsdae.checking.core.solver import Solver
from refsdae.checking.oracle.rounding import Steps
from refsdae.checking.oracle.step import DIGITS
from refsdae.checking.problems.convergent import CONVERGENT_CONSTRAINTS, gentle_case
from refsdae.checking.problems.one_step_cases import Case, one_path
from refsdae.checking.scheme.diagnosis import scheme_law
from refsdae.schemes import lookup, method_names
from refsdae.schemes._method import Method, TakenStep


def _case(choices: Choices, limits: Limits) -> Case:
    """Problems with one root a step, among them those with a high lag gain."""
    constraint = choices.pick("family", CONVERGENT_CONSTRAINTS)
    choices.pin({"constraint": constraint, "N": choices.pick("N", range(1, 4))})
    if constraint != "linear":
        d = choices.pick("d", range(1, 9), first=4)
        choices.pin({"d": d, "rank": choices.pick("rank", range(d - 1, -1, -1))})
    return gentle_case(choices, limits)


def _law_of(method: Method) -> ExactLaw:
    def holds(solver: Solver, case: Case) -> Judgement:
        assert method.rounding
        problem, X = case.problem, one_path(solver, case)
        steps = Steps(problem, case.dW, X)
        with working_digits(2 * DIGITS):
            step = method.precise(problem, mp.mpf(problem.T) / len(case.dW))
            expected = np.array(
                [step(n, to_precise(steps.x[n]), to_precise(dW)) for n, dW in enumerate(case.dW)], float
            )
        taken, tolerance = None, []
        for t, x, dW, y, bound in zip(steps.t, steps.x, case.dW, expected, steps.bound, strict=True):
            taken = TakenStep(problem, t, steps.h, x, dW, y, bound, previous=taken)
            tolerance.append(method.rounding(taken))
        return compare("x", expected, X[1:], np.array(tolerance))

    statement = f"Each step equals the exact {method.name} step from the solver's own previous state, to rounding."
    return scheme_law(f"oracle.{method.name}", statement, _case, repeat(20), holds)


def method_laws() -> list[ExactLaw]:
    """The law ``oracle.NAME`` of each such method."""
    return [_law_of(method) for method in map(lookup, method_names()) if method.rounding]
