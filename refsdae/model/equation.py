"""The equation A(t) dX = [B(t) X + f(t, X)] dt + g(t, X) dW on [t0, T], with X(t0) = x0, whatever its index."""

import copy
import inspect
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from refsdae._numbers import to_floats
from refsdae._types import Array
from refsdae.errors import NonFiniteError, ProblemError, ShapeError
from refsdae.model.coefficients.callable import CallableField
from refsdae.model.coefficients.field import ConstantField, Field
from refsdae.model.coefficients.polynomial import PolynomialField
from refsdae.model.expressions.tree import Node


class Equation:
    """Coefficients, a start and an end time that fit together in shape. ``Problem`` describes the arguments."""

    A: Field
    B: Field
    f: Field
    g: Field
    exact_x0: Field
    exact_t0: Field
    exact_T: Field
    """x0, t0 and T as they were given, for mpmath."""

    def __init__(
        self,
        A: Any,
        B: Any,
        f: Any = None,
        g: Any = None,
        x0: Any = None,
        T: Any = 1.0,
        *,
        t0: Any = 0.0,
        variables: Sequence[str] | None = None,
    ) -> None:
        if x0 is None:
            raise ProblemError("The problem has no start. Pass x0, with one number for each variable.")
        self.exact_x0 = x0 if isinstance(x0, Field) else ConstantField("x0", x0)
        self.x0: Array = _finite("x0", self.exact_x0(0.0))
        if self.x0.ndim != 1 or not self.x0.size:
            raise ShapeError(f"x0 has shape {self.x0.shape}. Give a flat list, with one number for each variable.")
        self.x0.flags.writeable = False
        (self.exact_t0, self.t0), (self.exact_T, self.T) = _time("t0", t0), _time("T", T)
        if not 0 < self.duration < np.inf:
            raise ProblemError(f"T is {self.T:g}. Give an end time above {self.t0:g}, the start time.")
        self.d = d = len(self.x0)
        self.variables = tuple(f"x{j + 1}" for j in range(d)) if variables is None else tuple(variables)
        self.parameters: dict[str, float] = {}
        self.ranges: dict[str, tuple[float, float]] = {}
        self.nonnegative: tuple[str, ...] = ()
        """What a problem file says under these keys. Of its parameters, only the constant ones are listed."""
        self.source: dict[str, Any] = {}
        """The keys and values of its file."""
        self.definitions: dict[str, Node] = {}
        """What each of its parameters stands for."""
        if len(self.variables) != d:
            raise ShapeError(f"There are {len(self.variables)} variable names, but x0 has {d} entries.")

        self.A, self.B = self._field("A", A, (self.t0,)), self._field("B", B, (self.t0,))
        self.f = self._field("f", np.zeros(d) if f is None else f, (self.t0, self.x0.copy()))
        self.g = self._field("g", np.zeros((d, 1)) if g is None else g, (self.t0, self.x0.copy()))
        for name, field, shape in (("A", self.A, (d, d)), ("B", self.B, (d, d)), ("f", self.f, (d,))):
            if field.shape != shape:
                raise ShapeError(f"{name} has shape {field.shape}, but x0 has {d} entries. Make it {shape}.")
        if len(self.g.shape) != 2 or self.g.shape[0] != d:
            raise ShapeError(
                f"g has shape {self.g.shape}. Make it ({d}, m): a row for each equation and a column for "
                "each Brownian motion, even if there is only one."
            )
        self.m = self.g.shape[1]

    def _field(self, name: str, given: Any, arguments: tuple[Any, ...]) -> Field:
        if isinstance(given, Field):
            field = given
        elif callable(given):
            call = f"{name}(t)" if len(arguments) == 1 else f"{name}(t, x)"
            try:
                value = given(*arguments)
            except Exception as error:
                signature = inspect.signature(given) if inspect.isfunction(given) else ""
                raise ProblemError(
                    f"{name}{signature} raised {error!r} at the start. It is called as {call}, with a number t"
                    + (f" and x of shape ({self.d},)." if len(arguments) == 2 else ".")
                ) from error
            scales = np.array([self.duration, *typical_sizes(self.x0)])
            field = CallableField(call, given, to_floats(call, value).shape, scales)
        else:
            field = ConstantField(name, given)
        with np.errstate(all="ignore"):
            _finite(name, field(*arguments), " at the start")
        return field

    @property
    def duration(self) -> float:
        """T − t0."""
        return self.T - self.t0

    def precise_duration(self) -> Any:
        """T − t0 in mpmath."""
        return self.exact_T.precise(0)[()] - self.exact_t0.precise(0)[()]

    def precise_time(self, n: Any, h: Any) -> Any:
        """t0 + nh in mpmath."""
        return self.exact_t0.precise(0)[()] + n * h if self.t0 else n * h

    def visible(self, X: Array) -> Array:
        """States (…, d) as they are shown: in place, each ``nonnegative`` variable is raised to 0."""
        for name in self.nonnegative:
            values = X[..., self.variables.index(name)]
            values[values < 0] *= 0
            values += 0  # −0 becomes 0.
        return X

    def until(self, T: float) -> Self:
        """The same equation with another end time."""
        other = copy.copy(self)
        other.T, other.exact_T = T, PolynomialField(T)
        return other

    def restarted(self, t0: float, x0: Array, T: float) -> Self:
        """The same equation from another start, to another end time."""
        other = copy.copy(self)
        other.t0, other.x0, other.T = t0, x0, T
        other.exact_t0, other.exact_x0, other.exact_T = (ConstantField("a start", value) for value in (t0, x0, T))
        return other

    def __repr__(self) -> str:
        return f"<{type(self).__name__} d={self.d} m={self.m} T={self.T:g}>"


def _time(name: str, given: Any) -> tuple[Field, float]:
    exact = given if isinstance(given, Field) else ConstantField(name, given)
    if exact.shape != ():
        raise ShapeError(f"{name} has shape {exact.shape}. Give one number, a time.")
    return exact, float(_finite(name, exact(0.0)))


def _finite(name: str, values: Array, where: str = "") -> Array:
    if not np.isfinite(values).all():
        index = np.argwhere(~np.isfinite(values))[0].tolist()
        place = "".join(f", in {word} {k + 1}" for word, k in zip(("row", "column"), index, strict=False))
        raise NonFiniteError(f"{name} is {values[tuple(index)]}{where}{place}. Every entry must be finite.")
    return values


def as_increments(problem: Equation, dW: Any) -> Array:
    """``dW`` as a checked (N, m) float64 array."""
    array = to_floats("dW", dW)
    if array.ndim != 2 or array.shape[1] != problem.m or not len(array):
        raise ShapeError(
            f"dW has shape {array.shape}. Make it (N, {problem.m}): a row for each of N ≥ 1 steps and a column "
            "for each column of g." + " To draw the increments instead, pass steps=N." * (array.ndim == 0)
        )
    return _finite("dW", array)


def typical_sizes(x0: Array) -> Array:
    """A positive magnitude for each variable: its start, or the largest start where its own is 0."""
    return np.where(x0 != 0, np.abs(x0), np.abs(x0).max() or 1.0)


def as_state(problem: Equation, x: Any) -> Array:
    """``x`` as a checked (d,) float64 array."""
    state = to_floats("The state", x)
    if state.shape != (problem.d,):
        raise ShapeError(f"The state has shape {state.shape}. Give {problem.d} numbers, one for each variable.")
    return state
