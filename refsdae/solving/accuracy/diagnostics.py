"""What a few states of a run say about it: the constraint's residual, the load on the taming, and the fast modes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from refsdae._numbers import EPS, row_norms
from refsdae._types import Array
from refsdae.model.pencil import RANK_TOLERANCE, Pencil, pencils_at
from refsdae.model.problem import Problem
from refsdae.solving.accuracy.modes import FastModes, fast_modes


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """The states X (k, paths, d) at the times t (k,), where the steps are h (k,) long."""

    problem: Problem
    t: Array
    h: Array
    X: Array

    @cached_property
    def _drift(self) -> tuple[Array, Array]:
        """At each state: f, and the scale of the rounding error of Bx + f."""
        f, shape = self.problem.f, self.X.shape
        t, X = np.repeat(self.t, shape[1]), self.X.reshape(-1, shape[2])
        linear = [np.abs(states) @ np.abs(self.problem.B(time)).T for time, states in zip(self.t, self.X, strict=True)]
        return f.many(t, X).reshape(shape), np.nan_to_num(f.jitter(t, X), posinf=0).reshape(shape) + linear

    def _slopes(self, every: slice = slice(None)) -> Iterator[Array]:
        """The Jacobians of Bx + f at each of these times, (paths, d, d). They are made a few megabytes at a time."""
        t, X, (_, paths, d) = self.t[every], self.X[every], self.X.shape
        for first in range(0, len(t), count := 1 + 2**18 // (paths * d * d)):
            times, states = t[first : first + count], X[first : first + count].reshape(-1, d)
            J = np.nan_to_num(self.problem.f.jacobian(np.repeat(times, paths), states), posinf=0, neginf=0)
            yield from J.reshape(-1, paths, d, d) + self.problem.B.many(times)[:, None]

    @cached_property
    def _spill(self) -> Array:
        """What pivoting may spill from the largest variable into each algebraic one, such as a boundary value of 0."""
        pencil = Pencil(self.problem)
        largest = np.nanmax(np.abs(self.X) / pencil.units, initial=0)
        return np.where(pencil.A.any(axis=0), 0.0, RANK_TOLERANCE * largest * pencil.units)

    def load(self) -> Array:
        """h‖f‖, (k, paths). Taming removes the share load/(1 + load) of f."""
        return self.h[:, None] * row_norms(self._drift[0])

    def residual(self, skipped: Array) -> float:
        """The most by which a constraint is missed, over its largest term along the path; the RMS over the paths."""
        misses, terms = [], []
        for at, X, J, f, size in zip(
            pencils_at(self.problem, self.t), self.X, self._slopes(), *self._drift, strict=True
        ):
            miss = np.abs((X @ at.B.T + f) @ at.W.T)
            rounding = 64 * EPS * size @ np.abs(at.W.T) + np.abs(at.W @ J) @ self._spill
            misses.append(np.where(miss <= rounding, 0.0, miss))
            terms.append(np.maximum(np.abs(at.W @ J * X[:, None]).max(axis=2), miss))
        if len({miss.shape for miss in misses}) > 1:  # The rank of A changes.
            return np.nan
        worst, largest = np.where(skipped[..., None], 0.0, misses).max(axis=0), np.max(terms, axis=0)
        return float(np.sqrt(np.mean(np.where(worst == 0, 0.0, worst / largest).max(axis=1, initial=0) ** 2)))

    def rounding(self) -> Array:
        """How far rounding may move each variable in one step, (d,): |(A − hJ)⁻¹| times the rounding of the terms."""
        every = slice(None, None, 1 + self.X.size * self.problem.d // 2**20)  # Each inverse costs d³.
        J, size, X = np.array(list(self._slopes(every))), self._drift[1][every], self.X[every]
        A, h = self.problem.A.many(self.t[every]), self.h[every, None, None]
        S, terms = A[:, None] - h[..., None] * J, np.abs(X) @ np.abs(A).swapaxes(1, 2) + h * size
        usable = np.isfinite(np.linalg.slogdet(S).logabsdet) & np.isfinite(terms).all(axis=2)
        moves = (np.abs(np.linalg.inv(S[usable])) @ terms[usable][..., None])[..., 0]
        # The median, since a step that is all but singular would excuse any error.
        return self._spill + (8 * EPS * np.median(moves, axis=0) if len(moves) else 0)

    def fast_modes(self) -> FastModes:
        """Those of the first path."""
        every = slice(None, None, 1 + len(self.t) // 32)
        t, X, slopes = self.t[every], self.X[every, 0], (J[0] for J in self._slopes(every))
        return fast_modes(self.problem, zip(pencils_at(self.problem, t), t, self.h[every], X, slopes, strict=True))
