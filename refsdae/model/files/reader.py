"""From the keys and values of a problem file to a problem: which form it is in, and the matrix form itself."""

from functools import partial
from typing import Any

import numpy as np

from refsdae._arguments import suggestion
from refsdae.errors import ProblemFileError, ShapeError
from refsdae.model.expressions.advice import unsupported
from refsdae.model.expressions.equation import Terms
from refsdae.model.expressions.linear import product, total
from refsdae.model.expressions.spelling import normal_name
from refsdae.model.expressions.tree import Node, is_zero, variable
from refsdae.model.files import settings
from refsdae.model.files.entries import MAX_VARIABLES, Entries
from refsdae.model.files.equations import read_equations, with_printed_start
from refsdae.model.files.nonnegative import truncated
from refsdae.model.files.rewritings import varying_mass
from refsdae.model.files.stratonovich import ito_corrections
from refsdae.model.problem import Problem

FORMAT = 1
_SHARED = ("t0", "parameters", "name", "description", "format", "solve_start", "calculus", "nonnegative", "ranges")
_NOT_KEYS = {
    "dt h N steps paths seed method tol": " That is no part of a model: give it to solve, as with --steps.",
    "correlation correlations corr": ' Write a correlation as one more equation, such as "dW1*dW2 = rho dt".',
    "positive non_negative": " Did you mean 'nonnegative'?",
}
_MATRIX_FORM = ("T", "x0", "A", "B", "f"), ("g", "variables")
_EQUATION_FORM = ("T", "equations", "start"), ()
"""The keys that each form needs, and those that it may have."""


def read_problem(data: dict[str, Any], *, validate: bool, solve_start: bool = False) -> Problem:
    """The problem that a decoded file describes."""
    if data.get("format", FORMAT) != FORMAT:
        raise ProblemFileError(
            f"it has format {data['format']!s:.20}, and this release reads {FORMAT}. Upgrade refsdae."
        )
    if not isinstance(data.get("parameters", {}), dict):
        raise ProblemFileError("parameters must be a table: write [parameters], then one name = value a line.")
    if "equations" in data or ("start" in data and "A" not in data):
        data, is_printed = with_printed_start(data)
        _require_keys(data, *_EQUATION_FORM)
        solve_start = solve_start or data.get("solve_start", True)
        return read_equations(data, validate=validate, solve_start=solve_start, keep_split=is_printed)
    _require_keys(data, *_MATRIX_FORM)
    return _read_matrices(data, validate=validate, solve_start=solve_start or data.get("solve_start", False))


def _require_keys(data: dict[str, Any], needed: tuple[str, ...], optional: tuple[str, ...]) -> None:
    keys = (*needed, *optional, *_SHARED)
    for key in data:
        if key not in (*keys, settings.GIVEN):
            hint = suggestion(key, [*keys, "equations"]) + " A constant of your own goes under [parameters]."
            hint = next((text for words, text in _NOT_KEYS.items() if key in words.split()), hint)
            hint = f" {limit}." if (limit := unsupported(key, ())) else hint
            if key in sum(_MATRIX_FORM + _EQUATION_FORM, ()):
                hint = " Give either equations and [start], or the matrices and x0."
            raise ProblemFileError(f"unknown key {key!r:.40}.{hint} The keys are: {', '.join(keys)}.")
    for key in (*needed, *optional):
        for name in ("parameters", "start"):
            table = data[name] if isinstance(data.get(name), dict) else {}
            if key not in data and key in table and (key in needed or isinstance(table[key], list)):
                raise ProblemFileError(f"{key} stands under [{name}]. Move it above the first such line.")
        if key not in data and key in needed:
            raise ProblemFileError(f"{key} is missing. A problem needs {', '.join(needed)}.")
    for key in ("calculus", "nonnegative", "ranges"):  # Written after a [table], TOML puts them inside it.
        for name in ("parameters", "start", "ranges"):
            value = data[name].get(key) if isinstance(data.get(name), dict) else None
            if isinstance(value, list | dict) or str(value).lower() in ("ito", "stratonovich"):
                raise ProblemFileError(f"{key} stands under [{name}]. Move it above the first such line.")
    if not isinstance(data.get("solve_start", True), bool):
        raise ProblemFileError("solve_start must be true or false, without quotes.")


