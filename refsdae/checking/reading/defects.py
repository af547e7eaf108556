"""A code's steps less the true ones, and the limit of that defect as h → 0.

The true terms are taken at the state that the run really reached before each step. So any step of any run can be read,
and it does not matter how the code got there.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from refsdae._types import Array
from refsdae.checking.reading.conditions import PERIOD, Condition
from refsdae.checking.reading.expansion import TrueSteps
from refsdae.checking.reading.extrapolation import extrapolate, lagrange_weights
from refsdae.checking.reading.subject import Level, Rule, Subject

Terms: TypeAlias = dict[str, Array]
"""The true terms at one power of ε, by name."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """The limit of one condition's defect, at one stage. The arrays have one entry for each number that it tests."""

    condition: Condition
    stage: int
    defects: "Defects"
    defect: Array
    errors: Array
    roundings: Array
    """The part of each error that rounding accounts for."""
    rule_errors: Array
    """The part that comes from the disagreement of two rules for the mean."""
    terms: Terms
    scales: Array
    by_level: Array
    """The size of defect/ε^power at each ε, as a share of the scale."""

    @property
    def expected(self) -> Array:
        """The sum of the true terms."""
        return sum(self.terms.values(), np.zeros_like(self.defect))

    def _largest_share(self, values: Array) -> float:
        return float(np.max(np.abs(values) / self.scales, initial=0))

    @cached_property
    def size(self) -> float:
        """The largest defect, as a share of its scale."""
        return self._largest_share(self.defect)

    @cached_property
    def error(self) -> float:
        """The largest error, likewise."""
        return self._largest_share(self.errors)

    @property
    def rounding(self) -> float:
        """The largest part of an error that comes from rounding, likewise."""
        return self._largest_share(self.roundings)

    @property
    def rule_error(self) -> float:
        """The largest part that comes from the rule, likewise."""
        return self._largest_share(self.rule_errors)


