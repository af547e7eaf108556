"""Ending a Python solver that is stuck in native code, where no signal handler or other thread of its process can run.

The command starts again in a child process, and this one only watches. If a call overruns or ends the process, the
child is killed and the command starts once more. A run is deterministic, so it comes to the same call. This time that
call is not made but counted as a failure, which gives the usual report. The child is spawned, on every system.
"""

import ctypes
import math
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any

import click

from refsdae.checking.adapters import clock, supervisor_state as state
from refsdae.checking.adapters.forks import install_handler
from refsdae.cli.terminal import say
from refsdae.errors import InputError

_GRACE = 2.0
"""Seconds in which the child may end a call by itself."""
_PR_SET_PDEATHSIG = 1
_CHILD = (
    "import sys; sys.path[:] = {path!a}; sys.argv[0] = {program!a}; "
    "from refsdae.cli import supervised_main; supervised_main({file!a}, {parent})"
)


def supervise() -> None:
    """Run the command in a child, and exit as it does. In that child, or within another program, do nothing."""
    if not (click.get_current_context().obj or {}).get("needs a supervisor"):
        return
    stuck_call = status = 0.0
    try:
        while True:
            status = _try(stuck_call, status)
            if not state.read(state.ALLOWED):
                break
            stuck_call = state.read(state.CALL)
    except OSError as error:
        say(f"Note: cannot watch over the solver ({error}). A crash in native code will end the run.", err=True)
        return
    if status >= 0 and not state.read(state.FINISHED):  # Its status must not be read as a verdict.
        raise InputError(
            f"The process ended with exit status {status:.0f} outside any call of the solver. "
            "Look for an exit or a crash in what the solver's file runs on import, or in a thread."
        )
    sys.exit(int(status if status >= 0 else 128 - status))


def submit(file: str, parent: int) -> None:
    """In the child: come under the watch of ``parent``, with which it shares ``file``."""
    state.share(file)
    with suppress(OSError):  # Where an open file can be removed, none is left even if the parent is killed.
        os.unlink(file)
    if sys.platform == "linux":  # So that it does not outlive a parent that is killed. A fork does not inherit this.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            sys.exit(130)
    last = -math.inf

    def interrupt(number: int, frame: Any) -> None:
        """Ctrl-C arrives twice: from the terminal, and from the parent."""
        nonlocal last
        if time.monotonic() > last + 1:
            last = time.monotonic()
            raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        install_handler(number, interrupt)


def _try(stuck_call: float, status: float) -> float:
    """Run the command once. The result is as for ``_watch``, and ``state`` is as the child left it."""
    import tempfile

    descriptor, file = tempfile.mkstemp(prefix="refsdae-")
    os.close(descriptor)
    try:
        state.share(file)
        state.write(state.STUCK_CALL, stuck_call)
        state.write(state.STATUS, status)
        flags = subprocess._args_from_interpreter_flags()  # type: ignore[attr-defined]  # noqa: SLF001
        flags += ["-u"] * getattr(sys.stdout, "write_through", False)
        code = _CHILD.format(path=list(map(str, sys.path)), program=sys.argv[0], file=file, parent=os.getpid())
        # Descriptors stay open, for a file named as /dev/fd/3.
        with subprocess.Popen([sys.executable, *flags, "-c", code, *sys.argv[1:]], close_fds=False) as child:
            try:
                return _watch(child)
            finally:
                child.kill()
    finally:
        state.unshare(keep=True)
        with suppress(OSError):
            os.unlink(file)


def _watch(child: subprocess.Popen[bytes]) -> float:
    """The child's exit status; or NaN if it is stuck in a call."""
    interrupted = math.inf

    def pass_on(number: int, frame: Any) -> None:
        nonlocal interrupted
        interrupted = min(interrupted, time.monotonic())
        if os.name == "posix":  # On Windows this would kill it, and the console tells it of Ctrl-C.
            os.kill(child.pid, number)

    before = {number: signal.signal(number, pass_on) for number in (signal.SIGINT, signal.SIGTERM)}
    call, began = 0.0, 0.0
    try:
        while child.poll() is None:
            # Each process has its own clock, so a call is timed from when it is first seen.
            allowed, latest, now = state.read(state.ALLOWED), state.read(state.CALL), clock.monotonic(child.pid)
            if latest != call or not allowed:
                call, began = latest, now
            if allowed and time.monotonic() > interrupted + _GRACE:
                raise KeyboardInterrupt
            if now > began + allowed + _GRACE:
                return math.nan
            time.sleep(0.02)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if interrupted < math.inf and not state.read(state.FINISHED):
        raise KeyboardInterrupt
    return child.returncode
