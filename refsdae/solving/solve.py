"""``solve``: one path by any method."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from refsdae._arguments import one_of, whole
from refsdae._limits import require_memory, require_room
from refsdae._numbers import to_floats
from refsdae._text import some_values
from refsdae._types import Array, NamedProgress, Progress
from refsdae.errors import InputError, ShapeError
from refsdae.model.equation import as_increments
from refsdae.model.problem import Problem, require_problem
from refsdae.schemes import DEFAULT, lookup
from refsdae.solving.accuracy.estimate import accuracy_of
from refsdae.solving.accuracy.result import Accuracy
from refsdae.solving.accuracy.tolerance import BASE_STEPS, as_tolerance, meet
from refsdae.solving.accuracy.warnings import warn_of_hidden_errors, warn_of_lost_paths, warn_of_trouble
from refsdae.solving.dense import interpolate
from refsdae.solving.paths.bridge import Motion
from refsdae.solving.paths.brownian import brownian
from refsdae.solving.paths.stepper import many_paths, require_runnable
from refsdae.solving.precise_path import precise_path


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """One path: the times ``t`` (N + 1,), the states ``x`` (N + 1, d) and the increments ``dW`` (N, m)."""

    t: Array
    x: Array
    dW: Array
    method: str
    problem: Problem
    _known: Accuracy | None = None

    def __getitem__(self, name: str) -> Array:
        """One variable at the times ``t``."""
        return self.x[:, self.problem.variables.index(one_of("variable", name, self.problem.variables))]

    def __repr__(self) -> str:
        end = some_values(self.problem.variables, [f"{float(value):.6g}" for value in self.x[-1]])
        error = self._known or "see .error for its accuracy"
        return f"<Solution by {self.method} in {len(self.dW):,} steps; at t = {self.problem.T:g}: {end}; {error}>"

    @property
    def accuracy(self) -> Accuracy:
        """Each variable's estimated error, and the constraint's residual. It costs 3 more runs, when first asked."""
        return self.estimate()

    def estimate(self, progress: Progress | None = None) -> Accuracy:
        """``accuracy``, with a function that is told how far the work is."""
        # One seed for all would make the estimates of different paths err together.
        if not (known := self._known):
            motion = Motion(self.problem, len(self.dW), seed=zlib.crc32(self.dW.tobytes()), given=self.dW)
            known = vars(self)["_known"] = accuracy_of(
                self.problem, self.method, motion, self.x.astype(float), progress
            )
            warn_of_hidden_errors(self.problem, self.method, known, stacklevel=3)
        return known

    @property
    def error(self) -> float:
        """An estimate of the largest error in any variable, relative to that variable's largest size."""
        return self.accuracy.error

    def at(self, t: Any, W: Any = None) -> Array:
        """Dense output in float64, at a time or at a list of k times: (d,) or (k, d).

        ``W`` is the Brownian motion at those times, (m,) or (k, m). Without it the result is the
        interpolant's mean given the grid: the straight line between grid points.
        """
        times = to_floats("t", t)
        if times.ndim > 1 or not np.all((times >= self.problem.t0) & (times <= self.problem.T)):
            raise InputError(f"Give a time, or a flat list of times, in [{self.problem.t0:g}, {self.problem.T:g}].")
        if W is not None:
            W = to_floats("W", W)
            if W.shape != (*times.shape, self.problem.m):
                raise ShapeError(f"W has shape {W.shape}. Make it {(*times.shape, self.problem.m)}: a row a time.")
            W = W.reshape(1, times.size, self.problem.m)
        X, grid = self.x.astype(float)[None], self.t.astype(float)
        values = interpolate(self.problem, X, self.dW[None], times.ravel(), W, grid)
        return self.problem.visible(values).reshape(*times.shape, self.problem.d)


