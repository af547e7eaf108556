"""A user's own model as a source of cases: other parameters, times and states."""

import copy
import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from refsdae._arguments import one_of
from refsdae._types import Array
from refsdae.checking.problems.choices import Choices, Limits
from refsdae.errors import InputError, NewtonError, ProblemError
from refsdae.model.coefficients.expression import ExpressionField
from refsdae.model.constraint import project
from refsdae.model.equation import typical_sizes
from refsdae.model.expressions.spelling import normal_name
from refsdae.model.files.load import load
from refsdae.model.files.reader import read_problem
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem
from refsdae.schemes import STURDY
from refsdae.solving.paths.brownian import brownian
from refsdae.solving.paths.stepper import Stepper

STATES = ("the start", "states along its paths", "extreme states", "states in the ranges")
_VALUES = ("as written", "inside", "ends", "towards a bound")
_STEPS, _PATHS = 256, 8


def values_text(values: Mapping[str, float]) -> str:
    """Such as "rho = 0.3, v = 0.04"."""
    return ", ".join(f"{name} = {value + 0.0:.10g}" for name, value in values.items())


class Model:
    """The ``problem`` as it is written, and the numbers of the variables that the code ``returns``."""

    def __init__(self, model: Any, returns: tuple[str, ...] = ()) -> None:
        self.problem: Problem = model if isinstance(model, Problem) else load(model)
        names = self.problem.variables
        self.returns = [names.index(one_of("variable", normal_name(name), names)) for name in returns or names]
        self.varied = {name: ends for name, ends in self.problem.ranges.items() if name not in names}
        self.is_timed = any(getattr(self.problem, name).varies for name in "ABfg")
        self._read = lru_cache(256)(self._with)

    @cached_property
    def whole(self) -> "Model":
        """The same, for a code that returns every variable."""
        other = copy.copy(self)
        other.returns = list(range(self.problem.d))
        return other

    def _with(self, changes: tuple[tuple[str, float], ...]) -> Problem:
        if not changes:
            return self.problem
        source = self.problem.source
        parameters = {normal_name(name): value for name, value in source["parameters"].items()} | dict(changes)
        with warnings.catch_warnings(action="ignore"):
            return read_problem(source | {"parameters": parameters}, validate=True, solve_start=True)

    def with_parameters(self, values: Mapping[str, float]) -> Problem:
        """Parameters that are defined by these follow them."""
        changes = {name: value for name, value in values.items() if value != self.problem.parameters[name]}
        try:
            return self._read(tuple(sorted(changes.items())))
        except ProblemError as error:
            for name, value in changes.items() if len(changes) > 1 else ():  # One alone may be to blame.
                self.with_parameters({name: value})
            raise InputError(
                f"The model is not defined for {values_text(changes)}, which ranges allows: {error} Narrow that range."
            ) from None


@dataclass(frozen=True, eq=False)
class ModelCase:
    """The model with some parameters ``changed``, from the state ``x`` at the time ``t``. ``seed`` fixes any noise."""

    model: Model
    changed: dict[str, float]
    t: float
    x: Array
    seed: int = 0
    state: str = STATES[0]
    """What kind of state it is."""

    @cached_property
    def problem(self) -> Problem:
        """From (t, x) to T."""
        whole = self.model.with_parameters(self.changed)
        return whole.restarted(self.t, self.x, whole.T)

    @property
    def dW(self) -> Array:
        """A case holds no increments."""
        return np.zeros((1, self.problem.m))

    def lasting(self, duration: float) -> Problem:
        """What the code gets."""
        return self.problem.restarted(self.t, self.x, self.t + duration)

    def lines(self) -> list[str]:
        """For a report."""
        problem = self.problem
        start = f"from {values_text(dict(zip(problem.variables, self.x, strict=True)))}, at t = {self.t:g}"
        changed = (
            f"with {values_text(self.changed)}, and any other parameters" if self.changed else "with the parameters"
        )
        return [*problem.as_understood(), f"{changed} as written", start]

    def to_dict(self) -> dict[str, Any]:
        """With the text of the model, if it has one. The names are lists, since a JSON tool may reorder keys."""
        source = _plain(self.model.problem.source) or None
        names = {"variables": list(self.problem.variables), "parameters": list(self.problem.parameters)}
        return {"model": source, **names, "changed": self.changed, "t": self.t, "x": self.x.tolist(), "seed": self.seed}


