"""The equation form of a problem file: A, g, and a split into B and f, from equations as people write them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.errors import NoisyConstraintError, ProblemFileError, ShapeError
from refsdae.model.expressions.equation import Correlation, Terms, without_braces
from refsdae.model.expressions.linear import linear_parts, product, reciprocal, total
from refsdae.model.expressions.spelling import normal_name
from refsdae.model.expressions.tree import Node, number, variable
from refsdae.model.files import noises, settings
from refsdae.model.files.entries import MAX_VARIABLES, Entries, constant_value
from refsdae.model.files.nonnegative import truncated
from refsdae.model.files.rewritings import varying_mass, without_noisy_constraints
from refsdae.model.files.stratonovich import ito_corrections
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
    if not isinstance(start, dict) or not start:
        raise ProblemFileError("start must be a table: write [start], then one variable = value a line.")
    if len(start) > MAX_VARIABLES:
        raise ProblemFileError(
            f"it has {len(start):,} variables, and the limit is {MAX_VARIABLES}. Use a smaller model."
        )
    d, entries = len(start), Entries([normal_name(name) for name in start], data)
    parsed = [entries.equation(f"equation {i + 1}", text) for i, text in enumerate(texts)]
    labels = [f"equation {i + 1}" for i, row in enumerate(parsed) if isinstance(row, Terms)]
    rows = [row for row in parsed if isinstance(row, Terms)]
    _require_square(rows, entries.names[: d + 1], start)
    entries.warnings += noises.swallowed_noises(rows, entries.variables)
    has_noise = any(row.noise for row in rows)
    rows = [_with_constant_mass(label, row, entries.names, has_noise) for label, row in zip(labels, rows, strict=True)]

    def field(nodes: Sequence[Sequence[Node]], shape: tuple[int, ...]) -> Any:
        return entries.field([(label, node) for label, row in zip(labels, nodes, strict=True) for node in row], shape)

    def table(nodes: Sequence[Sequence[Node]]) -> list[list[Node]]:
        return [[node if node is zero else without_braces(node) for node in row] for row in nodes]

    zero, columns, names = number(0), range(1, d + 1), noises.noise_names(rows)
    correlations = [row for row in parsed if isinstance(row, Correlation)]
    L = noises.mixing(names, correlations, partial(constant_value, "a correlation"))
    A = table([[row.mass.get(j, zero) for j in columns] for row in rows])
    g = table([noises.columns(row.noise, names, L, zero) for row in rows])
    x0 = entries.constants(
        [(label := f"the start of {name}", entries.entry(label, start[name])) for name in start], (d,)
    )
    circled = table([noises.columns(row.stratonovich, names, L, zero) for row in rows])
    near, drift = np.append(entries.start_time(), x0(0.0)), [without_braces(row.drift) for row in rows]
    gains = ito_corrections(A, drift, g, g if settings.is_stratonovich(data) else circled, near)
    rows = [replace(row, drift=total(row.drift, gain)) for row, gain in zip(rows, gains, strict=True)]
    drifts, mass = [linear_parts(row.drift, frozenset(columns)) for row in rows], field(A, (d, d))
    nonnegative = settings.nonnegative(data, entries.variables)

    def split(moved: Array) -> Problem:
        """The problem, with ``moved``·x taken from f and given to B."""
        B, f = [], []
        for drift, row in zip(drifts, moved.tolist(), strict=True):
            slopes = {j: number(Fraction(f"{value:.4g}")) for j, value in enumerate(row, 1) if value}
            B.append([total(drift.get(j, zero), slopes[j]) if j in slopes else drift.get(j, zero) for j in columns])
            f.append(total(drift.get(None, zero), *(product(number(-1), slopes[j], variable(j)) for j in slopes)))
        rest, noise = truncated(nonnegative, A, B := table(B), [without_braces(node) for node in f], g)
        fields = [mass, field(B, (d, d)), field([[node] for node in rest], (d,)), field(noise, (d, len(names)))]
        return entries.problem(fields, x0, validate=False, solve_start=solve_start)

    problem = split(np.zeros((d, d)))
    keep_split = keep_split or any(re.search(r"(?<![_^])\{", text) for text in texts)
    if not keep_split and (slope := _lagging_slope(problem)).any():
        problem = split(slope)
    try:
        if validate:
            require_index_one(problem)
    except NoisyConstraintError as error:
        rewriting = "" if correlations else without_noisy_constraints(rows, entries.names)
        raise NoisyConstraintError(f"{error}{rewriting}") from None
    problem.as_understood = partial(_as_text, rows, correlations, entries.names)
    return settings.completed(problem, data, entries)


def _as_text(rows: list[Terms], correlations: list[Correlation], names: list[str]) -> list[str]:
    values = [float(constant_value("", one.value)) for one in correlations]
    pairs = [f"{one.first}*{one.second} = {value!r} dt" for one, value in zip(correlations, values, strict=True)]
    return [row.text(names) for row in rows] + pairs


def _with_constant_mass(label: str, row: Terms, names: list[str], has_noise: bool) -> Terms:
    """dS/S = r dt becomes dS = r*S dt. The equation is divided by the factor, so no variable is changed."""
    for j, factor in row.mass.items():
        if factor.variables - {0}:
            if len(row.mass) > 1:
                raise varying_mass(f"{label}: the factor of d{names[j]}", factor, j, names, has_noise=has_noise)
            inverse = reciprocal(without_braces(factor))
            noise, circled = (
                {name: product(node, inverse) for name, node in part.items()} for part in (row.noise, row.stratonovich)
            )
            return replace(
                row, mass={j: number(1)}, drift=product(row.drift, inverse), noise=noise, stratonovich=circled
            )
    return row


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


def _lagging_slope(problem: Problem) -> Array:
    """The slope of the constraint's f in the algebraic variables at the start, if the scheme needs it in B; or 0."""
    pencil = Pencil(problem)
    if pencil.rank == problem.d:
        return np.zeros_like(pencil.B)
    with np.errstate(all="ignore"):
        J = np.where(pencil.couples, problem.f.jacobian(problem.t0, problem.x0[None])[0], 0.0)
    helps = np.isfinite(J).all() and pencil.fixes_kernel(pencil.B + J, np.abs(pencil.B) + np.abs(J))
    return J if helps and not (pencil.is_index_one and pencil.lag_gains(J[None])[0] <= _HIGH_GAIN) else np.zeros_like(J)
