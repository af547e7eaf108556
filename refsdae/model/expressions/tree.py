"""Expression trees: how they are built within limits, and when they are polynomials."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

from refsdae.model.expressions.polynomial import MAX_DEGREE, Polynomial

MAX_DEPTH = 100
MAX_NODES = 20_000
_MAX_BITS = 4096
"""Rational arithmetic is folded only while numerator and denominator stay this short."""
_MAX_PRODUCTS = 200_000
"""An expression whose expansion needs more products of terms stays an expression."""


class ExpressionError(ValueError):
    """A mistake in one expression. The reader adds the entry's name."""


@dataclass(frozen=True, eq=False)
class Node:
    """``op`` applied to ``args``: "number", "variable", "pi", "+", "*", "/", "^", or a function's name.

    ``value`` is a number's value or a variable's index. The other fields sum up the whole subtree.
    """

    op: str
    args: tuple["Node", ...] = ()
    value: Fraction = Fraction(0)
    variables: frozenset[int] = frozenset()
    size: int = 1
    depth: int = 1
    degree: int = 0


def number(value: Fraction | int) -> Node:
    """A rational constant."""
    return Node("number", value=Fraction(value))


def variable(index: int) -> Node:
    """t for index 0, and x_j for index j."""
    return Node("variable", value=Fraction(index), variables=frozenset([index]), degree=1)


def is_zero(node: Node) -> bool:
    """Whether it is the number 0."""
    return node.op == "number" and not node.value


def subtrees(nodes: Iterable[Node]) -> Iterator[Node]:
    """Every node in these trees, once."""
    seen, waiting = set(), list(nodes)
    while waiting:
        if id(node := waiting.pop()) not in seen:
            seen.add(id(node))
            waiting.extend(node.args)
            yield node


def whole_exponent(node: Node) -> int | None:
    """The node's value, if it is an integer."""
    return int(node.value) if node.op == "number" and node.value.denominator == 1 else None


def apply(op: str, *args: Node) -> Node:
    """A node, with rational arithmetic folded. "+" and "*" take any number of arguments."""
    if op == "/" and is_zero(args[1]):
        raise ExpressionError("it divides by zero")
    if op in ("+", "*") and len(args) == 1:
        return args[0]
    if all(arg.op == "number" for arg in args) and (value := _fold(op, [arg.value for arg in args])) is not None:
        return number(value)
    degrees = [arg.degree for arg in args]
    degree = sum(degrees) if op == "*" else max(degrees, default=0)
    if op == "^":
        degree = degrees[0] * abs(whole_exponent(args[1]) or 1)
    return Node(
        op,
        args,
        variables=frozenset().union(*(arg.variables for arg in args)),
        size=1 + sum(arg.size for arg in args),
        depth=1 + max((arg.depth for arg in args), default=0),
        degree=degree,
    )


def _fold(op: str, values: list[Fraction]) -> Fraction | None:
    bits = [max(value.numerator.bit_length(), value.denominator.bit_length()) for value in values]
    if op == "^" and values[1].denominator == 1 and bits[0] * abs(values[1]) <= _MAX_BITS:
        if not values[0] and values[1] < 0:
            raise ExpressionError("it divides by zero")
        return values[0] ** int(values[1])
    if sum(bits) > _MAX_BITS:
        return None
    if op == "/":
        return values[0] / values[1]
    return {"+": Fraction(sum(values)), "*": Fraction(math.prod(values))}.get(op)


def require_within_limits(node: Node) -> Node:
    """The node, unless it is too large, with its parameters written out."""
    for what, amount, limit in (
        ("degree", node.degree, MAX_DEGREE),
        ("nesting", node.depth, MAX_DEPTH),
        ("size", node.size, MAX_NODES),
    ):
        if amount > limit:
            raise ExpressionError(f"its {what} is above the limit of {limit:,}. Simplify it")
    return node


class Expander:
    """Expands expressions into polynomials, within one budget of work.

    A constant that is not rational, such as sqrt(2), must be given in ``constants``, by the id of its node.
    """

    def __init__(self, constants: dict[int, Fraction]) -> None:
        self._constants, self._budget = constants, _MAX_PRODUCTS

    def __call__(self, node: Node) -> Polynomial | None:
        """The polynomial, or None if the expression is not one."""
        if not node.variables:
            return Polynomial.of(node.value if node.op == "number" else self._constants[id(node)])
        if node.op == "variable":
            return Polynomial.variable(int(node.value))
        if node.op not in ("+", "*", "/", "^"):
            return None
        parts = [part for arg in node.args if (part := self(arg)) is not None]
        if len(parts) < len(node.args):
            return None
        if node.op == "+":
            return sum(parts, Polynomial({}))
        if node.op == "/":
            return parts[0] * (1 / parts[1].terms[()]) if list(parts[1].terms) == [()] else None
        if node.op == "^":
            power = whole_exponent(node.args[1])
            if power is None or power < 0:
                return None
            parts = parts[:1] * power
        product = Polynomial.of(1)
        for part in parts:
            self._budget -= len(product.terms) * len(part.terms)
            if self._budget < 0:
                return None
            product *= part
        return product


def irrational_constants(node: Node) -> list[Node]:
    """The largest constant subtrees that are not plain numbers."""
    if not node.variables:
        return [] if node.op == "number" else [node]
    return [constant for arg in node.args for constant in irrational_constants(arg)]
