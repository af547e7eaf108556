"""From ladders to a verdict on one case. ``docs/local-order.md`` derives each constant.

A defect counts only if two *stages* read the same value. Each later stage has smaller steps and longer runs, so what
belongs to a method's start, or to a term that is no power of ε, differs from one to the next.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import pairwise

import numpy as np

from refsdae.checking.laws.law import BreachError, Solver
from refsdae.checking.laws.richardson import PERIOD, Condition, Ladder, Reading, Rung
from refsdae.checking.laws.small_steps import given_rung, recorded_rung
from refsdae.checking.oracle.cubature import UnitNoise, noise_rule
from refsdae.checking.problems.local_case import LocalCase

STAGES = 3
_LATE_STEPS = (32, 512)
"""The shortest and the longest run of a late case's first stage."""
_SIGNIFICANT = 12
"""A term ε^(k+δ) moves the limit by √2^δ − 1 of itself when the smallest ε is dropped: over 1/12 for δ ≥ ¼."""
_NEWTON = 1e-6
"""The loosest tolerance at which a right solver stops an iteration."""
_MIXING = 4
"""By how much u may exceed the variables in which the solver measures its residual: each shear can double it."""
_MOST_VARIABLES = 8
"""A rule of degree 5 in n variables has 2n² + 1 nodes, so it spans more than two steps only up to this n."""


@dataclass(frozen=True)
class Tolerances:
    """Each is a share of the true terms."""

    levels: int
    limit: float
    """The defect that is let through in the drift and the noise."""
    higher: float
    """The same for all other terms."""
    sharp: float
    """A reading with a larger error cannot fail a solver."""
    coarse: float
    """A case is judged only if it rules out a defect of this size."""


def tolerances(solver: Solver, case: LocalCase) -> Tolerances:
    """Long runs and float32 allow fewer levels. At a stretched scale, rounding can bias a term."""
    if case.late or solver.limits.precision.name == "float32":
        floor = 3e-2 if case.late or case.bits else 3e-3
        return Tolerances(5, floor, floor, sharp=1e-2, coarse=0.1)
    return Tolerances(8, 1e-2 if case.bits else 2.5e-7, 1e-2 if case.bits else 1e-4, sharp=1e-3, coarse=2e-2)


@dataclass(frozen=True, eq=False)
class Finding:
    """What the stages made of one condition: it "holds", is "wrong", or is "undecided"."""

    verdict: str
    readings: Sequence[Reading]
    ratio: float = 0.0
    """The defect over what is allowed."""

    @property
    def best(self) -> Reading:
        """The sharpest reading that the last stage bears out. An earlier one may still feel a method's start."""
        last = self.readings[-1]
        settled = (r for r in self.readings if np.abs(r.defect - last.defect).max() <= 3 * (r.error + last.error))
        return min(settled, key=lambda reading: reading.error)

    @property
    def recedes(self) -> bool:
        """Whether the defect falls ever faster, and beyond its error. One that has a limit moves less at each stage."""
        falls = [earlier.size - later.size for earlier, later in pairwise(self.readings)]
        return len(falls) > 1 and 0 < falls[-2] < falls[-1] and falls[-1] > self.readings[-1].error

    @property
    def resolution(self) -> float:
        """The smallest relative defect that is ruled out."""
        return min(((r.size + r.error) / r.scale for r in self.readings), default=math.inf)


