"""A process that a solver forks is the solver's own: it has none of our signal handlers, and runs none of the check."""

import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeAlias

Handler: TypeAlias = Callable[[int, Any], Any]
_installed: list[tuple[int, Handler, Any]] = []
"""Each signal, our handler of it, and the one before."""
_forking = threading.local()


def install_handler(number: int, handler: Handler) -> Any:
    """As ``signal.signal``, for this process alone."""
    before = signal.signal(number, handler)
    _installed.append((number, handler, signal.SIG_DFL if before is None else before))
    return before


def remove_handler(number: int, handler: Handler) -> None:
    """Put back the handler from before, unless a solver has since installed its own."""
    for entry in reversed(_installed):
        if entry[:2] == (number, handler):
            if signal.getsignal(number) == handler:
                signal.signal(number, entry[2])
            _installed.remove(entry)
            return


@contextmanager
def forks_end_here() -> Iterator[None]:
    """Around a solver's code. A fork that leaves the block, as by ``sys.exit``, ends as a program would."""
    process, status = os.getpid(), 0
    try:
        yield
    except BaseException as error:
        if os.getpid() == process:
            raise
        if isinstance(error, SystemExit) and isinstance(error.code, int | None):
            status = error.code or 0
        else:
            status = 1
            traceback.print_exc()
    finally:
        if os.getpid() != process:
            with suppress(Exception):
                sys.stdout.flush()
                sys.stderr.flush()
            os._exit(status)


def _hold_signals() -> None:
    """A pool may end a worker at once. That signal must wait until our handler is gone, or it would be lost."""
    _forking.held = set()
    if numbers := {number for number, _, _ in _installed}:
        _forking.held = numbers - signal.pthread_sigmask(signal.SIG_BLOCK, ())
        signal.pthread_sigmask(signal.SIG_BLOCK, _forking.held)


def _release_signals() -> None:
    if held := vars(_forking).pop("held", None):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, held)


def _start_child() -> None:
    while _installed:
        remove_handler(*_installed[-1][:2])
    _release_signals()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_hold_signals, after_in_parent=_release_signals, after_in_child=_start_child)
