"""Timing for ``speed.py``. Each time is the best of several, since other work on the machine can only add to it."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple


def best(*works: Callable[[], object], repeats: int = 7) -> list[float]:
    """The warm time of each. They take turns, so that a slow spell of the machine falls on all."""
    times = [[] for _ in works]
    for _ in range(repeats + 1):
        for work, own in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            own.append(time.perf_counter() - start)
    return [min(own[1:]) for own in times]


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def process(*words: object, repeats: int = 3, **environment: str) -> Cost:
    """The wall time and the peak memory of Python with these arguments, run in an empty folder."""
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(repeats):
            start, quiet = time.perf_counter(), {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            child = subprocess.Popen(
                [sys.executable, *map(str, words)], cwd=folder, env=os.environ | environment, **quiet
            )
            _, status, usage = os.wait4(child.pid, 0)
            assert os.waitstatus_to_exitcode(status) == ("wrong_solver" in str(words)), words
            costs.append(Cost(time.perf_counter() - start, usage.ru_maxrss / 1024))
    return min(costs)


def command(*words: object, repeats: int = 3, **environment: str) -> Cost:
    """The same for a command of refsdae."""
    return process("-m", "refsdae", *words, repeats=repeats, **environment)


@contextmanager
def one_core() -> Iterator[None]:
    """Threads and processes that start inside the block, as JAX's do, inherit the core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def row(work: str, measured: str) -> None:
    print(f"| {work} | {measured} |", flush=True)


def race(work: str, ours: float, theirs: float, unit: str = "s", scale: float = 1) -> None:
    row(work, f"{theirs / ours:.2g}× as fast ({ours * scale:.3g} against {theirs * scale:.3g} {unit})")
