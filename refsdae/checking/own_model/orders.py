"""A declared strong or weak order, on the code's own model."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from refsdae._types import Array
from refsdae.checking.laws.law import BreachError, Judgement, Solver
from refsdae.checking.laws.local import POWERS
from refsdae.checking.oracle.taylor import TrueSteps
from refsdae.checking.own_model.code import Code
from refsdae.checking.own_model.point import Point
from refsdae.checking.own_model.steps import DEPTHS, Limit, Steps
from refsdae.checking.own_model.terms import FLOOR_OF_OTHERS, Term, in_law, judge_terms
from refsdae.checking.problems.choices import Choices
from refsdae.checking.problems.own_model import STATES, ModelCase, is_smooth, model_case

_UNREAD = "The steps are no power series in √h, or hide some of the noise. Claim less, or take dW if it does not."
_ROUGH = "The model's second derivatives cannot be found there. Claim strong order ½ or weak order 1."
_VARYING = "With an A that depends on t, only strong order ½ and weak order 1 can be read. Claim those."


def _scale(point: Point) -> Array:
    """Of each part's move over ε, for the higher terms. These also hold the noise that reaches it through others."""
    true = None if point.case.problem.A.varies else point.true_step
    return point.noise_scale + (0.01 * true.carried / point.rate if true else 0)


def _moments(steps: Steps, power: int, degrees: range) -> Iterator[Term]:
    """Mixed moments show along two sums of the parts."""
    point, q = steps.point, len(steps.point.a)
    directions = np.vstack([np.eye(q), *[np.cos(np.outer((1, 2.5), np.arange(1, q + 1))) / _scale(point)] * (q > 1)])
    names = [*point.names, *["a sum of the variables"] * (len(directions) - q)]
    for degree in degrees:
        zeros = np.zeros(len(directions))
        lower = [{1: directions @ point.a, 2: ((directions @ point.b) ** 2).sum(axis=1)}.get(degree, zeros)]
        scale = (np.abs(directions) @ _scale(point)) ** degree * point.rate ** ((power - degree) / 2)
        if power >= 4:
            true = point.true_step
            assert true
            lower.append(sum(true.steps.moment_terms(degree, 4, directions @ true.to_parts).values(), zeros[None])[0])
            scale = scale + np.abs(lower[-1]) * point.rate ** (power / 2 - 2)
        expected = lower.pop() if power == 4 else zeros
        # The error of the true term in ε⁴, over ε, is in that of ε⁵.
        floor = FLOOR_OF_OTHERS * (30 if power == 5 else 1)
        what = "the mean move" if degree == 1 else f"moment {degree} of the move"
        labels = [f"the term in {POWERS[power]} of {what} of {name}" for name in names]
        yield Term("order", labels, expected, steps.moment([directions] * degree, power, scale, lower), scale, floor)


def _weak_terms(order: int, steps: Steps) -> Iterator[Term]:
    yield from in_law(steps)
    for power in range(3, 2 * order + 2):
        yield from _moments(steps, power, range(1, power + 1))


def _unread(judgement: Judgement) -> Judgement:
    return replace(judgement, obstacle=_UNREAD) if judgement.ratio is None else judgement


def judge_weak_order(solver: Solver, case: ModelCase) -> Judgement:
    """The moments of a step, up to degree 2q + 1, must be right through ε^(2q+1)."""
    order = solver.declaration.weak_order or 1
    if order > 1 and case.problem.A.varies:
        return Judgement(None, obstacle=_VARYING)
    if not is_smooth(case.problem, case.t, case.x):
        return Judgement(None)
    code, terms = Code(solver, case), partial(_weak_terms, order)
    if order > 1 and not code.point.true_step:
        return Judgement(None, obstacle=_ROUGH)
    found = judge_terms(Steps(code, 2 * order + 1), terms)
    if isinstance(term := getattr(found, "term", None), Term) and term.kind != "order":  # The rule does not suit it.
        found = judge_terms(Steps(code, 2 * order + 1, by_seed=True), terms)
    return _unread(found)


