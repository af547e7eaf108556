"""The laws of the constraint that hold to rounding, and the bound of v's error by u's."""

import numpy as np

from refsdae._numbers import row_norms
from refsdae._types import Array
from refsdae.checking.core.choices import Choices, Limits
from refsdae.checking.core.judgement import Judgement, compare
from refsdae.checking.core.law import repeat
from refsdae.checking.core.solver import Solver
from refsdae.checking.oracle.rounding import Steps
from refsdae.checking.problems.convergent import gentle_case
from refsdae.checking.problems.one_step_cases import Case, one_path, one_step_case
from refsdae.checking.scheme.calls import path_in_range, where_both_forms_exist
from refsdae.checking.scheme.diagnosis import scheme_law
from refsdae.model.pencil import Pencil
from refsdae.solving.paths.brownian import coarsen

_FIXED_LINEAR_CONSTRAINT = {"constraint": "linear", "variation": "constant", "time in B": "nowhere"}


def _singular_case(choices: Choices, limits: Limits) -> Case:
    d = choices.pick("d", range(2, 9))
    choices.pin({"d": d, "rank": choices.pick("rank", range(d - 1, -1, -1)), "long": False})
    return one_step_case(choices, limits)


def _constraint_is_zero(what: str, steps: Steps, drift: Array) -> Judgement:
    """R(B X_{n+1} + drift). The exact step makes it 0, so it is at most ‖B‖ times the step's bound.

    The bound's split term already holds the rounding of R and of this product; 2 allows for it twice.
    """
    R = steps.projectors[1]
    residual = (R @ (steps.B @ steps.X[1:, :, None] + drift[..., None]))[..., 0]
    return compare(what, np.zeros_like(residual), residual, 2 * np.linalg.norm(steps.B, axis=(1, 2)) * steps.bound)


@where_both_forms_exist
def _discrete(solver: Solver, case: Case) -> Judgement:
    if (X := path_in_range(solver, case)) is None:
        return Judgement.undecided()
    steps = Steps(case.problem, case.dW, X, solver.limits.precision)
    return _constraint_is_zero("R(B X_{n+1} + F_n)", steps, steps.F)


DISCRETE_CONSTRAINT = scheme_law(
    "constraint.discrete",
    "Each step satisfies R(t_n)[B(t_n) X_{n+1} + F_n] = 0, to rounding.",
    _singular_case,
    repeat(12),
    _discrete,
    needs=("mass-matrix",),
)


def _linear_case(choices: Choices, limits: Limits) -> Case:
    choices.pin(_FIXED_LINEAR_CONSTRAINT)
    return _singular_case(choices, limits)


def _exact(solver: Solver, case: Case) -> Judgement:
    if (X := path_in_range(solver, case)) is None:
        return Judgement.undecided()
    steps = Steps(case.problem, case.dW, X, solver.limits.precision)
    return _constraint_is_zero("R B X", steps, np.zeros_like(steps.F))


EXACT_CONSTRAINT = scheme_law(
    "constraint.exact",
    "If Rf = 0 and the constraint does not vary in time, every state satisfies it, to rounding.",
    _linear_case,
    repeat(8),
    _exact,
    needs=("mass-matrix",),
)


def _refinable_case(choices: Choices, limits: Limits) -> Case:
    N, d = 2 * choices.pick("pairs", range(1, 5)), choices.pick("d", range(2, 9))
    rank = choices.pick("rank", range(d - 1, 0, -1))
    choices.pin(_FIXED_LINEAR_CONSTRAINT | {"time in B": False, "N": N, "d": d, "rank": rank})
    return gentle_case(choices, limits)


def _v_by_u(solver: Solver, case: Case) -> Judgement:
    """Both runs lie on v = −G⁻¹RB u, so their difference does too, up to each run's last rounding."""
    problem, pencil = case.problem, Pencil(case.problem)
    runs = [Case(problem, dW) for dW in (case.dW, coarsen(case.dW, 2))]
    fine, coarse = (Steps(problem, run.dW, one_path(solver, run), solver.limits.precision) for run in runs)
    error = fine.X[2::2] - coarse.X[1:]
    lipschitz = np.linalg.norm(pencil.GR @ pencil.B @ pencil.P, 2)
    v, allowed = row_norms(error @ pencil.Q), lipschitz * row_norms(error @ pencil.P)
    rounding = (1 + lipschitz) * (fine.bound[1::2] + coarse.bound)
    return compare("The error of v", np.minimum(v, allowed)[:, None], v[:, None], rounding)


V_BY_U = scheme_law(
    "error.v-by-u",
    "With a fixed linear constraint, the error of v is at most ‖G⁻¹RBP‖ times that of u.",
    _refinable_case,
    repeat(4),
    _v_by_u,
    needs=("mass-matrix",),
)
