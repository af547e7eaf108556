"""A time limit on a call of a Python function, from any thread. It uses no timer that the caller may be using."""

import ctypes
import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from refsdae.checking.adapters import clock, supervisor_state
from refsdae.checking.adapters.forks import install_handler, remove_handler

_SIGNAL = getattr(signal, "SIGVTALRM", None)


class TimeIsUp(BaseException):
    """Not an ``Exception``, so that a solver's own handlers let it through."""


class ProcessEnded(BaseException):
    """In an earlier try, this call ended the whole process with the ``status`` in ``args``."""


class Watchdog:
    """A thread that raises ``TimeIsUp`` in the calling one. ``close`` ends it."""

    def __init__(self) -> None:
        self.can_wake = _SIGNAL is not None and threading.current_thread() is threading.main_thread()
        """Whether it can also end a call that is asleep or waiting. That takes a signal."""
        self._caller, self._deadline = threading.get_ident(), math.inf
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._handler = install_handler(_SIGNAL, self._on_signal) if _SIGNAL and self.can_wake else None
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._thread.start()

    def _on_signal(self, number: int, frame: Any) -> None:
        if clock.monotonic() > self._deadline:
            raise TimeIsUp
        if callable(self._handler):
            self._handler(number, frame)

    def _watch(self) -> None:
        while not self._closed.wait(0.05):  # This also keeps the clock running while a solver waits.
            with self._lock:
                if clock.monotonic() <= self._deadline:
                    continue
                if _SIGNAL and self.can_wake:
                    signal.pthread_kill(self._caller, _SIGNAL)
                else:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self._caller), ctypes.py_object(TimeIsUp))
            self._closed.wait(0.5)  # Time for the solver to unwind.

    @contextmanager
    def limit(self, seconds: float) -> Iterator[None]:
        """Around one call."""
        supervisor_state.write(supervisor_state.CALL, call := supervisor_state.read(supervisor_state.CALL) + 1)
        if 0 < supervisor_state.read(supervisor_state.STUCK_CALL) <= call:
            status = supervisor_state.read(supervisor_state.STATUS)
            raise TimeIsUp if math.isnan(status) else ProcessEnded(int(status))
        self._deadline = clock.monotonic() + seconds
        supervisor_state.write(supervisor_state.ALLOWED, seconds)
        try:
            yield
        finally:
            with self._lock:
                self._deadline = math.inf
                supervisor_state.write(supervisor_state.ALLOWED, 0)

    def close(self) -> None:
        """Leave the process as it was."""
        self._closed.set()
        self._thread.join()
        if _SIGNAL and self.can_wake:
            remove_handler(_SIGNAL, self._on_signal)