def _siblings(solver: Solver, steps: Steps, degree: int) -> list[Steps]:
    """The same samples from three other states, with the same parameters."""
    case, found = steps.code.case, []
    pins = {f"parameter {name}": value for name, value in case.changed.items()} | {"state": STATES[1]}
    for k in range(1, 4):
        other = Choices(pins | {"seed": (case.seed + k) % 2**16}, strict=False).build(model_case, solver.limits)
        sibling = Steps(Code(solver, replace(other, changed=case.changed)), degree)
        if sibling.deepen(DEPTHS[1]) and sibling.moves.shape[1:] == steps.moves.shape[1:]:
            found.append(sibling)
    return found


def _strong_terms(order: float, siblings: list[Steps], steps: Steps) -> Iterator[Term]:
    """One ξ for each sample must explain its move from every state: the code's mixing of its noise is then fixed."""
    yield from in_law(steps)
    point, every = steps.point, [steps, *siblings]
    scale, b = np.concatenate([one.point.noise_scale for one in every]), np.vstack([one.point.b for one in every])
    slopes = Limit(*(np.hstack([getattr(one.slopes, name) for one in every]) for name in ("value", "error")))
    xi = slopes.value / scale @ np.linalg.pinv(b / scale[:, None], rcond=1e-6).T
    error = slopes.error + (slopes.error / scale).max(axis=1, keepdims=True, initial=0) * scale
    labels = [f"the move of {name} over √h, for the same noise at several states," for name in point.names] * len(every)
    yield Term("mixing", labels, xi @ b.T, Limit(slopes.value, error), scale, FLOOR_OF_OTHERS)
    if order <= 0.5:
        return
    true, m, eta = point.true_step, xi.shape[1], 0 * xi
    assert true
    if order > 1:
        assert steps.nodes is not None
        eta = steps.nodes[:, m:] @ np.linalg.lstsq(steps.nodes[:, :m], xi, rcond=None)[0] / 12**0.5
    at = TrueSteps(true.steps.expansion, np.zeros(len(xi)), np.repeat(true.steps.u, len(xi), axis=0))
    c = {k: sum(at.terms(k, xi, eta, np.zeros((len(xi), m, m))).values()) @ true.to_parts.T for k in (2, 3)}
    c[1] = (
        steps.slopes.value
        if steps.nodes is None
        else steps.nodes @ np.linalg.lstsq(steps.nodes, steps.slopes.value, rcond=None)[0]
    )
    for power in range(2, 3 + (order > 1)):
        scale = _scale(point) * point.rate ** ((power - 1) / 2) + np.abs(c[power]).max(axis=0)
        found = steps.each(power, scale, [c[k] for k in range(1, power)])
        labels = [f"the term in {POWERS[power]} of the move of {name}" for name in point.names]
        yield Term("order", labels, c[power], found, scale, FLOOR_OF_OTHERS)
        yield from _moments(steps, power + 1, range(1, 2))


def judge_strong_order(solver: Solver, case: ModelCase) -> Judgement:
    """By Milstein's theorem, as for the local laws."""
    declared, order = solver.declaration, solver.declaration.strong_order
    if not is_smooth(case.problem, case.t, case.x):
        return Judgement(None)
    code = Code(solver, case)
    if order > 0.5 and not code.point.commutes:
        if declared.own_noise or "area" in declared.needs:
            return Judgement(
                None, obstacle="The noise does not commute, and Lévy areas are not read on a model. Claim ½."
            )
        raise BreachError("The model's noise does not commute, so no code that takes only dW has an order above ½.")
    if order > 0.5 and case.problem.A.varies:
        return Judgement(None, obstacle=_VARYING)
    if order > 1 and (declared.own_noise or "H" not in declared.needs):
        return Judgement(None, obstacle='Order 1½ is read only with dW and needs=["H"]. Take those, or claim 1.')
    if order > 0.5 and not code.point.true_step:
        return Judgement(None, obstacle=_ROUGH)
    degree = 2 if order <= 0.5 else 3 if order <= 1 else 5
    steps = Steps(code, degree)
    steps.deepen(1)
    siblings = _siblings(solver, steps, degree)
    found = judge_terms(steps, partial(_strong_terms, order, siblings)) if siblings else Judgement(None)
    is_hidden = len(case.model.returns) < case.problem.d and order > 0.5
    return _unread(Judgement(None) if is_hidden and len(code.point.channels) < case.problem.m else found)
