"""``ensemble``: running statistics of many paths."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
from scipy.special import stdtrit

from refsdae._arguments import whole
from refsdae._limits import require_room, require_time
from refsdae._text import some_values
from refsdae._types import Array, Progress
from refsdae.errors import InputError
from refsdae.model.problem import Problem, require_problem
from refsdae.schemes import DEFAULT
from refsdae.solving.accuracy.estimate import MOST_PATHS, accuracy_of
from refsdae.solving.accuracy.result import Accuracy
from refsdae.solving.accuracy.tolerance import BASE_STEPS, as_tolerance, meet
from refsdae.solving.accuracy.warnings import warn_of_hidden_errors, warn_of_lost_paths, warn_of_trouble
from refsdae.solving.paths.bridge import Motion
from refsdae.solving.paths.brownian import Noise
from refsdae.solving.paths.grid import Grid
from refsdae.solving.paths.stepper import Stepper, is_native, require_runnable
from refsdae.solving.paths.uneven_stepper import UnevenStepper
from refsdae.solving.studies.moments import Moments
from refsdae.solving.studies.parallel import BLOCK_VALUES, Job, block_steps, chunks, run_chunks

_LOOKED_INTO = 8
"""So many lost paths are run again step by step, to see where they went."""


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble:
    """Statistics over the paths at the k times ``t``; each is (k, d). One path that is not finite shows in all.

    ``std`` is the sample standard deviation, and 0 for one path. ``x`` holds the kept paths, (kept, k, d).
    ``mean_error`` and ``std_error`` say how far to trust the first two.
    """

    t: Array
    mean: Array
    std: Array
    min: Array
    max: Array
    x: Array
    paths: int
    method: str = DEFAULT
    steps: int = 0
    _estimate: Callable[..., Accuracy] | Accuracy | None = None
    _variables: tuple[str, ...] = ()
    _kurtosis: Array | float = 3.0

    def __repr__(self) -> str:
        values = [f"{mean:.4g} ± {std:.2g}" for mean, std in zip(self.mean[-1], self.std[-1], strict=True)]
        error = self._estimate if isinstance(self._estimate, Accuracy) else "see .error for its accuracy"
        return (
            f"<Ensemble of {self.paths:,} paths by {self.method} in {self.steps:,} steps; mean ± standard deviation "
            f"at t = {self.t[-1]:g}: {some_values(self._variables, values)}; {error}>"
        )

    @property
    def accuracy(self) -> Accuracy:
        """As for one path, in the root mean square over the first 256. It is computed when first asked."""
        return self.estimate()

    def estimate(self, progress: Progress | None = None) -> Accuracy:
        """``accuracy``, with a function that is told how far the work is."""
        if (known := self._estimate) is None:
            raise InputError("Only a result of refsdae.ensemble has an error estimate.")
        if callable(known):
            known = vars(self)["_estimate"] = known(progress=progress)
        return known

    @property
    def error(self) -> float:
        """The estimated error of the paths."""
        return self.accuracy.error

    @property
    def sampling_errors(self) -> Array:
        """The half-widths of 95% intervals for ``mean`` and for ``std``, from sampling alone: (2, k, d).

        The variance of a sample's standard deviation is σ²(κ − 1)/4n, where κ is the kurtosis. A sample tends to
        understate κ, so it is taken as at least 3, that of a normal variable.
        """
        if self.paths == 1:
            return np.full((2, *self.mean.shape), np.inf)
        of_mean = stdtrit(self.paths - 1, 0.975) * self.std / self.paths**0.5
        return np.array([of_mean, of_mean * np.sqrt(np.fmax(self._kurtosis, 3) - 1) / 2])

    @property
    def step_errors(self) -> Array:
        """The estimated bias of ``mean`` and of ``std``, from the size of the steps: (2, k, d)."""
        errors = self.accuracy.moment_errors
        return np.full((2, *self.mean.shape), np.inf) if errors is None else errors

    @property
    def mean_error(self) -> Array:
        """The error of ``mean``, from sampling and from the step: (k, d)."""
        return self.sampling_errors[0] + self.step_errors[0]

    @property
    def std_error(self) -> Array:
        """The same for ``std``."""
        return self.sampling_errors[1] + self.step_errors[1]


@dataclass(frozen=True)
class _Summary:
    moments: Moments
    low: Array
    high: Array
    kept: list[Array]
    lost: int
    first_lost: list[int]
    """How many paths are not finite, and the numbers of the first few."""

    def merge(self, other: "_Summary") -> "_Summary":
        return _Summary(
            self.moments + other.moments,
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
            self.kept + other.kept,
            self.lost + other.lost,
            (self.first_lost + other.first_lost)[:_LOOKED_INTO],
        )


def ensemble(
    problem: Problem,
    *,
    steps: int | None = None,
    paths: int,
    seed: int = 0,
    method: str | None = None,
    tol: float | None = None,
    points: int = 256,
    keep: int = 0,
    executor: Executor | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Ensemble:
    """Solve many paths, in memory that does not grow with ``steps``.

    Args:
        method: "tamed" (the default), "untamed", "projected", "implicit", "bdf2", "trapezoid" or "milstein".
        tol: as for ``solve``. The method and the steps are chosen on the first 256 paths.
        points: record the start and at most this many later times, evenly spaced, and ending at T.
        keep: also return this many of the paths themselves. Path i has the noise of ``brownian``'s path i.
        executor, threads: where the work runs; by default on a thread a core. The result is the same.
        progress: called with the share of the work that is done.
    """
    require_problem(problem)
    if steps is None and tol is None:
        raise InputError("Give a tolerance as tol=, or the number of steps as steps=.")
    steps = whole("steps", BASE_STEPS if steps is None else steps, 1)
    paths, seed = whole("paths", paths, 1), whole("seed", seed, 0)
    stride, keep = -(-steps // whole("points", points, 1)), whole("keep", keep, 0)
    require_time(paths, steps)
    require_room(
        (steps // stride + 2) * problem.d * (min(keep, paths) + min(paths, 512)), "Keep fewer paths or points."
    )
    first, best = Motion(problem, steps, seed, range(min(paths, MOST_PATHS))), None
    recorded = np.append(np.arange(0, steps, stride), steps)
    if tol is None:
        require_runnable(problem, method := DEFAULT if method is None else method, steps)
        states = partial(_on_equal_steps, problem, steps, stride, seed, method)
    else:
        best = meet(
            problem, as_tolerance(tol), method, first, progress and (lambda _, share: progress(share)), recorded
        )
        method = best.method
        states = partial(_on_grid, problem, best.grid, stride, seed, method)
    job = partial(_summarise, states, max(keep, 1))
    with np.errstate(all="ignore"):
        parts = chunks(paths, is_native(problem, method, steps))
        total = reduce(_Summary.merge, run_chunks(job, parts, executor, threads, progress))
    t = np.append(problem.t0 + np.arange(0, steps, stride) * (problem.duration / steps), problem.T)
    x = np.concatenate(total.kept)
    if total.lost:
        numbers = total.first_lost[: BLOCK_VALUES * 16 // (steps * problem.d)] if not best else []
        again = [_on_equal_steps(problem, steps, 1, seed, method, range(k, k + 1), lambda share: None) for k in numbers]
        times = np.linspace(problem.t0, problem.T, steps + 1 if again else 0)
        warn_of_lost_paths(problem, [(times, path[0]) for path in again], total.lost, paths)
    if not best:
        warn_of_trouble(problem, method, steps, t, x[0])
    steps, estimate = (
        (len(best.grid), best.accuracy) if best else (steps, partial(_estimate, problem, method, first, recorded))
    )
    mean, std, kurtosis = total.moments.mean, np.sqrt(total.moments.variance), total.moments.kurtosis
    return Ensemble(
        t, mean, std, total.low, total.high, x[:keep], paths, method, steps, estimate, problem.variables, kurtosis
    )


def _estimate(problem: Problem, method: str, motion: Motion, recorded: Array, progress: Progress | None) -> Accuracy:
    accuracy = accuracy_of(problem, method, motion, progress=progress, recorded=recorded)
    warn_of_hidden_errors(problem, method, accuracy, stacklevel=4)
    return accuracy


def _blocks(steps: int, stride: int, block: int) -> Iterator[tuple[int, int, bool]]:
    """(steps to take, spacing of the states to return, whether those are recorded), at most ``block`` at once."""
    n = 0
    while n < steps:
        strides = min(block, steps - n) // stride if n % stride == 0 else 0
        count = strides * stride or min(block, steps - n, stride - n % stride)
        n += count
        yield count, stride if strides else count, n % stride == 0 or n == steps


def _on_equal_steps(
    problem: Problem, steps: int, stride: int, seed: int, method: str, paths: range, tick: Progress
) -> Array:
    """The recorded states, (paths, times, d)."""
    noise, stepper = (
        Noise(seed, paths, steps, problem.m, problem.duration),
        Stepper(problem, steps, len(paths), method),
    )
    block = block_steps(len(paths), problem.m) if is_native(problem, method, steps) else 256
    recorded = [stepper.X[:, None]]
    for count, every, record in _blocks(steps, stride, block):
        states = stepper.advance(noise.draw(count), every)
        if record:
            recorded.append(states)
        tick(count / steps)
    return np.concatenate(recorded, axis=1)


def _on_grid(problem: Problem, grid: Grid, stride: int, seed: int, method: str, paths: range, tick: Progress) -> Array:
    """The same, on a grid that refines the equal steps."""
    stepper, recorded = (
        UnevenStepper(problem, grid, len(paths), method),
        [np.tile(problem.x0, (len(paths), 1, 1))],
    )
    for block in Motion(problem, grid.base, seed, paths).blocks(len(grid)):
        points = grid.between(block.start, block.end)[1:]
        recorded.append(stepper.through(block)[:, 1:][:, (points % stride == 0) | (points == grid.base)])
        tick((block.end - block.start) / grid.base)
    return np.concatenate(recorded, axis=1)


def _summarise(states: Job[Array], keep: int, paths: range, tick: Progress) -> _Summary:
    X = states(paths, tick)
    with np.errstate(all="ignore"):
        kept = [X[: keep - paths.start].copy()] if paths.start < keep else []
        lost = (paths.start + np.flatnonzero(~np.isfinite(X[:, -1]).all(axis=1))).tolist()
        return _Summary(Moments.of(X), X.min(axis=0), X.max(axis=0), kept, len(lost), lost[:_LOOKED_INTO])
