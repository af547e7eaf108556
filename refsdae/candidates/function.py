"""A Python function as a solver under test."""

import signal
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.candidates.candidate import Candidate
from refsdae.candidates.declare import declaration_of
from refsdae.candidates.watch import watched
from refsdae.errors import InputError
from refsdae.laws.declaration import Declaration
from refsdae.laws.law import BreachError
from refsdae.model.problem import Problem
from refsdae.solving.solve import Solution

_SAME_ARRAY = "The solver returns the same array from different calls. A caller who keeps a result must copy it."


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
        super().__init__(name, declaration or declaration_of(function), precision, timeout)
        self._function = function
        self._lent: tuple[Problem, Problem, dict[str, Any]] | None = None
        self._strays: list[str] = []
        self._increments: Array = np.empty(0)
        self._returned: Any = None

    def _solve(self, problem: Problem, dW: Array, areas: dict[str, Array], seeds: Sequence[int] | None) -> Array:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            if self.declaration.batched:
                return self._call(problem, dW, areas, seeds and list(seeds))
            return np.array(
                [
                    self._call(problem, path, {name: areas[name][k] for name in areas}, seeds and seeds[k])
                    for k, path in enumerate(dW)
                ]
            )

    def _call(self, problem: Problem, dW: Array, areas: dict[str, Array], seed: Any) -> Array:
        # Successive calls on one problem get one object, as they would in a user's own loop.
        if self._lent and self._lent[0] is problem:
            _, lent, given = self._lent
        else:
            lent = watched(problem, self._strays)
            given = dict(vars(lent))
        lent.x0 = x0 = problem.x0.copy()
        self._lent, lent_areas = None, {name: value.copy() for name, value in areas.items()}
        if self._increments.shape != dW.shape:  # Otherwise the last call's array is filled again.
            self._increments = np.empty(dW.shape)
        increments = self._increments
        increments[...] = dW
        noise = (increments,) if seed is None else (dW.shape[-2], seed)
        try:
            with self.pace.timing(dW[..., 0].size), self._time_limit(dW[..., 0].size):
                result = self._function(lent, *noise, **lent_areas)
        except _TimeIsUp:
            text = f"The solver did not return within {self.pace.timeout:g} s. Look for an endless loop, or raise "
            raise BreachError(text + "--timeout.", fatal=True) from None
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # SystemExit too: a solver must not end the check.
            frames = traceback.extract_tb(error.__traceback__)[1:]
            own = [frame for frame in frames if "site-packages" not in frame.filename] or frames
            place = f" (at {Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
            raise BreachError(
                f"The solver raised {type(error).__name__}: {error!s:.500}{place}", raised=True
            ) from error
        changed = [name for name, value in given.items() if name != "x0" and vars(lent).get(name) is not value]
        changed += ["x0"] * (not np.array_equal(x0, problem.x0) or vars(lent).get("x0") is not x0)
        changed = [f"problem.{name}" for name in changed] + ["dW"] * (not np.array_equal(increments, dW))
        changed += [name for name, value in areas.items() if not np.array_equal(lent_areas[name], value)]
        if changed:
            self._increments = np.empty(0)
            raise BreachError(f"The solver changed its arguments: {', '.join(changed)}. Work on a copy.")
        if isinstance(result, np.ndarray) and result is self._returned:
            self.note(_SAME_ARRAY)
        if self._strays:
            self.note(self._strays[0])
        self._lent, self._returned = (problem, lent, given), result
        return _as_path(result, (*dW.shape[:-2], dW.shape[-2] + 1, problem.d))

    @contextmanager
    def _time_limit(self, steps: int) -> Iterator[None]:
        if (
            self.pace.timeout is None
            or not hasattr(signal, "setitimer")
            or threading.current_thread() is not threading.main_thread()
        ):
            yield
            return

        def ring(number: int, frame: Any) -> None:
            raise _TimeIsUp

        previous = signal.signal(signal.SIGALRM, ring)
        signal.setitimer(signal.ITIMER_REAL, self.pace.allowed(steps))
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
