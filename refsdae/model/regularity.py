"""The check that A − hB can be inverted at every step."""

import numpy as np

from refsdae._numbers import EPS
from refsdae.errors import SingularStepError
from refsdae.model.pencil import Pencil, condition
from refsdae.model.problem import Problem
from refsdae.model.validation import require_finite_pencil

_LIMIT = 0.25 / EPS
"""Past this condition number, rounding A and hB alone can make A − hB singular."""


def require_regular(problem: Problem, steps: int) -> None:
    """Raise unless A − hB is regular at each t_n."""
    h = problem.duration / steps
    count = steps if problem.A.varies or problem.B.varies else 1
    for first in range(0, count, 4096):
        t = problem.t0 + np.arange(first, min(count, first + 4096)) * h
        with np.errstate(all="ignore"):
            A, hB = problem.A.many(t), h * problem.B.many(t)
        if not np.isfinite(A + hB).all():
            require_finite_pencil(problem, t.tolist())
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
