"""``ensemble``: running statistics of many paths."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from refsdae._arguments import whole
from refsdae._types import Array
from refsdae.engines.brownian import Noise
from refsdae.engines.stepper import Stepper, is_compiled, require_runnable
from refsdae.model.problem import Problem, require_problem
from refsdae.solving.trouble import warn_of_trouble
from refsdae.statistics.parallel import Progress, block_steps, chunks, run_chunks


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Statistics over the paths at the k times ``t``; each is (k, d). One path that is not finite shows in all.

    ``std`` is the sample standard deviation, and 0 for one path. ``x`` holds the kept paths, (kept, k, d).
    """

    t: Array
    mean: Array
    std: Array
    min: Array
    max: Array
    x: Array
    paths: int


@dataclass(frozen=True)
class _Summary:
    count: int
    mean: Array
    squares: Array
    low: Array
    high: Array
    kept: list[Array]

    def merge(self, other: "_Summary") -> "_Summary":
        """The pairwise update of Chan, Golub and LeVeque, which does not cancel."""
        count, gap = self.count + other.count, other.mean - self.mean
        return _Summary(
            count,
            self.mean + gap * (other.count / count),
            self.squares + other.squares + gap**2 * (self.count * other.count / count),
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
            self.kept + other.kept,
        )


def ensemble(
    problem: Problem,
    *,
    steps: int,
    paths: int,
    seed: int = 0,
    method: str = "tamed",
    points: int = 256,
    keep: int = 0,
    executor: Executor | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Ensemble:
    """Solve many paths, in memory that does not grow with ``steps``.

    Args:
        method: "tamed", "untamed", "projected" or "implicit".
        points: record the start and at most this many later times, evenly spaced, and ending at T.
        keep: also return this many of the paths themselves. Path i has the noise of ``brownian``'s path i.
        executor, threads: where the work runs; by default on a thread a core. The result is the same.
        progress: called with the share of the work that is done.
    """
    require_problem(problem)
    steps, paths, seed = whole("steps", steps, 1), whole("paths", paths, 1), whole("seed", seed, 0)
    require_runnable(problem, method, steps)
    stride, keep = -(-steps // whole("points", points, 1)), whole("keep", keep, 0)
    job = partial(_summarise, problem, steps, stride, seed, method, max(keep, 1))
    with np.errstate(all="ignore"):
        parts = chunks(paths, is_compiled(problem, method))
        total = reduce(_Summary.merge, run_chunks(job, parts, executor, threads, progress))
    t = np.append(np.arange(0, steps, stride) * (problem.T / steps), problem.T)
    x = np.concatenate(total.kept)
    warn_of_trouble(problem, method, steps, t, np.where(np.isfinite(total.mean), x[0], np.nan))
    std = np.sqrt(total.squares / max(paths - 1, 1))
    return Ensemble(t, total.mean, std, total.low, total.high, x[:keep], paths)


def _blocks(steps: int, stride: int, block: int) -> Iterator[tuple[int, int, bool]]:
    """(steps to take, spacing of the states to return, whether those are recorded), at most ``block`` at once."""
    n = 0
    while n < steps:
        strides = min(block, steps - n) // stride if n % stride == 0 else 0
        count = strides * stride or min(block, steps - n, stride - n % stride)
        n += count
        yield count, stride if strides else count, n % stride == 0 or n == steps


def _summarise(
    problem: Problem, steps: int, stride: int, seed: int, method: str, keep: int, paths: range, tick: Progress
) -> _Summary:
    noise, stepper = (
        Noise(seed, paths, steps, problem.m, problem.T),
        Stepper(problem, steps, len(paths), method),
    )
    block = block_steps(len(paths), problem.m) if is_compiled(problem, method) else 256
    recorded = [stepper.X[:, None]]
    for count, every, record in _blocks(steps, stride, block):
        states = stepper.advance(noise.draw(count), every)
        if record:
            recorded.append(states)
        tick(count / steps)
    X = np.concatenate(recorded, axis=1)
    with np.errstate(all="ignore"):
        mean = X.mean(axis=0)
        kept = [X[: keep - paths.start].copy()] if paths.start < keep else []
        return _Summary(len(X), mean, ((X - mean) ** 2).sum(axis=0), X.min(axis=0), X.max(axis=0), kept)
