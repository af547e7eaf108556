"""The terms of a code's step, each beside the model's, and the verdict on them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from refsdae._types import Array
from refsdae.checking.laws.law import Judgement, Solver
from refsdae.checking.own_model.code import Code
from refsdae.checking.own_model.steps import DEPTHS, Limit, Steps
from refsdae.checking.problems.choices import Choices
from refsdae.checking.problems.own_model import ModelCase, is_smooth, model_case

FLOOR, FLOOR_OF_OTHERS, FLOOR_IN_FLOAT32 = 2.5e-7, 1e-4, 3e-3
"""The share of a term that is let through. They are those of the local laws, and admit a difference quotient."""
_RADII = (1.75, 0.75, 3.5, 1.25, 2.5)
"""Cases take turns, so that a cut of the normal numbers shows."""
_BASES: WeakKeyDictionary[Solver, dict[int, Steps | None]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Term:
    """What the code has (``found``) where the model has ``expected``. The last axis has one entry for each label."""

    kind: str
    labels: list[str]
    expected: Array
    found: Limit
    scale: Array
    floor: float = FLOOR

    @property
    def defect(self) -> Array:
        """As a share of the scale."""
        return np.nan_to_num(np.abs(self.found.value - self.expected) / self.scale, nan=np.inf, posinf=np.inf)

    @property
    def error(self) -> Array:
        """That of the limit, as a share of the scale."""
        return self.found.error / self.scale

    @property
    def ratios(self) -> Array:
        """Above 1, an entry is wrong: it is off by 12 times its error, and that error is small."""
        is_sharp = self.error <= 0.01 * np.maximum(self.defect, 10 * self.floor**0.5)
        return np.where(is_sharp & np.isfinite(self.defect), self.defect / (self.floor + 12 * self.error), 0)

    @property
    def resolution(self) -> float:
        """The smallest error that is ruled out in every entry."""
        return float(np.max(self.defect + 3 * self.error, initial=0))


@dataclass(frozen=True, eq=False)
class TermJudgement(Judgement):
    """The ``term`` that is wrong, and the ``place`` of its worst entry."""

    term: Term | None = None
    place: tuple[int, ...] = ()

    @property
    def message(self) -> str:
        """One sentence on a failure."""
        assert self.term
        term, place = self.term, self.place
        found, expected = term.found.value[place], np.broadcast_to(term.expected, term.defect.shape)[place]
        digits = int(np.clip(3 - np.log10(term.defect[place]), 4, 12))
        return (
            f"As h → 0, {term.labels[place[-1]]} is {found + 0.0:.{digits}g}, "
            f"and the model's is {expected + 0.0:.{digits}g}; that is read to ±{term.found.error[place]:.1g}."
        )


def judge_terms(steps: Steps, terms: Callable[[Steps], Iterator[Term]]) -> Judgement:
    """Take smaller steps until every term is sharp. The first that is then wrong fails the case."""
    is_coarse, found = steps.code.solver.limits.precision.name == "float32", list[Term]()
    for depth in DEPTHS:
        if steps.deepen(depth):
            found = [replace(term, floor=FLOOR_IN_FLOAT32) if is_coarse else term for term in terms(steps)]
            if all(term.resolution <= 4 * term.floor for term in found):
                break
    for term in found:
        if term.ratios.max(initial=0) > 1:
            place = np.unravel_index(np.argmax(np.where(term.ratios > 1, term.defect, 0)), term.defect.shape)
            return TermJudgement(float(term.ratios[place]), term=term, place=tuple(map(int, place)))
    for term in found:
        if term.resolution > max(1e-3, 20 * term.floor):  # It is not read.
            is_off = (term.defect > 6 * term.error + 20 * term.floor).reshape(-1, len(term.labels)).any(axis=0)
            return Judgement(None, doubt=f"{term.labels[np.argmax(is_off)]} seems off" if is_off.any() else "")
    return Judgement(0.0, resolution=max(term.resolution for term in found)) if found else Judgement(None)


def base_steps(solver: Solver, degree: int = 2) -> Steps | None:
    """Those of the seeds on the model as it is written."""
    known = _BASES.setdefault(solver, {})
    if degree not in known:
        steps = Steps(Code(solver, Choices().build(model_case, solver.limits)), degree, by_seed=True)
        known[degree] = steps if steps.deepen(DEPTHS[2]) else None
    return known[degree]


def noise_from_base(steps: Steps) -> Limit | None:
    """G (q, k), if each seed's move here is G times the noise that this seed shows on the model as it is written.

    GGᵀ is then the covariance, given that the noise there is standard. That alone is left to sampling.
    """
    if (
        not (base := base_steps(steps.code.solver, steps.degree))
        or not np.isfinite([*base.xi.flat, *steps.slopes.value.flat]).all()
    ):
        return None
    G = np.linalg.lstsq(base.xi, steps.slopes.value, rcond=None)[0].T
    misses = np.abs(base.xi @ G.T - steps.slopes.value).max(axis=0) + np.median(steps.slopes.error, axis=0)
    is_full = np.linalg.matrix_rank(base.xi, 1e-3) == base.xi.shape[1]
    return Limit(G, misses) if is_full and np.all(misses <= 1e-4 * steps.point.noise_scale) else None


def covariance(steps: Steps) -> Term:
    """Over h. Each part's variance comes before the covariances."""
    point, q = steps.point, len(steps.point.a)
    j, k = np.hstack([np.diag_indices(q), np.triu_indices(q, 1)])
    names, scale = point.names, point.noise_scale[j] * point.noise_scale[k]
    labels = [
        f"the {'variance of' if a == b else f'covariance of {names[a]} and'} {names[b]} over h"
        for a, b in zip(j, k, strict=True)
    ]
    if steps.nodes is None and (G := noise_from_base(steps)):
        found = Limit(
            (G.value @ G.value.T)[j, k], G.error[j] * point.noise_scale[k] + G.error[k] * point.noise_scale[j]
        )
    else:  # For seeds, this sees only noise in a direction where the model has none.
        found = steps.moment([np.eye(q)[j], np.eye(q)[k]], 2, scale)
    return Term("covariance", labels, (point.b @ point.b.T)[j, k], found, scale)


