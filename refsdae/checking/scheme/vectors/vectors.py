"""The test vectors. ``frozen.json`` holds them; an id there never changes its meaning."""

import functools
import json
from dataclasses import dataclass
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

import numpy as np

from refsdae._files import PathLike, read_versioned, write_text
from refsdae._types import Array
from refsdae._version import __version__
from refsdae.checking.problems.one_step_cases import Case, saved_case
from refsdae.errors import InputError
from refsdae.model.polynomial_problem import PolynomialProblem

KIND = "refsdae vectors"
FORMAT = 1
DIGITS = 36
_DATA = files("refsdae.checking.scheme.vectors")


@dataclass(frozen=True, eq=False)
class Vector:
    """A case, the oracle's path ``x`` in float64, and the ``tolerance`` of each value; both (N + 1, d)."""

    id: str
    case: Case
    x: Array
    tolerance: Array


def file_text(entries: list[dict[str, Any]], **extra: str) -> str:
    """The file, with one vector a line."""
    head = json.dumps({**extra, "kind": KIND, "format": FORMAT, "digits": DIGITS})
    return (
        head[:-1]
        + ', "vectors": [\n'
        + ",\n".join(json.dumps(entry, separators=(",", ":")) for entry in entries)
        + "\n]}\n"
    )


def read_entries(path: PathLike | None = None) -> list[dict[str, Any]]:
    """The entries of a vectors file, or of the frozen set."""
    if path is None:
        with as_file(_DATA / "frozen.json") as frozen:
            return read_entries(frozen)
    return read_versioned(path, KIND, FORMAT).get("vectors", [])


def read_vectors(path: PathLike | None = None) -> dict[str, Vector]:
    """The vectors by id."""
    return dict(_frozen_vectors()) if path is None else _vectors_in(path)


@functools.cache
def _frozen_vectors() -> dict[str, Vector]:
    return _vectors_in(None)


def _vectors_in(path: PathLike | None) -> dict[str, Vector]:
    entries, vectors = read_entries(path), {}
    try:
        for entry in entries:
            case = saved_case(PolynomialProblem.from_dict(entry, validate=False), entry["dW"][0])
            x, tolerance = (
                np.array(entry[key], float).reshape(len(case.dW) + 1, case.problem.d) for key in ("x", "tolerance")
            )
            vectors[str(entry["id"])] = Vector(str(entry["id"]), case, x, tolerance)
        if not vectors:
            raise ValueError("it holds none")
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"The vectors in {path} are damaged ({error}). Write them again with refsdae vectors."
        ) from None
    return vectors


def write_vectors(path: PathLike) -> tuple[int, Path]:
    """Write the vectors, and their JSON Schema beside them. Returns their number and the schema's path."""
    entries, schema = read_entries(), Path(path).with_name(f"{Path(path).stem}.schema.json")
    write_text(path, file_text(entries, version=__version__))
    write_text(schema, (_DATA / "schema.json").read_text(encoding="utf-8"))
    return len(entries), schema
