"""The warnings of a run whose result may be far from the solution."""

import warnings

import numpy as np

from refsdae._numbers import row_norms
from refsdae._types import Array
from refsdae.errors import LagGainWarning, SchemeWarning, TamingWarning
from refsdae.fields.callable import CallableField
from refsdae.model.pencil import ZERO_TOLERANCE, Pencil, pencils_at
from refsdae.model.problem import Problem
from refsdae.schemes import lookup


def warn_of_trouble(problem: Problem, method: str, steps: int, t: Array, x: Array) -> None:
    """Warn the caller's caller if the states x, at the times t of a run of ``steps`` steps, are suspect."""
    finite = np.isfinite(x).all(axis=1)
    if not finite.all():
        text = (
            f"The path is not finite from t = {t[np.argmin(finite)]:.6g} on: it overflowed or left the domain "
            "of f or g."
        )
        warnings.warn(text, SchemeWarning, stacklevel=3)
    one_by_one = isinstance(problem.f, CallableField) or problem.A.varies or problem.B.varies
    sample = np.flatnonzero(np.isfinite(x[:-1]).all(axis=1))[:: 1 + len(t) // (32 if one_by_one else 2048)]
    with np.errstate(all="ignore"):
        if lookup(method).lags and (found := _high_lag_gain(problem, t[sample], x[sample])):
            text = (
                f"The lag gain is {found}. At 1 or more, errors in the algebraic variables do not die out, however "
                'small h is. Move the constraint\'s slope from f into B, or use "projected" or "implicit".'
            )
            warnings.warn(text, LagGainWarning, stacklevel=3)
        if lookup(method).tames:
            load = problem.T / steps * row_norms(problem.f.many(t[sample], x[sample]))
            if np.mean(load > 1) >= 0.1:
                text = (
                    f"Taming swamps the drift: h‖f‖ reaches {np.nanmax(load):.3g}, and above 1 it removes more than "
                    'half of f. Take more steps, move the linear part of f into B, or use "implicit".'
                )
                warnings.warn(text, TamingWarning, stacklevel=3)


def _high_lag_gain(problem: Problem, t: Array, x: Array) -> str | None:
    """The first gain of 1 or more at these states, and where it is."""
    first = Pencil(problem)
    if first.rank == problem.d or not first.is_index_one:
        return None
    J = problem.f.jacobian(t, x)
    if not J[:, first.couples].any():
        return None
    if problem.A.varies or problem.B.varies:
        pencils = zip(pencils_at(problem, t), J, strict=True)
        gains = np.array([pencil.lag_gains(one[None])[0] if pencil.is_index_one else 0.0 for pencil, one in pencils])
    else:
        gains = first.lag_gains(J)
    k = int(np.argmax(gains >= 1 - ZERO_TOLERANCE))
    return f"{gains[k]:.3g} at {f't = {t[k]:.6g}' if k else 'the start'}" if gains[k] >= 1 - ZERO_TOLERANCE else None
