"""A few numbers that the process which runs a solver shares with the one that watches it. See ``cli/supervisor.py``."""

import mmap

_numbers = memoryview(mmap.mmap(-1, 32)).cast("d")
CALL, DEADLINE, STUCK_CALL, STATUS = range(4)
"""The number of the latest call of a solver; when it must have ended, or 0 between calls; the number of a call
that never returned in an earlier try, or 0; and the exit status with which it ended the process, or NaN if it hung."""


def read(field: int) -> float:
    """One of the numbers."""
    return _numbers[field]


def write(field: int, value: float) -> None:
    """Set one of the numbers."""
    _numbers[field] = value
