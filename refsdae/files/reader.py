"""From the keys and values of a problem file to a problem."""

import re
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from refsdae._arguments import suggestion
from refsdae.errors import NonFiniteError, ProblemFileError, ShapeError
from refsdae.expressions.parser import NAME, normal_name, parse, read_number
from refsdae.expressions.tree import Expander, ExpressionError, Node, irrational_constants, variable
from refsdae.fields.expression import ExpressionField
from refsdae.fields.field import Field
from refsdae.fields.polynomial import PolynomialField
from refsdae.model.polynomial_problem import PolynomialProblem
from refsdae.model.problem import Problem

FORMAT = 1
MAX_VARIABLES = 200
MAX_TOTAL_NODES = 500_000
_REQUIRED = ("T", "x0", "A", "B", "f")
_KEYS = (*_REQUIRED, "g", "variables", "parameters", "name", "description", "format")
_RESERVED = ("t", "pi", "exp", "log", "sqrt", "sin", "cos", "tanh", "abs")
"""The names that format 1 keeps for itself. The list never grows: a stored file may use any other."""


def read_problem(data: dict[str, Any], *, validate: bool) -> Problem:
    """The problem that a decoded file describes."""
    if data.get("format", FORMAT) != FORMAT:
        raise ProblemFileError(
            f"it has format {data['format']!s:.20}, and this release reads {FORMAT}. Upgrade refsdae."
        )
    parameters = data.get("parameters", {})
    if not isinstance(parameters, dict):
        raise ProblemFileError("parameters must be a table: write [parameters], then one name = value a line.")
    for key in data:
        if key not in _KEYS:
            hint = suggestion(key, _KEYS) or " A constant of your own goes under [parameters]."
            raise ProblemFileError(f"unknown key {key!r:.40}.{hint} The keys are: {', '.join(_KEYS)}.")
    for key in (*_REQUIRED, "g", "variables"):
        if key not in data and key in parameters and (key in _REQUIRED or isinstance(parameters[key], list)):
            raise ProblemFileError(f"{key} stands under [parameters]. Move it above that line.")
        if key not in data and key in _REQUIRED:
            raise ProblemFileError(f"{key} is missing. A problem needs {', '.join(_REQUIRED)}.")
    if not isinstance(data["x0"], list) or not 0 < len(data["x0"]) <= MAX_VARIABLES:
        raise ShapeError(f"x0 must be a list with one number for each variable, up to the limit of {MAX_VARIABLES}.")
    d = len(data["x0"])
    reader = _Reader(_variables(data.get("variables"), d), parameters)
    g = data.get("g", 0)
    if isinstance(g, list) and g and not isinstance(g[0], list):
        raise ShapeError(
            'g must be a list of rows, with a column for each Brownian motion: [["u"], [0]], not ["u", 0].'
        )
    m = len(g[0]) if isinstance(g, list) and g else 1
    everything = frozenset(range(d + 1))
    fields = [
        reader.field("A", data["A"], (d, d), frozenset([0])),
        reader.field("B", data["B"], (d, d), frozenset([0])),
        reader.field("f", data["f"], (d,), everything),
        reader.field("g", g, (d, m), everything),
        reader.field("x0", data["x0"], (d,), frozenset()),
        reader.field("T", data["T"], (), frozenset()),
    ]
    kind = PolynomialProblem if all(isinstance(field, PolynomialField) for field in fields) else Problem
    return kind(*fields, variables=reader.variables, validate=validate)


def _variables(given: Any, d: int) -> list[str]:
    if given is None:
        return [f"x{j + 1}" for j in range(d)]
    if not isinstance(given, list) or len(given) != d or not all(isinstance(name, str) for name in given):
        raise ShapeError(f"variables must be a list of {d} names in quotes, one for each entry of x0.")
    return [normal_name(name) for name in given]