def drift(steps: Steps) -> Term:
    """The mean move over h."""
    point = steps.point
    found = steps.moment([np.eye(len(point.a))], 2, point.drift_scale)
    return Term("drift", [f"the drift of {name}" for name in point.names], point.a, found, point.drift_scale)


def in_law(steps: Steps) -> Iterator[Term]:
    """What convergence in law needs: no jump, which also holds the algebraic variables; the covariance; the drift."""
    point = steps.point
    scale = (
        np.abs(point.x)
        + (point.noise_scale / point.rate**0.5) @ np.abs(point.parts)
        + 1e-3 * np.abs(steps.moves[0]).max(axis=0)
    )
    scale = np.where(scale > 0, scale, 1)
    jumps = steps.jumps(scale)
    labels = [f"{name} after a step" for name in point.variables]
    # An iteration may leave an algebraic variable off by its tolerance.
    yield Term("jump", labels, point.x, Limit(point.x + jumps.value, jumps.error), scale, 8 * FLOOR)
    labels, zeros = [f"the mean move of {name} over √h" for name in point.names], 0 * point.a
    yield Term("bias", labels, zeros, steps.moment([np.eye(len(zeros))], 1, point.noise_scale), point.noise_scale)
    yield covariance(steps)
    yield drift(steps)


def judge_step(solver: Solver, case: ModelCase) -> Judgement:
    """A rule is exact only if the step is a polynomial in the normal numbers. So a failure must show at two radii.

    If it does not, as when only their signs are used, the code is read as if it took a seed.
    """
    if not is_smooth(case.problem, case.t, case.x):
        return Judgement(None)
    code, k = Code(solver, case), case.seed % len(_RADII)
    if code.layout:
        first = judge_terms(Steps(code, radius=_RADII[k]), in_law)
        if not isinstance(first, TermJudgement) or (first.term and first.term.kind == "jump"):
            return first
        second = judge_terms(Steps(code, radius=_RADII[k - 1]), in_law)
        if isinstance(second, TermJudgement) and first.term and second.term and first.term.kind == second.term.kind:
            gap = np.abs(first.term.found.value - second.term.found.value)[first.place] / first.term.scale[first.place]
            if gap <= 0.1 * first.term.defect[first.place]:
                return first
        solver.note("The code does not use its normal numbers as they are, so its noise is checked by sampling.")
    found = judge_terms(Steps(code, by_seed=True), in_law)
    return replace(found, basis="by seeds") if solver.declaration.own_noise or code.layout else found
