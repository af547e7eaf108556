"""Generated problems as they are shown and saved, with each polynomial as text such as ``"1 - 0.5*t*x1^3"``."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from refsdae._numbers import to_floats
from refsdae._types import Array
from refsdae.errors import InputError
from refsdae.model.expressions.parser import parse
from refsdae.model.expressions.polynomial import Polynomial
from refsdae.model.expressions.tree import Expander, irrational_constants, variable
from refsdae.model.polynomial_problem import PolynomialProblem

_LONGEST_LINE = 90


def variable_names(letter: str, count: int) -> list[str]:
    """Such as t, x1 and x2."""
    return ["t", *(f"{letter}{j + 1}" for j in range(count))]


def write_polynomials(entries: Any, names: list[str]) -> Any:
    """Nested lists of text. A whole number stays a number."""
    if isinstance(entries, np.ndarray):
        return [write_polynomials(row, names) for row in entries]
    text = entries.text(names, exact=True)
    return int(text) if text.lstrip("-").isdigit() else text


def read_polynomials(data: Any, names: list[str], *shape: int) -> Array:
    """The inverse of ``write_polynomials``."""

    def read(entry: Any) -> Polynomial:
        node = parse(str(entry), names, lambda name: variable(names.index(name)))
        if irrational_constants(node) or (polynomial := Expander({})(node)) is None:
            raise InputError(f"{entry!r:.60} is not a polynomial")
        return polynomial

    return np.array([read(entry) for entry in np.array(data, dtype=object).flat], dtype=object).reshape(shape)


def problem_data(problem: PolynomialProblem, *, compact: bool = True) -> dict[str, Any]:
    """The problem with the keys of a problem file; or, if not ``compact``, as the protocol sends it."""
    if not compact:
        return problem.to_dict()
    names = variable_names("x", problem.d)
    coefficients = {name: write_polynomials(getattr(problem, name).entries, names) for name in "ABfg"}
    return {"T": problem.T, "x0": problem.x0.tolist()} | coefficients


def read_problem_data(data: Mapping[str, Any]) -> PolynomialProblem:
    """From either form of ``problem_data``."""
    if "d" in data:
        return PolynomialProblem.from_dict(data, validate=False)
    d = len(data["x0"])
    shapes = {"A": (d, d), "B": (d, d), "f": (d,), "g": (d, -1)}
    A, B, f, g = (read_polynomials(data[name], variable_names("x", d), *shape) for name, shape in shapes.items())
    return PolynomialProblem(A, B, f, g, to_floats("x0", data["x0"]), float(data["T"]), validate=False)


def describe_problem(problem: PolynomialProblem) -> list[str]:
    """Its equations, and then its coefficients as the solver gets them."""
    names = ["t", *problem.variables]

    def text(entries: Any) -> str:
        if isinstance(entries, np.ndarray):
            return f"[{', '.join(map(text, entries))}]"
        return entries.text(names)

    coefficients = [f"{name} = {text(getattr(problem, name).entries)}" for name in "ABfg"]
    if len("".join(coefficients)) < _LONGEST_LINE:
        coefficients = [f"that is, {',  '.join(coefficients)}"]
    return problem.equations().splitlines() + coefficients
