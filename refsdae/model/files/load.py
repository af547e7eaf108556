"""``load``: problem files in TOML or JSON, as people type and save them. See ``docs/reference/problem-files.md``."""

import json
import os
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

from refsdae._arguments import suggestion
from refsdae._files import PathLike, read_text
from refsdae.errors import InputError, ProblemError, ProblemFileError
from refsdae.model.expressions.spelling import NO_LATEX
from refsdae.model.files.equations import PRINTED_START
from refsdae.model.files.reader import read_problem
from refsdae.model.files.settings import GIVEN
from refsdae.model.polynomial_problem import PolynomialProblem
from refsdae.model.problem import Problem

MAX_BYTES = 1_000_000
_BUILT_IN = files("refsdae.model.files") / "builtin"
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("“”„", '"')
    | dict.fromkeys("‘’", "'")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
)


def built_in_names() -> list[str]:
    """The names of the models that ship with the package."""
    return sorted(entry.name.removesuffix(".toml") for entry in _BUILT_IN.iterdir() if entry.name.endswith(".toml"))


def built_in_text(name: str) -> str:
    """The problem file of a built-in model."""
    return (_BUILT_IN / f"{name}.toml").read_text(encoding="utf-8")


def from_equations(
    equations: str | Sequence[str],
    start: Mapping[str, Any],
    T: Any = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    t0: Any = None,
    validate: bool = True,
    calculus: str = "ito",
    nonnegative: Sequence[str] = (),
    ranges: Mapping[str, Sequence[Any]] | None = None,
) -> Problem:
    """A problem from equations as people write them. The arguments are the keys of a file in the equation form.

        from_equations(["du = -u^3 dt + s*v dW", "v = u/2"], {"u": 1, "v": 0}, parameters={"s": 0.5})

    ``equations`` may also be one text, with an equation a line. The start of an algebraic variable is only a guess.
    If left out, T is 1 and t0 is 0.
    """
    tables = {"start": start, "parameters": {} if parameters is None else parameters}
    for name, table in tables.items():
        if not isinstance(table, Mapping) or not all(isinstance(key, str) for key in table):
            raise ProblemError(f'{name} is {table!r:.60}. Give a dictionary from names to values, such as {{"u": 1}}.')
    data: dict[str, Any] = {
        "equations": list(equations) if isinstance(equations, tuple) else equations,
        "T": 1.0,
        "t0": 0.0,
    }
    data |= (times := {name: value for name, value in (("T", T), ("t0", t0)) if value is not None}) | {GIVEN: times}
    data |= {"calculus": calculus, "nonnegative": nonnegative, "ranges": {} if ranges is None else ranges}
    return read_problem(data | {name: dict(table) for name, table in tables.items()}, validate=validate)


def load(model: PathLike, *, validate: bool = True, solve_start: bool = False) -> Problem:
    """Read a problem file, or the built-in model of this name. A polynomial one gives a ``PolynomialProblem``.

    ``validate=False`` skips the checks of index, noise and start, and ``solve_start=True`` takes the algebraic part of
    the start as a guess, both as for ``Problem``.

    Raises:
        ProblemError: one of its subclasses, which names the entry and the fix.
    """
    if not isinstance(model, str | os.PathLike):
        raise ProblemFileError(f"Cannot load {model!r:.60}. Give the path of a problem file, or a built-in name.")
    if not Path(model).is_file() and str(model) in built_in_names():
        with as_file(_BUILT_IN / f"{model}.toml") as path:
            return load(path, validate=validate, solve_start=solve_start)
    if not Path(model).exists():
        names = built_in_names()
        raise ProblemFileError(
            f"There is no file or built-in model {str(model)!r}.{suggestion(model, names)} The built-in "
            f"models are: {', '.join(names)}."
        )
    try:
        text = read_text(model, limit=MAX_BYTES)
    except InputError as error:
        raise ProblemFileError(str(error)) from None
    try:
        data = _decode(text, Path(model).suffix.lower() == ".json")
        if not isinstance(data, dict):
            raise ProblemFileError("it must hold one object, with the keys T, equations and start.")
        if "d" in data and "m" in data:  # The objects of the protocol.
            return PolynomialProblem.from_dict(json.loads(json.dumps(data, default=float)), validate=validate)
        return read_problem(data, validate=validate, solve_start=solve_start)
    except ProblemError as error:
        raise type(error)(f"{Path(model).name}: {error}") from None


def _without_repeats(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ProblemFileError(f"{key!r} is given twice. Remove one of them.")
        table[key] = value
    return table


def _mend(text: str) -> str:
    """Undo what word processors do to text, and accept what TOML forbids but can mean only one thing."""
    text = text.translate(_TYPOGRAPHY)
    text = re.sub(r"(?<=[\s\[,=:+-])\.(?=[0-9])", "0.", text)  # .5
    text = re.sub(r"(?<=[0-9])\.(?=[\s,\]}]|[eE][-+]?[0-9]|$)", ".0", text)  # 5.
    if text.lstrip().startswith("{"):
        return text
    return re.sub(
        r"(?m)(^[ \t]*|[{,][ \t]*)(\w+)(?=[ \t]*=)",
        lambda key: key[0] if key[2].isascii() else f'{key[1]}"{key[2]}"',
        text,
    )


def _decode(text: str, named_json: bool) -> dict[str, Any]:
    """The file as written; or, if that is not valid, as mended."""
    if not text.strip():
        raise ProblemFileError("the file is empty. For a model to start from, run: refsdae models ginzburg-landau")
    if (printed := PRINTED_START.search(text)) and not re.search("[\"']", text[: printed.end()]):
        return {"equations": text[: printed.end()].strip().removeprefix("Counterexample")}  # Pasted from a report.
    is_json = named_json or text.lstrip().startswith("{")
    for attempt in (text, _mend(text)):
        try:
            if is_json:
                return json.loads(attempt, parse_float=Decimal, object_pairs_hook=_without_repeats)
            return tomllib.loads(attempt, parse_float=Decimal)
        except RecursionError:
            raise ProblemFileError("its brackets are nested too deeply. A matrix needs two levels.") from None
        except ProblemFileError:
            raise
        except (ValueError, ArithmeticError) as error:
            cause = str(error)
    place, lines = re.search(r"line (\d+)", cause), text.split("\n")
    line = f" The line is: {lines[int(place[1]) - 1].strip():.120}" if place and int(place[1]) <= len(lines) else ""
    raise ProblemFileError(
        f"not valid {'JSON' if is_json else 'TOML'}: {cause}. Put expressions in quotes and commas between entries, "
        f"write decimals with a point, and give each key once.{f' {NO_LATEX}.' * (chr(92) in line)}{line}"
    )
