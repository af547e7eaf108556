"""What a failed law of stability says of a solver, from its limits on plain test equations."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from refsdae.checking.core.findings import Diagnosis
from refsdae.checking.core.solver import BreachError, Solver
from refsdae.checking.problems.one_step_cases import Case
from refsdae.checking.stability.cases import block_of, has_constraint, largest_size
from refsdae.checking.stability.limits import damping_at_infinity, growth_at, largest_mean_square_step, largest_step

_ALGEBRAIC = (
    "An error in an algebraic variable is a mode with hλ = −∞. Impose the constraint at the new point alone, and "
    "check that the mass matrix is in the iteration's matrix."
)


def diagnose(cause: Callable[[Solver, Case], str], solver: Solver, case: Case) -> Diagnosis:
    """With one of the functions ``why_…`` as the ``cause``."""
    with suppress(BreachError), np.errstate(all="ignore"):
        return Diagnosis(cause(solver, case))
    return Diagnosis("The solver stopped, so its limits could not be measured.")


def why_it_grows(solver: Solver, case: Case) -> str:
    """Without noise."""
    return _real_limit(solver) or _off_the_axis(solver, case)


def why_it_grows_in_mean_square(solver: Solver, case: Case) -> str:
    """With noise. It may grow even without."""
    return _real_limit(solver) or _noise_limit(solver, case)


def _real_limit(solver: Solver) -> str | None:
    limit = largest_step(solver, -1 + 0j)
    if limit is None or limit == math.inf:
        return None
    head = f"The solver is stable only up to h|λ| = {limit:g}"
    far, farther = (growth_at(solver, -largest_size(solver.limits) / k) for k in (16, 1))
    if far and farther and not far.held and abs(farther.factor - far.factor) < 0.01 * far.factor < math.inf:
        if farther.ratio <= 1:
            return f"{head}, and again at far larger steps. Its growth factor may have a pole: look for a wrong sign."
        return (
            f"{head}. At large steps it grows by {farther.factor:.4g} a step, as a θ-method does with θ = "
            f"{1 / (1 + farther.factor):.3g}. So it is implicit, but too little: look at its coefficients, and at the "
            "size and the sign of the Jacobian."
        )
    return (
        f"{head}, as an explicit method or a fixed-point iteration is. If it uses Newton's method, the Jacobian is "
        "wrong or lacks B, or an explicit stage follows the solve."
    )


def _off_the_axis(solver: Solver, case: Case) -> str:
    head = "The solver is stable for every real λ of a single equation"
    if has_constraint(case):
        return f"{head}, but not with a constraint. {_ALGEBRAIC}"
    if block_of(case) == "non-normal":
        return f"{head}, but not where two are coupled. The Jacobian's off-diagonal part is missing or transposed."
    if block_of(case) == "real":
        return f"{head}, but not where A is not 1. Check that the mass matrix is in the iteration's matrix."
    far = growth_at(solver, (1j - 1) * largest_size(solver.limits))
    if far and far.ratio > 1:
        return f"{head}, but not for an oscillation. The Jacobian's off-diagonal part is missing or transposed."
    return (
        f"{head}, but not for an oscillation that is barely damped. That is so for BDF above order 2, and for a "
        "Runge–Kutta method whose diagonal coefficient is too small. Or the Jacobian's off-diagonal part is wrong."
    )


def why_not_damped(solver: Solver, case: Case) -> str:
    """As hλ → −∞."""
    if not (left := damping_at_infinity(solver)):
        cause = _ALGEBRAIC if has_constraint(case) else "Look at the Jacobian's off-diagonal part."
        return f"The solver damps a single fast equation, but not this system. {cause}"
    like = "the trapezoidal rule" if abs(left - 1) < 1e-3 else f"a θ-method with θ = {1 / (1 + left):.4g}"
    return (
        f"At large steps, each leaves {left:.4g} of a fast decay, as {like} does. If that is meant, declare "
        '"A" and not "L". Otherwise look at the last stage\'s coefficients, and at the Jacobian.'
    )


def _noise_limit(solver: Solver, case: Case) -> str:
    limit = largest_mean_square_step(solver)
    if limit == math.inf and has_constraint(case):
        return f"The solver is stable without noise, but not in mean square with a constraint. {_ALGEBRAIC}"
    where = f"with μ² = 1.5|λ| only up to h|λ| = {limit:g}" if limit and limit < math.inf else "not up to the true edge"
    return (
        f"Without noise, the solver is stable for every real λ; but in mean square, {where}. An explicit term of "
        "higher order in the noise does that, such as Milstein's, which adds (hμ²)²/2. So does noise that is added "
        "after the implicit solve."
    )