def _plain(value: Any) -> Any:
    """A problem file's data for JSON. A number that is neither an int nor a float becomes text, and stays exact."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if type(value) in (str, int, float, bool) else str(value)


def is_smooth(problem: Problem, t: float, x: Array) -> bool:
    """Whether the model is defined around this state, and neither jumps nor has a bound there."""
    around = x + 1e-7 * np.outer([0, 1, -1], np.abs(x) + 1e-3 * typical_sizes(problem.x0))
    times = t + 1e-9 * problem.duration * np.array([0, 1, 1])
    with np.errstate(all="ignore"):
        for field in (problem.f, problem.g):
            if not (np.isfinite(field.many(times, around)).all() and np.isfinite(field.jacobian_at(t, x)).all()):
                return False
            if isinstance(field, ExpressionField) and np.ptp(field.branches.many(times, around), axis=0).any():
                return False
    return all(around[2, problem.variables.index(name)] > 0 for name in problem.nonnegative)


def on_constraint(problem: Problem, t: float, x: Array) -> Array | None:
    """x with its algebraic part put right; or None if there is no root."""
    pencil = Pencil(problem, t)
    if pencil.rank == problem.d:
        return x
    with np.errstate(all="ignore"):
        X, solved = project(problem, pencil, t, x[None])
    return X[0] if solved[0] else None


def _grid(written: float, low: float, high: float) -> list[float]:
    """The value as written, the two ends, and values between them that are no simple numbers."""
    shares = np.arange(1, 14) * 0.618034 % 1
    inside = low * (high / low) ** shares if low > 0 and high > 20 * low else low + (high - low) * shares
    digits = 3 + max(0, math.ceil(math.log10(max(abs(low), abs(high)) / (high - low)))) if high > low else 17
    return [written, low, high, *(min(max(float(f"{value:.{digits}g}"), low), high) for value in inside)]


def _towards_a_bound(model: Model) -> dict[str, float]:
    """The ends of the ranges at which the drift holds a variable off 0 most weakly, against its noise."""
    problem, values = model.problem, dict[str, float]()
    j = problem.variables.index(problem.nonnegative[0])
    x = np.where(np.arange(problem.d) == j, 1e-6 * typical_sizes(problem.x0), problem.x0)

    def strength(name: str, value: float) -> float:
        other = model.with_parameters(values | {name: value})
        inverse, t = Pencil(other).A_minus[j], other.t0
        return inverse @ (other.B(t) @ x + other.f(t, x)) / (np.sum((inverse @ other.g(t, x)) ** 2) + 1e-300)

    for name, ends in model.varied.items():
        values[name] = min(ends, key=lambda value: strength(name, value))
    return values


def _visited(problem: Problem, seed: int) -> tuple[Array, Array]:
    """The times (k,) and states (k, d) of a few paths, as far as they get before T."""
    stepper, states = Stepper(problem, _STEPS, _PATHS, STURDY), [np.tile(problem.x0, (_PATHS, 1, 1))]
    with suppress(NewtonError):
        for dW in np.split(
            brownian(_STEPS, problem.m, T=problem.duration, seed=seed, paths=_PATHS)[:, :224], 4, axis=1
        ):
            states.append(stepper.advance(dW, 4))
    X = np.hstack(states)
    t = np.tile(problem.t0 + np.arange(X.shape[1]) * (4 * problem.duration / _STEPS), _PATHS)
    return t, X.reshape(-1, problem.d)


def _state(choices: Choices, model: Model, problem: Problem, kind: str, seed: int) -> tuple[float, Array]:
    if kind == STATES[0]:
        return problem.t0, problem.x0
    t, X = _visited(problem, seed)
    order = np.random.default_rng(seed).permutation(len(t))
    if kind == STATES[2]:
        side, name = choices.pick("side", (1, -1)), choices.pick("extreme", problem.variables)
        order = np.argsort(side * X[:, problem.variables.index(name)], kind="stable")
    ranged = {name: ends for name, ends in problem.ranges.items() if name in problem.variables and kind == STATES[3]}
    given = {name: choices.pick(f"start of {name}", _grid(0, *ends)[1:]) for name, ends in ranged.items()}
    for n in order:
        time, x = float(t[n]) if model.is_timed else problem.t0, X[n].copy()
        if is_smooth(problem, time, x):
            x[[problem.variables.index(name) for name in given]] = list(given.values())
            moved = on_constraint(problem, time, x)
            with np.errstate(all="ignore"):
                if moved is None or not np.isfinite([*problem.f(time, moved), *problem.g(time, moved).flat]).all():
                    raise InputError(
                        f"The model is not defined at {values_text(given)}, which ranges allows. Narrow that range."
                    )
            return time, moved
    return problem.t0, problem.x0


def model_case(choices: Choices, limits: Limits) -> ModelCase:
    """Shrinking takes each parameter back to its value as written, and the state to the start."""
    model: Model = limits.model
    how, written = choices.pick("values", _VALUES), model.problem.parameters
    if how == _VALUES[3] and model.problem.nonnegative:
        wishes = {f"parameter {name}": value for name, value in _towards_a_bound(model).items()}
        choices.given = wishes | {"side": 1, "extreme": model.problem.nonnegative[0]} | choices.given
    first = {_VALUES[0]: 1, _VALUES[1]: None}.get(how, 3)
    values = {
        name: choices.pick(f"parameter {name}", _grid(written[name], *ends), plain=0.0, first=first)
        for name, ends in model.varied.items()
    }
    changed = {name: value for name, value in values.items() if value != written[name]}
    has_ranges = len(model.varied) < len(model.problem.ranges)
    kind, seed = choices.pick("state", STATES[: 3 + has_ranges]), choices.pick("seed", range(2**16))
    t, x = _state(choices, model, problem := model.with_parameters(changed), kind, seed)
    if kind == STATES[0] and not is_smooth(problem, t, x):
        t, x = _state(choices, model, problem, kind := STATES[1], seed)
    return ModelCase(model, changed, t, x, seed, kind)


def model_kinds(case: ModelCase) -> list[str]:
    """What a decided case is evidence for."""
    return [
        case.state,
        *["later times"] * (case.t > case.model.problem.t0),
        *(f"other {name}" for name in case.changed),
    ]


def model_plan(count: int, *, with_bound: bool = False) -> Any:
    """The model as written comes first."""

    def plan(effort: float) -> list[dict[str, Any]]:
        first = [{"values": _VALUES[0], "state": STATES[0]}]
        first += [{"values": _VALUES[3], "state": STATES[2]}] * with_bound
        more = range(max(1, round(count * effort) - len(first)))
        return first + [{"values": _VALUES[1 + (k % 4 == 2)], "state": STATES[1 + k % 3]} for k in more]

    return plan
