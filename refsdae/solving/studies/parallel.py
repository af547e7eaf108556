"""Running chunks of paths on threads or on any executor, with the same result."""

import os
import pickle
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from itertools import pairwise
from typing import Any, TypeAlias, TypeVar

from threadpoolctl import threadpool_limits

from refsdae._arguments import whole
from refsdae._types import Progress
from refsdae.errors import InputError, RefsdaeError

Result = TypeVar("Result")
Job: TypeAlias = Callable[[range, Progress], Result]
"""Works on some paths. After each block it reports the share of one path's length that the block covered."""

BLOCK_VALUES = 2**19
"""About how many increments a chunk draws at once: 4 MB."""


def default_threads() -> int:
    """The cores that this process may use, shared fairly among pytest-xdist's workers."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, cores // int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1")))


def block_steps(paths: int, width: int) -> int:
    """The steps in one block, a power of two, for ``width`` numbers a path-step."""
    return 1 << max(1, BLOCK_VALUES // (paths * max(width, 1))).bit_length() - 1


def chunks(paths: int, is_native: bool) -> list[range]:
    """Split the paths. The split never depends on the workers, so neither does any result."""
    count = -(-paths // (64 if is_native else 512))  # One group of lanes; or enough to hide NumPy's overhead.
    count += count > 1 and count % 2
    return [range(a, b) for a, b in pairwise(paths * k // count for k in range(count + 1))]


class _StoppedError(Exception):
    """The caller has gone, so the running chunks give up."""


def _remote(job: Job[Result], paths: range) -> Result:
    with threadpool_limits(1):
        return job(paths, lambda share: None)


def run_chunks(
    job: Job[Result],
    parts: list[range],
    executor: Executor | None,
    threads: int | None,
    progress: Progress | None,
) -> Iterator[Result]:
    """Yield the job's result for each chunk, in order. An interrupt stops local chunks within one block."""
    if executor is not None and threads is not None:
        raise InputError("Give either an executor or a number of threads, not both.")
    if isinstance(executor, ProcessPoolExecutor):
        _require_picklable(job)
    stop, lock, done = threading.Event(), threading.Lock(), 0.0

    def advance(paths: range, share: float) -> None:
        nonlocal done
        if stop.is_set():
            raise _StoppedError
        if progress:
            with lock:
                done += share * len(paths) / parts[-1].stop
                progress(min(done, 1.0))

    with ExitStack() as stack:
        if executor is None:
            count = default_threads() if threads is None else whole("threads", threads, 1)
            executor = stack.enter_context(ThreadPoolExecutor(count))
        local = isinstance(executor, ThreadPoolExecutor)
        if local:
            stack.enter_context(threadpool_limits(1))  # The chunks are the parallelism; BLAS adds none.
        pending: deque[tuple[range, Future[Result]]] = deque()

        def collect() -> Result:
            paths, future = pending.popleft()
            result = future.result()
            advance(paths, 0.0 if local else 1.0)
            return result

        def submit(paths: range) -> Future[Result]:
            if local:
                return executor.submit(job, paths, lambda share: advance(paths, share))
            return executor.submit(_remote, job, paths)

        try:
            for paths in parts:
                pending.append((paths, submit(paths)))
                if len(pending) >= 512:  # Enough to keep a cluster busy, and few enough to bound the memory.
                    yield collect()
            while pending:
                yield collect()
        except BrokenExecutor as error:
            raise RefsdaeError(
                f"A worker died ({error}). Run again with fewer workers, or on Dask, which redoes lost work."
            ) from error
        finally:
            stop.set()
            for _, future in pending:
                future.cancel()


def _require_picklable(job: Any) -> None:
    try:
        pickle.dumps(job)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"The problem cannot be sent to other processes ({error}). Define its functions at the top level "
            "of a module, load it from a problem file, or use threads or Dask."
        ) from error
