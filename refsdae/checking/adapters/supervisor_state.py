"""A few numbers that the process which runs a solver shares with the one that watches it. See ``cli/supervisor.py``."""

import mmap
import os
import struct

CALL, ALLOWED, STUCK_CALL, STATUS, FINISHED = range(5)
"""The number of the latest call of a solver; the seconds that it may take, or 0 between calls; the number of a call
that never returned in an earlier try, or 0; the exit status with which it ended the process, or NaN if it hung; and
1 once the command has come to its own end."""
_NUMBER = struct.Struct("d")
_SIZE = 5 * _NUMBER.size
_memory: bytearray | mmap.mmap = bytearray(_SIZE)


def read(field: int) -> float:
    """One of the numbers."""
    return _NUMBER.unpack_from(_memory, field * _NUMBER.size)[0]


def write(field: int, value: float) -> None:
    """Set one of the numbers."""
    # Not pack_into, which first writes zeros that the other process could see.
    _memory[field * _NUMBER.size : (field + 1) * _NUMBER.size] = _NUMBER.pack(value)


def share(path: str) -> None:
    """Keep the numbers in this file. In an empty one, they start at 0."""
    global _memory
    with open(path, "r+b") as file:
        if not file.read(1):
            file.write(bytes(_SIZE))
            file.flush()
        _memory = mmap.mmap(file.fileno(), _SIZE)


def unshare(*, keep: bool = False) -> None:
    """Go on with numbers that no other process sees: zeros, or with ``keep`` a copy."""
    global _memory
    _memory = bytearray(_memory) if keep else bytearray(_SIZE)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=unshare)
