"""A Python function as a solver under test."""

import copy
import signal
import traceback
import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.checking.adapters.candidate import Candidate
from refsdae.checking.adapters.declare import declaration_of
from refsdae.checking.adapters.forks import forks_end_here
from refsdae.checking.adapters.naming import name_of
from refsdae.checking.adapters.watch import watched
from refsdae.checking.adapters.watchdog import ProcessEnded, TimeIsUp, Watchdog
from refsdae.checking.laws.declaration import Declaration
from refsdae.checking.laws.law import BreachError, OutOfTimeError
from refsdae.errors import InputError
from refsdae.model.problem import Problem
from refsdae.solving.solve import Solution

_SAME_ARRAY = "The solver returns the same array from different calls. A caller who keeps a result must copy it."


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
        super().__init__(name or name_of(function), declaration or declaration_of(function), precision, timeout)
        self._watchdog: Watchdog | None = None
        self._function = function
        self._lent: tuple[Problem, Problem, dict[str, Any]] | None = None
        self._outside_calls: list[str] = []
        self._increments: Array = np.empty(0)
        self._returned: Any = None

    def _solve(self, problem: Problem, dW: Array, areas: dict[str, Array], seeds: Sequence[Any] | None) -> Array:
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
            lent = copy.copy(problem) if self._model else watched(problem, self._outside_calls)
            given = dict(vars(lent))
        lent.x0 = x0 = problem.x0.copy()
        lent.parameters = given["parameters"] = dict(problem.parameters)
        self._lent, lent_areas = None, {name: value.copy() for name, value in areas.items()}
        if self._increments.shape != dW.shape:  # Otherwise the last call's array is filled again.
            self._increments = np.empty(dW.shape)
        increments = self._increments
        increments[...] = dW
        noise = (
            (increments,)
            if seed is None
            else (dW.shape[-2], np.random.default_rng(seed) if self.declaration.rng else seed)
        )
        try:
            with self.pace.timing(dW[..., 0].size), self._time_limit(dW[..., 0].size), forks_end_here():
                result = self._function(lent, *noise, **lent_areas)
        except ProcessEnded as ended:
            (status,) = ended.args
            how = f"signal {-status} ({signal.strsignal(-status)})" if status < 0 else f"exit status {status}"
            how += f" (0x{status:X})" * (status > 255)  # A crash on Windows.
            raise BreachError(f"The solver ended the whole process, with {how}.", fatal=True) from None
        except TimeIsUp:
            text = f"The solver did not return within {self.pace.timeout:g} s. Look for an endless loop, or raise "
            raise BreachError(text + "--timeout.", fatal=True) from None
        except (KeyboardInterrupt, OutOfTimeError):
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
        if self._outside_calls:
            self.note(self._outside_calls[0])
        self._lent, self._returned = (problem, lent, given), result
        return _as_path(result, (*dW.shape[:-2], dW.shape[-2] + 1, self.width(problem)), self._model is not None)

    def _time_limit(self, steps: int) -> AbstractContextManager[None]:
        if self.pace.timeout is None:
            return nullcontext()
        self._watchdog = self._watchdog or Watchdog()
        if not self._watchdog.can_wake:
            self.note("Off the main thread or on Windows, the time limit cannot end a call that sleeps or waits.")
        return self._watchdog.limit(self.pace.allowed(steps))

    def close(self) -> None:
        if self._watchdog:
            self._watchdog.close()
            self._watchdog = None


def _as_path(result: Any, shape: tuple[int, ...], has_model: bool) -> Array:
    result, fix = result.x if isinstance(result, Solution) else result, f"Return the path, of shape {shape}."
    if result is None:
        raise BreachError(f"The solver returned None. {fix}")
    try:
        if isinstance(result, tuple | list) and len(result) == 2 and np.ndim(result[0]) != np.ndim(result[1]):
            raise BreachError(f"The solver returned a pair, such as (t, x). {fix} Leave out the times.")
        if np.iscomplexobj(result):
            raise BreachError(f"The solver returned complex numbers. {fix} Look for a root of a negative number.")
        X = np.array(result, dtype=float)
    except BreachError:
        raise
    except Exception as error:  # Any library's own, as from a tensor that requires grad.
        raise BreachError(
            f"The solver returned a {type(result).__name__} that is not an array of real numbers. Converting it raised "
            f"{type(error).__name__}: {error!s:.300}\n{fix}"
        ) from error
    if has_model and (*X.shape, 1) == shape:
        return X[..., None]
    if X.shape != shape:
        others = " If it returns only some variables, name them, as returns." * has_model
        hints = {
            (shape[0] - 1, *shape[1:]): " Is x0 or the last step missing?",
            (2, *shape[:-1]): " Is it a pair (t, x)?",
            shape[::-1]: " It is transposed.",
        }
        raise BreachError(f"The solver returned shape {X.shape}, not (N+1, d) = {shape}.{hints.get(X.shape, others)}")
    return X
