"""Paths and statistics as CSV or NPZ files."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from refsdae._files import PathLike, atomic, require_writable
from refsdae._types import Array
from refsdae.errors import InputError
from refsdae.solving.studies.ensemble import Ensemble
from refsdae.solving.studies.study import OrderStudy

_STATISTICS = ("mean", "std", "min", "max")


def require_table_file(path: PathLike) -> None:
    """Fail now if a table cannot be written there."""
    if Path(path).suffix.lower() not in (".csv", ".npz"):
        raise InputError(f"Cannot tell the format of {path}. End its name in .csv or .npz.")
    require_writable(path)


def _write(path: PathLike, arrays: dict[str, Any], header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with atomic(path) as file:
        if Path(path).suffix.lower() == ".npz":
            np.savez(file, **arrays)
        else:
            with io.TextIOWrapper(file, encoding="utf-8", newline="") as text:
                writer = csv.writer(text, lineterminator="\n")
                writer.writerow(header)
                writer.writerows(rows)


def write_paths(path: PathLike, variables: Sequence[str], t: Array, x: Array) -> None:
    """``x`` is (paths, times, d). One path is written without the axis or column of paths."""
    several = len(x) > 1
    rows = (
        [*[k] * several, time, *state.tolist()]
        for k, X in enumerate(x)
        for time, state in zip(map(float, t), X, strict=True)
    )
    column = next(name for k in range(len(variables) + 1) if (name := "path" + "_" * k) not in variables)
    _write(
        path,
        {"t": t, "x": x if several else x[0], "variables": variables},
        [*[column] * several, "t", *variables],
        rows,
    )


def write_statistics(path: PathLike, variables: Sequence[str], ensemble: Ensemble, *, errors: bool = False) -> None:
    """The mean, standard deviation, minimum and maximum of each variable at each time; then any ``errors``."""
    groups = [_STATISTICS, *[("mean_error", "std_error")] * errors]
    arrays = {name: getattr(ensemble, name) for names in groups for name in names}
    columns = [(j, name) for names in groups for j in range(len(variables)) for name in names]
    header = ["t", *(f"{variables[j]}_{name}" for j, name in columns)]
    table = np.column_stack([ensemble.t, *(arrays[name][:, j] for j, name in columns)])
    _write(
        path,
        {"t": ensemble.t, **arrays, "variables": variables, "paths": ensemble.paths},
        header,
        table.tolist(),
    )


def write_study(path: PathLike, study: OrderStudy) -> None:
    """The error at each step size. The NPZ form also has the fitted order and each path's errors."""
    columns = {
        "steps": study.steps,
        "h": study.h,
        "error": study.error,
        "low": study.error_interval[0],
        "high": study.error_interval[1],
    }
    more = {"order": study.order, "interval": study.interval, "path_errors": study.path_errors, "fitted": study.fitted}
    _write(
        path,
        columns | more,
        list(columns),
        zip(*(column.tolist() for column in columns.values()), strict=True),
    )
