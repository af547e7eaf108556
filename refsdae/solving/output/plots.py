"""Figures of paths, ensembles and convergence studies. They need the extra "plot"."""

import importlib.util
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from refsdae._files import PathLike, atomic, require_writable
from refsdae._text import printable
from refsdae._types import Array
from refsdae.errors import InputError
from refsdae.solving.studies.ensemble import Ensemble
from refsdae.solving.studies.study import OrderStudy

_MOST_PATHS, _MOST_VARIABLES = 20, 12


def can_plot() -> bool:
    """Whether matplotlib is installed."""
    return importlib.util.find_spec("matplotlib") is not None


def require_plot_file(path: PathLike) -> None:
    """Fail now if a figure cannot be written there."""
    if not can_plot():
        raise InputError('Plots need matplotlib. Install refsdae with the extra "plot", or run: pip install matplotlib')
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"Cannot tell the format of {path}. End its name in .png, .svg or .pdf.")
    require_writable(path)


def new_figure(height: float, title: str) -> Any:
    """An empty one, of this height in inches."""
    from matplotlib.figure import Figure  # Not pyplot, so no window system is touched.

    figure = Figure(figsize=(6.4, height))
    figure.suptitle(printable(title), parse_math=False)
    return figure


def save_figure(figure: Any, path: PathLike) -> list[str]:
    """Returns a note if the font lacks a character."""
    with atomic(path) as file, warnings.catch_warnings(record=True, action="always") as caught:
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=130)
    is_missing = any("Glyph" in str(warning.message) for warning in caught or ())
    return ["The plot's font lacks some characters of the names, and shows boxes for them."] * is_missing


def plot_solution(
    path: PathLike, title: str, variables: Sequence[str], t: Array, x: Array, ensemble: Ensemble | None
) -> list[str]:
    """One panel a variable: the first few paths, or an ensemble's mean and spread. Returns what it had to leave out."""
    shown = variables[:_MOST_VARIABLES]
    figure = new_figure(1.2 + 1.5 * len(shown), title)
    figure.set_layout_engine("constrained")
    panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    for j, (panel, name) in enumerate(zip(panels, shown, strict=True)):
        if ensemble:
            mean, std = ensemble.mean[:, j], ensemble.std[:, j]
            panel.plot(t, mean, label=f"mean of {ensemble.paths} paths")
            panel.fill_between(t, mean - std, mean + std, alpha=0.25, linewidth=0, label="± one standard deviation")
        else:
            panel.plot(t, x[:_MOST_PATHS, :, j].T, linewidth=0.9)
        panel.set_ylabel(name, parse_math=False)
    panels[-1].set_xlabel("t")
    if ensemble:
        panels[0].legend(frameon=False, fontsize="small")
    notes = []
    if len(shown) < len(variables):
        notes.append(f"The plot shows the first {len(shown)} of {len(variables)} variables. --out writes them all.")
        panels[0].set_title(f"the first {len(shown)} of {len(variables)} variables", fontsize="small")
    return notes + save_figure(figure, path)


def plot_study(path: PathLike, title: str, study: OrderStudy) -> None:
    """The error against h on log-log axes, with error bars and a guide of slope ½."""
    figure = new_figure(4.4, title)
    axes = figure.add_axes((0.15, 0.12, 0.81, 0.79))
    bars = np.nan_to_num(np.abs(study.error_interval - study.error))
    interval = "" if np.isnan(study.interval[0]) else f" (95%: {study.interval[0]:.2f} to {study.interval[1]:.2f})"
    axes.errorbar(
        study.h,
        study.error,
        bars,
        marker="o",
        capsize=3,
        label=f"{study.method}: order {study.order:.2f}{interval}",
    )
    if not study.fitted.all():
        left_out = ~study.fitted
        axes.plot(study.h[left_out], study.error[left_out], "o", mfc="white", color="gray", zorder=3, label="left out")
    first = np.argmax(study.fitted)
    axes.plot(
        study.h, 0.6 * study.error[first] * np.sqrt(study.h / study.h[first]), "--", color="gray", label="slope ½"
    )
    where = "sup over the grid" if study.norm == "sup" else "at T"
    axes.set(xscale="log", yscale="log", xlabel="step size h", ylabel=f"RMS error, {where}")
    for axis in (
        axes.xaxis,
        axes.yaxis,
    ):  # Plain labels: typesetting powers of ten takes longer than all the rest.
        axis.set_major_formatter("{x:.0e}")
    axes.tick_params(which="minor", labelbottom=False, labelleft=False)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, loc="upper left")
    save_figure(figure, path)
