"""Finding the large parts that several expressions share, such as the mean field of a network."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from refsdae.model.expressions.tree import Node, apply, variable

_FEWEST_VARIABLES = 9
"""A part with fewer is as cheaply differentiated anew in each place."""


def with_shared_parts_named(nodes: Sequence[Node], first: int) -> tuple[list[Node], list[Node]]:
    """The trees, with the variables first, first + 1, … in place of their shared parts; and those parts."""
    numbers, by_id, uses = dict[Any, int](), dict[int, int](), Counter[int]()

    def numbered(node: Node) -> int:
        """Trees that read the same get the same number."""
        if id(node) not in by_id:
            args = tuple(map(numbered, node.args))
            if (key := (node.op, node.value, args)) not in numbers:
                uses.update(args)
            by_id[id(node)] = numbers.setdefault(key, len(numbers))
        return by_id[id(node)]

    uses.update([numbered(node) for node in nodes if len(node.variables) >= _FEWEST_VARIABLES])
    parts: dict[int, tuple[Node, Node]] = {}

    def named(node: Node) -> Node:
        if len(node.variables) < _FEWEST_VARIABLES:
            return node
        if uses[numbered(node)] > 1:
            return parts.setdefault(numbered(node), (variable(first + len(parts)), node))[0]
        return apply(node.op, *map(named, node.args))

    return [named(node) for node in nodes], [part for _, part in parts.values()]
