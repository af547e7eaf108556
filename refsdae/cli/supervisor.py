"""Ending a Python solver that is stuck in native code, where no signal handler or other thread of its process can run.

The command goes on in a child process, and this one only watches. If a call overruns or ends the process, the child is
killed and the command starts again. A run is deterministic, so it comes to the same call. This time that call is not
made but counted as a failure, which gives the usual report.
"""

import ctypes
import math
import os
import signal
import sys
import time
from typing import Any

import click

from refsdae.checking.adapters import supervisor_state

_GRACE = 2.0
"""Seconds in which the child may end a call by itself."""
_PR_SET_PDEATHSIG = 1


def supervise() -> None:
    """Return only in the child, and exit as it does. Without ``fork``, or within another program, do nothing."""
    if not hasattr(os, "fork") or not (click.get_current_context().obj or {}).get("owns the process"):
        return
    while child := os.fork():
        status = _watch(child)
        if not supervisor_state.read(supervisor_state.DEADLINE):
            sys.exit(status if status >= 0 else 128 - int(status))
        supervisor_state.write(supervisor_state.STUCK_CALL, supervisor_state.read(supervisor_state.CALL))
        supervisor_state.write(supervisor_state.STATUS, status)
        supervisor_state.write(supervisor_state.CALL, 0)
        supervisor_state.write(supervisor_state.DEADLINE, 0)
    if sys.platform == "linux":  # So that it does not outlive a parent that is killed.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    last = -math.inf

    def interrupt(number: int, frame: Any) -> None:
        """Ctrl-C arrives twice: from the terminal, and from the parent."""
        nonlocal last
        if time.monotonic() > last + 1:
            last = time.monotonic()
            raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)


def _watch(child: int) -> Any:
    """The child's exit status; or NaN if it was killed, stuck in a call."""
    interrupted = math.inf

    def pass_on(number: int, frame: Any) -> None:
        nonlocal interrupted
        interrupted = min(interrupted, time.monotonic())
        os.kill(child, number)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, pass_on)
    while not (ended := os.waitpid(child, os.WNOHANG))[0]:
        if (deadline := supervisor_state.read(supervisor_state.DEADLINE)) and time.monotonic() > min(
            deadline, interrupted
        ) + _GRACE:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
            if interrupted < math.inf:
                raise KeyboardInterrupt
            return math.nan
        time.sleep(0.02)
    return os.waitstatus_to_exitcode(ended[1])
