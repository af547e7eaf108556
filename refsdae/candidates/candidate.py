"""What every solver under test has in common, and how a Python function becomes one."""

import copy
import signal
import threading
import traceback
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

import numpy as np

from refsdae._arguments import one_of
from refsdae._types import Array
from refsdae.errors import InputError
from refsdae.laws.law import BreachError
from refsdae.model.problem import Problem
from refsdae.oracle.rounding import PRECISIONS
from refsdae.solving.solve import Solution
from refsdae.strategies.choices import FEATURES, Limits

SECONDS_PER_STEP = 0.005
"""What a call may take for each step, on top of its time limit."""
_SAME_ARRAY = "The solver returns the same array from different calls. A caller who keeps a result must copy it."


@dataclass(frozen=True)
class Declaration:
    """What a solver says of itself."""

    order: float = 0.5
    batched: bool = False
    unsupported: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if isinstance(self.order, bool) or not isinstance(self.order, int | float) or not 0 < self.order <= 1:
            raise InputError(
                f"order is {self.order!r}. Declare a strong order above 0 and at most 1, which is the most that "
                "the increments alone allow."
            )
        for feature in self.unsupported:
            one_of("feature", feature, FEATURES)


def declare(
    *, order: float = 0.5, batched: bool = False, unsupported: Iterable[str] = ()
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Decorate a solver with what ``check`` should know of it.

    Args:
        order: its strong order, for the level "solver".
        batched: it takes dW as (paths, N, m) and returns (paths, N + 1, d).
        unsupported: any of "time-varying-A", "non-diagonal-noise" and "superlinear-drift".
    """
    declaration = Declaration(order, batched, (unsupported,) if isinstance(unsupported, str) else tuple(unsupported))

    def decorate(solver: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(solver)
        def declared(*arguments: Any, **options: Any) -> Any:
            return solver(*arguments, **options)

        declared.__dict__["_refsdae_declaration"] = declaration
        return declared

    return decorate


def declaration_of(solver: Any) -> Declaration:
    """What ``declare`` attached, or the defaults."""
    return getattr(solver, "_refsdae_declaration", Declaration())


class Candidate(ABC):
    """A solver under test. Whatever it does, a call gives a checked array or raises ``BreachError``."""

    def __init__(self, name: str, declaration: Declaration, precision: str) -> None:
        self.name, self.declaration, self.order = name, declaration, declaration.order
        self.limits = Limits(PRECISIONS[one_of("precision", precision, PRECISIONS)], frozenset(declaration.unsupported))
        self._firsts: dict[tuple[Any, ...], tuple[int, Problem, Array]] = {}
        self._last: list[tuple[int, Problem, Array]] = []
        self._calls = 0
        self.notes: list[str] = []
        """Oddities that were accepted."""

    @abstractmethod
    def _solve(self, problem: Problem, dW: Array) -> Array:
        """The paths (paths, N + 1, d)."""

    def close(self) -> None:  # noqa: B027  (only a process has something to release)
        """Release what the solver holds."""

    def __call__(self, problem: Problem, dW: Array) -> Array:
        self._calls += 1
        call = (self._calls, problem, dW[0])
        self._last = [*self._last[-1:], call]
        for key in _cache_keys(problem, dW.shape[1]):
            self._firsts.setdefault(key, call)
        X = self._solve(problem, dW)
        if not self.limits.precision.same_start(X[:, 0], problem.x0):
            raise BreachError(self._wrong_start(problem.x0, X))
        return X

    def _wrong_start(self, x0: Array, X: Array) -> str:
        start = X[np.argmax(np.nan_to_num(np.abs(X[:, 0] - x0), nan=np.inf).max(axis=1)), 0]
        message = f"The path starts at {start.tolist()}, but its first row must be x0 = {x0.tolist()}."
        if np.allclose(start, x0, rtol=1e-4, atol=0):
            return message + " Digits are lost: keep all 17 (%.17g), or check float32 with --precision float32."
        return message + (" Is the array of an integer type?" if np.array_equal(start, np.trunc(x0)) else "")

    def earlier_calls(self) -> list[tuple[Problem, Array]]:
        """The calls from which a cache could have tainted the latest: the one before, and the first of each kind."""
        number, problem, dW = self._last[-1]
        calls = [self._firsts[key] for key in _cache_keys(problem, len(dW))] + self._last[:1]
        return [call[1:] for _, call in sorted({call[0]: call for call in calls if call[0] != number}.items())]


def _cache_keys(problem: Problem, N: int) -> list[tuple[Any, ...]]:
    d, h, A = problem.d, problem.T / N, problem.A(0.0).tobytes()
    keys = [(), ("d", d), ("N", N), ("d, N", d, N), ("d, h", d, h), ("A", A), ("A, B", A, problem.B(0.0).tobytes())]
    # Many solvers cache only for a constant pencil.
    return keys + [(*key, "constant") for key in keys if not (problem.A.varies or problem.B.varies)]


class _TimeIsUp(BaseException):
    """Not an ``Exception``, so that a solver's own handlers let it through."""


class FunctionCandidate(Candidate):
    """A Python function ``solver(problem, dW)``. It gets copies, so it cannot change what it is judged against."""

    def __init__(
        self,
        function: Callable[..., Any],
        precision: str = "float64",
        *,
        name: str | None = None,
        declaration: Declaration | None = None,
        timeout: float | None = None,
    ) -> None:
        if not callable(function):
            raise InputError(f"The solver is {function!r:.60}. Pass a function solver(problem, dW).")
        name = (
            name
            or f"{getattr(function, '__module__', None) or '<unknown>'}:{getattr(function, '__qualname__', 'solver')}"
        )
        super().__init__(name, declaration or declaration_of(function), precision)
        self._function, self._timeout = function, timeout
        self._lent: tuple[Problem, Problem] | None = None
        self._increments: Array = np.empty(0)
        self._returned: Any = None

    def _solve(self, problem: Problem, dW: Array) -> Array:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            if self.declaration.batched:
                return self._call(problem, dW)
            return np.array([self._call(problem, path) for path in dW])

    def _call(self, problem: Problem, dW: Array) -> Array:
        # Successive calls on one problem get one object, as they would in a user's own loop.
        lent = self._lent[1] if self._lent and self._lent[0] is problem else copy.copy(problem)
        lent.x0 = x0 = problem.x0.copy()
        self._lent = None
        if self._increments.shape != dW.shape:  # Otherwise the last call's array is filled again.
            self._increments = np.empty(dW.shape)
        increments = self._increments
        increments[...] = dW
        try:
            with self._time_limit(dW[..., 0].size):
                result = self._function(lent, increments)
        except _TimeIsUp:
            text = (
                f"The solver did not return within {self._timeout:g} s. Look for an endless loop, or raise --timeout."
            )
            raise BreachError(text, fatal=True) from None
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # SystemExit too: a solver must not end the check.
            frames = traceback.extract_tb(error.__traceback__)[1:]
            own = [frame for frame in frames if "site-packages" not in frame.filename] or frames
            place = f" (at {Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
            raise BreachError(
                f"The solver raised {type(error).__name__}: {error!s:.500}{place}", raised=True
            ) from error
        changed = [name for name, value in vars(problem).items() if name != "x0" and vars(lent).get(name) is not value]
        changed += ["x0"] * (not np.array_equal(x0, problem.x0) or vars(lent).get("x0") is not x0)
        changed = [f"problem.{name}" for name in changed] + ["dW"] * (not np.array_equal(increments, dW))
        if changed:
            self._increments = np.empty(0)
            raise BreachError(f"The solver changed its arguments: {', '.join(changed)}. Work on a copy.")
        if isinstance(result, np.ndarray) and result is self._returned and _SAME_ARRAY not in self.notes:
            self.notes.append(_SAME_ARRAY)
        self._lent, self._returned = (problem, lent), result
        return _as_path(result, (*dW.shape[:-2], dW.shape[-2] + 1, problem.d))

    @contextmanager
    def _time_limit(self, steps: int) -> Iterator[None]:
        if (
            self._timeout is None
            or not hasattr(signal, "setitimer")
            or threading.current_thread() is not threading.main_thread()
        ):
            yield
            return

        def ring(number: int, frame: Any) -> None:
            raise _TimeIsUp

        previous = signal.signal(signal.SIGALRM, ring)
        signal.setitimer(signal.ITIMER_REAL, self._timeout + SECONDS_PER_STEP * steps)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, previous)


def _as_path(result: Any, shape: tuple[int, ...]) -> Array:
    result = result.x if isinstance(result, Solution) else result
    try:
        if result is None or np.iscomplexobj(result):
            raise TypeError
        X = np.array(result, dtype=float)
    except (TypeError, ValueError, OverflowError):
        kind = "None" if result is None else f"a {type(result).__name__} that is not an array of real numbers"
        raise BreachError(f"The solver returned {kind}. Return the path, of shape {shape}.") from None
    if X.shape != shape:
        hints = {
            shape[::-1]: " It is transposed.",
            (shape[0] - 1, *shape[1:]): " Is x0 or the last step missing?",
        }
        raise BreachError(f"The solver returned shape {X.shape}, not (N+1, d) = {shape}.{hints.get(X.shape, '')}")
    return X
