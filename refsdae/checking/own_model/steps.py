"""One step of a code at ever smaller h = ε², with the same noise, and the limits that this gives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from refsdae._types import Array
from refsdae.checking.laws.law import BreachError
from refsdae.checking.laws.richardson import lagrange_weights
from refsdae.checking.oracle.cubature import SPARE_NODES, monomials, three_point, weights_at
from refsdae.checking.own_model.code import Code

DEPTHS = (8, 12, 16, 22)
"""How many step sizes are taken, each half the last. More follow only while a limit is not sharp."""
_FEWEST = 6
_SIGNIFICANT = 12
"""As for the local laws: this admits a term in a fractional power of ε."""


@dataclass(frozen=True, eq=False)
class Limit:
    """Each entry's ``value`` as h → 0, and its ``error``."""

    value: Array
    error: Array


def extrapolated(eps: Array, values: Array, rounding: Array, scale: Array) -> Limit:
    """Richardson's limit of values (levels, …), from the few successive levels that give the smallest error.

    A symmetric rule leaves a series in h, so both that and one in ε are tried. The error is how far the limit moves
    without the first or the last of those levels, or from one or two levels further on. It thus holds any digits that
    the code loses. A limit that smaller steps clearly contradict is not taken, since a branch may end in between.
    """
    starts, limits, errors = [], [], []
    for power, width in ((2, 4), (1, 6), (1, 4)):

        def limit(first: int, last: int, power: int = power) -> Array:
            return np.tensordot(lagrange_weights(eps[first:last] ** power), values[first:last], 1)

        found = [limit(k, k + width) for k in range(len(eps) - width + 1)]
        for k, value in enumerate(found[:-2]):
            others = np.array([limit(k + 1, k + width), limit(k, k + width - 1), *found[k + 1 : k + 3]])
            weights = lagrange_weights(eps[k : k + width] ** power)
            errors.append(
                np.abs(others - value).max(axis=0) + np.sqrt(np.tensordot(weights**2, rounding[k : k + width] ** 2, 1))
            )
            starts.append(k)
            limits.append(value)
    L, E = np.array(limits), np.nan_to_num(errors, nan=np.inf, posinf=np.inf)
    is_later = np.greater.outer(starts, starts).T.reshape(len(L), len(L), *[1] * (L.ndim - 1))
    clashes = is_later & (1e-3 * scale > E) & (np.abs(L[:, None] - L) > _SIGNIFICANT * (E[:, None] + E))
    best = np.argmin(np.where(clashes.any(axis=1), np.inf, E), axis=0)[None]
    return Limit(np.take_along_axis(L, best, 0)[0], np.take_along_axis(E, best, 0)[0])


