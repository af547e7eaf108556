"""Whole paths in mpmath, right to the digits asked for."""

from typing import Any

import numpy as np
from mpmath import mp

from refsdae._numbers import to_precise, working_digits
from refsdae._types import Array
from refsdae.errors import NewtonError, NonFiniteError, PrecisionError
from refsdae.model.coefficients.callable import CallableField
from refsdae.model.domain import advice_on_domain
from refsdae.model.problem import Problem
from refsdae.model.regularity import singular_step
from refsdae.schemes._method import Method
from refsdae.schemes._mpmath import NoRootError


def precise_path(problem: Problem, dW: Any, method: Method, digits: int) -> tuple[Array, Array]:
    """The times and states as object arrays of mpf.

    Conditioning and chaos use up digits, so the path is computed with more and more guard digits until two
    runs agree to ``digits`` digits of the largest entry so far.
    """
    _require_precision(problem, problem.t0, problem.x0)
    previous = None
    for guard in (15, 30, 60, 120, 240, 480, 960, 1920):
        with working_digits(digits + guard):
            t, X = _run(problem, to_precise(dW), method)
            scale = np.maximum.accumulate(np.abs(X).max(axis=1))
            if previous is not None and np.all(np.abs(X - previous).max(axis=1) <= scale / 10**digits):
                _require_precision(problem, t[-2], X[-2])
                return t, X
        previous = X
    raise PrecisionError(
        f"The path does not settle to {digits} digits even with {guard} more: A − hB is singular at this h, "
        "or the steps amplify errors without bound. Choose another number of steps."
    )


def _require_precision(problem: Problem, t: Any, x: Array) -> None:
    for field, state in ((problem.A, None), (problem.B, None), (problem.f, x), (problem.g, x)):
        if isinstance(field, CallableField):
            field.require_precision(t, state)


def _run(problem: Problem, dW: Array, method: Method) -> tuple[Array, Array]:
    h = problem.precise_duration() / len(dW)
    X = [problem.exact_x0.precise(0)]
    step, n = method.precise(problem, h), 0
    try:
        for n, dW_n in enumerate(dW):
            X.append(step(n, X[n], dW_n))
    except NoRootError:
        raise NewtonError(n + 1, float(problem.precise_time(n + 1, h))) from None
    except ZeroDivisionError:
        raise singular_step(problem, float(h), float(problem.precise_time(n, h))) from None
    if not all(mp.isfinite(value) for x in X for value in x):
        raise NonFiniteError(f"The path leaves the domain of f or g.{advice_on_domain(problem) or ' Take more steps.'}")
    return np.array([problem.precise_time(n, h) for n in range(len(X))], dtype=object), np.array(X, dtype=object)
