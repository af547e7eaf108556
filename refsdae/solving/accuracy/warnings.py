"""The warnings of a run whose result may be far from the solution."""

import warnings
from collections.abc import Sequence

import numpy as np

from refsdae._numbers import row_norms
from refsdae._text import percent
from refsdae._types import Array
from refsdae.errors import AccuracyWarning, LagGainWarning, SchemeWarning, TamingWarning
from refsdae.model.coefficients.callable import CallableField
from refsdae.model.domain import advice_near_zero, advice_on_domain
from refsdae.model.pencil import ZERO_TOLERANCE, Pencil, pencils_at
from refsdae.model.problem import Problem
from refsdae.schemes import UNDAMPED, lookup
from refsdae.solving.accuracy.result import LARGE, LARGE_OF_SPREAD, NO_DIGIT, Accuracy


def warn_of_lost_paths(problem: Problem, lost: Sequence[tuple[Array, Array]], count: int = 1, paths: int = 1) -> None:
    """Warn the caller's caller that ``count`` of so many paths are not finite. ``lost`` has some, each as (t, x)."""
    ends = [max(int(np.argmin(np.isfinite(x).all(axis=1))) - 1, 0) for _, x in lost]
    states = [(float(t[n]), x[n]) for (t, x), n in zip(lost, ends, strict=True)]
    which = "The path is" if paths == 1 else f"{count:,} of {paths:,} paths are"
    since = f" after t = {states[0][0]:.6g}" if paths == 1 and states else ""
    cause = advice_on_domain(problem, states) or " That is an overflow, or a step out of the domain of f or g."
    warnings.warn(f"{which} not finite{since}.{cause}", SchemeWarning, stacklevel=3)