class Defects:
    """The same runs at each step size. The axes of an array are the level, the path, the step and the variable."""

    def __init__(self, subject: Subject, levels: Sequence[Level], rule: Rule | None) -> None:
        self.subject, self._levels, self._rule = subject, levels, rule
        self.X = np.array([level.X for level in levels])
        h = np.array([level.span / level.count for level in levels])
        self.eps = np.sqrt(h)
        step_numbers = np.array([level.count + np.arange(1 - self.X.shape[2], 1) for level in levels])
        self.t = np.broadcast_to((step_numbers * h[:, None])[:, None], self.X.shape[:-1])
        self.u = subject.differential(self.t, self.X)

    @property
    def is_pathwise(self) -> bool:
        """Whether a mean is taken after each path's lower terms are subtracted."""
        return self._rule is not None and self._rule.is_pathwise

    def estimate(self, condition: Condition, stage: int) -> Estimate:
        """Divide the defect by ε^power, and extrapolate."""
        rounding = 2 * self.subject.rounding(condition, self.t, self.X)  # A move is the difference of two states.
        if condition.kind == "mean":
            defect, terms, rounding = self._of_a_mean(condition, rounding)
        elif condition.kind == "v":
            defect, terms = self.subject.off_the_constraint(self.t[:, :, 1:], self.X[:, :, 1:]), {}
        else:
            defect, terms = self._of_each_step(condition.power)
        divisor = self.eps[:, None] ** condition.power
        values = self.summed(condition, defect) / divisor
        if condition.kind in ("step", "v"):
            rounding = np.tile(rounding, self.X.shape[2] - 1)

        terms = {name: self.limit(self.summed(condition, term)) for name, term in terms.items()}
        true_size = sum(map(np.abs, terms.values()), np.zeros(values.shape[1]))
        scales = self.subject.scale(condition, true_size)
        limit = extrapolate(self.eps, values, rounding / divisor, scales)

        rule_errors = np.zeros_like(limit.value)
        if condition.kind == "mean":
            by_other_rules = limit.weights @ (self._by_each_rule(defect)[1:] / divisor)
            rule_errors = np.abs(by_other_rules - limit.value).max(axis=0, initial=0)
        errors = [np.maximum(limit.error, rule_errors + limit.rounding), limit.rounding, rule_errors]
        if self.subject.has_one_unit:
            errors = [np.full_like(part, part.max(initial=0)) for part in errors]
        by_level = np.max(np.abs(values) / scales, axis=1, initial=0)
        return Estimate(condition, stage, self, limit.value, errors[0], errors[1], errors[2], terms, scales, by_level)

    def limit(self, values: Array) -> Array:
        """The limit as ε → 0 of true terms (levels, …), which are smooth and need no estimate of the error."""
        return np.tensordot(lagrange_weights(self.eps), values, 1)

    def summed(self, condition: Condition, values: Array) -> Array:
        """Reduce values, given at the start of each step, to the (levels, k) numbers that the condition tests."""
        if condition.kind == "mean":
            return self._by_each_rule(values)[0]
        levels, steps = len(self.X), self.X.shape[2] - 1
        by_step = values.reshape(levels, steps, values.size // (levels * steps))
        if condition.kind == "path":
            return by_step[:, -PERIOD:].mean(axis=1)
        return by_step.reshape(levels, values.size // levels)

    def _by_each_rule(self, values: Array) -> Array:
        """(rules, levels, k): the means of values that are given for each path."""
        weights = np.array([level.weights for level in self._levels])
        levels, paths = self.X.shape[:2]
        return np.einsum("lwp,lpk->wlk", weights, values.reshape(levels, paths, values.size // (levels * paths)))

    @cached_property
    def true_steps(self) -> TrueSteps:
        """The expansion at the start of each step."""
        return self._expansion_at(slice(0, -1))

    @cached_property
    def true_last_step(self) -> TrueSteps:
        """The expansion at the start of the last step."""
        return self._expansion_at(slice(-2, -1))

    def _expansion_at(self, steps: slice) -> TrueSteps:
        t = self.t[:, :, steps].ravel()
        return self.subject.true_steps(t, self.X[:, :, steps].reshape(len(t), -1))

    @cached_property
    def noise(self) -> list[Array]:
        """ξ, η and α, each with a row for each point of ``true_steps``."""
        parts = zip(*((level.noise.xi, level.noise.eta, level.noise.alpha) for level in self._levels), strict=True)
        return [np.reshape(part, (self.t[:, :, 1:].size, *part[0].shape[2:])) for part in parts]

    def _of_each_step(self, highest: int) -> tuple[Array, Terms]:
        """Each move less its true terms through ε^highest; and the last of those terms."""
        defect, terms = np.diff(self.u, axis=2), Terms()
        for power in range(1, highest + 1):
            if power < 4:
                terms = self.true_steps.terms(power, *self.noise)
            else:  # Asked only without noise, where a step is its own mean.
                terms = self.true_steps.moment_terms(1, power, np.eye(defect.shape[-1]))
            defect = defect - self.eps[:, None, None, None] ** power * np.reshape(sum(terms.values()), defect.shape)
        return defect, terms

    def _of_a_mean(self, condition: Condition, rounding: Array) -> tuple[Array, Terms, Array]:
        """The last step's error in E z^degree, where z is u's move since the noise began, along each direction.

        For a method of one step, that is the error in a moment of the step. It also suits a method that spreads each
        increment over several steps. The result is the defect of each path, the true terms, and the rounding.
        """
        assert self._rule
        directions, degree = self.subject.directions(condition), condition.degree
        start, before, after = (self.u[:, :, n] @ directions.T for n in (-1 - self._rule.active, -2, -1))
        earlier, step = before - start, after - before
        if self._rule.is_pathwise:
            defect = self._less_lower_terms(condition, directions, step)
        else:
            # (earlier + step)^degree has a term for each power k of the step, and each has its own true mean.
            defect = np.zeros_like(step)
            for k in range(1, degree + 1):
                true = self._true_moment(k, range(2, condition.power + 1, 2), directions)
                defect += math.comb(degree, k) * earlier ** (degree - k) * (step**k - true)
        reach = np.abs(after - start).max(axis=1, initial=0)
        rounding = np.sqrt(rounding**2 @ directions.T**2) * degree * reach ** (degree - 1)
        return defect, self.true_last_step.moment_terms(degree, condition.power, directions), rounding

    def _true_moment(self, degree: int, powers: Sequence[int], directions: Array) -> Array:
        """The terms of E (w·Δu)^degree at these powers of ε, for the last step: (levels, paths, directions)."""
        moment = np.zeros((*self.X.shape[:2], len(directions)))
        for power in powers:
            for term in self.true_last_step.moment_terms(degree, power, directions).values():
                moment += self.eps[:, None, None] ** power * term.reshape(moment.shape)
        return moment

    def _less_lower_terms(self, condition: Condition, directions: Array, step: Array) -> Array:
        """Each path reaches its last step in a state of its own, so the lower terms must go path by path."""
        defect = self._of_each_step(condition.power - 1)[0][:, :, -1] @ directions.T
        if condition.degree == 1:
            return defect - self._true_moment(1, [condition.power], directions)
        # Asked only below ε⁴, where the true terms so far give the whole moment.
        true_step = step - defect
        return step**condition.degree - true_step**condition.degree
