"""Evaluating expression trees, in float64 or mpmath, and the scale of their rounding errors."""

import functools
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from mpmath import mp, mpf

from refsdae._numbers import to_mpf
from refsdae.model.expressions.functions import FUNCTIONS, cancellation
from refsdae.model.expressions.tree import Node, apply, number, whole_exponent

_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "cancellation": cancellation,
}
_ROUNDING = "rounding of "


def _in_float64(op: str) -> Callable[..., Any]:
    if op.startswith(_ROUNDING):
        return FUNCTIONS[op.removeprefix(_ROUNDING)].rounding
    return _OPERATORS.get(op) or FUNCTIONS[op].value


def _in_mpmath(op: str) -> Callable[..., Any]:
    """It gives NaN where mpmath would go complex or raise, as float64 does."""
    function = _OPERATORS.get(op) or FUNCTIONS[op].precise

    def real(*arguments: Any) -> Any:
        try:
            result = function(*arguments)
        except (ZeroDivisionError, OverflowError):
            return mp.nan
        return result if isinstance(result, mpf) else mp.nan

    return real


def _to_float(value: Fraction) -> np.float64:
    return np.float64(value if abs(value) < 2**1023 else np.inf if value > 0 else -np.inf)


class Program:
    """Trees flattened into steps, with each distinct subexpression computed once, into a numbered slot."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self._slots: dict[Any, int] = {}
        self._seen: dict[int, int] = {}
        self.results = [self._slot(node) for node in nodes]
        keys = list(enumerate(self._slots))
        self._constants = [(slot, key) for slot, key in keys if key[0] in ("number", "pi")]
        self._variables = [(slot, int(key[1])) for slot, key in keys if key[0] == "variable"]
        self._steps: list[Any] = [(slot, *key) for slot, key in keys if isinstance(key[1], tuple)]
        self._operations = {op for _, op, _ in self._steps}
        self._floats = self._start(_to_float, np.float64(np.pi))

    def _slot(self, node: Node) -> int:
        if id(node) not in self._seen:
            slots = tuple(self._slot(arg) for arg in node.args)
            while node.op in ("+", "*") and len(slots) > 2:
                slots = (self._slots.setdefault((node.op, slots[:2]), len(self._slots)), *slots[2:])
            self._seen[id(node)] = self._slots.setdefault((node.op, slots or node.value), len(self._slots))
        return self._seen[id(node)]

    def _start(self, convert: Callable[[Fraction], Any], pi: Any) -> list[Any]:
        values: list[Any] = [None] * len(self._slots)
        for slot, (op, value) in self._constants:
            values[slot] = pi if op == "pi" else convert(value)
        return values

    def run(self, point: Sequence[Any], *, precise: bool = False) -> list[Any]:
        """The value of each tree at (t, x1, …). In float64 these may be arrays."""
        values = self._start(to_mpf, +mp.pi) if precise else self._floats.copy()
        functions = {op: (_in_mpmath if precise else _in_float64)(op) for op in self._operations}
        for slot, index in self._variables:
            values[slot] = point[index]
        for slot, op, args in self._steps:
            if len(args) == 2:  # Most steps, and twice as fast as the general form.
                values[slot] = functions[op](values[args[0]], values[args[1]])
            else:
                values[slot] = functions[op](*[values[arg] for arg in args])
        return [values[slot] for slot in self.results]


def rounding_scales(nodes: Sequence[Node], *, in_x: bool = False) -> list[Node]:
    """Expressions for the scales of these ones' rounding errors, by running error analysis.

    With ``in_x``, parts that are free of x count as exact.
    """

    @functools.cache  # A part that many entries share is analysed once.
    def scale(node: Node) -> Node:
        if not node.args or (in_x and node.variables <= {0}):
            return number(abs(node.value)) if node.op == "number" else apply("abs", node)
        return _scale(node, [scale(arg) for arg in node.args])

    return [scale(node) for node in nodes]


def _scale(node: Node, sizes: list[Node]) -> Node:
    if node.op in ("+", "*"):
        return apply(node.op, *sizes)
    if node.op == "/":
        below = node.args[1]
        return apply("*", apply("/", sizes[0], apply("abs", below)), apply("cancellation", sizes[1], below))
    if node.op != "^":
        return apply(_ROUNDING + node.op, node, *node.args, *sizes)
    if (whole_exponent(node.args[1]) or 0) > 0:
        return apply("^", sizes[0], node.args[1])
    inherited = apply("*", apply("cancellation", sizes[0], node.args[0]), sizes[1])
    return apply("*", apply("abs", node), apply("+", number(1), inherited))