class _Reader:
    """Parses entries in terms of the variables and the parameters, which may use each other in any order."""

    def __init__(self, variables: list[str], parameters: dict[str, Any]) -> None:
        self.variables = variables
        self._names = ["t", *variables, *map(normal_name, parameters)]
        seen = set(_RESERVED)
        for name in self._names[1:]:
            if not re.fullmatch(NAME, name):
                raise ProblemFileError(
                    f"{name!r:.40} cannot be a name. Use letters, digits and _, and start with a letter."
                )
            if name in seen:
                raise ProblemFileError(
                    f"the name {name!r} is taken already, or means time, pi or a function. Rename it."
                )
            seen.add(name)
        self._meanings = {name: variable(k) for k, name in enumerate(["t", *variables])}
        self._sources = {normal_name(name): value for name, value in parameters.items()}
        self._open: list[str] = []
        self._nodes = 0
        self._constants: dict[int, Fraction] = {}
        self._expand = Expander(self._constants)
        for name in self._sources:
            self._meaning(name)

    def _meaning(self, name: str) -> Node:
        if name not in self._meanings:
            if name in self._open:
                raise ProblemFileError(
                    f"the parameters {' → '.join([*self._open, name])} define each other. Give one a number."
                )
            self._open.append(name)
            self._meanings[name] = self._entry(f"parameter {name}", self._sources[name])
            self._open.pop()
        return self._meanings[name]

    def _entry(self, label: str, value: Any) -> Node:
        try:
            if isinstance(value, bool) or not isinstance(value, str | int | float | Decimal):
                raise ExpressionError("it must be a number, or an expression in quotes")
            node = parse(value, self._names, self._meaning) if isinstance(value, str) else read_number(str(value))
        except ExpressionError as error:
            shown = f'"{value:.60}"' if isinstance(value, str) else f"{value!s:.60}"
            raise ProblemFileError(f"{label} = {shown}: {error}.") from None
        except RecursionError:
            raise ProblemFileError(
                f"{label}: the nesting of parameters is above the limit. Define each before its use."
            ) from None
        self._nodes += node.size
        if self._nodes > MAX_TOTAL_NODES:
            raise ProblemFileError(
                f"at {label}, the size of the model is above the limit of {MAX_TOTAL_NODES:,} operations."
            )
        return node

    def field(self, name: str, value: Any, shape: tuple[int, ...], allowed: frozenset[int]) -> Field:
        """One array. A plain 0 stands for an array of zeros. Only the ``allowed`` variables may appear."""
        nodes = []
        for label, entry in _entries(name, np.zeros(shape, int).tolist() if value == 0 else value, shape):
            nodes.append(node := self._entry(label, entry))
            if stray := node.variables - allowed:
                fix = "It may depend on t only: move such terms into f" if allowed else "It must be a constant"
                raise ProblemFileError(f"{label} depends on {self._names[max(stray)]}. {fix}.")
            for constant in [node] if not node.variables else irrational_constants(node):
                self._constants[id(constant)] = _value(label, constant)
        expressions = ExpressionField(nodes, shape)
        expanded = [self._expand(node) for node in nodes]
        if any(entry is None or any(abs(c) >= 2**1023 for c in entry.terms.values()) for entry in expanded):
            return expressions
        rounded = any(map(irrational_constants, nodes))
        return PolynomialField(np.array(expanded, dtype=object).reshape(shape), expressions if rounded else None)


def _value(label: str, constant: Node) -> Fraction:
    """A constant in float64. The tree is kept beside it, for mpmath."""
    if constant.op == "number" and abs(constant.value) < 2**1023:
        return constant.value
    with np.errstate(all="ignore"):
        value = float(ExpressionField([constant], ())(0.0))
    if not np.isfinite(value):
        raise NonFiniteError(
            f"{label} holds a constant that is {value} in float64. Check its powers, roots and logarithms."
        )
    return Fraction(value)


def _entries(label: str, value: Any, shape: tuple[int, ...]) -> list[tuple[str, Any]]:
    """The entries of nested lists, each with a label such as A[1][2], counted from 1."""
    if not shape:
        return [(label, value)]
    if not isinstance(value, list) or len(value) != shape[0]:
        found = f"has {len(value)}" if isinstance(value, list) else "is not a list"
        raise ShapeError(
            f"{label} must be a list of {shape[0]} {'rows' if len(shape) > 1 else 'entries'}, but it {found}."
        )
    return [entry for k, row in enumerate(value) for entry in _entries(f"{label}[{k + 1}]", row, shape[1:])]