def warn_of_trouble(problem: Problem, method: str, steps: int, t: Array, x: Array) -> None:
    """Warn the caller's caller if the states x, at the times t of a run of ``steps`` steps, are suspect."""
    one_by_one = isinstance(problem.f, CallableField) or problem.A.varies or problem.B.varies
    sample = np.flatnonzero(np.isfinite(x[:-1]).all(axis=1))[:: 1 + len(t) // (32 if one_by_one else 2048)]
    with np.errstate(all="ignore"):
        if lookup(method).lags and (found := _high_lag_gain(problem, t[sample], x[sample])):
            text = (
                f"The lag gain is {found}. At 1 or more, errors in the algebraic variables do not die out, however "
                'small h is. Move the constraint\'s slope from f into B, or use "projected" or "implicit".'
            )
            warnings.warn(text, LagGainWarning, stacklevel=3)
        if lookup(method).tames and (found := _high_load(problem, problem.duration / steps, t[sample], x[sample])):
            warnings.warn(found, TamingWarning, stacklevel=3)


def cause_of(method: str, accuracy: Accuracy) -> str:
    """Why the error is large, if that was shown."""
    if not accuracy.is_damped:
        return ""
    what = "noise" if accuracy.halvings_for_noise else "noise or motion"
    what = f"an oscillation, with a period of {2 * np.pi / accuracy.oscillation:.2g}," if accuracy.oscillation else what
    if lookup(method).damps:
        return f'The model has {what} that is too fast for these steps, and "{method}" damps it away.'
    return f'The model has {what} that is too fast for these steps. "{method}" does not damp it, but cannot follow it.'


def warn_of_hidden_errors(
    problem: Problem, method: str, accuracy: Accuracy, stacklevel: int, tol: float = LARGE
) -> None:
    """Warn of what a small ``accuracy.error`` would hide."""
    if accuracy.error <= max(tol, LARGE) and accuracy.spread_error > max(tol, LARGE_OF_SPREAD):
        j = int(np.argmax(accuracy.spread_errors))
        text = (
            f"The error in {problem.variables[j]} is only {percent(accuracy.errors[j])} of its size, but "
            f"{percent(accuracy.spread_errors[j])} of how far it moves. {cause_of(method, accuracy)}"
        ).strip()
        other = f', or use "{UNDAMPED}", which does not damp' * (accuracy.is_damped and lookup(method).damps)
        warnings.warn(f"{text} Take shorter steps{other}.", AccuracyWarning, stacklevel=stacklevel)
    if accuracy.switches:
        text = (
            "The noise jumps at a threshold, which a path has crossed. The true path may cross it between two steps, "
            "unseen, so the error may be far above its estimate. Statistics converge, but only like √h: refsdae expect "
            "gives one with an interval."
        )
        warnings.warn(text, AccuracyWarning, stacklevel=stacklevel)


def warn_of_error(problem: Problem, method: str, accuracy: Accuracy) -> None:
    """Warn if the estimated error or the residual is large."""
    advice = "Pass --tol 1e-2 to have the method and the steps chosen."
    if not np.isfinite(accuracy.error):
        text = "The error cannot be estimated: a run with other steps or another method is not finite, or has no root."
        warnings.warn(text + (advice_on_domain(problem) or f" {advice}"), AccuracyWarning, stacklevel=2)
    elif accuracy.error > LARGE:
        name = problem.variables[int(np.argmax(accuracy.errors))]
        text = f"The error in {name} is estimated at {percent(accuracy.error)} of its largest size."
        advice = advice_near_zero(problem, name) * (accuracy.error >= NO_DIGIT) or advice
        warnings.warn(" ".join(filter(None, [text, cause_of(method, accuracy), advice])), AccuracyWarning, stacklevel=2)
    if accuracy.residual > LARGE:
        text = f"The path misses the constraint by {percent(accuracy.residual)} of its largest term."
        warnings.warn(f'{text} The method "projected" and the implicit ones keep it.', AccuracyWarning, stacklevel=2)


def _high_load(problem: Problem, h: float, t: Array, x: Array) -> str | None:
    """What taming does, if it does much on a tenth of these states."""
    f = problem.f.many(t, x)
    load = h * row_norms(f)
    if np.mean(load > 1) >= 0.1:
        return (
            f"Taming swamps the drift: h‖f‖ reaches {np.nanmax(load):.3g}, and above 1 it removes more than "
            'half of f. Take more steps, move the linear part of f into B, or use "implicit".'
        )
    if np.mean(load > LARGE) >= 0.1 and is_in_constraint(problem, t[load > LARGE], f[load > LARGE]):
        return (
            f"Taming shrinks the constraint: the scheme divides its terms in f by 1 + h‖f‖, which reaches "
            f'{1 + np.nanmax(load):.3g}. Take more steps, or use "implicit".'
        )
    return None


def is_in_constraint(problem: Problem, t: Array, f: Array) -> bool:
    """Whether any of these values of f, at these times, has a part in the constraint."""
    pairs = zip(pencils_at(problem, t[:: 1 + len(t) // 32]), f[:: 1 + len(t) // 32], strict=True)
    return not all(pencil.is_zero_on_constraint(value, np.abs(value)).all() for pencil, value in pairs)


def _high_lag_gain(problem: Problem, t: Array, x: Array) -> str | None:
    """The first gain of 1 or more at these states, and where it is."""
    first = Pencil(problem)
    if first.rank == problem.d or not first.is_index_one:
        return None
    if len(t) > (count := 1 + 2**20 // problem.d**2):  # The Jacobians are made a few megabytes at a time.
        parts = (_high_lag_gain(problem, t[k : k + count], x[k : k + count]) for k in range(0, len(t), count))
        return next(filter(None, parts), None)
    J = problem.f.jacobian(t, x)
    if not J[:, first.couples].any():
        return None
    if problem.A.varies or problem.B.varies:
        pencils = zip(pencils_at(problem, t), J, strict=True)
        gains = np.array([pencil.lag_gains(one[None])[0] if pencil.is_index_one else 0.0 for pencil, one in pencils])
    else:
        gains = first.lag_gains(J)
    k = int(np.argmax(gains >= 1 - ZERO_TOLERANCE))
    return (
        f"{gains[k]:.3g} at {f't = {t[k]:.6g}' if t[k] > problem.t0 else 'the start'}"
        if gains[k] >= 1 - ZERO_TOLERANCE
        else None
    )