def _read_matrices(data: dict[str, Any], **options: bool) -> Problem:
    if not isinstance(data["x0"], list) or not 0 < len(data["x0"]) <= MAX_VARIABLES:
        raise ShapeError(f"x0 must be a list with one number for each variable, up to the limit of {MAX_VARIABLES}.")
    d = len(data["x0"])
    entries = Entries(_variables(data.get("variables"), d), data)
    g = data.get("g", 0)
    if isinstance(g, list) and g and not isinstance(g[0], list):
        raise ShapeError(
            'g must be a list of rows, with a column for each Brownian motion: [["u"], [0]], not ["u", 0].'
        )
    shapes = {"A": (d, d), "B": (d, d), "f": (d,), "g": (d, len(g[0]) if isinstance(g, list) and g else 1)}
    arrays = {name: entries.array(name, data.get(name, 0), shape) for name, shape in shapes.items()}
    A, B, g = (
        [[node for _, node in arrays[name][i * shapes[name][1] :][: shapes[name][1]]] for i in range(d)]
        for name in "ABg"
    )
    for k, (label, node) in enumerate(arrays["A"]):
        if node.variables - {0}:
            raise varying_mass(
                label, node, k % d + 1, entries.names, has_noise=not all(is_zero(entry) for _, entry in arrays["g"])
            )
    for label, node in arrays["B"]:
        if node.variables - {0}:
            name = entries.names[max(node.variables)]
            raise ProblemFileError(f"{label} depends on {name}. It may depend on t only: move such terms into f.")
    x0, f = entries.constants(entries.array("x0", data["x0"], (d,)), (d,)), [node for _, node in arrays["f"]]
    if settings.is_stratonovich(data):
        gains = ito_corrections(A, _drifts(B, f), g, g, np.append(entries.start_time(), x0(0.0)))
        f = [total(*terms) for terms in zip(f, gains, strict=True)]
    rest, noise = truncated(settings.nonnegative(data, entries.variables), A, B, f, g)
    for name, nodes in (("f", rest), ("g", [node for row in noise for node in row])):
        arrays[name] = [(label, node) for (label, _), node in zip(arrays[name], nodes, strict=True)]
    problem = entries.problem([entries.field(arrays[name], shape) for name, shape in shapes.items()], x0, **options)
    problem.as_understood = partial(_as_text, A, B, f, g, entries.names)
    return settings.completed(problem, data, entries)


def _drifts(B: list[list[Node]], f: list[Node]) -> list[Node]:
    linear = ([product(node, variable(j)) for j, node in enumerate(row, 1) if not is_zero(node)] for row in B)
    return [total(*terms, rest) for terms, rest in zip(linear, f, strict=True)]


def _as_text(
    A: list[list[Node]], B: list[list[Node]], f: list[Node], g: list[list[Node]], names: list[str]
) -> list[str]:
    masses = ({j: node for j, node in enumerate(row, 1) if not is_zero(node)} for row in A)
    noises = ({f"dW{k}": node for k, node in enumerate(row, 1) if not is_zero(node)} for row in g)
    return [Terms(*parts).text(names) for parts in zip(masses, _drifts(B, f), noises, strict=True)]


def _variables(given: Any, d: int) -> list[str]:
    if given is None:
        return [f"x{j + 1}" for j in range(d)]
    if not isinstance(given, list) or len(given) != d or not all(isinstance(name, str) for name in given):
        raise ShapeError(f"variables must be a list of {d} names in quotes, one for each entry of x0.")
    return [normal_name(name) for name in given]
