"""From Stratonovich's integral to Itô's.

    s(t, X) ∘ dW_k  =  s dW_k + ½ ∇s·b_k dt,      where dX = … dt + Σ b_k dW_k

A b_k = g_k fixes how the differential variables move with the noise. The algebraic ones follow through the constraint,
whose derivative along b_k is 0. That linear system is solved here in expressions, so the conversion is exact.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from refsdae._types import Array
from refsdae.errors import HighIndexError
from refsdae.model.coefficients.expression import ExpressionField
from refsdae.model.expressions.linear import product, reciprocal, total
from refsdae.model.expressions.tree import Node, is_zero, number

_Row = dict[tuple[str, int], Node]
"""The entries that are not 0, by block and column: "A", "g", or the weight of each "equation" in this sum of them."""
_ZERO = number(0)


def ito_corrections(
    A: Sequence[Sequence[Node]],
    drift: Sequence[Node],
    g: Sequence[Sequence[Node]],
    s: Sequence[Sequence[Node]],
    near: Array,
) -> list[Node]:
    """What each equation's drift gains. ``s`` is g's Stratonovich part, and ``near`` is (t, x) at the start."""
    if not any(node.variables - {0} for row in s for node in row):
        return [_ZERO] * len(A)
    from refsdae.model.expressions.symbolic import differentiate, simplified  # SymPy is slow to import.

    def value(node: Node) -> float:
        with np.errstate(all="ignore"):
            return abs(float(ExpressionField([node], ())(point[0], point[1:])))

    def entries(block: str, nodes: Sequence[Node]) -> _Row:
        return {(block, j): node for j, node in enumerate(nodes) if not is_zero(node)}

    def eliminate(waiting: list[_Row]) -> None:
        """Gauss and Jordan's method. A pivot is best free of x, since it then never passes through 0."""
        while places := [(row, key) for row in waiting for key in row if key[0] == "A"]:
            row, key = min(places, key=lambda place: (len(place[0][place[1]].variables), len(place[0])))
            waiting[:] = [other for other in waiting if other is not row]
            inverse = reciprocal(row.pop(key))
            solved[key[1]] = row = {place: product(inverse, entry) for place, entry in row.items()}
            for other in (*waiting, *solved.values()):
                factor = other.pop(key, None)
                for place, entry in row.items() if factor else ():
                    old = other.pop(place, _ZERO)
                    new = total(old, product(number(-1), factor, entry))  # type: ignore[arg-type]
                    if not value(new) < 1e-12 * value(old):
                        other[place] = new

    point = near + (np.abs(near) + (near == 0)) * np.random.default_rng(0).uniform(0.001, 0.01, len(near))
    solved: dict[int, _Row] = {}
    rows = [
        entries("A", a) | entries("g", noise) | {("equation", i): number(1)}
        for i, (a, noise) in enumerate(zip(A, g, strict=True))
    ]
    eliminate(rows)
    # What is left are the sums of equations that have no differential. Their slopes complete the system.
    for row in rows:
        constraint = total(*(product(weight, drift[i]) for (block, i), weight in row.items() if block == "equation"))
        row.clear()
        row |= {
            ("A", j - 1): slope
            for j in constraint.variables - {0}
            if not is_zero(slope := differentiate(constraint, j))
        }
    for row in solved.values():
        for key in [key for key in row if key[0] == "equation"]:
            del row[key]
    for row in rows:
        for j in [j for _, j in row if j in solved]:
            factor = row.pop(("A", j))
            row |= {
                key: total(row.get(key, _ZERO), product(number(-1), factor, entry)) for key, entry in solved[j].items()
            }
    eliminate(rows)
    if len(solved) < len(A):
        raise HighIndexError("The constraints do not fix the algebraic variables, so ∘ dW has no Itô form. Check them.")

    def correction(node: Node, k: int) -> list[Node]:
        moves = {j: solved[j - 1].get(("g", k)) for j in sorted(node.variables - {0})}
        return [
            simplified(product(number(Fraction(1, 2)), differentiate(node, j), move))
            for j, move in moves.items()
            if move
        ]

    return [total(*(term for k, node in enumerate(row) for term in correction(node, k))) for row in s]
