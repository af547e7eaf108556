"""``refsdae measure``."""

import json
import sys
from typing import Any

import click

from refsdae._files import write_text
from refsdae.cli.options import (
    COUNT,
    command_option,
    given,
    interface_options,
    precision_option,
    seed_option,
    timeout_option,
    writable,
)
from refsdae.cli.shared import prepare_solver
from refsdae.cli.terminal import native_output_aside, progress_bar, show


@click.command()
@click.argument("solver", required=False)
@command_option
@precision_option
@seed_option
@interface_options
@click.option("--steps", type=COUNT, help="With a model: give the bias at T of so many steps.  [default: 100]")
@timeout_option
@click.option("--json", "json_file", metavar="FILE", callback=writable, help="Write the findings as JSON.")
@click.option("--plot", metavar="FILE", help="Draw its stability regions as .png, .svg or .pdf.")
def measure(solver: str | None, json_file: str | None, plot: str | None, **options: Any) -> None:
    """Find a solver's calculus, orders and stability, with no claims given.

    SOLVER is as for check. The exit status is 1 if it has no order at all, and 3 if none could be read.
    """
    prepare_solver(solver, options["command"], [json_file, plot], [options["model"] or ""])
    from refsdae.checking.reports.plots import plot_regions
    from refsdae.checking.run.measure import measure
    from refsdae.solving.output.plots import require_plot_file

    if plot:
        require_plot_file(plot)
    with progress_bar() as progress, native_output_aside():
        found = measure(solver, draw=bool(plot), progress=progress, **given(options))
    show(found.view())
    if json_file:
        write_text(json_file, json.dumps(found.to_dict(), indent=1) + "\n")
    if plot:
        plot_regions(plot, found.solver, found.regions)
    sys.exit(0 if found.declaration else 1 if 0 in found.strong_order.values() else 3)
