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


def _overflows(problem: Equation, t: float, x: Array) -> bool:
    try:
        with np.errstate(all="ignore", over="raise"):
            problem.f(t, x), problem.g(t, x)
    except (ArithmeticError, ValueError, TypeError) as error:
        return isinstance(error, FloatingPointError | OverflowError)
    return not np.abs(x).max() < 1e100


def below_zero(problem: Equation, t: float, x: Array) -> list[int]:
    """The variables that must be raised to 0 for f and g to be defined at x; none unless the domain ends at 0."""
    negative = np.flatnonzero(x < 0).tolist()
    if _is_defined(problem, t, x) or not _is_defined(problem, t, np.maximum(x, 0)):
        return []
    for j in list(negative):
        others = [k for k in negative if k != j]
        if _is_defined(problem, t, np.where(np.isin(np.arange(problem.d), others), 0, x)):
            negative = others
    barely = np.where(np.isin(np.arange(problem.d), negative), 1e-9 * x, x)
    return [] if _is_defined(problem, t, barely) else negative


def advice_on_domain(problem: Equation, states: Iterable[tuple[float, Array]] = ()) -> str:
    """Which variables leave the domain at these states (t, x); or which could, near the start."""
    given, names = list(states), problem.variables
    states = [(t, x) for t, x in given if not _overflows(problem, t, x)]
    if given and not states:
        return ""
    found, verb = sorted({j for t, x in states for j in below_zero(problem, t, x)}), "went"
    outside = [(t, x) for t, x in states if not _is_defined(problem, t, x)]
    if outside and not found:
        t, x = outside[0]
        moved = [
            j
            for j, own in enumerate(np.eye(problem.d, dtype=bool))
            if _is_defined(problem, t, np.where(own, problem.x0, x))
        ]
        values = ", ".join(f"{names[j]} = {x[j]:.6g}" for j in moved[:4] or range(min(problem.d, 4)))
        return (
            f" f or g is not defined at {values}. Try shorter steps, or the method implicit. If the true solution "
            "comes to the very edge of a root's domain, write that root as sqrt(max(…, 0)), around its whole argument."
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


def advice_near_zero(problem: Equation, name: str) -> str:
    """For a variable with no right digit. Near 0, sqrt(v) has no Lipschitz constant, so the order of ½ is lost."""
    return (
        f"If {name} keeps coming back to 0, single paths converge too slowly for any tolerance. Statistics converge "
        "much faster: compare them at two numbers of steps."
    ) * (name in problem.nonnegative)
