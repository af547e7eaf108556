"""Turns a model's expression trees into the lists of instructions that ``machine.py`` runs. No source is generated."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from refsdae._types import Array
from refsdae.expressions.linear import product, total
from refsdae.expressions.program import Program
from refsdae.expressions.tree import Node, apply, is_zero, number, subtrees, variable, whole_exponent
from refsdae.fields.expression import ExpressionField
from refsdae.fields.field import ConstantField, Field
from refsdae.fields.polynomial import PolynomialField
from refsdae.model.problem import Problem

OPERATIONS = (
    "+", "*", "/", "abs", "^", "exp", "log", "sqrt", "tanh", "sin", "cos", "min", "max", "if", "sign", "floor", "step",
    "<", "<=", "log10", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh",
)  # fmt: skip
"""An instruction's code is its place here. A model with any other function runs on NumPy."""


class Listing(NamedTuple):
    """Some entries of a matrix, as a program. Its slots 0 to d hold t and x."""

    code: Array
    """A row an instruction: its operation, the slot that it fills, whether it is free of x, and three arguments."""
    start: Array
    """What the slots hold before it runs."""
    entries: Array
    """A row an entry: its row, its column, and the slot with its value."""


def _listing(entries: Sequence[tuple[int, int, Node]], d: int) -> Listing:
    entries = [(i, j, _by_products(node)) for i, j, node in entries if not is_zero(node)]
    program = Program([*map(variable, range(d + 1)), *(node for _, _, node in entries)])
    steps, start = program.instructions()
    of_x, code = set(range(1, d + 1)), []
    for slot, op, args in steps:
        of_x |= {slot} if of_x.intersection(args) else set()
        code.append([OPERATIONS.index(op), slot, slot not in of_x, *(*args, 0, 0)[:3]])
    places = [(i, j, slot) for (i, j, _), slot in zip(entries, program.results[d + 1 :], strict=True)]
    return Listing(np.array(code, np.int64).reshape(-1, 6), start, np.array(places, np.int64).reshape(-1, 3))


def _by_products(node: Node) -> Node:
    """With small whole powers written as products, which are several times faster."""
    args = [_by_products(arg) for arg in node.args]
    if node.op == "^" and 0 < abs(power := whole_exponent(args[1]) or 0) <= 5 and args[0].size < 64:
        whole = apply("*", *args[:1] * abs(power))
        return whole if power > 0 else apply("/", number(1), whole)
    return apply(node.op, *args) if node.variables and args else node


def _terms_size(node: Node) -> Node:
    """The expression with no cancellation among its terms. It is at most its scale of rounding."""
    if node.op in ("+", "*") and node.variables - {0}:
        return apply(node.op, *map(_terms_size, node.args))
    return number(abs(node.value)) if node.op == "number" else apply("abs", node)


def _trees(field: Field) -> list[Node]:
    if isinstance(field, ExpressionField):
        return field.nodes
    if isinstance(field, PolynomialField):
        zero, terms = number(0), (entry.terms.items() for entry in field.entries.flat)
        return [total(*(product(number(c), *map(variable, m)) for m, c in entry)) if entry else zero for entry in terms]
    return [number(Fraction(value)) for value in field(0.0).ravel().tolist()]


def _slopes(f: Field, d: int) -> dict[tuple[int, int], Node]:
    if isinstance(f, PolynomialField):
        places = [(i, j) for i, entry in enumerate(f.entries) for j in sorted(entry.variables - {0})]
        slopes = _trees(PolynomialField([f.entries[i].derivative(j) for i, j in places])) if places else []
        return {(i, j - 1): slope for (i, j), slope in zip(places, slopes, strict=True)}
    trees = _trees(f)
    return {(i, j - 1): _trees(f.derivative(j))[i] for i in range(d) for j in sorted(trees[i].variables - {0})}


def can_be_listed(problem: Problem, *, backward: bool) -> bool:
    """A must be constant. So must B for the paper's step, and f must not jump with x for a backward one."""
    fields, f = (problem.A, problem.B, problem.f, problem.g), problem.f
    if problem.A.varies or not all(isinstance(v, ConstantField | PolynomialField | ExpressionField) for v in fields):
        return False
    if (isinstance(f, ExpressionField) and f.jumps_in_x) if backward else problem.B.varies:
        return False
    nodes = subtrees(node for field in fields if isinstance(field, ExpressionField) for node in field.nodes)
    return all(node.op in OPERATIONS for node in nodes if node.args)


@lru_cache(8)
def listings(B_field: Field, f_field: Field, g_field: Field, *, backward: bool) -> tuple[Listing, Listing]:
    """The drift and g. For the paper's step the drift is f, as column d of a matrix.

    For a backward step that column is Bx + f, the next is the scale of its rounding, and the first d are its Jacobian.
    """
    (d, m), f = g_field.shape, _trees(f_field)
    g = _listing([(*divmod(k, m), node) for k, node in enumerate(_trees(g_field))], d)
    if not backward:
        return _listing([(i, d, node) for i, node in enumerate(f)], d), g
    B = {divmod(k, d): node for k, node in enumerate(_trees(B_field)) if not is_zero(node)}
    linear: list[list[Node]] = [[] for _ in f]
    for (i, j), node in B.items():
        linear[i].append(product(node, variable(j + 1)))
    entries, slopes = [], _slopes(f_field, d)
    for i, terms in enumerate(total(*row) for row in linear):
        sizes = product(number(d), _terms_size(terms)), product(number(f_field.roundings), _terms_size(f[i]))
        entries += [(i, d, total(terms, f[i])), (i, d + 1, total(*sizes))]
    entries += [(*at, total(*(M[at] for M in (B, slopes) if at in M))) for at in sorted(B | slopes)]
    return _listing(entries, d), g


def constant_listing(M: Array) -> Listing:
    """The entries of a constant matrix that are not 0."""
    i, j = np.nonzero(M)
    return Listing(np.empty((0, 6), np.int64), M[i, j], np.column_stack([i, j, np.arange(len(i))]).astype(np.int64))
