"""Recording arithmetic. A ``Value`` stands for a number that is not known yet, and notes what is done with it.

    tape = Tape()
    x = tape.unknown(STEP)
    y = np.tanh(2 * x) + 1          # The tape now holds a product, a call of tanh and a sum.

So the code that evaluates a parsed model on NumPy arrays also records it. No source text is ever generated.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

_LONGEST = 80_000
"""Operations in a step. Only the solve of a large dense system takes so many, and that is left to LAPACK."""
_HIGHEST_PRODUCT = 5
"""Whole powers up to this one are taken as products, which is faster and within a field's count of roundings."""


class UnrecordableError(Exception):
    """This step is left to NumPy."""


RUN, STEP = 0, 1
"""A value's *depth* is the number of loops in which it changes: 0 if it is the same all through a run, 1 if it changes
from step to step, and more inside an iteration. It is computed no more often than that."""


class Value:
    """The result of ``op`` on ``args``. ``is_shared`` says that it is the same on every path, as sin(t) is.

    A truth is 1 or 0. Comparisons with NaN are as in NumPy.
    """

    __slots__ = ("args", "depth", "is_shared", "number", "op", "tape")

    def __init__(self, tape: "Tape", op: Any, args: tuple["Value", ...], depth: int, is_shared: bool) -> None:
        self.tape, self.op, self.args, self.depth, self.is_shared = tape, op, args, depth, is_shared
        self.number = tape.length = tape.length + 1

    def __add__(self, other: Any) -> Any:
        if is_number(other, 0):
            return self
        for product, term in ((other, self), (self, other)):
            if _is_fresh_product(product, term):
                return self.tape.record("multiply and add", *product.args, term)
        return self.tape.record("add", self, other)

    def __sub__(self, other: Any) -> Any:
        if _is_fresh_product(other, self):
            return self.tape.record("multiply and subtract", *other.args, self)
        return self if is_number(other, 0) else self.tape.record("subtract", self, other)

    def __rsub__(self, other: Any) -> Any:
        return self.tape.record("subtract", other, self)

    def __neg__(self) -> Any:
        return self * -1

    def __mul__(self, other: Any) -> Any:
        if getattr(other, "__array_ufunc__", True) is None:  # A vector or a matrix, which scales its own entries.
            return NotImplemented
        return self if is_number(other, 1) else self.tape.record("multiply", self, other)

    def __truediv__(self, other: Any) -> Any:
        return self.tape.record("divide", self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return self.tape.record("divide", other, self)

    def __pow__(self, power: Any) -> Any:
        if isinstance(power, Value) or abs(power) not in range(1, _HIGHEST_PRODUCT + 1):
            return self.tape.record(np.power, self, power)
        return 1 / self**-power if power < 0 else self if power == 1 else self ** (power - 1) * self

    def __abs__(self) -> Any:
        return self if self.op == "absolute" else self.tape.record("absolute", self)

    def __lt__(self, other: Any) -> Any:
        return self.tape.record("less", self, other)

    def __le__(self, other: Any) -> Any:
        return self.tape.record("less_equal", self, other)

    def __gt__(self, other: Any) -> Any:
        return self.tape.record("less", other, self)

    def __ge__(self, other: Any) -> Any:
        return self.tape.record("less_equal", other, self)

    def __ne__(self, other: Any) -> Any:
        return self.tape.record("not_equal", self, other)

    def __bool__(self) -> bool:
        raise TypeError("A recorded value is not known yet. Choose with s.where.")

    __radd__, __rmul__ = __add__, __mul__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any) -> Any:
        if ufunc is np.isnan:
            return self != self
        if ufunc in (np.add, np.multiply):
            other = args[args[0] is self]
            return self + other if ufunc is np.add else self * other
        return self.tape.record(ufunc.__name__ if ufunc in _INLINE else ufunc, *args)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return choose(*args) if function is np.where else NotImplemented


_INLINE = (
    np.subtract,
    np.divide,
    np.absolute,
    np.sqrt,
    np.tanh,
    np.maximum,
    np.minimum,
    np.less,
    np.less_equal,
    np.not_equal,
)
"""The interpreter has these as instructions. For any other function, it calls NumPy's own loop."""


def is_number(value: Any, number: int) -> bool:
    """Whether the value is known already, and is this number."""
    return not isinstance(value, Value) and value == number


def choose(condition: Any, yes: Any, no: Any) -> Any:
    """``yes`` where the condition is not 0, and ``no`` elsewhere."""
    if isinstance(condition, Value):
        return condition.tape.record("choose", condition, yes, no)
    return yes if condition else no


def _is_fresh_product(value: Any, term: Any) -> bool:
    """Whether it is a product that changes as often as the term, so that one instruction may as well do both."""
    return isinstance(value, Value) and value.op == "multiply" and value.depth >= getattr(term, "depth", RUN)


class Loop(NamedTuple):
    """The ``carried`` values start as ``first``, and become ``following`` while any path ``goes_on``.

    That happens at ``most`` so many times. ``results`` are computed with ``goes_on``: before each turn, and at the end.
    """

    carried: list[Value]
    first: list[Value]
    goes_on: Value
    following: list[Value]
    results: list[Value]
    most: int


class Tape:
    """It makes values, and numbers them in order. Each distinct operation is recorded once."""

    def __init__(self) -> None:
        self.length, self._depth = 0, STEP
        self.constants: dict[Value, float] = {}
        self._known: dict[Any, Value] = {}

    def unknown(self, depth: int, *, is_shared: bool = False) -> Value:
        """A value that is set from outside, or that a loop carries."""
        return Value(self, None, (), depth, is_shared)

    def value(self, number: Any) -> Value:
        """A number as a value; or a value as it is."""
        if isinstance(number, Value):
            return number
        if (key := float(number).hex()) not in self._known:
            self._known[key] = self.unknown(RUN, is_shared=True)
            self.constants[self._known[key]] = float(number)
        return self._known[key]

    def record(self, op: Any, *arguments: Any) -> Value:
        """The result of an instruction, given by its name, or of a NumPy function."""
        args = tuple([self.value(argument) for argument in arguments])
        if (key := (op, args)) not in self._known:
            if self.length > _LONGEST:
                raise UnrecordableError
            depth, is_shared = max([arg.depth for arg in args]), all([arg.is_shared for arg in args])  # noqa: C419
            self._known[key] = Value(self, op, args, depth, is_shared)
        return self._known[key]

    def loop(
        self, first: Sequence[Any], turn: Callable[[list[Any]], tuple[Any, Sequence[Any], Sequence[Any]]], most: int
    ) -> list[Value]:
        """The results of a ``Loop``. ``turn`` gets its carried values, and returns (goes_on, following, results).

        Paths cannot branch, so ``following`` must leave a path that is done as it is, while it waits for the others.
        """
        self._depth += 1
        carried = [self.unknown(self._depth) for _ in first]
        goes_on, following, results = turn(carried)
        self._depth -= 1
        first, following, results = ([self.value(one) for one in many] for many in (first, following, results))
        loop = Loop(carried, first, self.value(goes_on), following, results, most)
        whole = Value(self, loop, tuple(first), self._depth, False)
        return [Value(self, "result", (whole, result), self._depth, False) for result in results]
