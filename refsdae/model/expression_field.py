"""Arrays of expressions as fields: float64, mpmath, rounding scales and exact derivatives."""

import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from mpmath import mp, mpf

from refsdae._types import Array
from refsdae.model.expression import Node, apply, number, whole_exponent
from refsdae.model.fields import Field, point_count, to_mpf
from refsdae.model.pencil import EPS


def _cancellation(size: Any, value: Any) -> Any:
    """By how much a value's relative error exceeds eps. It is at most 1/eps, where no digit is left."""
    return size / np.maximum(np.abs(value), EPS * size + np.finfo(float).tiny)


def _real(function: Callable[..., Any]) -> Callable[..., Any]:
    """NaN where mpmath would go complex or raise, as float64 does."""

    def real(*arguments: Any) -> Any:
        try:
            result = function(*arguments)
        except (ZeroDivisionError, OverflowError):
            return mp.nan
        return result if isinstance(result, mpf) else mp.nan

    return real


_ARITHMETIC: dict[str, Any] = {
    "+": operator.add,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "abs": abs,
}
_FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tanh", "sign")
_FLOAT: dict[str, Any] = (
    _ARITHMETIC | {name: getattr(np, name) for name in _FUNCTIONS} | {"cancellation": _cancellation}
)
_PRECISE = {name: _real(f) for name, f in (_ARITHMETIC | {name: getattr(mp, name) for name in _FUNCTIONS}).items()}


def _to_float(value: Fraction) -> np.float64:
    return np.float64(value if abs(value) < 2**1023 else np.inf if value > 0 else -np.inf)


class _Program:
    """Trees flattened into steps, with each distinct subexpression computed once."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self._slots: dict[Any, int] = {}
        self._seen: dict[int, int] = {}
        self.results = [self._slot(node) for node in nodes]
        keys = list(enumerate(self._slots))
        self._constants = [(slot, key) for slot, key in keys if key[0] in ("number", "pi")]
        self._variables = [(slot, int(key[1])) for slot, key in keys if key[0] == "variable"]
        self._steps: list[Any] = [(slot, *key) for slot, key in keys if key[0] in _FLOAT]
        self._floats = self._start(_to_float, np.float64(np.pi))

    def _slot(self, node: Node) -> int:
        if id(node) not in self._seen:
            slots = [self._slot(arg) for arg in node.args]
            key: Any = (node.op, slots[0], None) if slots else (node.op, node.value)
            slot = slots[0] if len(slots) > 1 else self._slots.setdefault(key, len(self._slots))
            for other in slots[1:]:
                slot = self._slots.setdefault((node.op, slot, other), len(self._slots))
            self._seen[id(node)] = slot
        return self._seen[id(node)]

    def _start(self, convert: Callable[[Fraction], Any], pi: Any) -> list[Any]:
        values: list[Any] = [None] * len(self._slots)
        for slot, (op, value) in self._constants:
            values[slot] = pi if op == "pi" else convert(value)
        return values

    def run(self, point: Sequence[Any], *, precise: bool = False) -> list[Any]:
        values, functions = (self._start(to_mpf, +mp.pi), _PRECISE) if precise else (self._floats.copy(), _FLOAT)
        for slot, index in self._variables:
            values[slot] = point[index]
        for slot, op, a, b in self._steps:
            values[slot] = functions[op](values[a]) if b is None else functions[op](values[a], values[b])
        return [values[slot] for slot in self.results]

    def many(self, t: Any, X: Array | None) -> Array:
        """(n, results). One point runs on scalars, which is several times faster."""
        count = point_count(t, X)
        if count == 1:
            return np.array([self.run([np.float64(np.ravel(t)[0]), *(() if X is None else X[0])])])
        out = np.empty((len(self.results), count))
        for row, value in zip(out, self.run([np.asarray(t, float), *(() if X is None else X.T)]), strict=True):
            row[:] = value
        return out.T


def _size(node: Node) -> Node:
    """An expression for the scale of this one's rounding error, by running error analysis."""
    if not node.args:
        return number(abs(node.value)) if node.op == "number" else apply("abs", node)
    sizes, own, one = [_size(arg) for arg in node.args], apply("abs", node), number(1)
    if node.op in ("+", "*"):
        return apply(node.op, *sizes)
    if node.op == "/":
        return apply(
            "*",
            apply("/", sizes[0], apply("abs", node.args[1])),
            apply("cancellation", sizes[1], node.args[1]),
        )
    if node.op == "^" and (whole_exponent(node.args[1]) or 0) > 0:
        return apply("^", sizes[0], node.args[1])
    if node.op in ("^", "sqrt"):
        return apply("*", own, apply("+", one, apply("*", apply("cancellation", sizes[0], node.args[0]), *sizes[1:])))
    if node.op == "exp":
        return apply("*", own, apply("+", one, sizes[0]))
    return apply("+", own, apply("cancellation", sizes[0], node.args[0]) if node.op == "log" else sizes[0])


class ExpressionField(Field):
    """An array of expression trees."""

    roundings = 8

    def __init__(self, nodes: Sequence[Node], shape: tuple[int, ...]) -> None:
        self.nodes, self.shape = list(nodes), shape
        self.varies = any(0 in node.variables for node in self.nodes)
        self._values = _Program(self.nodes)
        self._derivatives: dict[int, ExpressionField] = {}

    @cached_property
    def _sizes(self) -> _Program:
        return _Program([_size(node) for node in self.nodes])

    def __call__(self, t: Any, x: Any = None) -> Array:
        if isinstance(t, mpf) or (x is not None and isinstance(x[0], mpf)):
            return self.precise(t, x)
        return self.many(t, None if x is None else np.array([x], dtype=float))[0]

    def many(self, t: Any, X: Array | None = None) -> Array:
        return self._values.many(t, X).reshape(point_count(t, X), *self.shape)

    def size(self, t: Any, X: Array | None = None) -> Array:
        return self._sizes.many(t, X).reshape(point_count(t, X), *self.shape)

    def precise(self, t: Any, x: Any = None) -> Array:
        point = [to_mpf(value) for value in ([t] if x is None else [t, *x])]
        return np.array(self._values.run(point, precise=True), dtype=object).reshape(self.shape)

    def derivative(self, variable: int) -> "ExpressionField":
        if variable not in self._derivatives:
            nodes = [number(0)] * len(self.nodes)
            for k, node in enumerate(self.nodes):
                if variable in node.variables:
                    from refsdae.model.symbolic import differentiate  # SymPy is slow to import.

                    nodes[k] = differentiate(node, variable)
            self._derivatives[variable] = ExpressionField(nodes, self.shape)
        return self._derivatives[variable]
