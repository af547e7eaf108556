"""Reading a solver's saved results: JSON, delimited text, NPZ and MAT. Nothing is ever unpickled."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from refsdae._arguments import suggestion
from refsdae._files import PathLike, read_text
from refsdae._types import Array
from refsdae.checking.adapters.command import parse_json, read_numbers
from refsdae.checking.scheme.vectors.delimited import read_delimited
from refsdae.checking.scheme.vectors.layout import find_path, is_time
from refsdae.checking.scheme.vectors.vectors import Vector
from refsdae.errors import InputError

_TEXT = (".csv", ".tsv", ".txt", ".dat")
_SUFFIXES = (*_TEXT, ".json", ".jsonl", ".npz", ".npy", ".mat")
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".numbers")

Unused = list[tuple[str, Path]]
"""The names of things that might have been results, each with its file."""


def result_files(sources: Sequence[PathLike], ids: Collection[str], unused: Unused) -> list[Path]:
    """The files to read. In a folder, only those named after a vector count: the vectors file may lie there too."""
    found = []
    for source in map(Path, sources):
        if not source.exists():
            raise InputError(f"There is no file or folder {source}. Check the path.")
        for path in sorted(source.iterdir()) if source.is_dir() else [source]:
            if path is source or path.stem in ids:
                found.append(path)
            elif path.suffix.lower() in _SUFFIXES + _WORKBOOKS:
                unused.append((path.stem, source))
    return found


def read_results(files: Sequence[Path], vectors: Mapping[str, Vector], unused: Unused) -> dict[str, list[Array]]:
    """For each vector found in these files, the arrays that its result may be. What else they hold joins ``unused``."""
    results: dict[str, list[Array]] = {}
    for path in files:
        for id, arrays in _read_file(path, vectors, unused):
            if id in results:
                raise InputError(
                    f"{path} holds a second result for {id}. Keep one; the vectors file goes after --vectors."
                )
            results[id] = arrays
    if not results:
        near = next((f" There is {name!r:.60}.{hint}" for name, _ in unused if (hint := suggestion(name, vectors))), "")
        raise InputError(
            f"No result was found.{near} Name each result after its vector's id, such as {next(iter(vectors))}: as a "
            "file's name, a key, a variable or a column."
        )
    return results


def _read_file(path: Path, vectors: Mapping[str, Vector], unused: Unused) -> Iterator[tuple[str, list[Array]]]:
    suffix = path.suffix.lower()
    if suffix in _WORKBOOKS:
        raise InputError(f"{path} is a workbook. Save it as CSV, with all 17 digits, and give that file.")
    if suffix not in _SUFFIXES:
        raise InputError(f"Cannot tell the format of {path}. Its name must end in one of {', '.join(_SUFFIXES)}.")
    if suffix in _TEXT:
        yield from read_delimited(path, vectors).items()
        return
    data, others = _decode(path, suffix), list[str]()
    found = list(_records(path, data, vectors, others))
    if not found and path.stem in vectors:
        others.clear()
        found = [(path.stem, _the_path(path, data, vectors[path.stem], others))]
    unused += [(name, path) for name in others if not name.startswith("__")]
    for id, value in found:
        try:
            yield id, [_as_table(value)]
        except ValueError as error:
            raise InputError(
                f"{path}: the result for {id} is not a rectangular array of real numbers ({error})."
            ) from None


def _as_table(value: Any) -> Array:
    """Nested lists, or a table in any layout of pandas' ``to_json``. Raises ValueError."""

    def nested(part: Any, depth: int) -> Any:
        if isinstance(part, dict):
            states = sorted((int(key[1:]), key) for key in part if re.fullmatch("x[0-9]{1,9}", key))
            numbered = sorted((int(key), key) for key in part if re.fullmatch("[0-9]{1,9}", key))
            order = states or (numbered if len(numbered) == len(part) else list(enumerate(part)))
            part = [part[key] for _, key in order]
        return [nested(item, depth - 1) for item in part] if depth and isinstance(part, list) else part

    value = nested(value["data"] if _is_frame(value) and "data" in value else value, 2)
    if np.iscomplexobj(value):
        raise ValueError("they are complex")
    return read_numbers(value)


def _is_frame(value: Any) -> bool:
    """Whether it is a pandas table by columns, by rows, or in parts."""
    if not isinstance(value, dict) or not value:
        return False
    is_whole = all(isinstance(part, dict) for part in value.values()) and "x" not in value
    return is_whole or ("data" in value and bool({"columns", "schema"} & value.keys()))


