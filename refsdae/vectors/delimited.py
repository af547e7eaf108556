"""Saved results as delimited text, in the dialects that spreadsheets, MATLAB, pandas and Fortran write."""

import csv
import re
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from refsdae._files import read_text
from refsdae._types import Array
from refsdae.errors import InputError

_NUMBER = re.compile(
    r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[edq]([-+]?[0-9]+)|(?<=[0-9])([-+][0-9]{3}))?", re.IGNORECASE
)
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity|na|null|#num!|#n/a|nan\(ind\))", re.IGNORECASE)
_DELIMITERS = (";", "\t", "|", ",", " ")


def _number(cell: str) -> float | None:
    """A cell as a number. Fortran writes 1.0D-3, and drops the letter before a three-digit exponent."""
    if match := _NUMBER.fullmatch(cell.replace(",", ".").replace("−", "-")):
        return float(f"{match[1]}e{match[2] or match[3] or 0}")
    return np.nan if _NOT_FINITE.fullmatch(cell) else None


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.split("\n"), 1):
        line = line.replace("\u00a0", " ").strip(" ")
        if not line.startswith(("#", "%", "!", "sep=")):
            cells = (
                line.split()
                if delimiter == " "
                else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            )
            cells = [cell.strip().strip("\"'") for cell in cells]
            if any(cells):
                yield number, cells


def _tables(text: str, delimiter: str, ids: Collection[str], default: str | None) -> dict[str, Array]:
    """The numbers of each vector. Raises ValueError((line, cause)) if this delimiter does not fit the text."""
    blocks: dict[str, list[list[float]]] = {}
    header: list[str] = []
    for line, cells in _rows(text, delimiter):
        id = next((cell for cell in cells if cell in ids), default)
        # Columns named x1, x2, … are the state, in whatever order and company they stand.
        named = sorted(
            (int(match[1]), k)
            for k, name in enumerate(header)
            if (match := re.fullmatch(r"x[_ ]?\[?([0-9]+)\]?", name))
        )
        values = (
            [cells[k] for _, k in named if k < len(cells)] if named else [cell for cell in cells if cell not in ids]
        )
        while values and not values[-1]:
            values.pop()
        while values and not values[0] and not named:
            values.pop(0)
        if (
            values
            and re.fullmatch(r"t|time|x[_ ]?[0-9]*", values[0], re.IGNORECASE)
            and values[1:]
            and _number(values[1]) is not None
        ):
            values.pop(0)  # The label of a row in a transposed table.
        numbers = [_number(value) for value in values]
        if all(_number(cell) is None for cell in cells) and (not blocks or [cell.lower() for cell in cells] == header):
            header = [cell.lower() for cell in cells]  # Or a title; the last such line before the numbers counts.
        elif not blocks and not cells[0] and numbers == list(range(len(numbers))) and not header:
            header = cells  # pandas names columns 0, 1, … above an unnamed index.
        elif None in numbers or not numbers:
            cell = values[numbers.index(None)] if numbers else cells[0]
            raise ValueError((line, f"{cell!r:.40} is neither a number nor a vector's id"))
        elif id is None:
            raise ValueError((line, "the row names no vector. Name the file ID.csv, or put the id in each row"))
        else:
            block = blocks.setdefault(id, [])
            if block and len(numbers) != len(block[0]):
                raise ValueError(
                    (line, f"the row has {len(numbers)} numbers, and the rows above it have {len(block[0])}")
                )
            block.append([number for number in numbers if number is not None])
    if not blocks:
        raise ValueError((1, "there are no numbers"))
    return {id: np.array(block) for id, block in blocks.items()}


def read_delimited(path: Path, ids: Collection[str]) -> dict[str, list[Array]]:
    """For each vector, the file's numbers under every delimiter that fits. "1,5" is one number or two."""
    text = read_text(path)
    found: dict[str, list[Array]] = {}
    failures: list[tuple[int, str]] = []
    for delimiter in sorted(_DELIMITERS, key=lambda delimiter: delimiter not in text):
        try:
            for id, table in _tables(text, delimiter, ids, path.stem if path.stem in ids else None).items():
                # A first row of 0, 1, … may be pandas' header.
                numbered = np.array_equal(table[0], np.arange(table.shape[1]))
                found.setdefault(id, []).extend([table, table[1:]] if numbered else [table])
        except ValueError as error:
            failures.append(error.args[0])
        except csv.Error as error:
            failures.append((1, str(error)))
    if not found:
        line, cause = max(failures, key=lambda failure: failure[0])
        raise InputError(f"{path}, line {line}: {cause}.")
    return found
