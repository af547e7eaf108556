"""Running a solver at one step size of an extrapolation: with chosen noise, or with the noise that it draws itself."""

from collections.abc import Sequence

import numpy as np

from refsdae._types import Array
from refsdae.checking.laws.law import BreachError, Solver, seed_of
from refsdae.checking.laws.recording import record
from refsdae.checking.laws.richardson import Level
from refsdae.checking.oracle.cubature import SPARE_NODES, UnitNoise, monomials, weights_at
from refsdae.checking.oracle.increments import Increments
from refsdae.checking.problems.local_case import LocalCase


def require_finite(case: LocalCase, X: Array, h: float) -> Array:
    """The paths, which must be finite."""
    if not (is_finite := np.isfinite(X).all(axis=(0, 2))).all():
        text = f"The solver returned NaN or an infinity after step {np.argmin(is_finite)} of h = {h:.3g}."
        raise BreachError(text, raised=True)
    X[:, 0] = case.unit.x0
    return X


def run_with_given_noise(solver: Solver, case: LocalCase, noise: Increments) -> Array:
    """The solver's paths on the stretched problem. They and the noise are at unit scale."""
    time = case.factor("time")
    given = Increments(noise.dW * time**0.5, noise.T * time, lambda: noise.H * time**0.5, lambda: noise.area * time)
    X = solver(case.problem.until(given.T), given, check_start=False) / case.factor("state")
    return require_finite(case, X, given.T / noise.dW.shape[1])


def run_with_own_noise(
    solver: Solver, case: LocalCase, span: float, count: int, seeds: Sequence[int], areas: tuple[str, ...]
) -> tuple[Array, Increments]:
    """The same, with the noise that the solver drew."""
    X, drawn = record(solver, case.unit, span, count, seeds, areas, case)
    X[:, 1:] += 0 * drawn.dW.sum(axis=2, keepdims=True)  # NaN in the recorded rows is NaN in the path.
    return require_finite(case, X, span * case.factor("time") / count), drawn


def areas_to_record(solver: Solver, case: LocalCase) -> tuple[str, ...]:
    """Those that the declared order depends on."""
    has_area = "area" in solver.declaration.needs and not case.canonical.expansion.commutes
    return ("H",) * (solver.declaration.strong_order > 0.5) + ("area",) * has_area


def level_with_given_noise(
    solver: Solver, case: LocalCase, noise: UnitNoise, weights: Array | None, span: float, count: int
) -> Level:
    """A run of ``count`` steps over [0, ``span``]. Its last steps have this noise, and those before have none."""
    steps, h = noise.xi.shape[1], span / count
    whole = noise.after_rest(count - steps)
    # A weak method may keep only the sign of each increment. A long rest of zeros would push it one way, to √N.
    tremor = 2.0**-60 * (-1.0) ** np.arange(count)[:, None] * (case.late and weights is not None)
    given = Increments((whole.xi + tremor) * h**0.5, span, lambda: whole.eta * h**0.5, lambda: whole.alpha * h)
    X = run_with_given_noise(solver, case, given)
    return Level(span, count, X[:, -steps - 1 :], noise, None if weights is None else weights[None])


def seeds_for_a_mean(m: int, degree: int) -> int:
    """Up to ε³ a mean is fitted by a polynomial in ξ and multiples of the areas; at ε⁴, by a polynomial in ξ and η."""
    return SPARE_NODES + (len(monomials(m, degree)) + m * (m + 1) // 2 if degree < 4 else len(monomials(2 * m, degree)))


def level_with_own_noise(
    solver: Solver, case: LocalCase, degree: int | None, steps: int, span: float, count: int
) -> Level:
    """The last ``steps`` of one path; or of enough paths for a mean up to ε^degree.

    Most solvers draw the same ξ from a seed at every h.
    """
    m, h = case.unit.m, span / count
    seeds = [seed_of(case.pattern) + k for k in range(seeds_for_a_mean(m, degree) if degree else 1)]
    X, drawn = run_with_own_noise(solver, case, span, count, seeds, areas_to_record(solver, case))
    noise = UnitNoise(drawn.dW[:, -steps:] / h**0.5, drawn.H[:, -steps:] / h**0.5, drawn.area[:, -steps:] / h)
    X, weights = X[:, -steps - 1 :], None
    if degree:
        xi, eta = noise.xi[:, -1], noise.eta[:, -1]
        xi = xi[:, xi.any(axis=0)]  # With diagonal noise, an algebraic variable's channel is not seen.
        if degree < 4:
            weights = weights_at(xi, degree, np.hstack([eta, noise.alpha[:, -1, *np.triu_indices(m, 1)]]))
        else:
            weights = weights_at(np.hstack([xi, eta[:, eta.any(axis=0)] * 12**0.5]), degree, eta[:, :0])
    return Level(span, count, X, noise, weights)