class Reader:
    """Reads conditions from one solver on one case, and asks for each ladder once."""

    def __init__(self, solver: Solver, case: LocalCase, mean_degree: int) -> None:
        """``mean_degree`` is the highest power of ε whose mean is needed."""
        self.solver, self.case, self._mean_degree = solver, case, mean_degree
        self.tolerances = tolerances(solver, case)
        self.breaches: list[BreachError] = []
        self._is_far = False
        self._ladder: Callable[..., Ladder | None] = cache(self._attempt)

    @cached_property
    def _largest_step(self) -> float:
        """A step that moves u by about 1/6 of the scale on which the coefficients bend, and is barely tamed."""
        unit, true = self.case.unit, self.case.hidden.expansion
        u0 = self.case.hidden.split(np.zeros(()), unit.x0)[0]
        noise = np.abs(true.b(0.0, u0)).sum(axis=1) ** 2
        rates = (true.a(0.0, u0), noise, true.Lb(0.0, u0), unit.f(0.0, unit.x0))
        return 2.0**-5 / max(np.abs(rate).max(initial=1) for rate in rates) / self.case.factor("increments") ** 2

    def _periodic(self, steps: int) -> UnitNoise:
        m, size = self.case.unit.m, self.case.factor("increments")
        rows = self.case.pattern[np.arange(-steps, 0) % PERIOD][None]
        area = np.triu(rows[..., 2 * m :].reshape(1, steps, m, m), 1)
        return UnitNoise(size * rows[..., :m], size * rows[..., m : 2 * m], size**2 * (area - area.swapaxes(2, 3)))

    def _asking(
        self, stage: int, steps: int, rule: tuple[int, bool] | None
    ) -> tuple[Callable[[float, int], Rung], int]:
        """How to get a rung, and over how many steps' noise it takes its mean. ``rule`` is (degree, by sign)."""
        solver, case = self.solver, self.case
        if solver.declaration.own_noise:
            return partial(recorded_rung, solver, case, self._mean_degree if rule else None), 1
        if rule is None:  # A long run rests until its last steps.
            return partial(
                given_rung, solver, case, self._periodic(2 * PERIOD if case.steps > 3 * PERIOD else steps), None
            ), 1
        needs, (degree, by_sign) = solver.declaration.needs, rule
        most = _MOST_VARIABLES // (case.unit.m * (1 + ("H" in needs))) if degree > 3 else PERIOD
        active = min(2**stage, max(2, most))
        noise, weights = noise_rule(active, case.unit.m, degree, needs, by_sign=by_sign)
        return partial(given_rung, solver, case, noise.after_rest(steps - active), weights), active

    def _attempt(self, stage: int, steps: int, rule: tuple[int, bool] | None) -> Ladder | None:
        """None if the solver gives up, as a right one may where its iteration cannot reach its tolerance."""
        case, levels = self.case, np.arange(self.tolerances.levels)
        ask, active = self._asking(stage, steps, rule)
        if case.late:
            spans, counts = (
                np.full(len(levels), case.unit.T),
                (_LATE_STEPS[1] // 2 if self._is_far and stage else _LATE_STEPS[0]) << (levels + stage),
            )
        else:  # A long run lasts no longer than a short one.
            length = steps if self.solver.declaration.own_noise else 0 if rule else case.steps
            top = 2.0 ** round(math.log2(steps * self._largest_step / max(1, length / PERIOD)))
            spans, counts = top * 0.5 ** (levels + 3 * stage), np.full(len(levels), steps)
        try:
            rungs = list(map(ask, spans.tolist(), counts.tolist()))
            return Ladder(case, rungs, self.solver.limits.precision.eps, stage, active)
        except BreachError as breach:
            if breach.fatal or not breach.raised:
                raise
            self.breaches.append(breach)
            return None

    def read(self, condition: Condition, stage: int, *, by_sign: bool = False) -> Reading | None:
        """One condition at one stage."""
        first = max(PERIOD, self.case.steps)
        if condition.kind == "mean":
            degree = 3 if condition.power <= 3 and self._mean_degree <= 3 else 5
            ladder = self._ladder(stage, (min(self.case.steps, 5), 8, 16)[stage], (degree, by_sign))
        elif self.solver.declaration.own_noise:  # Another length would draw other noise. This one outlasts a start.
            ladder = self._ladder(stage, 32, None)
        elif self.case.late:
            ladder = self._ladder(stage, PERIOD << stage if condition.kind == "path" else PERIOD, None)
        else:  # A single step is judged within a run of one length, which its defect may depend on.
            ladder = self._ladder(stage, max(first, (0, 16, 32)[stage]) if condition.kind == "path" else first, None)
        reading = ladder.read(condition) if ladder else None
        return reading if reading and math.isfinite(reading.error) else None

    def _floor(self, reading: Reading) -> float:
        condition = reading.condition
        is_drift = condition.power == 2 and (condition.kind == "mean" or self.case.hidden.expansion.b.is_zero)
        decides_limit = condition.kind != "v" and (condition.power < 2 or is_drift)
        return reading.scale * (self.tolerances.limit if decides_limit else self.tolerances.higher)

    def find(self, condition: Condition, *, by_sign: bool = False) -> Finding:
        """Go through the stages until one reads no defect."""
        readings: list[Reading] = []
        for stage in range(STAGES):
            if (reading := self.read(condition, stage, by_sign=by_sign)) is None:
                continue
            readings.append(reading)
            if self.case.late and not stage:  # If only the longest run is off, the next stages begin at its length.
                self._is_far |= self._only_the_longest_is_off(reading)
            allowed = self._floor(reading) + 3 * reading.error
            is_final = reading.error <= max(self.tolerances.sharp * reading.scale, 4 * reading.rounding)
            if reading.size <= allowed and is_final:
                break
        else:
            if ratio := self._confirmed(readings):
                return Finding("wrong", readings, ratio)
        finding = Finding("undecided", readings)
        if finding.resolution > self.tolerances.coarse:
            return finding
        return Finding("holds", readings, min(1, *(r.size / (self._floor(r) + 3 * r.error) for r in readings)))

    def _only_the_longest_is_off(self, reading: Reading) -> bool:
        """Its defect leaps, or the limit vanishes without it, which makes the error equal to the limit."""
        floor = self._floor(reading)
        leaps = reading.by_level[-1] > max(2 * reading.by_level[-2], floor)
        return bool(leaps or (reading.size > floor and abs(reading.error - reading.size) < 0.02 * reading.size))

    def _confirmed(self, readings: Sequence[Reading]) -> float:
        """The defect over what is allowed, if two stages in a row read it and no later one differs. Otherwise 0."""

        def agree(a: Reading, b: Reading) -> bool:
            return bool(np.abs(a.defect - b.defect).max() <= 3 * (a.error + b.error) + 0.05 * a.size)

        for k, (first, second) in enumerate(pairwise(readings)):
            best, other = sorted((first, second), key=lambda reading: reading.error)
            ratio = best.size / (self._floor(best) + _SIGNIFICANT * best.error)
            is_sharp = best.error <= self.tolerances.sharp * best.scale and other.size > 4 * other.error
            if ratio > 1 and is_sharp and all(agree(best, later) for later in readings[k:]):
                return 0.0 if self._is_within_a_tolerance(first) else ratio
        return 0.0

    def _is_within_a_tolerance(self, reading: Reading) -> bool:
        """An iteration that accepts its first guess leaves out a whole term, where that term is below its tolerance."""
        case, power = self.case, reading.condition.power
        if power == 0 or reading.size < 0.01 * reading.scale:
            return False
        largest = reading.ladder.eps[np.argmax(reading.by_level > 0.9 * reading.size)]  # At which it is left out.
        state, equations = case.factor("state"), min(1, case.factor("equations") * case.factor("one equation"))
        missed = reading.size * largest ** (power - reading.condition.degree + 1) * state * equations
        return bool(missed <= _MIXING * _NEWTON * (1 + state * np.abs(case.unit.x0).max()))