def solve(
    problem: Problem,
    dW: Any = None,
    *,
    steps: int | None = None,
    seed: int | None = None,
    method: str | None = None,
    digits: int | None = None,
    tol: float | None = None,
    progress: NamedProgress | None = None,
) -> Solution:
    """Solve along one Brownian path.

    Args:
        dW: the increments, (N, m). Or give ``steps``, and they are drawn from ``seed`` (0 if left out).
        method: "tamed" (the paper's scheme, and the default), "dual", "untamed", "projected", "implicit", "bdf2",
            "trapezoid" or "milstein".
        digits: work in mpmath, and return ``t`` and ``x`` as mpf that are right to this many digits.
        tol: choose the steps, and the method unless one is given, so that ``error`` is at most this. The steps may
            then be unequal. They refine the Brownian path of ``dW`` or of ``steps``, which is 1,024 if left out.
        progress: with ``tol``, it is called with what is being tried, and the share of that which is done.

    Raises:
        SingularStepError: A − hB is singular at this h.
        NewtonError: Newton's method found no root in some step.
        PrecisionError: with ``digits``, a callable drops to float.

    Warns:
        SchemeWarning: the lag gain reaches 1, taming swamps the drift, the path overflows, or ``tol`` is not met.
    """
    require_problem(problem)
    scheme = lookup(DEFAULT if method is None else method)
    if dW is None:
        if steps is None and tol is None:
            raise InputError("Give the increments as dW=, or the number of steps as steps=, or a tolerance as tol=.")
        steps = whole("steps", BASE_STEPS if steps is None else steps, 1)
        fix = "Take fewer steps, or record fewer points, as an ensemble does."
        require_room(steps * (1 + problem.d + problem.m), fix, overhead=128 * steps * bool(scheme.path))
        dW = brownian(steps, problem.m, T=problem.duration, seed=0 if seed is None else seed)
    elif steps is not None or (seed is not None and tol is None):
        raise InputError("dW already fixes the steps and the noise. Give either dW, or steps and seed.")
    increments = as_increments(problem, dW)
    if tol is not None:
        if digits is not None:
            raise InputError("tol works in float64, and digits on equal steps. Give one of them.")
        motion = Motion(problem, len(increments), whole("seed", seed or 0, 0), given=increments)
        best = meet(problem, as_tolerance(tol), method, motion, progress)
        return Solution(best.grid.times(problem), best.x, motion.on(best.grid)[0], best.method, problem, best.accuracy)
    method = scheme.name
    scheme.require(problem, len(increments))
    with np.errstate(all="ignore"):
        if digits is not None:
            t, x = precise_path(problem, dW, scheme, whole("digits", digits, 1))
        else:
            t = np.linspace(problem.t0, problem.T, len(increments) + 1)
            x = scheme.path(problem, increments) if scheme.path else many_paths(problem, increments[None], method)[0]
    # A path in mpmath that passes the range of float64 has not overflowed.
    floats = x if digits is None else np.nan_to_num(x.astype(float))
    if not np.isfinite(floats).all():
        warn_of_lost_paths(problem, [(t, floats)])
    warn_of_trouble(problem, method, len(increments), t.astype(float), floats)
    return Solution(t, problem.visible(x), increments, method, problem)


def solve_paths(problem: Problem, dW: Any, *, method: str = "tamed") -> Array:
    """Solve along many Brownian paths at once: dW is (paths, N, m), and the result (paths, N + 1, d).

    Models from files run as native code with the extra "fast". ``method`` is any but "dual".
    """
    require_problem(problem)
    dW = dW if type(dW) is np.ndarray and dW.dtype == float else to_floats("dW", dW)  # It is large, and only read.
    if dW.ndim != 3 or not len(dW):
        raise ShapeError(f"dW has shape {dW.shape}. Make it (paths, N, {problem.m}), or use solve for one path.")
    for increments in dW[:1] if np.isfinite(dW).all() else dW:
        as_increments(problem, increments)
    require_runnable(problem, method, dW.shape[1])
    require_memory(8 * len(dW) * (dW.shape[1] + 1) * problem.d, "Solve fewer paths at a time, or use ensemble.")
    return many_paths(problem, dW, method)
