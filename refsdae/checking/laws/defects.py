"""From extrapolated defects to a verdict on one case. ``docs/mathematics/local-order.md`` lists the rules.

A defect is extrapolated in up to three *stages*, each with smaller steps and longer runs than the one before. It counts
only if two stages give the same value. A wrong term does. The start-up error of a multistep method does not, and nor
does a term that is no whole power of ε, such as taming by h^¾ leaves.

The floors of ``Tolerances`` admit difference quotients: a one-sided one with the step 1e-4 errs by 5e-5, and a central
one by 2e-9.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np

from refsdae.checking.laws.law import BreachError, Solver
from refsdae.checking.laws.richardson import PERIOD, Condition, DefectEstimate, Extrapolation, Level
from refsdae.checking.laws.small_steps import level_with_given_noise, level_with_own_noise
from refsdae.checking.oracle.cubature import UnitNoise, noise_rule
from refsdae.checking.problems.local_case import FEWEST_LATE_STEPS, LocalCase

STAGES = 3
_SIGNIFICANT = 12
"""A term ε^(k+δ) moves the limit by √2^δ − 1 of itself when the smallest ε is dropped: over 1/12 for δ ≥ ¼."""
_MOST_VARIABLES = 8
"""A rule of degree 5 in n variables has 2n² + 1 nodes, so it spans more than two steps only up to this n."""


@dataclass(frozen=True)
class Tolerances:
    """The number of step sizes, and four tolerances, each as a share of the true terms."""

    levels: int
    drift_and_noise: float
    """The defect that is let through in the drift and the noise."""
    other_terms: float
    """The same for all other terms."""
    largest_error: float
    """An estimate with a larger error cannot fail a solver."""
    resolution: float
    """A case is judged only if it rules out a defect of this size."""


def tolerances(solver: Solver, case: LocalCase) -> Tolerances:
    """Long runs and float32 allow fewer levels. At a stretched scale, rounding can bias a term."""
    if solver.limits.precision.name == "float32":
        floor = 3e-2 if case.late or case.bits else 3e-3
        return Tolerances(5, floor, floor, largest_error=1e-2, resolution=0.1)
    if case.late:
        return Tolerances(5, 1e-4, 3e-2, largest_error=1e-2, resolution=0.1)
    floor = 2.5e-7 if not case.bits else 1e-4 if case.stretch == "state" else 1e-2
    return Tolerances(8, floor, 1e-2 if case.bits else 1e-4, largest_error=1e-3, resolution=2e-2)


@dataclass(frozen=True, eq=False)
class Finding:
    """What the stages made of one condition: it "holds", is "wrong", or is "undecided"."""

    verdict: str
    estimates: Sequence[DefectEstimate]
    ratio: float = 0.0
    """The defect over what is allowed."""
    by_sign: bool = False

    @property
    def best(self) -> DefectEstimate:
        """The most precise estimate that agrees with the last stage. An earlier one may hold a start-up error."""
        last = self.estimates[-1]
        settled = (e for e in self.estimates if np.abs(e.defect - last.defect).max() <= 3 * (e.error + last.error))
        return min(settled, key=lambda estimate: estimate.error)

    def persists(self, resolution: float) -> bool:
        """Whether the smallest steps are plainly off, and an eighth of the step size has not halved that."""
        return any(
            last.by_level[-1] > max(resolution * last.scale + 3 * last.rounding, last.by_level[-4] / 2)
            for last in self.estimates[-1:]
        )

    @property
    def resolution(self) -> float:
        """The smallest relative defect that is ruled out."""
        return min(((e.size + e.error) / e.scale for e in self.estimates), default=math.inf)


class DefectEstimator:
    """Estimates the defects of one solver on one case. Conditions that need the same runs share them."""

    def __init__(self, solver: Solver, case: LocalCase, mean_degree: int) -> None:
        """``mean_degree`` is the highest power of ε whose mean is needed."""
        self.solver, self.case, self._mean_degree = solver, case, mean_degree
        self.tolerances = tolerances(solver, case)
        self._extrapolation: Callable[..., Extrapolation | None] = cache(self._extrapolate)

    def on(self, case: LocalCase) -> "DefectEstimator":
        """The same for another case."""
        return DefectEstimator(self.solver, case, self._mean_degree)

    def _periodic(self, steps: int) -> UnitNoise:
        m, size = self.case.unit.m, self.case.factor("increments")
        rows = self.case.pattern[np.arange(-steps, 0) % PERIOD][None]
        area = np.triu(rows[..., 2 * m :].reshape(1, steps, m, m), 1)
        return UnitNoise(size * rows[..., :m], size * rows[..., m : 2 * m], size**2 * (area - area.swapaxes(2, 3)))

    def _level_runner(
        self, stage: int, steps: int, rule: tuple[int, bool] | None
    ) -> tuple[Callable[[float, int], Level], int]:
        """A function of (span, count) that runs one level, and the number of steps whose noise a mean covers.

        ``rule`` is the cubature rule of a mean, as (degree, whether its nodes are ±1); or None for a single path.
        """
        solver, case = self.solver, self.case
        if solver.declaration.own_noise:
            return partial(level_with_own_noise, solver, case, self._mean_degree if rule else None, steps), 1
        if rule is None:  # A long run has no noise until its last steps.
            noise = self._periodic(2 * PERIOD if case.steps > 3 * PERIOD else steps)
            return partial(level_with_given_noise, solver, case, noise, None), 1
        needs, (degree, by_sign) = solver.declaration.needs, rule
        most = _MOST_VARIABLES // (case.unit.m * (1 + ("H" in needs))) if degree > 3 else PERIOD
        active = min(2**stage, max(2, most))
        noise, weights = noise_rule(active, case.unit.m, degree, needs, by_sign=by_sign)
        return partial(level_with_given_noise, solver, case, noise.after_rest(steps - active), weights), active

    def _extrapolate(self, stage: int, steps: int, rule: tuple[int, bool] | None) -> Extrapolation | None:
        """None if the solver raises or gives NaN in a run that a right one may overflow in."""
        case, halvings = self.case, np.arange(self.tolerances.levels)
        ask, active = self._level_runner(stage, steps, rule)
        if case.late:
            spans, counts = np.full(len(halvings), case.unit.T), FEWEST_LATE_STEPS << (halvings + stage)
        else:  # A long run lasts no longer than a short one.
            length = steps if self.solver.declaration.own_noise else 0 if rule else case.steps
            top = 2.0 ** round(math.log2(steps * case.largest_step / max(1, length / PERIOD)))
            spans, counts = top * 0.5 ** (halvings + 3 * stage), np.full(len(halvings), steps)
        levels = []
        for span, count in zip(spans.tolist(), counts.tolist(), strict=True):
            try:
                levels.append(ask(span, count))
            except BreachError as breach:
                if not (breach.gave_up and self._may_blow_up(span, count, active if rule else 0)):
                    raise
                return None
        return Extrapolation(case, levels, self.solver.limits.precision.eps, stage, active)

    def _may_blow_up(self, span: float, count: int, active: int) -> bool:
        """Whether the noise of a run can carry u to where a right solver may give up.

        A cubic g runs away once u has moved by ½, and the true solution with it. An implicit step may have no root once
        h times the drift's slope is ½. A step of ``largest_step`` moves u by up to ξ/√32. The solver's own noise is
        taken at 5 standard deviations.
        """
        case, h = self.case, span / count
        if case.late or case.unit.g.is_zero:
            return False
        xi = self._periodic(min(count, 8 * PERIOD)).xi / case.factor("increments")
        far = 5 * count**0.5 if self.solver.declaration.own_noise else 3**0.5 * active or np.abs(xi.cumsum(1)).max()
        move = far * (h / case.largest_step / 32) ** 0.5
        if move >= 0.5 and any(entry.degree > 1 for entry in case.canonical.b.flat):
            return True
        reach = np.abs(case.canonical.split(np.zeros(()), case.unit.x0)[0]) + move
        slope = sum(case.canonical.expansion.a.derivative(j + 1).size(span, reach[None]) for j in range(len(reach)))
        return bool(h * np.max(slope) >= 0.5 and any(entry.degree > 1 for entry in case.canonical.a))

    def estimate(self, condition: Condition, stage: int, *, by_sign: bool = False) -> DefectEstimate | None:
        """One condition at one stage."""
        first, rule = max(PERIOD, self.case.steps), None
        if condition.kind == "mean":
            degree = 3 if condition.power <= 3 and self._mean_degree <= 3 else 5
            steps, rule = (min(self.case.steps, 5), 8, 16)[min(stage, 2)], (degree, by_sign)
        elif self.solver.declaration.own_noise:  # Another length would draw other noise. This one outlasts a start.
            steps = 32
        elif self.case.late:
            steps = PERIOD << stage if condition.kind == "path" else PERIOD
        else:  # A single step is judged within a run of one length, which its defect may depend on.
            steps = max(first, (0, 16, 32)[min(stage, 2)]) if condition.kind == "path" else first
        extrapolation = self._extrapolation(stage, steps, rule)
        estimate = extrapolation.estimate(condition) if extrapolation else None
        return estimate if estimate and math.isfinite(estimate.error) else None

    def _floor(self, estimate: DefectEstimate) -> float:
        condition = estimate.condition
        is_drift = condition.power == 2 and (condition.kind == "mean" or self.case.canonical.expansion.b.is_zero)
        is_drift_or_noise = condition.kind != "v" and (condition.power < 2 or is_drift)
        return estimate.scale * (self.tolerances.drift_and_noise if is_drift_or_noise else self.tolerances.other_terms)

    def find(self, condition: Condition, *, by_sign: bool = False) -> Finding:
        """Go through the stages until one finds no defect."""
        estimates: list[DefectEstimate] = []
        for stage in range(STAGES):
            if (estimate := self.estimate(condition, stage, by_sign=by_sign)) is None:
                continue
            estimates.append(estimate)
            allowed = self._floor(estimate) + 3 * estimate.error
            is_final = estimate.error <= max(self.tolerances.largest_error * estimate.scale, 4 * estimate.rounding)
            if estimate.size <= allowed and is_final:
                break
        else:
            if ratio := self._confirmed(estimates):
                return Finding("wrong", estimates, ratio, by_sign)
        finding = Finding("undecided", estimates, by_sign=by_sign)
        if finding.resolution > self.tolerances.resolution:
            return finding
        return Finding("holds", estimates, min(1, *(e.size / (self._floor(e) + 3 * e.error) for e in estimates)))

    def _confirmed(self, estimates: Sequence[DefectEstimate]) -> float:
        """The defect over what is allowed, if two stages in a row find it and no later one differs. Otherwise 0."""

        def agree(a: DefectEstimate, b: DefectEstimate) -> bool:
            return bool(np.abs(a.defect - b.defect).max() <= 3 * (a.error + b.error) + 0.05 * a.size)

        for k, (first, second) in enumerate(pairwise(estimates)):
            best, other = sorted((first, second), key=lambda estimate: estimate.error)
            ratio = best.size / (self._floor(best) + _SIGNIFICANT * best.error)
            is_precise = best.error <= self.tolerances.largest_error * best.scale and other.size > 4 * other.error
            if ratio > 1 and is_precise and all(agree(best, later) for later in estimates[k:]):
                return ratio
        return 0.0
