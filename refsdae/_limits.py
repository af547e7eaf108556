"""The largest runs that are started. ``docs/reference/api.md`` lists them."""

from contextlib import suppress
from pathlib import Path

from refsdae.errors import InputError

MOST = {"steps": 2**40, "reference": 2**40, "paths": 10**8, "digits": 10**4}
MOST_NUMBERS = 10**9
"""In one result: 8 GB."""
MOST_PATH_STEPS = 10**14
"""About a week of one core at native speed."""


def require_room(numbers: int, fix: str, overhead: int = 0) -> None:
    """Raise unless so many numbers may be held. Putting them together takes a copy, and ``overhead`` bytes."""
    if numbers > MOST_NUMBERS:
        raise InputError(f"The result would hold {numbers:.2g} numbers, and the limit is {MOST_NUMBERS:.0e}. {fix}")
    require_memory(16 * numbers + overhead, fix)


def require_memory(size: int, fix: str) -> None:
    """Raise now, and not after the work, if so many bytes are not free."""
    if size > 2**26 and size > (free := _free_memory()):
        raise InputError(
            f"The run needs {size / 1e9:.2g} GB of memory, and {max(free, 0) / 1e9:.2g} GB are free. {fix}"
        )


def _free_memory() -> float:
    """The least of what the machine has free, and of what a container or ``ulimit -v`` allows."""
    import psutil

    limits = [psutil.virtual_memory().available]
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) - psutil.Process().memory_info().rss)
    with suppress(AttributeError):  # Not every system has such a limit.
        if (most := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            limits.append(most - psutil.Process().memory_info().vms)
    return min(limits)


def require_time(paths: int, steps: int) -> None:
    """Raise unless so many steps can end."""
    if paths * steps > MOST_PATH_STEPS:
        raise InputError(
            f"Paths times steps is {paths * steps:.2g}, and the limit is {MOST_PATH_STEPS:.0e}. Take fewer."
        )
