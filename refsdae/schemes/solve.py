"""``solve``: one path by any method."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from refsdae._arguments import one_of, whole
from refsdae._types import Array
from refsdae.errors import InputError, LagGainWarning, SchemeWarning, ShapeError, TamingWarning
from refsdae.model.fields import CallableField, to_floats
from refsdae.model.pencil import ZERO_TOLERANCE, Pencil, pencils_at
from refsdae.model.problem import Problem, as_increments, require_problem
from refsdae.schemes.batched import row_norms
from refsdae.schemes.brownian import brownian
from refsdae.schemes.dense import interpolate
from refsdae.schemes.dual import dual_path
from refsdae.schemes.precise_path import precise_path
from refsdae.schemes.regularity import require_regular
from refsdae.schemes.stepper import many_paths, require_runnable
from refsdae.schemes.tamed import tamed_path

METHODS = ("tamed", "dual", "untamed", "projected", "implicit")


@dataclass(frozen=True, eq=False)
class Solution:
    """One path: the times ``t`` (N + 1,), the states ``x`` (N + 1, d) and the increments ``dW`` (N, m)."""

    t: Array
    x: Array
    dW: Array
    method: str
    problem: Problem = field(repr=False)

    def at(self, t: Any, W: Any = None) -> Array:
        """Dense output in float64, at a time or at a list of k times: (d,) or (k, d).

        ``W`` is the Brownian motion at those times, (m,) or (k, m). Without it the result is the
        interpolant's mean given the grid: the straight line between grid points.
        """
        times = to_floats("t", t)
        if times.ndim > 1 or not np.all((times >= 0) & (times <= self.problem.T)):
            raise InputError(f"Give a time, or a flat list of times, in [0, {self.problem.T:g}].")
        if W is not None:
            W = to_floats("W", W)
            if W.shape != (*times.shape, self.problem.m):
                raise ShapeError(f"W has shape {W.shape}. Make it {(*times.shape, self.problem.m)}: a row a time.")
            W = W.reshape(1, times.size, self.problem.m)
        values = interpolate(self.problem, self.x.astype(float)[None], self.dW[None], times.ravel(), W)
        return values.reshape(*times.shape, self.problem.d)


def solve(
    problem: Problem,
    dW: Any = None,
    *,
    steps: int | None = None,
    seed: int | None = None,
    method: str = "tamed",
    digits: int | None = None,
) -> Solution:
    """Solve along one Brownian path.

    Args:
        dW: the increments, (N, m). Or give ``steps``, and they are drawn from ``seed`` (0 if left out).
        method: "tamed" (the paper's scheme), "dual", "untamed", "projected" or "implicit".
        digits: work in mpmath, and return ``t`` and ``x`` as mpf that are right to this many digits.

    Raises:
        SingularStepError: A − hB is singular at this h.
        NewtonError: "projected" or "implicit" found no root in some step.
        PrecisionError: with ``digits``, a callable drops to float.

    Warns:
        SchemeWarning: the lag gain reaches 1, taming swamps the drift, or the path overflows.
    """
    require_problem(problem)
    one_of("method", method, METHODS)
    if dW is None:
        if steps is None:
            raise InputError("Give the increments as dW=, or the number of steps as steps= (and a seed=).")
        dW = brownian(steps, problem.m, T=problem.T, seed=0 if seed is None else seed)
    elif steps is not None or seed is not None:
        raise InputError("dW already fixes the steps and the noise. Give either dW, or steps and seed.")
    increments = as_increments(problem, dW)
    if method != "implicit":
        require_regular(problem, len(increments))
    with np.errstate(all="ignore"):
        if digits is not None:
            t, x = precise_path(problem, dW, method, whole("digits", digits, 1))
        else:
            t = np.linspace(0, problem.T, len(increments) + 1)
            if method in ("tamed", "untamed"):
                x = tamed_path(problem, increments, tame=method == "tamed")
            elif method == "dual":
                x = dual_path(problem, increments)
            else:
                x = many_paths(problem, increments[None], method)[0]
    # A path in mpmath that passes the range of float64 has not overflowed.
    floats = x if digits is None else np.nan_to_num(x.astype(float))
    warn_of_trouble(problem, method, len(increments), t.astype(float), floats)
    return Solution(t, x, increments, method, problem)


def solve_paths(problem: Problem, dW: Any, *, method: str = "tamed") -> Array:
    """Solve along many Brownian paths at once: dW is (paths, N, m), and the result (paths, N + 1, d).

    Polynomial problems run on the compiled kernel if numba is installed. ``method`` is any but "dual".
    """
    require_problem(problem)
    dW = to_floats("dW", dW)
    if dW.ndim != 3 or not len(dW):
        raise ShapeError(f"dW has shape {dW.shape}. Make it (paths, N, {problem.m}), or use solve for one path.")
    as_increments(problem, dW.reshape(dW.shape[0] * dW.shape[1], dW.shape[2]))
    require_runnable(problem, method, dW.shape[1])
    return many_paths(problem, dW, method)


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
        if method in ("tamed", "dual", "untamed") and (found := _high_lag_gain(problem, t[sample], x[sample])):
            text = (
                f"The lag gain is {found}. At 1 or more, errors in the algebraic variables do not die out, however "
                'small h is. Move the constraint\'s slope from f into B, or use "projected" or "implicit".'
            )
            warnings.warn(text, LagGainWarning, stacklevel=3)
        if method in ("tamed", "dual", "projected"):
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
    if not J[:, first._couples].any():
        return None
    if problem.A.varies or problem.B.varies:
        pencils = zip(pencils_at(problem, t), J, strict=True)
        gains = np.array([pencil._lag_gains(one[None])[0] if pencil.is_index_one else 0.0 for pencil, one in pencils])
    else:
        gains = first._lag_gains(J)
    k = int(np.argmax(gains >= 1 - ZERO_TOLERANCE))
    return f"{gains[k]:.3g} at {f't = {t[k]:.6g}' if k else 'the start'}" if gains[k] >= 1 - ZERO_TOLERANCE else None
