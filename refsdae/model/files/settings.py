"""The keys that both forms of a problem file may have, beside the model itself; and what is noted on loading."""

import warnings
from collections.abc import Mapping
from typing import Any

from refsdae.errors import ModelWarning, ProblemFileError
from refsdae.model.expressions.spelling import normal_name
from refsdae.model.files.entries import Entries
from refsdae.model.problem import Problem

GIVEN = "given times"
"""``from_equations`` lists under this key which of T and t0 its caller gave."""
_TIMES = {"T": "end", "t0": "start"}


def is_stratonovich(data: Mapping[str, Any]) -> bool:
    """Whether every integral of the file is Stratonovich's."""
    calculus = str(data.get("calculus", "ito")).lower().replace("ô", "o").replace("ō", "o")
    if calculus not in ("ito", "stratonovich"):
        raise ProblemFileError(f'calculus is {data["calculus"]!r:.40}. Write "ito" or "stratonovich".')
    return calculus == "stratonovich"


def nonnegative(data: Mapping[str, Any], variables: list[str]) -> list[int]:
    """The numbers of those variables, from 1."""
    given = data.get("nonnegative", [])
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not all(normal_name(str(name)) in variables for name in names):
        raise ProblemFileError(
            f"nonnegative is {given!r:.60}. List variables in quotes, from: {', '.join(variables):.200}."
        )
    return sorted({variables.index(normal_name(name)) + 1 for name in names})


def completed(problem: Problem, data: Mapping[str, Any], entries: Entries) -> Problem:
    """The problem with its parameters, ranges and notes. Call it once every entry of the model has been read."""
    used, own = entries.used(), [normal_name(name) for name in data.get("parameters", {})]
    notes, doubts = list[str](), list(dict.fromkeys(entries.warnings))
    for name, word in _TIMES.items():
        if name in own and name not in data.get(GIVEN, data):
            fix = f"To set the {word} time, give {name} by itself: in a file, above the first [table]."
            if name not in used:
                raise ProblemFileError(f"{name} stands under [parameters], where nothing uses it. {fix}")
            (doubts if name == "T" else notes).append(
                f"The parameter {name} is not the {word} time, which is {getattr(problem, name):g}. {fix}"
            )
    if "T" in used and "T" not in (*own, *problem.variables):
        notes.append(f"T in the model is the end time, {problem.T:g}. For a temperature, define T under [parameters].")
    if unused := [name for name in own if name not in used]:
        notes.append(f"Nothing uses the parameter{'s' * (len(unused) > 1)} {', '.join(unused):.200}.")
    problem.parameters, problem.ranges = entries.parameters, _ranges(data, entries)
    problem.definitions, problem.source = entries.definitions, dict(data)
    problem.nonnegative = tuple(entries.variables[j - 1] for j in nonnegative(data, entries.variables))
    for name in problem.nonnegative:
        if (value := problem.x0[problem.variables.index(name)]) < -1e-12 * abs(problem.x0).max():
            raise ProblemFileError(f"{name} is nonnegative, but starts at {value:g}. Change one of the two.")
    problem.notes += (*notes, *doubts)
    for text in doubts:
        warnings.warn(text, ModelWarning, stacklevel=5)
    return problem


def _ranges(data: Mapping[str, Any], entries: Entries) -> dict[str, tuple[float, float]]:
    given, ranges, known = data.get("ranges", {}), {}, [*entries.parameters, *entries.variables]
    if not isinstance(given, Mapping):
        raise ProblemFileError("ranges must be a table, such as ranges = { rho = [-0.9, 0.9] }.")
    for key, ends in given.items():
        if (name := normal_name(str(key))) not in known:
            raise ProblemFileError(
                f"ranges has {key!r:.40}, which is no variable or constant parameter. "
                f"Choose from: {', '.join(known):.200}."
            )
        listed = entries.array(f"the range of {name}", list(ends) if isinstance(ends, tuple) else ends, (2,))
        ranges[name] = low, high = tuple(entries.constants(listed, (2,))(0.0).tolist())
        if not low <= high or ends == 0:
            raise ProblemFileError(f"the range of {name} is {ends!s:.60}. Give [least, most].")
    return ranges
