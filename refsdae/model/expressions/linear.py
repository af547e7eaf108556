"""Taking the linear terms out of an expression."""

from collections.abc import Callable

from refsdae.model.expressions.tree import Node, apply, is_zero, number

Parts = dict[int | None, Node]
"""The coefficient of each variable, by its index; and under None, all the rest."""


def total(*terms: Node) -> Node:
    """A sum, without its zeros."""
    return apply("+", *([term for term in terms if not is_zero(term)] or [number(0)]))


def product(*factors: Node) -> Node:
    """A product, with its plain numbers gathered in front."""
    flat = [part for factor in factors for part in (factor.args if factor.op == "*" else [factor])]
    c = apply("*", number(1), *(factor for factor in flat if factor.op == "number"))
    others = [factor for factor in flat if factor.op != "number"]
    return c if is_zero(c) or not others else apply("*", *[c] * (c.op != "number" or c.value != 1), *others)


def reciprocal(node: Node) -> Node:
    """1/node. That of 1/x is x, which is linear, and defined at 0."""
    if node.op == "*":
        return product(*map(reciprocal, node.args))
    return product(node.args[1], reciprocal(node.args[0])) if node.op == "/" else apply("/", number(1), node)


def linear_parts(node: Node, among: frozenset[int]) -> Parts:
    """The terms that are one of the variables ``among`` times something free of them all, and the rest.

    With x and y among them, t*(x - y*y) + 2 gives {x: t, None: -t*y*y + 2}. Products of sums are not expanded.
    """
    if node.op == "variable" and node.value in among:
        return {int(node.value): number(1)}
    inside = [arg for arg in node.args if arg.variables & among]
    if inside and node.op == "+":
        each = [linear_parts(arg, among) for arg in node.args]
        keys = dict.fromkeys(key for parts in each for key in parts)
        sums = {key: total(*(parts[key] for parts in each if key in parts)) for key in keys}
        return {key: value for key, value in sums.items() if not is_zero(value)}
    if len(inside) == 1 and node.op == "*":
        return _scaled(node, inside[0], among, lambda c: product(*(c if a is inside[0] else a for a in node.args)))
    if inside == [*node.args[:1]] and node.op == "/":
        return _scaled(node, inside[0], among, lambda c: apply("/", c, node.args[1]))
    return {} if is_zero(node) else {None: node}


def _scaled(node: Node, inner: Node, among: frozenset[int], scale: Callable[[Node], Node]) -> Parts:
    parts = linear_parts(inner, among)
    return {None: node} if list(parts) == [None] else {key: scale(value) for key, value in parts.items()}
