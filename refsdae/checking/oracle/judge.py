"""Whether each step of a path is the paper's, to rounding."""

from dataclasses import replace

import numpy as np

from refsdae._numbers import row_norms
from refsdae._types import Array
from refsdae.checking.core.findings import Mismatch
from refsdae.checking.core.judgement import Judgement, compare, error_ratios
from refsdae.checking.core.precision import Precision
from refsdae.checking.oracle.rounding import Steps
from refsdae.checking.oracle.step import exact_step
from refsdae.checking.problems.one_step_cases import Case
from refsdae.model.pencil import RANK_TOLERANCE, Pencil, is_regular, pencils_at
from refsdae.model.problem import Problem

_SUSPECT = 0.5
"""Steps this far from their float64 recomputation, as a share of the bound, all go to the oracle."""
_NEAR = 0.05
"""From this share of the bound on, a path is also judged as the dual form, so that its margin is the true one."""


class FromTheDualForm(Mismatch):
    """The path was compared with the dual form's, which it is closer to."""


def judge_path(problem: Problem, dW: Array, X: Array, precision: Precision) -> Judgement:
    """Judge each step of X from X's own previous state, so that neither chaos nor conditioning carries over."""
    return judge_steps(Steps(problem, dW, X, precision))


def judge_steps(steps: Steps) -> Judgement:
    """A float64 pass over all steps picks out the suspects and the worst step. The oracle alone judges those."""
    X = steps.X
    ratios = error_ratios(steps.expected, X[1:], steps.bound)
    worst = Judgement.undecided()
    for n in np.flatnonzero(ratios > _SUSPECT).tolist() or [int(np.argmax(ratios))]:
        if ratios[n] < 0:
            break
        exact, bound = exact_step(steps, n), float(steps.bound[n])
        ratio = exact.distance(X[n + 1]) / (bound + exact.accuracy) if np.isfinite(X[n + 1]).all() else np.inf
        if worst.ratio is None or ratio > worst.ratio:
            worst = Judgement(ratio, Mismatch("x", n + 1, exact.x.astype(float), X[n + 1], bound))
        if worst.failed:
            break
    if worst.ratio is not None and worst.ratio > _NEAR:
        dual = _as_dual_form(steps)
        if dual.ratio is not None and not dual.failed and dual.ratio < worst.ratio:
            return dual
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
        return Judgement.undecided()
    pencils = list(pencils_at(problem, steps.t))
    u, carried = pencils[0].P @ X[0], 0.0
    expected, tolerance = np.empty_like(X[1:]), np.empty(len(pencils))
    for n, at in enumerate(pencils):
        push, S = h * steps.F[n] + steps.noise[n], at.A - h * at.B
        try:
            inverse = np.linalg.inv(S - h * at.A @ at.P_prime)
        except np.linalg.LinAlgError:
            return Judgement.undecided()
        expected[n] = inverse @ (at.A @ u + push)
        u = u + h * at.L @ X[n + 1] + at.A_minus @ push
        carried += (1 + h * np.linalg.norm(at.L)) * steps.bound[n]
        tolerance[n] = np.linalg.norm(inverse @ S) * steps.bound[n] + np.linalg.norm(inverse @ at.A) * carried
    judgement = compare("x", expected, X[1:], tolerance)
    if isinstance(judgement.finding, Mismatch):
        return replace(judgement, finding=FromTheDualForm(**vars(judgement.finding)))
    return judgement


def has_dual_form(case: Case) -> bool:
    """Whether I + hM1 is regular at every step (the paper's A2.3). With a fixed kernel it is if A − hB is."""
    h = case.problem.T / len(case.dW)
    t = np.arange(len(case.dW)) * h
    for at in pencils_at(case.problem, t) if _kernel_turns(case.problem, t) else ():
        turn = h * at.A @ at.P_prime
        if turn.any() and not is_regular(at.A - h * at.B - turn, np.abs(at.A) + h * np.abs(at.B) + np.abs(turn)):
            return False
    return True
