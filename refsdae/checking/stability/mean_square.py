"""How E u² grows in a solver's steps on du = λu dt + μu dW, with no sampling."""

import math
from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermegauss, hermevander

from refsdae._types import Array
from refsdae.checking.core.increments import Increments
from refsdae.checking.reading.recording import record
from refsdae.checking.stability.growth import FLOOR, START, START_UP, Growth, LinearCase

_NODES = 12
_DEGREE = 3
"""Of a multistep method's step, as a polynomial in ξ = ΔW/√h. Order 1½ has ξ³."""
_RUNS, _STEPS = 8, 9


def _run(case: LinearCase, xi: Array, eta: Array | None = None) -> Array:
    """u over its start, (paths, steps + 1). Only the first noise acts."""
    problem, root = case.starting(START).until(xi.shape[1] * case.h), case.h**0.5
    dW, H = (np.eye(problem.m)[0] * root * values[..., None] for values in (xi, 0 * xi if eta is None else eta))
    noise = Increments(dW, problem.T, lambda: H, lambda: np.zeros((*dW.shape, problem.m)))
    return _differential(case, case.solver(problem, noise, check_start=False))


def _differential(case: LinearCase, X: Array) -> Array:
    row = case.coordinates[0].real
    return X @ row / (case.starting(START).x0 @ row)


def _rule(nodes: int) -> tuple[Array, Array]:
    xi, weights = hermegauss(nodes)
    return xi, weights / weights.sum()


def _by_quadrature(case: LinearCase, nodes: int) -> tuple[float, bool]:
    """E R² for the factor R(ξ) of a first step; and whether later steps have the same factor."""
    (xi, first), (eta, second) = _rule(nodes), _rule(3 if "H" in case.solver.declaration.needs else 1)
    xi, eta = np.array(list(product(xi, eta / 12**0.5))).T
    R, weights = _run(case, xi[:, None], eta[:, None])[:, 1], np.outer(first, second).ravel()
    some = np.argsort(-weights, kind="stable")[np.array([0, 2, 1, 3, 0, 1]) % len(R)]
    u = _run(case, xi[None, some], eta[None, some])[0]
    misses = np.abs(u[1:] - R[some] * u[:-1]) - (1e-6 + case.rounding * (1 + np.abs(R[some]))) * np.abs(u[:-1])
    is_at_rest = (u[1:] == u[:-1]) & (START * misses < FLOOR)  # An iteration may accept its first guess.
    return float(np.nan_to_num(weights @ R**2, nan=np.inf)), bool(
        ((misses <= 1e-9) | is_at_rest).all() or not np.isfinite(R).all()
    )


def _by_regression(case: LinearCase) -> float | None:
    """For a step u_{n+1} = Σ_j R_j(ξ_{n−j}) u_{n−j}, with polynomials R_j that are fitted to a few runs.

    The state s = (u_n, what earlier steps have left for later ones) then obeys s ↦ M(ξ) s. Its second moments are
    multiplied by E M ⊗ M in each step.
    """
    if case.solver.declaration.own_noise:
        X, noise = record(case.solver, case.starting(START), _STEPS * case.h, _STEPS, range(1, _RUNS + 1))
        u, xi = _differential(case, X), noise.dW[..., 0] / case.h**0.5
    else:
        u = _run(case, xi := np.random.default_rng(0).standard_normal((_RUNS, _STEPS)))
    if not np.isfinite(u).all():
        return math.inf
    terms = hermevander(xi, _DEGREE) * u[:, :-1, None]
    for back in range(1, START_UP):
        rows = np.concatenate(
            [terms[:, START_UP - j : _STEPS - j] for j in range(back)] + [u[:, START_UP + 1 :, None]], 2
        )
        rows = rows.reshape(-1, rows.shape[2])
        rows = rows[(norms := np.abs(rows[:, : -1 : _DEGREE + 1]).max(axis=1)) > 0] / norms[norms > 0, None]
        fit = np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=1e-12)[0]
        if len(rows) > 2 * len(fit) and np.abs(rows[:, :-1] @ fit - rows[:, -1]).max() <= 1e-9 + 8 * case.rounding:
            nodes, weights = _rule(_DEGREE + 1)
            M = np.tile(np.eye(back, k=1), (len(nodes), 1, 1))
            M[:, :, 0] = hermevander(nodes, _DEGREE) @ fit.reshape(back, -1).T
            return float(
                np.abs(np.linalg.eigvals(sum(w * np.kron(m, m) for w, m in zip(weights, M, strict=True)))).max()
            )
    return None


def mean_square_growth(case: LinearCase) -> Growth | None:
    """None if the steps are neither of one step, nor a polynomial of several."""
    allowed, declared = 1 + 1e-6 + 16 * case.rounding, case.solver.declaration
    if not case.noise:
        growth = case.growth()
        return Growth(growth.factor**2, growth.allowed**2, growth.held)
    if not declared.own_noise:
        factor, is_one_step = _by_quadrature(case, _NODES)
        if not declared.strong_order:  # It may round ξ to ±1, or to 0 and ±√3. Only the rule of those values is exact.
            factor = min(factor, *(_by_quadrature(case, nodes)[0] for nodes in (2, 3)))
        if is_one_step and (factor <= allowed or not declared.strong_order or factor == math.inf):
            return Growth(factor, allowed)
        if is_one_step:  # If R is no polynomial, the rule has an error.
            finer = _by_quadrature(case, 2 * _NODES)[0]
            return (
                Growth(finer, allowed)
                if min(factor, finer) - abs(finer - factor) > allowed or finer > 2 * factor
                else None
            )
    fitted = _by_regression(case)
    return None if fitted is None else Growth(fitted, allowed)
