"""The model's drift and noise at the states that a code's runs have reached."""

from collections.abc import Iterator

import numpy as np

from refsdae._types import Array
from refsdae.checking.own_model.point import Point
from refsdae.checking.reading.expansion import TrueSteps
from refsdae.model.constraint import project
from refsdae.model.pencil import Pencil


def _by_time(point: Point, t: Array, *, is_timed: bool) -> Iterator[tuple[Pencil, Array]]:
    """The rows that share a pencil, and that pencil."""
    problem = point.case.problem
    if not is_timed:
        yield Pencil(problem), np.arange(len(t))
        return
    for time in np.unique(t):
        yield Pencil(problem, float(time)), np.flatnonzero(t == time)


def whole_states(point: Point, t: Array, X: Array) -> Array:
    """The states (n, d) for the returned variables X (n, returned) at the times t (n,), put on the constraint.

    A variable that is not returned keeps its value at the ``point``. That is right in the limit, for a short run.
    """
    problem, model = point.case.problem, point.case.model
    states = np.tile(point.case.x, (len(X), 1))
    states[:, model.returns] = X
    if len(point.all_parts) < problem.d:
        for pencil, rows in _by_time(point, t, is_timed=model.is_timed):
            moved, is_solved = project(problem, pencil, float(t[rows[0]]), states[rows])
            states[rows] = np.where(is_solved[:, None], moved, np.nan)
    return states


def drift_and_noise(point: Point, t: Array, states: Array) -> tuple[Array, Array]:
    """a (n, q) and b (n, q, m) of the point's parts."""
    problem = point.case.problem
    linear = np.einsum("nij,nj->ni", problem.B.many(t), states)
    pushes = np.concatenate([(linear + problem.f.many(t, states))[..., None], problem.g.many(t, states)], axis=2)
    terms = np.empty((len(t), len(point.rows), pushes.shape[2]))
    for pencil, rows in _by_time(point, t, is_timed=problem.A.varies):
        terms[rows] = point.rows @ pencil.A_minus @ pushes[rows]
    return terms[..., 0], terms[..., 1:]


def true_steps(point: Point, t: Array, X: Array) -> TrueSteps:
    """The drift and the noise are exact. Higher terms come from the expansion at the point, which X must be near."""
    states = whole_states(point, t, X)
    exact = dict(zip("ab", drift_and_noise(point, t, states), strict=True))

    def evaluate(name: str) -> Array:
        if name in exact:
            return exact[name]
        assert point.expansion
        return point.expansion.field(name, t - point.case.t, (states - point.case.x) @ point.all_parts.T)

    return TrueSteps(evaluate)
