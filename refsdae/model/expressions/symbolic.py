"""The bridge to SymPy, for exact derivatives and for proofs. Trees are converted; no text is ever evaluated.

SymPy sees each function of the table as an unknown one, and is told its derivative and nothing else.
"""

import functools
from fractions import Fraction
from typing import Any

import sympy

from refsdae.model.expressions.functions import FUNCTIONS
from refsdae.model.expressions.parser import fill_in
from refsdae.model.expressions.tree import Node, apply, is_zero, number, variable

_OPERATORS = {"+": sympy.Add, "*": sympy.Mul, "^": sympy.Pow}
_NAMES = {function: name for name, function in _OPERATORS.items()} | {sympy.log: "log"}
"""SymPy brings its own logarithm into the derivative of a power."""


class _Jump(sympy.Function):
    """What jumps add to a derivative. It is 0 between them, but has no bound, so it stops a proof."""


class _Tabled(sympy.Function):
    """A function of the table, under its own name."""

    def fdiff(self, argindex: int = 1) -> Any:
        function = FUNCTIONS[self.func.__name__]
        rule = fill_in(function.derivatives[argindex - 1], [variable(k) for k in range(len(self.args))])
        slope = _fill_in(rule, self.args)
        return slope if function.continuous else slope + _Jump(*self.args)


@functools.cache
def _tabled(name: str) -> Any:
    return type(name, (_Tabled,), {})


def _build(op: str, args: list[Any]) -> Any:
    if op not in FUNCTIONS:
        return args[0] / args[1] if op == "/" else _OPERATORS[op](*args)
    power = FUNCTIONS[op].power
    return _tabled(op)(*args) if power is None else args[0] ** sympy.Rational(power)


def _fill_in(rule: Node, arguments: tuple[Any, ...]) -> Any:
    if rule.args:
        return _build(rule.op, [_fill_in(arg, arguments) for arg in rule.args])
    return arguments[int(rule.value)] if rule.variables else sympy.pi if rule.op == "pi" else sympy.Rational(rule.value)


def symbol(index: int) -> Any:
    """t for index 0, and x_j for index j."""
    return sympy.Symbol(f"x{index}" if index else "t")


def to_sympy(node: Node, meanings: dict[Any, Node]) -> Any:
    """Constants other than rationals become symbols, listed in ``meanings``, so SymPy never simplifies them."""
    if node.op == "number":
        return sympy.Rational(node.value)
    if node.op == "variable" or not node.variables:
        name = symbol(int(node.value)) if node.variables else sympy.Symbol(f"c{id(node)}")
        meanings[name] = node
        return name
    expression = _build(node.op, [to_sympy(arg, meanings) for arg in node.args])
    if isinstance(expression, _Tabled) and node.op != "if":
        meanings[expression] = node  # It comes back as it was written, so f and its slope share one evaluation.
    return expression


def _from_sympy(expression: Any, meanings: dict[Any, Node]) -> Node:
    if expression in meanings:
        return meanings[expression]
    if expression.is_Rational:
        return number(Fraction(int(expression.p), int(expression.q)))
    if expression is sympy.pi:
        return Node("pi")
    name = expression.func.__name__ if isinstance(expression, _Tabled) else _NAMES.get(expression.func)
    if name is None:  # Complex or infinite, as for (−2)^x: there is no real derivative.
        return apply("sqrt", number(-1))
    return apply(name, *(_from_sympy(arg, meanings) for arg in expression.args))


def differentiate(node: Node, index: int) -> Node:
    """The exact partial derivative, between any jumps. That of abs is taken as 0 at its kink."""
    meanings = {symbol(index): variable(index)}
    slope = to_sympy(_terms_in(node, index), meanings).diff(symbol(index))
    return _guarded(_from_sympy(slope.xreplace(dict.fromkeys(slope.atoms(_Jump), sympy.S.Zero)), meanings))


def simplified(node: Node) -> Node:
    """With powers of one base gathered, so that √v/√v is 1 even at v = 0."""
    meanings: dict[Any, Node] = {}
    return _guarded(_from_sympy(to_sympy(node, meanings), meanings))


def _terms_in(node: Node, index: int) -> Node:
    """The expression without the terms that are free of this variable. A long sum would cost SymPy dear for each."""
    inside = [arg for arg in node.args if index in arg.variables]
    if inside and node.op == "+":
        return apply("+", *(_terms_in(arg, index) for arg in inside))
    if len(inside) == 1 and (node.op == "*" or (node.op == "/" and inside[0] is node.args[0])):
        return apply(node.op, *(_terms_in(arg, index) if arg is inside[0] else arg for arg in node.args))
    return node


def _guarded(node: Node) -> Node:
    """Turn each a·if(c, 1, 0) into if(c, a, 0). The slope of a branch that is not taken may be NaN or infinite."""
    args = [_guarded(arg) for arg in node.args]
    for k, arg in enumerate(args if node.op == "*" else []):
        if arg.op == "if" and any(map(is_zero, arg.args[1:])):
            others = args[:k] + args[k + 1 :]
            branches = (branch if is_zero(branch) else _guarded(apply("*", *others, branch)) for branch in arg.args[1:])
            return apply("if", arg.args[0], *branches)
    return apply(node.op, *args) if args else node


def antiderivative(node: Node, index: int) -> Node | None:
    """An integral in one variable, of a sum of terms c·(a + b x)^p. None for anything else."""
    x, meanings, parts = symbol(index), dict[Any, Node](), []
    for term in sympy.Add.make_args(to_sympy(node, meanings)):
        c, rest = term.as_independent(x, as_Add=False)
        base, p = (x, sympy.S.Zero) if rest == 1 else rest.as_base_exp()
        b = base.diff(x)
        if b.has(x) or p.has(x) or b == 0:
            return None
        parts.append(c / b * (_tabled("log")(base) if p == -1 else base ** (p + 1) / (p + 1)))
    return _from_sympy(sympy.Add(*parts), meanings | {x: variable(index)})


def is_bounded_in_time(expression: Any) -> bool:
    """Whether t stands only under operations that are known to keep an interval of time bounded."""

    def keeps_bounded(part: Any) -> bool:
        if part.is_Pow:
            return bool(part.exp.is_Integer and part.exp > 0)
        return isinstance(part, _Tabled) and FUNCTIONS[part.func.__name__].is_bounded_on_intervals

    return all(keeps_bounded(part) for part in expression.atoms(sympy.Function, sympy.Pow) if part.has(symbol(0)))
