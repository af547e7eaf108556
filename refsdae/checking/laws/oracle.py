"""The laws that hold a solver to the mpmath oracle, step by step."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from refsdae._numbers import row_norms
from refsdae._types import Array
from refsdae.checking.laws.kinds import one_step_kinds
from refsdae.checking.laws.law import BreachError, ExactLaw, Judgement, Solver, compare, error_ratios, one_path
from refsdae.checking.oracle.rounding import Precision, Steps
from refsdae.checking.oracle.step import exact_step
from refsdae.checking.problems.choices import Choices, Limits
from refsdae.checking.problems.convergent import gentle_case
from refsdae.checking.problems.one_step_cases import Case, one_step_case
from refsdae.checking.problems.plan import full, oracle_plan
from refsdae.model.pencil import RANK_TOLERANCE, Pencil, is_regular, pencils_at
from refsdae.model.polynomial_problem import PolynomialProblem
from refsdae.model.problem import Problem
from refsdae.schemes.tamed import tamed_path

_SUSPECT = 0.5
"""Steps this far from their float64 recomputation, as a share of the bound, all go to the oracle."""
_NEAR = 0.05
"""From this share of the bound on, a path is also judged as the dual form, so that its margin is the true one."""


def judge_path(problem: Problem, dW: Array, X: Array, precision: Precision) -> Judgement:
    """Judge each step of X from X's own previous state, so that neither chaos nor conditioning carries over."""
    return judge_steps(Steps(problem, dW, X, precision))


def judge_steps(steps: Steps) -> Judgement:
    """A float64 pass over all steps picks out the suspects and the worst step. The oracle alone judges those."""
    X = steps.X
    ratios = error_ratios(steps.expected, X[1:], steps.bound)
    worst = Judgement(None)
    for n in np.flatnonzero(ratios > _SUSPECT).tolist() or [int(np.argmax(ratios))]:
        if ratios[n] < 0:
            break
        exact, bound = exact_step(steps, n), float(steps.bound[n])
        ratio = exact.distance(X[n + 1]) / (bound + exact.accuracy) if np.isfinite(X[n + 1]).all() else np.inf
        if worst.ratio is None or ratio > worst.ratio:
            worst = Judgement(ratio, "x", n + 1, exact.x.astype(float), X[n + 1], bound)
        if worst.failed:
            break
    if worst.ratio is not None and worst.ratio > _NEAR:
        dual = _as_dual_form(steps)
        if dual.ratio is not None and not dual.failed and dual.ratio < worst.ratio:
            return replace(dual, is_dual_form=True)
    return worst


def _kernel_turns(problem: Problem, t: Array) -> bool:
    """Whether some row of A or of A′, at one of these times, does not vanish on ker A(0)."""
    if not problem.A.varies:
        return False
    rows = np.concatenate([problem.A.many(t), problem.A.derivative(0).many(t)])
    return bool(np.any(row_norms(rows @ Pencil(problem).Q) > RANK_TOLERANCE * row_norms(rows)))


def _as_dual_form(steps: Steps) -> Judgement:
    """Judge the path as one of the dual form, which is a second right answer when ker A turns.

    Eliminating v, that form reads (A − hB − hAP′) X_{n+1} = A u_n + hF + gΔW. Its internal state u is rebuilt from
    the path as u_{n+1} = u_n + hL X_{n+1} + A⁻(hF + gΔW), and so gathers the bounds of the earlier steps.
    """
    problem, h, X = steps.problem, steps.h, steps.X
    if not _kernel_turns(problem, steps.t):
        return Judgement(None)
    pencils = list(pencils_at(problem, steps.t))
    u, carried = pencils[0].P @ X[0], 0.0
    expected, tolerance = np.empty_like(X[1:]), np.empty(len(pencils))
    for n, at in enumerate(pencils):
        push, S = h * steps.F[n] + steps.noise[n], at.A - h * at.B
        try:
            inverse = np.linalg.inv(S - h * at.A @ at.P_prime)
        except np.linalg.LinAlgError:
            return Judgement(None)
        expected[n] = inverse @ (at.A @ u + push)
        u = u + h * at.L @ X[n + 1] + at.A_minus @ push
        carried += (1 + h * np.linalg.norm(at.L)) * steps.bound[n]
        tolerance[n] = np.linalg.norm(inverse @ S) * steps.bound[n] + np.linalg.norm(inverse @ at.A) * carried
    return compare("x", expected, X[1:], tolerance)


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


