"""``order_study``: the strong error against a fine run on the same Brownian paths."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from refsdae._arguments import one_of, whole
from refsdae._numbers import row_norms
from refsdae._types import Array
from refsdae.engines.brownian import Noise, coarsen
from refsdae.engines.stepper import Stepper, is_compiled, require_runnable
from refsdae.errors import InputError
from refsdae.model.problem import Problem, require_problem
from refsdae.statistics.intervals import rms, rms_order
from refsdae.statistics.parallel import Progress, block_steps, chunks, run_chunks

NORMS = ("sup", "end")


@dataclass(frozen=True, eq=False)
class OrderStudy:
    """For each number of ``steps``: the step ``h``, the RMS ``error`` and its 95% ``error_interval`` (2, levels).

    ``order`` is the fitted slope and ``interval`` its 95% interval. Both are NaN if some error is zero or not
    finite; the intervals are also NaN for one path. ``path_errors`` is (paths, levels).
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
    for n in (*levels, reference):
        require_runnable(problem, method, n)
    job = partial(_path_errors, problem, levels, reference, seed, method, one_of("norm", norm, NORMS))
    parts = chunks(paths, is_compiled(problem, method))
    errors = np.concatenate(list(run_chunks(job, parts, executor, threads, progress)))
    N = np.array(levels)
    with np.errstate(all="ignore"):
        order, interval, bands = rms_order(N, errors, seed)
        return OrderStudy(N, problem.T / N, rms(errors), bands, order, interval, errors, reference, method, norm)


def _path_errors(
    problem: Problem,
    levels: list[int],
    reference: int,
    seed: int,
    method: str,
    norm: str,
    paths: range,
    tick: Progress,
) -> Array:
    """Each path's error at each level, (paths, levels)."""
    noise = Noise(seed, paths, reference, problem.m, problem.T)
    fine = Stepper(problem, reference, len(paths), method)
    coarse = [Stepper(problem, n, len(paths), method) for n in levels]
    largest = block_steps(len(paths), problem.m) if is_compiled(problem, method) else 256
    block = min(largest, reference & -reference)
    ratios = [reference // n for n in levels]
    spacing = min(block, ratios[-1])
    # A level whose step is longer than a block gathers its increment over several blocks.
    gathered = np.zeros((len(levels), len(paths), 1, problem.m))
    errors = np.zeros((len(paths), len(levels)))
    with np.errstate(all="ignore"):
        while fine.n < reference:
            dW = noise.draw(block)
            truth = fine.advance(dW, spacing)
            for k in reversed(range(len(levels))):
                dW = coarsen(dW, dW.shape[1] // max(1, block // ratios[k]))
                if ratios[k] <= block:
                    X = coarse[k].advance(dW)
                else:
                    gathered[k] += dW
                    if fine.n % ratios[k]:
                        continue
                    X = coarse[k].advance(gathered[k])
                    gathered[k] = 0
                skip = truth.shape[1] // X.shape[1]
                gaps = row_norms(X - truth[:, skip - 1 :: skip])
                errors[:, k] = np.maximum(errors[:, k], gaps.max(axis=1)) if norm == "sup" else gaps[:, -1]
            tick(block / reference)
    return errors
