"""Richardson extrapolation of the error in a solver's steps, to h = 0.

The solver takes the same few steps several times, with h = ε² halved each time. Each such run is a *level*. A step's
*defect* is the solver's step less the true expansion, taken from the solver's own previous state. If defect/εᵏ tends
to a limit other than 0, the term at εᵏ is wrong. For example, on du = u dW from u = 1 with ΔW = εξ, Euler's method has
defect/ε² → −(ξ² − 1)/2: it lacks Milstein's term. ``docs/mathematics/local-order.md`` explains the method.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from refsdae._types import Array
from refsdae.checking.oracle.cubature import UnitNoise
from refsdae.checking.oracle.taylor import TrueSteps
from refsdae.checking.problems.local_case import LocalCase

PERIOD = 4
"""The noise of a path repeats after this many steps."""


@dataclass(frozen=True, order=True)
class Condition:
    """The coefficient of ε^power must be right.

    "step": in u, at every single step. "v": in the algebraic variables, at every single step.
    "path": in u, summed over the last period. "mean": in the mean of the ``degree``-th power of the step.
    """

    power: int
    kind: Literal["step", "v", "path", "mean"]
    degree: int = 1


@dataclass(frozen=True, eq=False)
class DefectEstimate:
    """A condition's ``defect`` as ε → 0 and the ``error`` of that limit, with the true ``terms`` that it misses."""

    condition: Condition
    extrapolation: "Extrapolation"
    defect: Array
    error: float
    rounding: float
    """The part of the error that rounding accounts for. Smaller steps only make it larger."""
    terms: dict[str, Array]
    by_level: Array
    """The size of defect/ε^power at each ε."""

    @cached_property
    def size(self) -> float:
        """The defect's largest entry."""
        return float(np.abs(self.defect).max(initial=0))

    @cached_property
    def scale(self) -> float:
        """What a defect is measured against: the true terms, or the size of the problem's coefficients, which is 1."""
        return float(np.max(sum(map(np.abs, self.terms.values())), initial=1))


def lagrange_weights(eps: Array) -> Array:
    """The polynomial through the values at these points has, at 0, the values' sum with these weights."""
    ratios = eps / (eps - eps[:, None] + np.diag(eps))
    return ratios.prod(axis=1)


@dataclass(frozen=True, eq=False)
class Level:
    """One step size: the last steps of a run of ``count`` steps over [0, ``span``], at unit scale."""

    span: float
    count: int
    X: Array
    """(paths, steps + 1, d)."""
    noise: UnitNoise
    weights: Array | None = None
    """Rules (k, paths) for a mean over the paths. The first is used, and any others tell its error."""


