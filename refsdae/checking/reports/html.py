"""A report as one self-contained page. Its plots are inline SVG, so it needs no plotting library."""

import math
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined

from refsdae._text import printable
from refsdae.checking.reading.rates import Rate
from refsdae.checking.reports.report import Report
from refsdae.checking.stability.regions import Region

_LEFT, _RIGHT, _TOP, _BOTTOM = 58, 288, 12, 160


def html_page(report: Report) -> str:
    """The page."""
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(
        files("refsdae.checking.reports").joinpath("report.html").read_text(encoding="utf-8")
    )
    plots = [(law, rate, plot) for law in report.laws for rate in law.rates if (plot := _plot(rate))]
    frame = {"left": _LEFT, "right": _RIGHT, "top": _TOP, "bottom": _BOTTOM}
    return printable(
        template.render(
            report=report,
            regions=[_picture(region) for region in report.regions],
            summary=report.summary,
            plots=plots,
            frame=frame,
        )
    )


def _picture(region: Region) -> dict[str, Any]:
    """A rectangle for each run of stable cells in a row, and the coordinates of the true edge and the ticks."""
    x, y, growth = region.fine()

    def across(values: Any) -> Any:
        return np.interp(values, x[[0, -1]], [_LEFT, _RIGHT]).round(1)

    def down(values: Any) -> Any:
        return np.interp(values, y[[0, -1]], [_BOTTOM, _TOP]).round(1)

    def outline(cells: Any) -> str:
        row, column = np.nonzero(np.diff(cells[:-1, :-1], prepend=False, append=False))
        boxes = zip(
            across(x[column[::2]]), across(x[column[1::2]]), down(y[row[::2]]), down(y[row[::2] + 1]), strict=True
        )
        return "".join(f"M{left} {low}H{right}V{high}H{left}z" for left, right, low, high in boxes)

    def ticks(axis: Any, place: Any) -> list[tuple[float, int]]:
        return [(place(tick), tick) for tick in range(-10, 11, 2) if axis[0] <= tick <= axis[-1]]

    shapes = {"stable": outline(growth <= 1), "unread": outline(np.isnan(growth))}
    edge = [(across(a), down(b)) for a, b in region.edge]
    return shapes | {"region": region, "edge": edge, "x_ticks": ticks(x, across), "y_ticks": ticks(y, down)}


def _plot(rate: Rate) -> dict[str, Any] | None:
    """Log-log coordinates of the values against N, of a guide with the claimed slope, and of the ticks."""
    values = np.array(rate.values)
    if not len(values) or not np.all(np.isfinite(values) & (values > 0)) or not math.isfinite(rate.slope):
        return None
    x, y = np.log10(rate.steps), np.log10(values)
    guide = y[0] - rate.order * (x - x[0])
    low, high = math.floor(min(*y, *guide)), math.floor(max(*y, *guide)) + 1
    across = np.interp(x, x[[0, -1]], [_LEFT + 14, _RIGHT - 14]).round(1).tolist()

    def down(exponents: Any) -> list[float]:
        return np.interp(exponents, [low, high], [_BOTTOM, _TOP]).round(1).tolist()

    decades = range(low, high + 1, 1 + (high - low) // 6)
    return {
        "points": list(zip(across, down(y), strict=True)),
        "guide": list(zip(across, down(guide), strict=True)),
        "x_ticks": list(zip(across, rate.steps, strict=True)),
        "y_ticks": list(zip(down(decades), (f"1e{decade}" for decade in decades), strict=True)),
    }
