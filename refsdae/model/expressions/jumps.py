"""Where an expression may jump, or change abruptly."""

from collections.abc import Iterable

from refsdae.model.expressions.functions import FUNCTIONS
from refsdae.model.expressions.tree import Node, apply, number, subtrees, variable


def _is_staircase(node: Node) -> bool:
    return node.op in FUNCTIONS and FUNCTIONS[node.op].staircase


def staircases(nodes: Iterable[Node]) -> list[Node]:
    """The steps, signs, floors and comparisons in these trees, other than constants."""
    return [node for node in subtrees(nodes) if node.variables and _is_staircase(node)]


def landmarks(nodes: Iterable[Node]) -> list[Node]:
    """Staircases in t alone that jump wherever these trees may do something abrupt.

    A pulse may be far narrower than any grid, but it is placed by a jump, or by a sum that passes through 0: t − 5
    places each of step(t − 5), tanh(1e9*(t − 5)) and exp(−1e9*(t − 5)^2).
    """
    timed = [node for node in subtrees(nodes) if node.variables == {0}]
    crossings = [apply("sign", node) for node in timed if node.op in ("+", "sin", "cos")]
    return crossings + [node for node in timed if _is_staircase(node)]


def thresholds(nodes: Iterable[Node]) -> list[Node]:
    """Expressions in x that pass through 0 where these trees may do something abrupt. They place pulses as sums do."""
    inner = subtrees(arg for node in subtrees(nodes) if node.op not in ("+", "*") for arg in node.args)
    sums = [node for node in inner if node.op in ("+", "variable")]
    sides = [node.args for node in staircases(nodes) if len(node.args) == 2]
    found = sums + [apply("+", u, apply("*", number(-1), v)) for u, v in sides]
    return [node for node in found if node.variables - {0}]


def with_branches_at(node: Node, d: int, *, inside: bool = False) -> Node:
    """The same tree, but with x_(d+j) for each x_j within a staircase."""
    if node.variables <= {0}:
        return node
    if node.op == "variable":
        return variable(d + int(node.value)) if inside else node
    return apply(node.op, *(with_branches_at(arg, d, inside=inside or _is_staircase(node)) for arg in node.args))
