"""The clock for time limits. It does not run while the process is stopped, as by Ctrl-Z.

No system offers such a clock, and a process is not told of SIGSTOP. But whoever enforces a limit reads the clock
several times a second. So a long gap between two readings means that the process was either stopped or too busy to
look, and of such a gap only the processor time counts.
"""

import os
import time

_LONGEST_GAP = 0.25
_latest = (time.monotonic(), time.process_time(), 0.0)
"""Wall time, processor time and the seconds left out so far. One tuple, since a signal handler cannot take a lock."""


def monotonic(child: int | None = None) -> float:
    """Seconds from an arbitrary start. Given a ``child`` process, it also stands still while that is stopped."""
    global _latest
    wall_before, busy_before, left_out = _latest
    wall, busy = time.monotonic(), time.process_time()
    gap = wall - wall_before
    if child is not None and _is_stopped(child):
        left_out += gap
    elif gap > _LONGEST_GAP:
        left_out += gap - min(gap, max(busy - busy_before, 0))
    _latest = (wall, busy, left_out)
    return wall - left_out


def _is_stopped(child: int) -> bool:
    if not hasattr(os, "waitid"):
        return False
    try:
        state = os.waitid(os.P_PID, child, os.WSTOPPED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return state is not None and state.si_code == os.CLD_STOPPED
