"""Reading a solver's saved results: JSON, delimited text, NPZ and MAT. Nothing is ever unpickled."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from refsdae._arguments import suggestion
from refsdae._files import PathLike, read_text
from refsdae._types import Array
from refsdae.candidates.command import parse_json, read_numbers
from refsdae.errors import InputError
from refsdae.vectors.delimited import read_delimited

_TEXT = (".csv", ".tsv", ".txt", ".dat")
_SUFFIXES = (*_TEXT, ".json", ".jsonl", ".npz", ".npy", ".mat")


def read_results(sources: Sequence[PathLike], ids: Collection[str]) -> dict[str, list[Array]]:
    """For each vector found in these files and folders, the arrays that its result may be."""
    results: dict[str, list[Array]] = {}
    for source in map(Path, sources):
        if not source.exists():
            raise InputError(f"There is no file or folder {source}. Check the path.")
        # In a folder, only files named after a vector count: the vectors file itself may lie there too.
        for path in sorted(p for p in source.iterdir() if p.stem in ids) if source.is_dir() else [source]:
            for id, arrays in _read_file(path, ids):
                if id in results:
                    raise InputError(
                        f"{path} holds a second result for {id}. Keep one; the vectors file goes after --vectors."
                    )
                results[id] = arrays
    if not results:
        raise InputError(
            f"No result was found in {', '.join(map(str, sources))}. Name each result after its vector's id, such as "
            f"{next(iter(ids))}: as a file's name, a key, a variable or a column."
        )
    return results


def _read_file(path: Path, ids: Collection[str]) -> Iterator[tuple[str, list[Array]]]:
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"Cannot tell the format of {path}. Its name must end in one of {', '.join(_SUFFIXES)}.")
    if suffix in _TEXT:
        yield from read_delimited(path, ids).items()
        return
    data = _decode(path, suffix)
    found = list(_records(path, data, ids))
    if not found and path.stem in ids:
        values = (
            [v for k, v in data.items() if k not in ("t", "dW") and not k.startswith("__")]
            if isinstance(data, dict)
            else [data]
        )
        found = [(path.stem, data["x"] if isinstance(data, dict) and "x" in data else values[0])] if values else []
    for id, value in found:
        try:
            if np.iscomplexobj(value):
                raise ValueError("they are complex")
            yield id, [read_numbers(value)]
        except ValueError as error:
            raise InputError(
                f"{path}: the result for {id} is not a rectangular array of real numbers ({error})."
            ) from None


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


def _records(path: Path, data: Any, ids: Collection[str], depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Pairs (id, x) from a mapping of ids or from objects {"id", "x"}, inside up to two wrappers."""
    if isinstance(data, dict) and "id" in data:
        if str(data["id"]) not in ids:
            raise InputError(f"{path}: there is no vector {data['id']!r:.70}.{suggestion(data['id'], ids)}")
        yield str(data["id"]), data.get("x", [])
    elif isinstance(data, dict | list) and depth < 3:
        for key, value in data.items() if isinstance(data, dict) else enumerate(data):
            if key in ids:
                yield str(key), value.get("x", []) if isinstance(value, dict) else value
            else:
                yield from _records(path, value, ids, depth + 1)
