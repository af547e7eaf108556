"""How long a solver may take. A call that hangs is a failure; a solver that is only slow is not."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from refsdae.checking.adapters import clock
from refsdae.checking.core.solver import OutOfTimeError

SECONDS_PER_STEP = 0.005
"""What a call may take for each step, on top of its time limit, however fast the solver has been."""
_SLACK = 10
"""A call has hung only if it also takes this many times as long as the solver's measured speed explains."""
_TIMEOUTS_A_LAW = 15
_TIMEOUTS_OF_THE_FIRST_CALL = 5
"""The first call may import or compile a great deal, as numba does, and the machine may be busy."""
_SHORT_CALL = 100
"""A call with fewer steps is mostly overhead, such as a compilation."""
_MEMORY = 0.99
"""Older calls fade by this factor, so that the speed is that of the kind of problem at hand."""


class Pace:
    """A solver's measured speed, and the time limits that follow from it. With no ``timeout`` there are none."""

    def __init__(self, timeout: float | None) -> None:
        self.timeout, self.calls = timeout, 0
        self.most_calls: int | None = None
        self._seconds = self._steps = self._longest = 0.0
        self._deadline = math.inf
        self.has_answered = False
        """Whether any call has come to an end. Until then, nothing is known of its speed."""
        self._never_answered = ""

    def _expected(self, steps: int) -> float:
        return steps * self._seconds / self._steps if self._steps else 0.0

    def allowed(self, steps: int) -> float:
        """The seconds after which a call of this many steps has hung."""
        assert self.timeout is not None
        limit = self.timeout if self.has_answered else _TIMEOUTS_OF_THE_FIRST_CALL * self.timeout
        return limit + max(SECONDS_PER_STEP * steps, _SLACK * max(self._expected(steps), self._longest))

    def give_up_waiting(self, cause: str) -> OutOfTimeError:
        """The first call has outlasted its limit. It may only be slow, so that is no failure; but it is the last."""
        self._never_answered = cause
        return OutOfTimeError(cause)

    @contextmanager
    def timing(self, steps: int) -> Iterator[None]:
        """Count a call, and measure it if it returns."""
        if self.calls == self.most_calls:
            raise OutOfTimeError(f"The solver's {self.calls:,} calls were used up. Raise --calls.")
        self.calls += 1
        start = clock.monotonic()
        yield
        seconds = clock.monotonic() - start
        if steps < _SHORT_CALL:
            self._longest = max(self._longest, seconds)
        if self.has_answered:
            self._seconds = _MEMORY * self._seconds + seconds
            self._steps = _MEMORY * self._steps + steps
        self.has_answered = True

    @property
    def is_slow(self) -> bool:
        """Whether a law may run out of time."""
        return self.timeout is not None and self._expected(1) > SECONDS_PER_STEP

    def start_law(self, effort: float) -> None:
        """Give the next law its time."""
        if self.timeout is not None:
            self._deadline = clock.monotonic() + _TIMEOUTS_A_LAW * self.timeout * max(effort, 1)

    def stop_law(self) -> None:
        """Shrinking and diagnosis keep to budgets of their own."""
        self._deadline = math.inf

    def require_time_for(self, steps: int) -> None:
        """Raise if this many steps would not fit into the law's time, unless each is within ``SECONDS_PER_STEP``."""
        if self._never_answered:
            raise OutOfTimeError(self._never_answered)
        if not self.is_slow:
            return
        # Short calls are mostly overhead, and say little of a long one's speed.
        expected = self._expected(steps) if self._steps >= steps / _SLACK else 0
        if clock.monotonic() + expected > self._deadline:
            raise OutOfTimeError(
                f"The solver takes {1000 * self._expected(1):.3g} ms a step, too slow for this law. Raise --timeout."
            )
