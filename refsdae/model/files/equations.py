"""The equation form of a problem file: A, g, and a split into B and f, from equations as people write them."""

import re
from fractions import Fraction
from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.errors import ProblemFileError, ShapeError
from refsdae.model.expressions.equation import MAX_NOISES, Terms, without_braces
from refsdae.model.expressions.linear import linear_parts, product, total
from refsdae.model.expressions.parser import normal_name
from refsdae.model.expressions.tree import Node, number, variable
from refsdae.model.files.entries import MAX_VARIABLES, Entries
from refsdae.model.files.state_dependent_mass import varying_mass
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem
from refsdae.model.validation import require_index_one

PRINTED_START = re.compile(r"(?m)^\s*(?:x|\((.+?)\))\((\S+)\) = \((.*)\), T = ([^\s\"]+)(?:\s+\(f is in braces\))?\s*$")
"""The last line of the equations in a report, such as ``x(0) = (1, 1), T = 1``."""
_HIGH_GAIN = 0.5
"""Above this lag gain at the start, the constraint's slope goes into B. That leaves room for the gain to double."""


def with_printed_start(data: dict[str, Any]) -> tuple[dict[str, Any], bool]:
    """The same keys, with the equations as a list; and whether they end in a report's line, which gives the start."""
    lines = data.get("equations")
    if isinstance(lines, str):
        lines = [text for line in lines.splitlines() if (text := line.partition("#")[0].strip())]
    elif not isinstance(lines, list):
        return data, False
    if not (lines and isinstance(lines[-1], str) and (printed := PRINTED_START.match(lines[-1]))):
        return data | {"equations": lines}, False
    values = printed[3].split(",")
    names = printed[1].split(",") if printed[1] else [f"x{j + 1}" for j in range(len(values))]
    start = dict(zip(names, values, strict=False))
    return {"t0": printed[2], "T": printed[4], "start": start} | data | {"equations": lines[:-1]}, True


def read_equations(data: dict[str, Any], *, validate: bool, solve_start: bool, keep_split: bool) -> Problem:
    """B gets the drift's terms that are linear in x, since the paper's scheme neither tames nor lags those."""
    texts, start = data["equations"], data["start"]
    if not isinstance(texts, list) or not all(isinstance(text, str) for text in texts):
        raise ProblemFileError('equations must be a list of texts in quotes, such as ["du = -u dt + dW"].')
    if not isinstance(start, dict) or not 0 < len(start) <= MAX_VARIABLES:
        raise ProblemFileError(
            f"start must be a table: write [start], then one variable = value a line, for up to {MAX_VARIABLES}."
        )
    d, entries = len(start), Entries([normal_name(name) for name in start], data)
    rows = [entries.equation(f"equation {i + 1}", text) for i, text in enumerate(texts)]
    _require_square(rows, entries.names[: d + 1], start)
    for i, row in enumerate(rows):
        for j, factor in row.mass.items():
            if factor.variables - {0}:
                raise varying_mass(f"equation {i + 1}: the factor of d{entries.names[j]}", factor, j, entries.names)

    def field(nodes: list[list[Node]], shape: tuple[int, ...]) -> Any:
        labelled = [(f"equation {i + 1}", without_braces(node)) for i, row in enumerate(nodes) for node in row]
        return entries.field(labelled, shape)

    zero, columns, noises = number(0), range(1, d + 1), _noises(rows)
    A = field([[row.mass.get(j, zero) for j in columns] for row in rows], (d, d))
    g = field([[row.noise.get(name, zero) for name in noises] for row in rows], (d, len(noises)))
    x0 = entries.constants(
        [(label := f"the start of {name}", entries.entry(label, start[name])) for name in start], (d,)
    )
    drifts = [linear_parts(row.drift, frozenset(columns)) for row in rows]

    def split(moved: Array) -> Problem:
        """The problem, with ``moved``·x taken from f and given to B."""
        B, f = [], []
        for drift, row in zip(drifts, moved.tolist(), strict=True):
            slopes = {j: number(Fraction(f"{value:.4g}")) for j, value in enumerate(row, 1) if value}
            B.append([total(drift.get(j, zero), slopes[j]) if j in slopes else drift.get(j, zero) for j in columns])
            f.append([total(drift.get(None, zero), *(product(number(-1), slopes[j], variable(j)) for j in slopes))])
        return entries.problem([A, field(B, (d, d)), field(f, (d,)), g], x0, validate=False, solve_start=solve_start)

    problem = split(np.zeros((d, d)))
    keep_split = keep_split or any("{" in text for text in texts)
    if not keep_split and (slope := _lagging_slope(problem)).any():
        problem = split(slope)
    if validate:
        require_index_one(problem)
    return problem


def _require_square(rows: list[Terms], names: list[str], start: dict[str, Any]) -> None:
    used = {j for row in rows for node in (row.drift, *row.noise.values()) for j in node.variables}
    used |= {j for row in rows for j in row.mass}
    if len(rows) != len(start):
        unused = [name for j, name in enumerate(names) if j and j not in used]
        hint = f" No equation has {', '.join(unused):.100}." if unused else ""
        raise ShapeError(
            f"there are {len(rows)} equations, but [start] names {len(start)} variables.{hint} Give one equation for "
            "each variable. A constant goes under [parameters], and T and t0 above [start]."
        )


def _noises(rows: list[Terms]) -> list[str]:
    """The name of each column of g. dW3 is the third, whether or not dW2 appears."""
    names = {name for row in rows for name in row.noise}
    if names <= {"dW"}:
        return ["dW"]
    if "dW" in names:
        raise ProblemFileError("the equations have both dW and a numbered dW. Number them all: dW1, dW2, ….")
    if (m := max(int(name[2:]) for name in names)) > MAX_NOISES:
        raise ProblemFileError(f"dW{m} is above the limit of {MAX_NOISES:,} noises. Number them from dW1.")
    return [f"dW{k + 1}" for k in range(m)]


def _lagging_slope(problem: Problem) -> Array:
    """The slope of the constraint's f in the algebraic variables at the start, if the scheme needs it in B; or 0."""
    pencil = Pencil(problem)
    if pencil.rank == problem.d:
        return np.zeros_like(pencil.B)
    with np.errstate(all="ignore"):
        J = np.where(pencil.couples, problem.f.jacobian(problem.t0, problem.x0[None])[0], 0.0)
    helps = np.isfinite(J).all() and pencil.fixes_kernel(pencil.B + J, np.abs(pencil.B) + np.abs(J))
    return J if helps and not (pencil.is_index_one and pencil.lag_gains(J[None])[0] <= _HIGH_GAIN) else np.zeros_like(J)
