"""Why f or g is not defined at a state, and what to add to the model."""

import json
from collections.abc import Iterable

import numpy as np

from refsdae._types import Array
from refsdae.model.coefficients.callable import CallableField
from refsdae.model.equation import Equation, typical_sizes


def _is_defined(problem: Equation, t: float, x: Array) -> bool:
    try:
        with np.errstate(all="ignore"):
            return bool(np.isfinite(problem.f(t, x)).all() and np.isfinite(problem.g(t, x)).all())
    except (ArithmeticError, ValueError, TypeError):
        return False


def below_zero(problem: Equation, t: float, x: Array) -> list[int]:
    """The variables that must be raised to 0 for f and g to be defined at x; none if that is not enough."""
    negative = np.flatnonzero(x < 0).tolist()
    if _is_defined(problem, t, x) or not _is_defined(problem, t, np.maximum(x, 0)):
        return []
    for j in list(negative):
        others = [k for k in negative if k != j]
        if _is_defined(problem, t, np.where(np.isin(np.arange(problem.d), others), 0, x)):
            negative = others
    return negative


def advice_on_domain(problem: Equation, states: Iterable[tuple[float, Array]] = ()) -> str:
    """Which variables leave the domain at these states (t, x); or which could, near the start."""
    states, names = [(t, x) for t, x in states if np.isfinite(x).all()], problem.variables
    found, verb = sorted({j for t, x in states for j in below_zero(problem, t, x)}), "went"
    outside = [(t, x) for t, x in states if not _is_defined(problem, t, x) and np.abs(x).max() < 1e100]
    if outside and not found:
        t, x = outside[0]
        moved = [
            j
            for j, own in enumerate(np.eye(problem.d, dtype=bool))
            if _is_defined(problem, t, np.where(own, problem.x0, x))
        ]
        values = ", ".join(f"{names[j]} = {x[j]:.6g}" for j in moved[:4] or range(min(problem.d, 4)))
        return (
            f" f or g is not defined at {values}. If the true solution stays where a root is defined, write that root "
            "as sqrt(max(…, 0)), with its whole argument in place of the dots."
        )
    if not found:
        below = np.where(np.eye(problem.d, dtype=bool), -1e-9 * typical_sizes(problem.x0), problem.x0)
        found, verb = sorted({j for x in below for j in below_zero(problem, problem.t0, x)}), "may go"
    if not found:
        return ""
    listed = json.dumps([*problem.nonnegative, *(names[j] for j in found)], ensure_ascii=False)
    is_code = any(isinstance(field, CallableField) for field in (problem.f, problem.g))
    fix = "let f and g use np.maximum(…, 0) of it" if is_code else f"add nonnegative = {listed} above any [table]"
    culprits = ", ".join(names[j] for j in found)
    return f" {culprits} {verb} below 0, where f or g is not defined. If it cannot be negative, {fix}."
