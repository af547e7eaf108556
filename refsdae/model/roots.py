"""Newton's method on many systems at once."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from refsdae._numbers import EPS
from refsdae._types import Array

RESIDUAL_TOLERANCE = 8 * EPS
"""A root is accepted when no residual exceeds this multiple of that equation's rounding scale."""
TINY = float(np.finfo(float).tiny)

Equations = Callable[[Array, Array], tuple[Array, Array]]
"""(z, which) → the residuals and their rounding scales, both (n, k), for the systems numbered ``which``."""


def newton(equations: Equations, jacobian: Callable[[Array, Array], Array], z: Array) -> tuple[Array, Array]:
    """Solve n systems in k unknowns from the guesses ``z``, (n, k). Returns the roots, and which are roots.

    Each system iterates on its own, so its result does not depend on the others. A step is halved until
    the residual falls. The test of convergence is on the residual, so a stalled iteration is never a root.
    """
    z, peak = z.copy(), np.abs(z)
    solved = np.zeros(len(z), dtype=bool)
    active: Array = np.arange(len(z))
    with np.errstate(all="ignore"):
        residual, scale = equations(z, active)
        for _ in range(200):
            finite = np.isfinite(residual).all(axis=1) & np.isfinite(scale).all(axis=1)
            done = finite & (np.abs(residual) <= RESIDUAL_TOLERANCE * scale).all(axis=1)
            solved[active[done]] = True
            going = finite & ~done
            active, residual, scale = active[going], residual[going], scale[going]
            if not len(active):
                break
            start, J = z[active], jacobian(z[active], active)
            # What is left of a well met equation is only noise. One that is barely met is corrected too, or its
            # rounding could carry it over the tolerance at every trial step.
            well_met = np.abs(residual) <= RESIDUAL_TOLERANCE / 2 * scale
            step = solve_each(J, np.where(well_met, 0.0, -residual))
            # The solve leaves a residual of about eps·|J||step|, and mixes the rows' errors.
            floor = np.abs(J).sum(axis=2) * np.abs(step).max(axis=1, keepdims=True)
            weight = 1 / np.maximum(scale + floor, TINY)
            before = np.abs(residual * weight).max(axis=1)
            trying = np.arange(len(active))
            for halvings in range(30):
                z[active[trying]] = start[trying] + step[trying] / 2**halvings
                residual[trying], scale[trying] = equations(z[active[trying]], active[trying])
                after = np.abs(residual[trying] * weight[trying]).max(axis=1)
                trying = trying[~((after < before[trying]) | (after <= RESIDUAL_TOLERANCE))]
                if not len(trying):
                    break
            # A component whose root is 0, or underflows, has no scale of its own. It need only be far below the
            # largest that it has been.
            peak[active] = np.maximum(peak[active], np.abs(z[active]))
            scale += (np.abs(J) @ (EPS**0.5 * peak[active] + TINY)[..., None])[..., 0] + TINY
            residual[trying] = np.nan
    return z, solved


def solve_each(J: Array, b: Array) -> Array:
    """J⁻¹b, or the least-squares step where J is singular, as it is in the paper's own example."""
    finite = np.isfinite(J).all(axis=(1, 2))
    if finite.all():
        with suppress(np.linalg.LinAlgError):
            return np.linalg.solve(J, b[..., None])[..., 0]
    singular = finite & (np.linalg.slogdet(J).sign == 0)
    regular = finite & ~singular
    step = np.full_like(b, np.nan)
    step[regular] = np.linalg.solve(J[regular], b[regular, :, None])[..., 0]
    if singular.any():
        step[singular] = (np.linalg.pinv(J[singular]) @ b[singular, :, None])[..., 0]
    return step