def _has_dual_form(case: Case) -> bool:
    """Whether I + hM1 is regular at every step (the paper's A2.3). With a fixed kernel it is if A − hB is."""
    h = case.problem.T / len(case.dW)
    t = np.arange(len(case.dW)) * h
    for at in pencils_at(case.problem, t) if _kernel_turns(case.problem, t) else ():
        turn = h * at.A @ at.P_prime
        if turn.any() and not is_regular(at.A - h * at.B - turn, np.abs(at.A) + h * np.abs(at.B) + np.abs(turn)):
            return False
    return True


def where_both_forms_exist(holds: Callable[[Solver, Case], Judgement]) -> Callable[[Solver, Case], Judgement]:
    """Leave a failure unjudged if the dual form is singular on that case: a right solver may then do anything."""

    def judged(solver: Solver, case: Case) -> Judgement:
        try:
            judgement = holds(solver, case)
        except BreachError as breach:
            if not breach.gave_up or _has_dual_form(case):
                raise
            return Judgement(None)
        return Judgement(None) if judgement.failed and not _has_dual_form(case) else judgement

    return judged


@where_both_forms_exist
def _matches_oracle(solver: Solver, case: Case) -> Judgement:
    X = path_in_range(solver, case)
    return Judgement(None) if X is None else judge_path(case.problem, case.dW, X, solver.limits.precision)


ORACLE = ExactLaw(
    "oracle.step",
    "Each step equals the exact step from the solver's own previous state, to rounding.",
    one_step_case,
    oracle_plan,
    _matches_oracle,
    claim=lambda declared: "Each step is the paper's, to rounding",
    kinds=one_step_kinds,
)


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


def _is_stateless(solver: Solver, case: Case) -> Judgement:
    worst = Judgement(None)
    for change, call in near_repeats(case, solver.limits):
        judgement = _matches_oracle(solver, call)
        if judgement.ratio is not None and (worst.ratio is None or judgement.ratio > worst.ratio):
            worst = judgement if change == "at first" else replace(judgement, what=f"x, in a later call {change},")
        if worst.failed:
            break
    return worst


def _short_case(choices: Choices, limits: Limits) -> Case:
    choices.pin({"long": False, "growth": 0})
    return one_step_case(choices, limits)


STATELESS = ExactLaw(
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
    return Judgement(0.0)


CONTRACT = ExactLaw(
    "contract",
    "The solver returns a finite (N+1, d) path that starts at x0, and leaves its arguments alone.",
    gentle_case,
    lambda effort: [{"d": d, "rank": d - 1, "N": N} for d, N in ((2, 1), (2, 2), (3, 7), (4, 16))],
    _is_finite,
)


def _batch_matches_oracle(solver: Solver, case: Case) -> Judgement:
    """Paths that differ in scale, so that a norm or a state shared across the batch shows."""
    dW = np.stack([case.dW, -2 * case.dW, 0 * case.dW, case.dW[::-1] / 2])
    judgements = [
        replace(judge_path(case.problem, increments, X, solver.limits.precision), what=f"x, on path {k + 1} of 4,")
        for k, (increments, X) in enumerate(zip(dW, solver(case.problem, dW), strict=True))
    ]
    return max(judgements, key=lambda judgement: -1 if judgement.ratio is None else judgement.ratio)


BATCH = ExactLaw(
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
            return Judgement(0.0)  # An error hides nothing.
        raise
    # A solver that is checked as float32 may use float64 inside, and then has the right value.
    if np.isfinite(x).all() and not np.allclose(x, tamed_path(case.problem, case.dW)[1], rtol=1e-3, atol=0):
        raise BreachError(
            f"The exact step overflows, but the solver returned the finite values {x.tolist()}. "
            "Let an infinity or NaN through, or raise an error."
        )
    return Judgement(0.0)


OVERFLOW = ExactLaw(
    "oracle.overflow",
    "A step that overflows gives an infinity, NaN or an error, and never a wrong finite number.",
    _overflowing_case,
    lambda effort: [{"d": d, "sign": sign} for d in (1, 2) for sign in (1, -1)],
    _shows_overflow,
)
