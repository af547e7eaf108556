"""The quantities whose rates the statistical laws measure. Each gives (samples, levels) from the finest dW."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from refsdae._numbers import row_norms
from refsdae._types import Array
from refsdae.checking.core.increments import Increments
from refsdae.checking.core.solver import Solver, seed_of
from refsdae.checking.reading.recording import record
from refsdae.model.pencil import pencils_at
from refsdae.model.polynomial_problem import PolynomialProblem
from refsdae.model.problem import Problem
from refsdae.schemes.dual import dual_path
from refsdae.solving.dense import interpolate
from refsdae.solving.paths.brownian import coarsen

Measure: TypeAlias = Callable[[Solver, tuple[int, ...], Array], Array]
Norm: TypeAlias = Literal["fixed times", "end", "sup", "sup of u"]

POWERS = (2, 4, 8)
_TIMES = 16
"""How many fixed times a quantity is taken at; errors use every second one. Every level's grid holds them."""


def _runs(solver: Solver, problem: Problem, steps: tuple[int, ...], dW: Array) -> list[Array]:
    """The solver's paths at each number of steps, all on the same Brownian paths."""
    finest = Increments(dW[: 1 if problem.g.is_zero else None], problem.T)  # Without noise, one path stands for all.
    return [np.resize(solver(problem, finest.on_grid(N)), (len(dW), N + 1, problem.d)) for N in steps]


def _every(X: Array, N: int) -> Array:
    """The states at T/N, 2T/N, …, T."""
    stride = (X.shape[1] - 1) // N
    return X[:, stride::stride]


def _size(problem: Problem, X: Array, truth: Array, norm: Norm) -> Array:
    """Each path's distance from a path on the same or a finer grid."""
    N = {"fixed times": _TIMES // 2, "end": 1}.get(norm, X.shape[1] - 1)
    error = _every(X, N) - _every(truth, N)
    if norm == "sup of u":  # ‖Ae‖ and ‖Pe‖ bound each other, by constants that do not depend on h.
        error = np.einsum("nij,pnj->pni", problem.A.many(np.arange(1, N + 1) * (problem.T / N)), error)
    if norm == "fixed times":
        # All norms of these few errors give the same order. Their changes are nearly independent, where the
        # errors themselves are not, so this norm varies far less from path to path.
        return np.sqrt(np.mean(row_norms(np.diff(error, axis=1, prepend=0)) ** 2, axis=1))
    return row_norms(error).max(axis=1)


def error_against(
    problem: Problem, solution: Callable[[Array], Array], norm: Norm, *, inexact: bool = False
) -> Measure:
    """The error against a closed form.

    If that is ``inexact``, its own error is the same at every level, and would look like a solver's that stalls. So an
    error within twice the change of the closed form, on a grid half as fine, counts as 0.
    """

    def measure(solver: Solver, steps: tuple[int, ...], dW: Array) -> Array:
        truth = solution(dW)
        errors = np.transpose([_size(problem, X, truth, norm) for X in _runs(solver, problem, steps, dW)])
        doubt = _size(problem, solution(coarsen(dW, 2)), truth, norm)[:, None] if inexact else 0
        return np.where(errors < 2 * doubt, 0, errors)

    return measure


def error_on_own_noise(problem: PolynomialProblem, solution: Callable[[Array], Array]) -> Measure:
    """The same at fixed times, for the noise that the solver drew. dW stands only for the seeds."""

    def measure(solver: Solver, steps: tuple[int, ...], dW: Array) -> Array:
        runs = [record(solver, problem, problem.T, N, [seed_of(path) for path in dW]) for N in steps]
        return np.transpose([_size(problem, X, solution(noise.dW), "fixed times") for X, noise in runs])

    return measure


def error_by_refinement(problem: Problem, norm: Norm) -> Measure:
    """The gap between each level and the next. It falls at the rate of the error, with no bias from a reference."""

    def measure(solver: Solver, steps: tuple[int, ...], dW: Array) -> Array:
        runs = _runs(solver, problem, (*steps, dW.shape[1]), dW)
        return np.transpose([_size(problem, runs[k], runs[k + 1], norm) for k in range(len(steps))])

    return measure


def gap_from_dual(problem: Problem) -> Measure:
    """The distance from the dual form on the same grid."""

    def measure(solver: Solver, steps: tuple[int, ...], dW: Array) -> Array:
        duals = []
        for N in steps:
            pencils = list(pencils_at(problem, problem.t0 + np.arange(N) * (problem.duration / N)))
            duals.append(np.array([dual_path(problem, path, pencils) for path in coarsen(dW, dW.shape[1] // N)]))
        runs = _runs(solver, problem, steps, dW)
        return np.transpose([_size(problem, X, dual, "fixed times") for X, dual in zip(runs, duals, strict=True)])

    return measure


def constraint_residual(problem: Problem) -> Measure:
    """‖R(BX + f)‖, as an RMS over fixed times."""
    times = np.arange(1, _TIMES + 1) * (problem.T / _TIMES)
    pencils = list(pencils_at(problem, times))

    def size(X: Array) -> Array:
        states = _every(X, _TIMES).transpose(1, 0, 2)
        residuals = [
            (x @ at.B.T + problem.f.many(t, x)) @ at.R for t, at, x in zip(times, pencils, states, strict=True)
        ]
        return np.sqrt(np.mean(row_norms(np.array(residuals)) ** 2, axis=0))

    return lambda solver, steps, dW: np.transpose([size(X) for X in _runs(solver, problem, steps, dW)])


def moments(problem: Problem, batch: int) -> Measure:
    """For each batch of paths, 1 + max over n of the Lᵖ norm of X, f or g: whichever of the nine grows fastest."""

    def norms(X: Array) -> Array:
        t = np.tile(np.linspace(0, problem.T, X.shape[1]), len(X))
        x = X.reshape(-1, problem.d)
        sizes = (row_norms(x), row_norms(problem.f.many(t, x)), row_norms(problem.g.many(t, x).reshape(len(x), -1)))
        batches = np.reshape(sizes, (3, -1, batch, X.shape[1]))
        return 1 + np.concatenate([np.mean(batches**p, axis=2).max(axis=2) ** (1 / p) for p in POWERS])

    def measure(solver: Solver, steps: tuple[int, ...], dW: Array) -> Array:
        values = np.stack([norms(X) for X in _runs(solver, problem, steps, dW)], axis=-1)  # (9, batches, levels)
        growth = np.where(np.isfinite(values).all(axis=-1), values[..., -1] / values[..., 0], np.inf)
        return values[np.argmax(growth, axis=0), np.arange(values.shape[1])]

    return measure


def interpolant_increment(problem: Problem, p: int) -> Measure:
    """The Lᵖ mean, over the steps that start at fixed times, of the interpolant's move in half a step."""

    def size(solver: Solver, N: int, dW: Array) -> Array:
        grid, n = coarsen(dW, dW.shape[1] // N), np.arange(_TIMES) * (N // _TIMES)
        X, W = solver(problem, grid), np.cumsum(coarsen(dW, dW.shape[1] // (2 * N)), axis=1)[:, 2 * n]
        moves = row_norms(interpolate(problem, X, grid, (n + 0.5) * (problem.T / N), W) - X[:, n])
        return np.mean(moves**p, axis=1) ** (1 / p)

    return lambda solver, steps, dW: np.transpose([size(solver, N, dW) for N in steps])
