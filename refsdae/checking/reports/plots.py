"""A solver's stability regions as a figure. It needs the extra "plot"."""

from collections.abc import Sequence

import numpy as np

from refsdae._files import PathLike
from refsdae.checking.stability.regions import Region
from refsdae.solving.output.plots import new_figure, save_figure


def plot_regions(path: PathLike, title: str, regions: Sequence[Region]) -> None:
    """One panel a region."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    figure = new_figure(3.9, title)
    figure.set_layout_engine("constrained")
    for axes, region in zip(figure.subplots(1, max(len(regions), 1), squeeze=False)[0], regions, strict=False):
        x, y, growth = region.fine()
        axes.contourf(x, y, np.isnan(growth), [0.5, 1.5], colors=["0.85"])
        axes.contourf(x, y, growth, [-1, 1], colors=["#9ecae9"])
        axes.plot(*zip(*region.edge, strict=True), "k--", linewidth=1)
        axes.set(title=region.title, xlabel=region.labels[0], ylabel=region.labels[1], xlim=x[[0, -1]], ylim=y[[0, -1]])
        axes.grid(alpha=0.3)
    marks = {"the solver is stable": Patch(color="#9ecae9")}
    marks |= {"not readable": Patch(color="0.85")} if any(np.isnan(region.growth).any() for region in regions) else {}
    line = Line2D([], [], color="k", linestyle="--", linewidth=1)
    labels = [*marks, "the true solution decays to the left"]
    figure.legend([*marks.values(), line], labels, loc="outside lower center", ncols=3, frameon=False, fontsize="small")
    save_figure(figure, path)