def _the_path(path: Path, data: Any, vector: Vector, others: list[str]) -> Any:
    """Of the variables in a file for one vector, the one that has the shape of its path."""
    if not isinstance(data, dict) or _is_frame(data):
        return data

    def fits(value: Any) -> bool:
        try:
            table = _as_table(value)
        except ValueError:
            return False
        return find_path([table], vector) is not None and not (table.size == len(vector.x) and is_time(table, vector))

    names = [name for name in data if name not in ("t", "dW") and not name.startswith("__")]
    fitting = [name for name in names if fits(data[name])]
    if len(fitting) > 1 and "x" not in fitting:
        raise InputError(f"{path}: each of {', '.join(fitting)} could be the path. Save only that one, or name it x.")
    if not names:
        raise InputError(f"{path} holds no path. Save it under the name x.")
    chosen = next((name for name in ("x", "X") if name in (fitting or names)), (fitting or names)[0])
    others += [name for name in names if name != chosen]
    return data[chosen]


def _decode(path: Path, suffix: str) -> Any:
    if suffix.startswith(".json"):
        text = read_text(path)
        try:
            return parse_json(text)
        except (ValueError, RecursionError) as error:
            try:
                return [parse_json(line.lstrip("\ufeff")) for line in text.split("\n") if line.strip()]
            except (ValueError, RecursionError):
                raise InputError(f"{path} is neither JSON nor one JSON object a line: {error}.") from None
    try:
        if suffix == ".mat":
            from scipy.io import loadmat

            return loadmat(path, simplify_cells=True)
        with open(path, "rb") as file:
            loaded = np.load(file, allow_pickle=False)
            return loaded if isinstance(loaded, np.ndarray) else dict(loaded)
    except Exception as error:  # These readers raise many kinds of error on a damaged file.
        if suffix == ".mat":
            raise InputError(f"Cannot read {path} ({error}). Save it with the option -v7, not -v7.3 or text.") from None
        raise InputError(
            f"Cannot read {path}. Save plain arrays of numbers with numpy.savez; pickled objects are refused."
        ) from None


def _records(
    path: Path, data: Any, ids: Collection[str], others: list[str], depth: int = 0
) -> Iterator[tuple[str, Any]]:
    """Pairs (id, x) from a mapping of ids or from objects {"id", "x"}, inside up to two wrappers."""
    if isinstance(data, dict) and any(key in ids for key in data):
        # All else is left over, as in a saved workspace. That may hold the vectors themselves, with their answers.
        others += [key for key in data if key not in ids]
        for key in data:
            if key in ids:
                yield (
                    key,
                    data[key].get("x", []) if isinstance(data[key], dict) and not _is_frame(data[key]) else data[key],
                )
    elif isinstance(data, list) and data and all(_is_row(row) for row in data):
        for id, rows in groupby(data, lambda row: row["id"]):
            table = [{key: value for key, value in row.items() if key != "id"} for row in rows]
            yield from _records(path, {"id": id, "x": table}, ids, others, depth + 1)
    elif isinstance(data, dict) and "id" in data and not (depth == 0 and _holds_results(data, ids)):
        if str(data["id"]) not in ids:
            raise InputError(f"{path}: there is no vector {data['id']!r:.70}.{suggestion(data['id'], ids)}")
        yield str(data["id"]), data.get("x", data.get("X", []))
    elif isinstance(data, dict | list) and depth < 3:
        keys = [key for key in data if _is_mapping(data[key], ids)] if isinstance(data, dict) and "id" in data else None
        for key, value in data.items() if isinstance(data, dict) else enumerate(data):
            found = list(_records(path, value, ids, others, depth + 1)) if keys is None or key in keys else []
            yield from found
            if not found and isinstance(key, str) and (depth == 0 or suggestion(key, ids)):
                others.append(key)


def _is_row(value: Any) -> bool:
    """Whether it is one state, as in a long table's records."""
    return isinstance(value, dict) and "id" in value and "x" not in value and bool({"x1", "0"} & value.keys())


def _is_mapping(value: Any, ids: Collection[str]) -> bool:
    return isinstance(value, dict) and any(key in ids for key in value)


def _holds_results(data: dict[str, Any], ids: Collection[str]) -> bool:
    """Whether a workspace has a struct of results, beside a loop's leftover ``id``."""
    return any(_is_mapping(value, ids) for value in data.values())
