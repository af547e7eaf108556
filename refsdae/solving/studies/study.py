"""``order_study``: the strong error against a fine run on the same Brownian paths."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from refsdae._arguments import one_of, whole
from refsdae._limits import require_room, require_time
from refsdae._numbers import row_norms
from refsdae._types import Array, Progress
from refsdae.errors import InputError, NewtonError, SingularStepError
from refsdae.model.problem import Problem, require_problem
from refsdae.solving.paths.brownian import Noise, coarsen
from refsdae.solving.paths.stepper import Stepper, is_native, require_runnable
from refsdae.solving.studies.intervals import rms, rms_order
from refsdae.solving.studies.parallel import block_steps, chunks, run_chunks

NORMS = ("sup", "end")


@dataclass(frozen=True, eq=False, repr=False)
class OrderStudy:
    """For each number of ``steps``: the step ``h``, the RMS ``error`` and its 95% ``error_interval`` (2, levels).

    ``order`` is the slope through the levels that are ``fitted``, and ``interval`` its 95% interval. A level whose run
    fails has the error NaN. It is not fitted, nor is one whose error is 0, and with fewer than two left the order is
    NaN. The intervals are also NaN for one path. ``path_errors`` is (paths, levels). ``share`` is each level's error
    over the solution's size, in the variable where that is largest.
    """

    steps: Array
    h: Array
    error: Array
    error_interval: Array
    order: float
    interval: tuple[float, float]
    path_errors: Array
    reference: int
    method: str
    norm: str
    fitted: Array = field(default_factory=lambda: np.zeros(0, bool))
    share: Array = field(default_factory=lambda: np.zeros(0))
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        interval = f" (95%: {self.interval[0]:.3f} to {self.interval[1]:.3f})" * bool(np.isfinite(self.interval[0]))
        order = f"order {self.order:.3f}{interval}" if np.isfinite(self.order) else "no order"
        return (
            f"<OrderStudy of {self.method}: {order}; N = {self.steps[0]:,} to {self.steps[-1]:,} against "
            f"{self.reference:,}, {len(self.path_errors):,} paths; finest error {self.error[-1]:.2g}>"
        )


def refitted(study: OrderStudy, fitted: Array, seed: int) -> OrderStudy:
    """The study with its order taken from these levels."""
    order, interval = np.nan, (np.nan, np.nan)
    if fitted.sum() > 1:
        order, interval, _ = rms_order(study.steps[fitted], study.path_errors[:, fitted], seed)
    return replace(study, fitted=fitted, order=order, interval=interval)


def order_study(
    problem: Problem,
    *,
    steps: Sequence[int] = (64, 128, 256, 512, 1024, 2048, 4096, 8192),
    reference: int = 2**18,
    paths: int = 300,
    seed: int = 0,
    method: str = "tamed",
    norm: str = "sup",
    executor: Executor | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> OrderStudy:
    """Measure the strong order by refinement. The defaults are the paper's experiment.

    All step sizes advance together through blocks of noise, so memory does not grow with ``reference``.

    Args:
        steps: two or more numbers of steps, each ``reference`` divided by 2, 4, 8, ….
        norm: "sup" takes each path's largest error over its grid, and "end" its error at T.
        executor, threads, progress: as for ``ensemble``.
    """
    require_problem(problem)
    levels = sorted({whole("steps", n, 1) for n in np.ravel(steps).tolist()})
    reference, paths, seed = (
        whole("reference", reference, 2),
        whole("paths", paths, 1),
        whole("seed", seed, 0),
    )
    if len(levels) < 2 or any(n >= reference or reference % n or (reference // n).bit_count() > 1 for n in levels):
        raise InputError(
            f"Cannot compare steps {levels} with a reference of {reference}. Give two or more numbers of steps, "
            "each the reference divided by 2, 4, 8 and so on."
        )
    require_time(paths, reference)
    require_room(paths * len(levels) * (1 + problem.d), "Take fewer paths.")
    require_runnable(problem, method, reference)
    job = partial(_path_errors, problem, levels, reference, seed, method, one_of("norm", norm, NORMS))
    parts = chunks(paths, is_native(problem, method, reference))
    errors, gaps, sizes = map(np.concatenate, zip(*run_chunks(job, parts, executor, threads, progress), strict=True))
    N, bands = np.array(levels), np.full((2, len(levels)), np.nan)
    with np.errstate(all="ignore"):
        error, order, interval = rms(errors), np.nan, (np.nan, np.nan)
        # A variable far below the others, as a 0 with rounding errors is, has no say in a Euclidean norm.
        share = (rms(gaps) / (rms(sizes) + 1e-3 * rms(sizes).max())).max(axis=1)
        if (fitted := (error > 0) & (error < np.inf)).sum() > 1:
            order, interval, bands[:, fitted] = rms_order(N[fitted], errors[:, fitted], seed)
    h = problem.duration / N
    return OrderStudy(N, h, error, bands, order, interval, errors, reference, method, norm, fitted, share)


def _path_errors(
    problem: Problem,
    levels: list[int],
    reference: int,
    seed: int,
    method: str,
    norm: str,
    paths: range,
    tick: Progress,
) -> tuple[Array, Array, Array]:
    """Each path's error (paths, levels); that in each variable (paths, levels, d); and the variables' sizes."""
    noise = Noise(seed, paths, reference, problem.m, problem.duration)
    fine = Stepper(problem, reference, len(paths), method)
    coarse = [Stepper(problem, n, len(paths), method) for n in levels]
    largest = block_steps(len(paths), problem.m) if is_native(problem, method, reference) else 256
    block = min(largest, reference & -reference)
    ratios = [reference // n for n in levels]
    spacing = min(block, ratios[-1])
    # A level whose step is longer than a block gathers its increment over several blocks.
    gathered = np.zeros((len(levels), len(paths), 1, problem.m))
    errors, sizes = np.zeros((len(paths), len(levels))), np.abs(fine.X)
    by_variable = np.zeros((*errors.shape, problem.d))

    failed = set()

    def advance(k: int, dW: Array) -> Array:
        """A level that fails is NaN from then on."""
        try:
            if not coarse[k].n:
                require_runnable(problem, method, levels[k])
            if k not in failed and np.isfinite(coarse[k].X).all():
                return coarse[k].advance(dW)
        except (NewtonError, SingularStepError):
            failed.add(k)
        return np.full((*dW.shape[:2], problem.d), np.nan)

    with np.errstate(all="ignore"):
        while fine.n < reference:
            dW = noise.draw(block)
            truth = fine.advance(dW, spacing)
            for k in reversed(range(len(levels))):
                dW = coarsen(dW, dW.shape[1] // max(1, block // ratios[k]))
                if ratios[k] <= block:
                    X = advance(k, dW)
                else:
                    gathered[k] += dW
                    if fine.n % ratios[k]:
                        continue
                    X = advance(k, gathered[k])
                    gathered[k] = 0
                skip = truth.shape[1] // X.shape[1]
                gaps = X - truth[:, skip - 1 :: skip]
                if norm == "sup":
                    errors[:, k] = np.maximum(errors[:, k], row_norms(gaps).max(axis=1))
                    by_variable[:, k] = np.maximum(
                        by_variable[:, k], np.abs(gaps[:, :: 1 + X.shape[1] // 32]).max(axis=1)
                    )
                else:
                    errors[:, k], by_variable[:, k] = row_norms(gaps[:, -1]), np.abs(gaps[:, -1])
            sizes = np.maximum(sizes, np.abs(truth[:, :: 1 + truth.shape[1] // 32]).max(axis=1))
            tick(block / reference)
    return errors, by_variable, sizes
