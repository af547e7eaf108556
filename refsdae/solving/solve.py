"""``solve``: one path by any method."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from refsdae._arguments import whole
from refsdae._numbers import to_floats
from refsdae._types import Array
from refsdae.engines.brownian import brownian
from refsdae.engines.stepper import many_paths, require_runnable
from refsdae.errors import InputError, ShapeError
from refsdae.model.equation import as_increments
from refsdae.model.problem import Problem, require_problem
from refsdae.schemes import lookup
from refsdae.solving.dense import interpolate
from refsdae.solving.precise_path import precise_path
from refsdae.solving.trouble import warn_of_trouble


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
    scheme = lookup(method)
    if dW is None:
        if steps is None:
            raise InputError("Give the increments as dW=, or the number of steps as steps= (and a seed=).")
        dW = brownian(steps, problem.m, T=problem.T, seed=0 if seed is None else seed)
    elif steps is not None or seed is not None:
        raise InputError("dW already fixes the steps and the noise. Give either dW, or steps and seed.")
    increments = as_increments(problem, dW)
    scheme.require(problem, len(increments))
    with np.errstate(all="ignore"):
        if digits is not None:
            t, x = precise_path(problem, dW, scheme, whole("digits", digits, 1))
        else:
            t = np.linspace(0, problem.T, len(increments) + 1)
            x = scheme.path(problem, increments) if scheme.path else many_paths(problem, increments[None], method)[0]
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
