"""The laws that hold a solver to the mpmath oracle, step by step."""

from dataclasses import replace

import numpy as np

from refsdae._numbers import row_norms
from refsdae.checking.core.choices import Choices, Limits
from refsdae.checking.core.findings import Mismatch
from refsdae.checking.core.judgement import Judgement
from refsdae.checking.core.solver import BreachError, Solver
from refsdae.checking.oracle.judge import judge_path
from refsdae.checking.problems.convergent import gentle_case
from refsdae.checking.problems.one_step_cases import Case, one_path, one_step_case
from refsdae.checking.scheme.calls import WrongLaterCall, matches_oracle, near_repeats
from refsdae.checking.scheme.diagnosis import scheme_law
from refsdae.checking.scheme.kinds import one_step_kinds, one_step_reach
from refsdae.checking.scheme.plan import full, oracle_plan
from refsdae.model.polynomial_problem import PolynomialProblem
from refsdae.schemes.tamed import tamed_path

ORACLE = scheme_law(
    "oracle.step",
    "Each step equals the exact step from the solver's own previous state, to rounding.",
    one_step_case,
    oracle_plan,
    matches_oracle,
    claim=lambda declared: "Each step is the paper's, to rounding",
    kinds=one_step_kinds,
    reach=one_step_reach,
)


def _is_stateless(solver: Solver, case: Case) -> Judgement:
    worst = Judgement.undecided()
    for k, (change, call) in enumerate(near_repeats(case, solver.limits)):
        judgement = matches_oracle(solver, call)
        if judgement.failed and k and isinstance(judgement.finding, Mismatch):
            finding = WrongLaterCall(**vars(judgement.finding))
            return replace(judgement, finding=replace(finding, what=f"x, in a later call {change},"))
        if judgement.failed:
            return judgement
        worst = max(worst, judgement, key=_severity)
    return worst


def _severity(judgement: Judgement) -> float:
    return -1 if judgement.ratio is None else judgement.ratio


def _short_case(choices: Choices, limits: Limits) -> Case:
    choices.pin({"long": False, "growth": 0})
    return one_step_case(choices, limits)


STATELESS = scheme_law(
    "oracle.stateless",
    "A call leaves nothing behind that changes a later call on the same problem, or on a similar one.",
    _short_case,
    lambda effort: [
        full(k, 1 + k % 3) | {"time in B": "nowhere", "N": 1 + k % 4} for k in range(max(3, round(6 * effort)))
    ],
    _is_stateless,
)


def _is_finite(solver: Solver, case: Case) -> Judgement:
    """Three paths at once, since a solver that takes batches may be right for one and not for several."""
    X = solver(case.problem, np.stack([case.dW, -case.dW, case.dW[::-1]]))
    finite = np.isfinite(row_norms(X)).all(axis=0)
    if not finite.all():
        raise BreachError(f"The solver returned NaN or an infinity after step {np.argmin(finite)} of a gentle problem.")
    return Judgement.holds()


CONTRACT = scheme_law(
    "contract",
    "The solver returns a finite (N+1, d) path that starts at x0, and leaves its arguments alone.",
    gentle_case,
    lambda effort: [{"d": d, "rank": d - 1, "N": N} for d, N in ((2, 1), (2, 2), (3, 7), (4, 16))],
    _is_finite,
    denial=lambda declared: "does not return the path that it is asked for",
)


def _batch_matches_oracle(solver: Solver, case: Case) -> Judgement:
    """Paths that differ in scale, so that a norm or a state shared across the batch shows."""
    dW = np.stack([case.dW, -2 * case.dW, 0 * case.dW, case.dW[::-1] / 2])
    paths = zip(dW, solver(case.problem, dW), strict=True)
    judgements = [judge_path(case.problem, increments, X, solver.limits.precision) for increments, X in paths]
    worst = max(judgements, key=_severity)
    if isinstance(worst.finding, Mismatch):
        return replace(worst, finding=replace(worst.finding, what=f"x, on path {judgements.index(worst) + 1} of 4,"))
    return worst


BATCH = scheme_law(
    "oracle.batch",
    "Several paths asked for at once each match the oracle, as if asked for alone.",
    gentle_case,
    lambda effort: [{"noise": "multiplicative"} for _ in range(max(3, round(5 * effort)))],
    _batch_matches_oracle,
)


def _overflowing_case(choices: Choices, limits: Limits) -> Case:
    """One step whose noise term is 2²⁴ times the largest number of the format, though g and ΔW are in range."""
    d = choices.pick("d", (1,) if limits.unsupported & {"mass-matrix", "several-noises"} else (1, 2))
    sign = choices.pick("sign", (1, -1))
    root = 2.0**16 * limits.precision.limit
    A, B, g = np.diag([1, 0]), np.array([[0, 0], [1, -1]]), np.diag([root, 0])
    return Case(PolynomialProblem(A[:d, :d], B[:d, :d], [0] * d, g[:d, :d], [1] * d), np.full((1, d), sign * root))


def _shows_overflow(solver: Solver, case: Case) -> Judgement:
    try:
        x = one_path(solver, case)[1]
    except BreachError as breach:
        if breach.raised or breach.fatal:
            return Judgement.holds()  # An error hides nothing.
        raise
    # A solver that is checked as float32 may use float64 inside, and then has the right value.
    if np.isfinite(x).all() and not np.allclose(x, tamed_path(case.problem, case.dW)[1], rtol=1e-3, atol=0):
        raise BreachError(
            f"The exact step overflows, but the solver returned the finite values {x.tolist()}. "
            "Let an infinity or NaN through, or raise an error."
        )
    return Judgement.holds()


OVERFLOW = scheme_law(
    "oracle.overflow",
    "A step that overflows gives an infinity, NaN or an error, and never a wrong finite number.",
    _overflowing_case,
    lambda effort: [{"d": d, "sign": sign} for d in (1, 2) for sign in (1, -1)],
    _shows_overflow,
)
