"""Running a solver at one step size of an extrapolation: with chosen noise, or with the noise that it draws itself."""

import numpy as np

from refsdae._types import Array
from refsdae.checking.laws.law import BreachError, Solver, seed_of
from refsdae.checking.laws.recording import record
from refsdae.checking.laws.richardson import Level
from refsdae.checking.oracle.cubature import SPARE_NODES, UnitNoise, monomials, weights_at
from refsdae.checking.oracle.increments import Increments
from refsdae.checking.problems.local_case import LocalCase


def _checked(case: LocalCase, X: Array, h: float) -> Array:
    if not np.isfinite(X).all():
        text = f"The solver returned NaN or an infinity within {X.shape[1] - 1} steps of h = {h:.3g}."
        raise BreachError(text, raised=True)
    X[:, 0] = case.unit.x0
    return X


def level_with_given_noise(
    solver: Solver, case: LocalCase, noise: UnitNoise, weights: Array | None, span: float, count: int
) -> Level:
    """A run of ``count`` steps over [0, ``span``]. Its last steps have this noise, and those before have none."""
    T, steps = span * case.factor("time"), noise.xi.shape[1]
    whole, h = noise.after_rest(count - steps), T / count
    given = Increments(whole.xi * h**0.5, T, lambda: whole.eta * h**0.5, lambda: whole.alpha * h)
    X = _checked(case, solver(case.problem.until(T), given, check_start=False) / case.factor("state"), h)
    return Level(span, count, X[:, -steps - 1 :], noise, None if weights is None else weights[None])


def seeds_for_a_mean(m: int, degree: int) -> int:
    """Up to ε³ a mean is fitted by a polynomial in ξ and multiples of the areas; at ε⁴, by a polynomial in ξ and η."""
    return SPARE_NODES + (len(monomials(m, degree)) + m * (m + 1) // 2 if degree < 4 else len(monomials(2 * m, degree)))


def level_with_own_noise(solver: Solver, case: LocalCase, degree: int | None, span: float, count: int) -> Level:
    """One path; or enough paths for a mean up to ε^degree. Most solvers draw the same ξ from a seed at every h."""
    declared, m, h = solver.declaration, case.unit.m, span / count
    areas = ("H",) * (declared.strong_order > 0.5) + ("area",) * (
        "area" in declared.needs and not case.canonical.expansion.commutes
    )
    seeds = [seed_of(case.pattern) + k for k in range(seeds_for_a_mean(m, degree) if degree else 1)]
    X, drawn = record(solver, case.unit, span, count, seeds, areas)
    noise = UnitNoise(drawn.dW / h**0.5, drawn.H / h**0.5, drawn.area / h)
    X, weights = _checked(case, X + 0 * drawn.dW.sum(), h), None
    if degree:
        xi, eta = noise.xi[:, -1], noise.eta[:, -1]
        xi = xi[:, xi.any(axis=0)]  # With diagonal noise, an algebraic variable's channel is not seen.
        if degree < 4:
            weights = weights_at(xi, degree, np.hstack([eta, noise.alpha[:, -1, *np.triu_indices(m, 1)]]))
        else:
            weights = weights_at(np.hstack([xi, eta[:, eta.any(axis=0)] * 12**0.5]), degree, eta[:, :0])
    return Level(span, count, X, noise, weights)