class Steps:
    """The step from some samples of the noise: ``moves`` (levels, samples, returned variables) at the sizes ``eps``.

    Means are exact for polynomials in the noise up to ``degree``. If the noise is chosen, the samples are the ``nodes``
    of a cubature rule; for degree 2, at this ``radius``. Otherwise they are seeds, and the rule is fitted to them.
    """

    def __init__(self, code: Code, degree: int = 2, radius: float = 3**0.5, *, by_seed: bool = False) -> None:
        self.code, self.point, self.degree, self.nodes = code, code.point, degree, None
        if not by_seed and (layout := code.layout):
            self.nodes, self._weights = (
                three_point(layout.count, degree + 1) if degree > 2 else _on_axes(layout.count, radius)
            )
        self._seeds = range(1, 1 + SPARE_NODES + 2 * len(monomials(min(code.case.problem.m, 8), degree)))
        self.eps, self.moves, self._tried, self.is_cut = np.empty(0), np.empty(0), 0, False
        self._levels: list[tuple[float, Array]] = []

    def deepen(self, depth: int) -> bool:
        """Take this many step sizes. Returns whether there are new ones, and enough.

        Steps may be too long for a code, or too short. It fails only if it can take none.
        """
        had, failure = len(self._levels), None
        while self._tried < depth and not self.is_cut:
            problem = self.code.case.lasting(self.point.largest_step * 0.5**self._tried)
            self._tried += 1
            try:
                if self.nodes is None:
                    X = self.code.with_seeds(problem, 1, self._seeds)
                else:
                    X = self.code.with_normals(problem, self.nodes[:, None])
                if not np.isfinite(X).all():
                    raise BreachError(
                        f"The code returned NaN or an infinity in a step of {problem.duration:.3g}.", raised=True
                    )
                self._levels.append((problem.duration**0.5, X[:, 1] - self.point.x))
            except BreachError as breach:
                if not breach.gave_up:
                    raise
                failure, self.is_cut = breach, bool(self._levels)
        if failure and not self._levels:
            self.code.require_steps_of(self.point.largest_step, failure)
            raise failure
        if failure and self.is_cut:
            self.code.solver.note(
                "The code raises, or gives NaN, at some very small steps. Only larger ones were read."
            )
        self.eps, self.moves = (np.array(part) for part in zip(*self._levels, strict=True))
        for name in ("slopes", "rules"):
            vars(self).pop(name, None)
        return len(self._levels) > max(had, _FEWEST - 1)

    @property
    def _rounding(self) -> Array:
        """Of a move of each variable, (levels, 1, returned)."""
        sizes = np.abs(self.point.x) + np.abs(self.moves).max(axis=1, keepdims=True)
        return 2 * self.code.solver.limits.precision.eps * sizes

    def _over(self, values: Array, power: int) -> Array:
        return values / self.eps.reshape(-1, *[1] * (values.ndim - 1)) ** power

    def jumps(self, scale: Array) -> Limit:
        """Each sample's move of each variable, as h → 0."""
        return extrapolated(self.eps, self.moves, self._rounding, scale)

    def each(self, power: int, scale: Array, lower: Sequence[Array] = ()) -> Limit:
        """Each sample's term in ε^power of each part, given the ``lower`` terms, from that in ε on."""
        parts = self.point.parts
        values = self.moves @ parts.T - sum(term * self.eps[:, None, None] ** k for k, term in enumerate(lower, 1))
        return extrapolated(
            self.eps, self._over(values, power), self._over(self._rounding @ np.abs(parts.T), power), scale
        )

    @cached_property
    def slopes(self) -> Limit:
        """Each sample's term in ε, (samples, q)."""
        return self.each(1, self.point.noise_scale)

    @property
    def xi(self) -> Array:
        """The increments over √h that those terms show, in the point's ``channels``."""
        return self.slopes.value @ self.point.to_channels.T

    @cached_property
    def rules(self) -> Array:
        """Weights (k, samples). The first are used, and any others tell their error."""
        if self.nodes is not None:
            return self._weights[None]
        is_known = np.isfinite(self.xi).all() and len(self.xi) > SPARE_NODES + len(
            monomials(self.xi.shape[1], self.degree)
        )
        return weights_at(self.xi, self.degree, self.xi[:, :0]) if is_known else np.full((1, len(self.xi)), math.nan)

    def moment(self, factors: list[Array], power: int, scale: Array, lower: Sequence[Array] = ()) -> Limit:
        """The term in ε^power of the mean of a product, given its ``lower`` terms in ε² and ε⁴.

        Each of the ``factors`` is a matrix (k, q), whose rows are applied to the parts' moves.
        """
        rows = [factor @ self.point.parts for factor in factors]
        moves, roundings = [self.moves @ row.T for row in rows], [self._rounding @ np.abs(row.T) for row in rows]
        sizes = [np.abs(move) for move in moves]
        rounding = sum(
            np.prod([*sizes[:k], *sizes[k + 1 :], own + 0 * sizes[k]], axis=0) for k, own in enumerate(roundings)
        )
        means = np.einsum("rs,lsk->lrk", self.rules, np.prod(moves, axis=0))
        means -= sum(term * self.eps[:, None, None] ** (2 * k) for k, term in enumerate(lower, 1))
        rounding = np.sqrt(np.einsum("rs,lsk->lrk", self.rules**2, np.square(rounding)))
        found = extrapolated(self.eps, self._over(means, power), self._over(rounding, power), scale)
        error = found.error[0] + np.abs(found.value - found.value[0]).max(axis=0)
        return Limit(found.value[0], np.nan_to_num(error, nan=np.inf, posinf=np.inf))


def _on_axes(count: int, radius: float) -> tuple[Array, Array]:
    """A rule of degree 3 for so many normal numbers."""
    nodes = radius * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
    return nodes, np.append(1 - count / radius**2, np.full(2 * count, 0.5 / radius**2))
