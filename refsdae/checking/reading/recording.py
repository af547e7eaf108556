"""Seeing the noise of a solver that draws its own, by rows added to its problem.

    dY_j = dW_j        dZ_j = Y_j dt        dV_jk = Y_j dW_k

Any consistent method integrates the first exactly, so Y gives the increments. Z and V give the areas that it used. A
solver for diagonal noise cannot take such rows. It solves dY = dW in a run of its own, with the same seed and sizes.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import permutations
from weakref import WeakKeyDictionary

import numpy as np

from refsdae._types import Array
from refsdae.checking.core.increments import Increments, wedge
from refsdae.checking.core.solver import Solver, UnseenNoiseError
from refsdae.checking.problems.disguise import variables, zeros
from refsdae.model.expressions.polynomial import polynomials
from refsdae.model.pencil import Pencil
from refsdae.model.polynomial_problem import PolynomialProblem

RECORDING_SCALE = 2.0**-6
"""Y is this multiple of W, so that a method that tames its noise leaves it nearly alone."""
_REPEATS: WeakKeyDictionary[Solver, bool] = WeakKeyDictionary()


def diagonal_problem(rank: int, d: int, rate: float, noise: Array, x0: float = 0) -> PolynomialProblem:
    """dx_i = rate·x_i dt + noise_i dW_i in the first ``rank`` variables, and 0 = x_i in the others."""
    is_differential = np.arange(d) < rank
    A, B = np.diag(is_differential * 1.0), np.diag(np.where(is_differential, rate, -1))
    return PolynomialProblem(A, B, zeros(d), np.diag(noise * is_differential), x0 * is_differential, validate=False)


@lru_cache(4)
def _with_rows(problem: PolynomialProblem, areas: tuple[str, ...]) -> PolynomialProblem:
    d, m = problem.d, problem.m
    pairs = list(permutations(range(m), 2)) if "area" in areas else []
    size = d + m * (1 + ("H" in areas)) + len(pairs)
    A, B, f, g = polynomials(np.eye(size)), zeros(size, size), zeros(size), zeros(size, m)
    A[:d, :d], B[:d, :d], f[:d], g[:d] = (field.entries for field in (problem.A, problem.B, problem.f, problem.g))
    g[d : d + m] = np.eye(m) * RECORDING_SCALE
    if "H" in areas:
        B[d + m : d + 2 * m, d : d + m] = np.eye(m)
    for row, (j, k) in enumerate(pairs, size - len(pairs)):
        g[row, k] = variables(size)[d + j]
    return PolynomialProblem(A, B, f, g, np.pad(problem.x0, (0, size - d)), validate=False)


def _increments(T: float, W: Array, integral: Array | None, iterated: Array | None) -> Increments:
    """From W, ∫W ds and ∫W_j dW_k on the grid. What was not recorded is 0."""
    dW, h = np.diff(W, axis=1), T / (W.shape[1] - 1)

    def H() -> Array:
        return 0 * dW if integral is None else np.diff(integral, axis=1) / h - W[:, :-1] - dW / 2

    def area() -> Array:
        if iterated is None:
            return wedge(dW, 0 * dW)
        return (np.diff(iterated - iterated.swapaxes(2, 3), axis=1) - wedge(W[:, :-1], dW)) / 2

    return Increments(dW, T, H, area)


def record(
    solver: Solver,
    problem: PolynomialProblem,
    T: float,
    steps: int,
    seeds: Sequence[int],
    areas: tuple[str, ...] = (),
    draw: Callable[[PolynomialProblem], Array] | None = None,
) -> tuple[Array, Increments]:
    """The solver's paths over [0, T], and the noise that it drew for them, with the ``areas`` named.

    ``draw`` gives the paths for a problem, if the solver is to get that at another scale.
    """
    d, m = problem.d, problem.m
    draw = draw or (lambda problem: solver.draw(problem.until(T), steps, seeds))
    if not solver.limits.allow("non-diagonal-noise"):
        if problem.g.is_zero:
            noise = _increments(T, np.zeros((len(seeds), steps + 1, m)), None, None)
        elif can_record(solver):
            noise = record_alone(solver, Pencil(problem).rank, m, T, steps, seeds, areas)
        else:
            raise UnseenNoiseError(
                "The solver's noise is diagonal and differs from one problem to the next, so it cannot be recorded. "
                "Let it take dW, or support non-diagonal noise, or claim no order above ½."
            )
        return draw(problem), noise
    X = draw(_with_rows(problem, areas))
    rows, iterated = X[..., d:] / RECORDING_SCALE, None
    if "area" in areas and m > 1:
        iterated = np.zeros((*X.shape[:2], m, m))
        iterated[..., ~np.eye(m, dtype=bool)] = rows[..., -m * (m - 1) :]
    return X[..., :d], _increments(T, rows[..., :m], rows[..., m : 2 * m] if "H" in areas else None, iterated)


def record_alone(
    solver: Solver, rank: int, m: int, T: float, steps: int, seeds: Sequence[int], areas: tuple[str, ...] = ()
) -> Increments:
    """The noise of a run of dY = dW. A second run, with a drift κY for a tiny κ, differs from it by κ ∫Y ds."""

    def run(rate: float) -> Array:
        return (
            solver.draw(diagonal_problem(rank, m, rate, np.full(m, RECORDING_SCALE)).until(T), steps, seeds)
            / RECORDING_SCALE
        )

    W, rate = run(0), solver.limits.precision.eps**0.5 / T
    return _increments(T, W, (run(rate) - W) / rate if "H" in areas else None, None)


def can_record(solver: Solver) -> bool:
    """With diagonal noise, a seed must give the same noise on two problems. It does not if the steps are adaptive."""
    if solver.limits.allow("non-diagonal-noise"):
        return True
    if solver not in _REPEATS:
        d, steps = 1 if solver.limits.is_scalar else 2, 128
        is_geometric = solver.limits.allow("multiplicative-noise")
        X = solver.draw(diagonal_problem(d, d, -1, variables(d) if is_geometric else np.ones(d), x0=1), steps, [1])[0]
        moves = np.diff(X, axis=0) / (X[:-1] if is_geometric else 1)
        dW = record_alone(solver, d, d, 1.0, steps, [1]).dW[0]
        _REPEATS[solver] = bool(np.sum(moves * dW) > 0.9 * np.linalg.norm(moves) * np.linalg.norm(dW))
    return _REPEATS[solver]
