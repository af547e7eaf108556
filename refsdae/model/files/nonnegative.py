"""Full truncation: the coefficients see max(v, 0) in place of each variable v that is declared ``nonnegative``."""

from collections.abc import Collection, Sequence
from functools import cache

from refsdae.model.expressions.linear import product, total
from refsdae.model.expressions.tree import Node, apply, is_zero, number, variable

Table = Sequence[Sequence[Node]]


def truncated(which: Collection[int], A: Table, B: Table, f: Sequence[Node], g: Table) -> tuple[Sequence[Node], Table]:
    """The new f and g. Variables count from 1.

    B stays as it is, and f gains B·(max(v, 0) − v). That is 0 while v ≥ 0, so nothing more is tamed there. A constraint
    keeps its terms that are linear in an algebraic variable, or it could not fix that variable below 0.
    """
    if not which:
        return f, g

    @cache
    def seen(node: Node) -> Node:
        if node.variables.isdisjoint(which):
            return node
        return apply(node.op, *map(seen, node.args)) if node.args else apply("max", node, number(0))

    def gain(i: int, j: int) -> Node:
        is_kept = all(map(is_zero, A[i])) and all(is_zero(row[j - 1]) for row in A)
        return number(0) if is_kept else product(B[i][j - 1], apply("max", product(number(-1), variable(j)), number(0)))

    drift = [total(seen(node), *(gain(i, j) for j in which if not is_zero(B[i][j - 1]))) for i, node in enumerate(f)]
    return drift, [[seen(node) for node in row] for row in g]
