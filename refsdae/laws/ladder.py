"""A ladder is the same few steps, asked of a solver again and again with h = ε² halved each time.

Each step's *defect* is the solver's step less the true expansion, taken from the solver's own previous state. If
defect/εᵏ tends to a limit other than 0, the term at εᵏ is wrong. ``docs/local-order.md`` explains the method.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from refsdae._types import Array
from refsdae.engines.increments import Increments
from refsdae.laws.law import BreachError, Solver
from refsdae.oracle.cubature import UnitNoise
from refsdae.oracle.taylor import TrueSteps
from refsdae.strategies.local_case import LocalCase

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
class Reading:
    """A condition's ``defect`` as ε → 0 and the ``error`` of that limit, with the true ``terms`` that it misses."""

    condition: Condition
    ladder: "Ladder"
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


def _weights(eps: Array) -> Array:
    """The polynomial through the values at these points has, at 0, the values' sum with these weights."""
    ratios = eps / (eps - eps[:, None] + np.diag(eps))
    return ratios.prod(axis=1)


class Ladder:
    """The solver's answers for one noise, at the end times ``spans`` with ``counts`` steps, in unit scale.

    Where a count exceeds the noise's steps, the run rests first. Only the steps with that noise are kept, so ``X``
    is (levels, paths, steps + 1, d). The last ``active`` of them are those whose mean the ``weights`` give.
    """

    def __init__(
        self,
        solver: Solver,
        case: LocalCase,
        noise: UnitNoise,
        spans: Array,
        counts: Array,
        weights: Array | None = None,
        active: int = 1,
        stage: int = 0,
    ) -> None:
        self.case, self.noise, self.stage, self._weights, self._active = case, noise, stage, weights, active
        self._unit_roundoff = solver.limits.precision.eps
        steps = noise.xi.shape[1]
        self.eps = np.sqrt(spans / counts)
        self.t = (counts[:, None] + np.arange(-steps, 1)) * (spans / counts)[:, None]
        self.X = np.array([self._ask(solver, *level)[:, -steps - 1 :] for level in zip(spans, counts, strict=True)])
        self.u, self.v = case.hidden.split(self.t[:, None], self.X)
        full = _weights(self.eps)
        self._to_zero = np.array([full, [0, *_weights(self.eps[1:])], [*_weights(self.eps[:-1]), 0]])

    def _ask(self, solver: Solver, span: float, count: int) -> Array:
        case, T = self.case, float(span) * self.case.factor("time")
        noise, h = self.noise.after_rest(count - self.noise.xi.shape[1]), T / count
        given = Increments(noise.xi * h**0.5, T, lambda: noise.eta * h**0.5, lambda: noise.alpha * h)
        X = solver(case.problem.until(T), given, check_start=False) / case.factor("state")
        if not np.isfinite(X).all():
            raise BreachError(
                f"The solver returned NaN or an infinity within {count} steps of h = {h:.3g}.", raised=True
            )
        X[:, 0] = case.unit.x0
        return X

    def limit(self, values: Array) -> Array:
        """The limit as ε → 0 of values (levels, …), by Richardson extrapolation."""
        return np.tensordot(self._to_zero[0], values, 1)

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
        return TrueSteps(self.case.hidden.expansion, t, u.reshape(len(t), -1))

    def at_each_step(self, noise: Array) -> Array:
        """Noise (paths, steps, …) with a row for each point of ``true_steps``."""
        return np.tile(noise.reshape(-1, *noise.shape[2:]), (len(self.eps), *[1] * (noise.ndim - 2)))

    def summed(self, condition: Condition, values: Array) -> Array:
        """What a condition looks at, (levels, k), of values with a row for each point of its expansion."""
        levels, paths = self.u.shape[:2]
        if condition.kind == "mean":
            assert self._weights is not None
            return np.einsum("p,lpk->lk", self._weights, values.reshape(levels, paths, -1))
        by_step = values.reshape(levels, self.u.shape[2] - 1, -1)
        return by_step[:, -PERIOD:].mean(axis=1) if condition.kind == "path" else by_step.reshape(levels, -1)

    def read(self, condition: Condition) -> Reading:
        """Extrapolate. The error is how far the limit moves without the largest or the smallest ε, plus rounding."""
        defects = {"mean": self._of_the_mean, "v": self._of_v}.get(condition.kind, self._of_the_path)
        defect, terms, size = defects(condition)
        values = self.summed(condition, defect) / self.eps[:, None] ** condition.power
        limit, *others = self._to_zero @ values
        # Two states are rounded in each difference, and the levels round independently.
        rounding = 2 * self._unit_roundoff * np.linalg.norm(self._to_zero[0] * size / self.eps**condition.power)
        error = np.abs(others - limit).max(initial=0) + rounding
        terms = {name: self.limit(self.summed(condition, term)) for name, term in terms.items()}
        by_level = np.abs(values).max(axis=1, initial=0)
        return Reading(condition, self, limit, float(error), float(rounding), terms, by_level)

    @cached_property
    def _sizes(self) -> Array:
        """The largest entry of a state, at each level."""
        return np.abs(np.concatenate([self.X, self.u], axis=-1)).max(axis=(1, 2, 3))

    def _of_the_path(self, condition: Condition) -> tuple[Array, dict[str, Array], Array]:
        defect, terms = np.diff(self.u, axis=2), {}
        noise = [self.at_each_step(part) for part in (self.noise.xi, self.noise.eta, self.noise.alpha)]
        for power in range(1, condition.power + 1):
            if power < 4:
                terms = self.true_steps.terms(power, *noise)
            else:  # Asked only without noise, where a step is its own mean.
                terms = self.true_steps.moment_terms(1, power, np.eye(defect.shape[-1]))
            defect = defect - self.eps[:, None, None, None] ** power * np.reshape(sum(terms.values()), defect.shape)
        return defect, terms, self._sizes

    def _of_v(self, condition: Condition) -> tuple[Array, dict[str, Array], Array]:
        t = np.broadcast_to(self.t[:, None, 1:], self.u[:, :, 1:].shape[:-1]).ravel()
        true = self.case.hidden.v_at.many(t, self.u[:, :, 1:].reshape(len(t), -1))
        return self.v[:, :, 1:].reshape(true.shape) - true, {}, self._sizes

    def _of_the_mean(self, condition: Condition) -> tuple[Array, dict[str, Array], Array]:
        """The last step's error in E z^degree, where z is u's move since the noise began, along some directions."""
        degree, eps, r = condition.degree, self.eps[:, None, None], self.u.shape[-1]
        directions = np.eye(r)
        if degree > 1 and r > 1:  # Mixed moments show along two more.
            directions = np.vstack([directions, np.cos(np.outer((1, 2.5), np.arange(1, r + 1))) / r**0.5])
        start, before, after = (self.u[:, :, n] @ directions.T for n in (-1 - self._active, -2, -1))
        z, step, defect = before - start, after - before, np.zeros_like(after)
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
