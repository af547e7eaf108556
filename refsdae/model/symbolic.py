"""The bridge to SymPy, for exact derivatives and for proofs. Trees are converted; no text is ever evaluated."""

from fractions import Fraction
from typing import Any

import sympy

from refsdae.model.expression import Node, apply, number, variable
from refsdae.model.expression_field import ExpressionField
from refsdae.model.fields import ConstantField, Field
from refsdae.model.polynomial import PolynomialField


class _Sign(sympy.Function):
    def fdiff(self, argindex: int = 1) -> Any:
        return sympy.S.Zero


class _Abs(sympy.Function):
    """SymPy's own Abs differentiates as a complex function."""

    def fdiff(self, argindex: int = 1) -> Any:
        return _Sign(self.args[0])


_FUNCTIONS = {name: getattr(sympy, name) for name in ("exp", "log", "sin", "cos", "tanh")} | {
    "abs": _Abs,
    "sign": _Sign,
}
_NAMES = {function: name for name, function in _FUNCTIONS.items()} | {
    sympy.Add: "+",
    sympy.Mul: "*",
    sympy.Pow: "^",
}
_BUILD = {name: function for function, name in _NAMES.items()} | {"/": lambda a, b: a / b, "sqrt": sympy.sqrt}


def symbol(index: int) -> Any:
    """t for index 0, and x_j for index j."""
    return sympy.Symbol(f"x{index}" if index else "t")


def _to_sympy(node: Node, meanings: dict[Any, Node]) -> Any:
    """Constants other than rationals become opaque symbols, so SymPy never sets out to simplify them."""
    if node.op == "number":
        return sympy.Rational(node.value)
    if node.op == "variable" or not node.variables:
        name = symbol(int(node.value)) if node.variables else sympy.Symbol(f"c{id(node)}")
        meanings[name] = node
        return name
    return _BUILD[node.op](*(_to_sympy(arg, meanings) for arg in node.args))


def _from_sympy(expression: Any, meanings: dict[Any, Node]) -> Node:
    if expression in meanings:
        return meanings[expression]
    if expression.is_Rational:
        return number(Fraction(int(expression.p), int(expression.q)))
    if expression is sympy.E:
        return apply("exp", number(1))
    if expression.func not in _NAMES:  # Complex or infinite, as for (−2)^x: there is no real derivative.
        return apply("sqrt", number(-1))
    return apply(_NAMES[expression.func], *(_from_sympy(arg, meanings) for arg in expression.args))


def differentiate(node: Node, index: int) -> Node:
    """The exact partial derivative. That of abs is taken as 0 at its kink."""
    meanings = {symbol(index): variable(index)}
    return _from_sympy(_to_sympy(node, meanings).diff(symbol(index)), meanings)


def as_matrix(field: Field, d: int) -> Any | None:
    """The field as an exact SymPy matrix; None for a callable."""
    if isinstance(field, PolynomialField) and field.source is not None:
        field = field.source
    if isinstance(field, PolynomialField):
        point = [symbol(k) for k in range(d + 1)]
        entries = [sympy.sympify(entry.at(point), strict=True) for entry in field.entries.flat]
    elif isinstance(field, ExpressionField):
        entries = [_to_sympy(node, {}) for node in field.nodes]
    elif isinstance(field, ConstantField):
        entries = [sympy.Rational(Fraction(value)) for value in field(0.0).ravel().tolist()]
    else:
        return None
    return sympy.Matrix(d, len(entries) // d, entries)
