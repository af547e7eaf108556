"""The entries of a problem file: from numbers and text to expressions, and from those to a problem."""

import json
import numbers
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from refsdae.errors import NonFiniteError, ProblemFileError, ShapeError
from refsdae.model.coefficients.expression import ExpressionField
from refsdae.model.coefficients.field import Field
from refsdae.model.coefficients.polynomial import PolynomialField
from refsdae.model.expressions.advice import unsupported
from refsdae.model.expressions.equation import Correlation, Terms, parse_equation
from refsdae.model.expressions.parser import parse, read_number
from refsdae.model.expressions.spelling import NAME, normal_name
from refsdae.model.expressions.tree import Expander, ExpressionError, Node, irrational_constants, number, variable
from refsdae.model.polynomial_problem import PolynomialProblem
from refsdae.model.problem import Problem

MAX_VARIABLES = 200
MAX_TOTAL_NODES = 500_000
_RESERVED = ("t", "pi", "exp", "log", "sqrt", "sin", "cos", "tanh", "abs")
"""The names that format 1 keeps for itself. The list never grows: a stored file may use any other."""

Labelled = list[tuple[str, Node]]
"""The entries of an array, row by row, each with the label by which a message calls it."""

_ZERO = number(0)


class Entries:
    """Parses entries in terms of the variables and the parameters, which may use each other in any order.

    T and t0 are parameters too, unless the file has its own use for those names, as for a temperature.
    """

    def __init__(self, variables: list[str], data: Mapping[str, Any]) -> None:
        parameters = data.get("parameters", {})
        self.variables = variables
        self.names = ["t", *variables, *map(normal_name, parameters)]
        seen = set(_RESERVED)
        for name in self.names[1:]:
            if not re.fullmatch(NAME, name):
                raise ProblemFileError(
                    f"{name!r:.40} cannot be a name. Use letters, digits and _, and start with a letter."
                )
            if name in seen:
                raise ProblemFileError(
                    f"the name {name!r} is taken already, or means time, pi or a function. Rename it."
                )
            seen.add(name)
        self._times = {"T": data["T"], "t0": data.get("t0", 0)}
        self._meanings = {name: variable(k) for k, name in enumerate(["t", *variables])}
        self._sources = {normal_name(name): value for name, value in parameters.items()}
        self._labels = {name: f"parameter {name}" for name in self._sources}
        self._sources |= {name: value for name, value in self._times.items() if name not in seen}
        self.names += [name for name in self._times if name not in seen]
        self._open: list[str] = []
        self._uses: dict[str, set[str]] = defaultdict(set)
        """The names that each parameter's definition looks up; and under "", those that the model does."""
        self.warnings: list[str] = []
        """On text that was read in one of two possible ways."""
        self._nodes = 0
        self._constants: dict[int, Fraction] = {}
        self._expand = Expander(self._constants)
        for name in self._sources:
            self._meaning(name)
        self._uses[""].clear()

    @property
    def definitions(self) -> dict[str, Node]:
        """The file's parameters."""
        return {name: self._meanings[name] for name in self._labels}

    @property
    def parameters(self) -> dict[str, float]:
        """The file's parameters that are constants."""
        nodes = self.definitions
        with np.errstate(all="ignore"):
            return {name: float(ExpressionField([node], ())(0.0)) for name, node in nodes.items() if not node.variables}

    def used(self) -> set[str]:
        """The names on which the entries so far depend."""
        found, waiting = set[str](), [""]
        while waiting:
            waiting += (new := self._uses[waiting.pop()] - found)
            found |= new
        return found

    def _meaning(self, name: str) -> Node:
        self._uses[self._open[-1] if self._open else ""].add(name)
        if name not in self._meanings:
            if name in self._open:
                raise ProblemFileError(
                    f"the parameters {' → '.join([*self._open, name])} define each other. Give one a number."
                )
            self._open.append(name)
            self._meanings[name] = self.entry(self._labels.get(name, name), self._sources[name])
            self._open.pop()
        return self._meanings[name]

    def _parsed(self, label: str, value: Any, read: Callable[[], Any]) -> Any:
        try:
            return read()
        except ExpressionError as error:
            shown = json.dumps(value[:60], ensure_ascii=False) if isinstance(value, str) else f"{value!s:.60}"
            limit = unsupported(value, self.names) if isinstance(value, str) else ""
            raise ProblemFileError(f"{label} = {shown}: {error}.{f' {limit}.' * bool(limit)}") from None
        except RecursionError:
            raise ProblemFileError(
                f"{label}: the nesting of parameters is above the limit. Define each before its use."
            ) from None

    def _count(self, label: str, *nodes: Node) -> None:
        self._nodes += sum(node.size for node in nodes)
        if self._nodes > MAX_TOTAL_NODES:
            raise ProblemFileError(
                f"at {label}, the size of the model is above the limit of {MAX_TOTAL_NODES:,} operations."
            )

    def entry(self, label: str, value: Any) -> Node:
        """One number or expression."""

        def read() -> Node:
            if type(value) is int and not value:  # Most entries of a large matrix.
                return _ZERO
            if isinstance(value, bool) or not isinstance(value, str | numbers.Real | Decimal):
                raise ExpressionError("it must be a number, or an expression in quotes")
            is_text = isinstance(value, str | Fraction)
            return (
                parse(str(value), self.names, self._meaning, self.warnings.append)
                if is_text
                else read_number(str(value))
            )

        self._count(label, node := self._parsed(label, value, read))
        return node

    def equation(self, label: str, text: str) -> Terms | Correlation:
        """One equation."""
        scope = self.variables, self.names, self._meaning, self.warnings.append
        terms = self._parsed(label, text, lambda: parse_equation(text, *scope))
        if isinstance(terms, Terms):
            self._count(label, terms.drift, *terms.mass.values(), *terms.noise.values())
        return terms

    def array(self, name: str, value: Any, shape: tuple[int, ...]) -> Labelled:
        """Nested lists. A plain 0 stands for an array of zeros."""
        entries = _flattened(name, np.zeros(shape, int).tolist() if value == 0 else value, shape)
        return [(label, self.entry(label, entry)) for label, entry in entries]

    def constants(self, entries: Labelled, shape: tuple[int, ...]) -> Field:
        """An array in which neither t nor a variable may appear."""
        for label, node in entries:
            if node.variables:
                raise ProblemFileError(f"{label} depends on {self.names[max(node.variables)]}. It must be a constant.")
        return self.field(entries, shape)

    def field(self, entries: Labelled, shape: tuple[int, ...]) -> Field:
        """An array, as polynomials if it can be."""
        nodes, labels = [node for _, node in entries], {node: label for label, node in reversed(entries)}
        distinct = dict.fromkeys(nodes)  # Most entries of a large matrix are one and the same 0.
        for node in distinct:
            for constant in [node] if not node.variables else irrational_constants(node):
                self._constants[id(constant)] = constant_value(labels[node], constant)
        expressions, expanded = ExpressionField(nodes, shape), {}
        for node in distinct:
            expanded[node] = entry = self._expand(node)
            if entry is None or any(abs(c) >= 2**1023 for c in entry.terms.values()):
                return expressions
        table = np.array([expanded[node] for node in nodes], dtype=object).reshape(shape)
        return PolynomialField(table, expressions if any(map(irrational_constants, distinct)) else None)

    def start_time(self) -> float:
        """t0."""
        return float(self.constants(self.array("t0", self._times["t0"], ()), ())(0.0))

    def problem(self, coefficients: Sequence[Field], x0: Field, **options: bool) -> Problem:
        """The problem with these A, B, f and g."""
        T, t0 = (self.constants(self.array(name, value, ()), ()) for name, value in self._times.items())
        is_polynomial = all(isinstance(field, PolynomialField) for field in (*coefficients, x0, T, t0))
        A, B, f, g = coefficients
        kind = PolynomialProblem if is_polynomial else Problem
        return kind(A, B, f, g, x0, T, t0=t0, variables=self.variables, **options)


def constant_value(label: str, constant: Node) -> Fraction:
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


def _flattened(label: str, value: Any, shape: tuple[int, ...]) -> list[tuple[str, Any]]:
    """The entries of nested lists, each with a label such as A[1][2], counted from 1."""
    if not shape:
        return [(label, value)]
    if not isinstance(value, list) or len(value) != shape[0]:
        found = f"has {len(value)}" if isinstance(value, list) else "is not a list"
        raise ShapeError(
            f"{label} must be a list of {shape[0]} {'rows' if len(shape) > 1 else 'entries'}, but it {found}."
        )
    return [entry for k, row in enumerate(value) for entry in _flattened(f"{label}[{k + 1}]", row, shape[1:])]