class Extrapolation:
    """The same run at each step size. A mean is taken over the noise of its last ``active`` steps."""

    def __init__(self, case: LocalCase, levels: Sequence[Level], roundoff: float, stage: int, active: int) -> None:
        self.case, self.stage, self._levels, self._unit_roundoff, self._active = case, stage, levels, roundoff, active
        self.X = np.array([level.X for level in levels])
        self.eps = np.sqrt([level.span / level.count for level in levels])
        self.t = np.array(
            [(level.count + np.arange(1 - self.X.shape[2], 1)) * (level.span / level.count) for level in levels]
        )
        self.u, self.v = case.canonical.split(self.t[:, None], self.X)
        self._is_recorded = levels[0].weights is not None and len(levels[0].weights) > 1
        full = lagrange_weights(self.eps)
        # Three ways to extrapolate: from every level, without the largest ε, and without the smallest.
        self._weights = np.array([full, [0, *lagrange_weights(self.eps[1:])], [*lagrange_weights(self.eps[:-1]), 0]])

    def limit(self, values: Array) -> Array:
        """The limit as ε → 0 of values (levels, …), by Richardson extrapolation."""
        return np.tensordot(self._weights[0], values, 1)

    @cached_property
    def true_steps(self) -> TrueSteps:
        """The expansion at the start of each step."""
        return self._expansion_at(slice(0, -1))

    @cached_property
    def true_last_step(self) -> TrueSteps:
        """The expansion at the start of the last step."""
        return self._expansion_at(slice(-2, -1))

    def _expansion_at(self, steps: slice) -> TrueSteps:
        u = self.u[:, :, steps]
        t = np.broadcast_to(self.t[:, None, steps], u.shape[:-1]).ravel()
        return TrueSteps(self.case.canonical.expansion, t, u.reshape(len(t), -1))

    @cached_property
    def noise(self) -> list[Array]:
        """ξ, η and α, each with a row for each point of ``true_steps``."""
        parts = zip(*((level.noise.xi, level.noise.eta, level.noise.alpha) for level in self._levels), strict=True)
        return [np.reshape(part, (-1, *part[0].shape[2:])) for part in parts]

    def _by_each_rule(self, values: Array) -> Array:
        weights = np.array([level.weights for level in self._levels])
        return np.einsum("lwp,lpk->wlk", weights, values.reshape(*self.u.shape[:2], -1))

    def summed(self, condition: Condition, values: Array) -> Array:
        """Reduce values, given at the start of each step, to the (levels, k) numbers that the condition tests."""
        if condition.kind == "mean":
            return self._by_each_rule(values)[0]
        by_step = values.reshape(len(self.u), self.u.shape[2] - 1, -1)
        return by_step[:, -PERIOD:].mean(axis=1) if condition.kind == "path" else by_step.reshape(len(self.u), -1)

    def estimate(self, condition: Condition) -> DefectEstimate:
        """Extrapolate. The error is how far the limit moves without the largest or the smallest ε, plus rounding."""
        defects = {"mean": self._mean_defect, "v": self._v_defect}.get(condition.kind, self._path_defect)
        defect, terms, size = defects(condition)
        values = self.summed(condition, defect) / self.eps[:, None] ** condition.power
        limit, *others = self._weights @ values
        if condition.kind == "mean":
            others += list(self._weights[0] @ (self._by_each_rule(defect)[1:] / self.eps[:, None] ** condition.power))
        # Two states are rounded in each difference, and the levels round independently.
        rounding = 2 * self._unit_roundoff * np.linalg.norm(self._weights[0] * size / self.eps**condition.power)
        error = np.abs(others - limit).max(initial=0) + rounding
        terms = {name: self.limit(self.summed(condition, term)) for name, term in terms.items()}
        by_level = np.abs(values).max(axis=1, initial=0)
        return DefectEstimate(condition, self, limit, float(error), float(rounding), terms, by_level)

    @cached_property
    def _sizes(self) -> Array:
        """The largest entry of a state, at each level."""
        return np.abs(np.concatenate([self.X, self.u], axis=-1)).max(axis=(1, 2, 3))

    def _path_defect(self, condition: Condition) -> tuple[Array, dict[str, Array], Array]:
        defect, terms = np.diff(self.u, axis=2), {}
        for power in range(1, condition.power + 1):
            if power < 4:
                terms = self.true_steps.terms(power, *self.noise)
            else:  # Asked only without noise, where a step is its own mean.
                terms = self.true_steps.moment_terms(1, power, np.eye(defect.shape[-1]))
            defect = defect - self.eps[:, None, None, None] ** power * np.reshape(sum(terms.values()), defect.shape)
        return defect, terms, self._sizes

    def _v_defect(self, condition: Condition) -> tuple[Array, dict[str, Array], Array]:
        t = np.broadcast_to(self.t[:, None, 1:], self.u[:, :, 1:].shape[:-1]).ravel()
        true = self.case.canonical.v_at.many(t, self.u[:, :, 1:].reshape(len(t), -1))
        return self.v[:, :, 1:].reshape(true.shape) - true, {}, self._sizes

    def _mean_defect(self, condition: Condition) -> tuple[Array, dict[str, Array], Array]:
        """The last step's error in E z^degree, where z is u's move since the noise began, along some directions."""
        degree, eps, r = condition.degree, self.eps[:, None, None], self.u.shape[-1]
        directions = np.eye(r)
        if degree > 1 and r > 1:  # Mixed moments show along two more.
            directions = np.vstack([directions, np.cos(np.outer((1, 2.5), np.arange(1, r + 1))) / r**0.5])
        start, before, after = (self.u[:, :, n] @ directions.T for n in (-1 - self._active, -2, -1))
        z, step, defect = before - start, after - before, np.zeros_like(after)
        if self._is_recorded:
            # Each path reaches its last step in a state of its own, so the lower terms must go path by path.
            defect = self._path_defect(Condition(condition.power - 1, "path"))[0][:, :, -1] @ directions.T
            if degree == 1:
                means = self.true_last_step.moment_terms(1, condition.power, directions).values()
                defect = defect - sum(eps**condition.power * term.reshape(z.shape) for term in means)
            else:  # Asked only below ε⁴, where the true terms so far give the whole moment.
                defect = step**degree - (step - defect) ** degree
        else:
            for k in range(1, degree + 1):
                moment = sum(
                    eps**power * term.reshape(z.shape)
                    for power in range(2, condition.power + 1, 2)
                    for term in self.true_last_step.moment_terms(k, power, directions).values()
                )
                defect += math.comb(degree, k) * z ** (degree - k) * (step**k - moment)
        reach = np.abs(after - start).max(axis=(1, 2), initial=0)
        terms = self.true_last_step.moment_terms(degree, condition.power, directions)
        return defect, terms, self._sizes * degree * reach ** (degree - 1)
