"""The check that A − hB can be inverted at every step."""

import numpy as np

from refsdae.errors import NonFiniteError, SingularStepError
from refsdae.model.pencil import EPS, Pencil, condition
from refsdae.model.problem import Problem

_LIMIT = 0.25 / EPS
"""Past this condition number, rounding A and hB alone can make A − hB singular."""


def require_regular(problem: Problem, steps: int) -> None:
    """Raise unless A − hB is regular at each t_n."""
    h = problem.T / steps
    count = steps if problem.A.varies or problem.B.varies else 1
    for first in range(0, count, 4096):
        t = np.arange(first, min(count, first + 4096)) * h
        with np.errstate(all="ignore"):
            A, hB = problem.A.many(t), h * problem.B.many(t)
        finite = np.isfinite(A + hB).all(axis=(1, 2))
        if not finite.all():
            raise NonFiniteError(f"A or B is not finite at t = {t[~finite][0]:g}. Both must be, on all of [0, T].")
        singular = condition(A - hB, np.abs(A) + np.abs(hB), _LIMIT) >= _LIMIT
        if singular.any():
            raise singular_step(problem, h, float(t[singular][0]))


def singular_step(problem: Problem, h: float, t: float) -> SingularStepError:
    """The error for a singular A − hB, with the fix that fits its cause."""
    fix = (
        "Choose another number of steps."
        if Pencil(problem, t).is_index_one
        else "B does not fix the algebraic variables: move the linear part of the constraint from f into B, "
        'or use the method "implicit".'
    )
    return SingularStepError(f"A − hB is singular at h = {h:.6g} (t = {t:.6g}). {fix}")
