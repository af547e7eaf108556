"""``refsdae order``."""

import sys
from pathlib import Path
from typing import Any

import click

from refsdae.cli.options import COUNT, METHODS, model_argument, out_option, seed_option
from refsdae.cli.shared import load_model, require_outputs
from refsdae.cli.terminal import plain_warnings, progress_bar, say, show
from refsdae.cli.workers import open_executor, worker_options
from refsdae.schemes import DEFAULT


@click.command()
@model_argument
@click.option("--method", type=METHODS, help=f"[default: {DEFAULT}, if it can run the model]")
@click.option("--paths", type=COUNT, help="[default: 300; 1 without noise]")
@click.option(
    "--reference",
    type=COUNT,
    metavar="N",
    help="Steps of the reference run.  [default: 2^18 for a polynomial model with an explicit method; else 2^14; "
    "and more if no rate shows]",
)
@click.option(
    "--steps",
    type=COUNT,
    multiple=True,
    metavar="N",
    help="Steps of one run. Repeat it.  [default: those halvings of the reference in which a rate shows]",
)
@click.option(
    "--norm",
    type=click.Choice(["sup", "end"]),
    default="sup",
    show_default=True,
    help="The largest error over the grid, or the error at T.",
)
@seed_option
@out_option
@click.option("--plot", metavar="FILE", help="Draw the errors as .png, .svg or .pdf.  [default: MODEL-order.png]")
@click.option("--no-plot", is_flag=True, help="Draw nothing.")
@worker_options
def order(
    model: str,
    solve_start: bool,
    out: str | None,
    plot: str | None,
    no_plot: bool,
    workers: int | None,
    scheduler: str | None,
    **run: Any,
) -> None:
    """Measure the strong order of a method on a model.

    MODEL is a problem file or a built-in name. The exit status is 3 if no order can be fitted.
    """
    from refsdae.solving.output import plots, tables
    from refsdae.solving.output.text import study_view
    from refsdae.solving.studies.order_search import find_order

    problem, name = load_model(model, solve_start), Path(model).stem
    plot = None if no_plot else plot or (f"{name}-order.png" if plots.can_plot() else None)
    require_outputs(model, out, plot)
    with plain_warnings(), open_executor(workers, scheduler) as executor, progress_bar() as progress:
        study = find_order(problem, executor=executor, progress=progress, **run)
    show(study_view(study))
    if out:
        tables.write_study(out, study)
    if study.order != study.order:
        sys.exit(3)
    if plot:
        plots.plot_study(plot, f"{name}: {len(study.path_errors)} paths against N = {study.reference}", study)
        say(f"The plot is in {plot}.")
    elif not no_plot:
        click.echo('For a plot, install refsdae with the extra "plot".')
