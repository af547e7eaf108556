"""``refsdae measure``."""

import json
import sys
from typing import Any

import click

from refsdae._files import write_text
from refsdae.cli.options import (
    command_option,
    given,
    interface_options,
    precision_option,
    seed_option,
    timeout_option,
    writable,
)
from refsdae.cli.shared import prepare_solver
from refsdae.cli.terminal import progress_bar, show


@click.command()
@click.argument("solver", required=False)
@command_option
@precision_option
@seed_option
@interface_options
@timeout_option
@click.option("--json", "json_file", metavar="FILE", callback=writable, help="Write the findings as JSON.")
def measure(solver: str | None, json_file: str | None, **options: Any) -> None:
    """Find a solver's calculus and its orders, with no claims given.

    SOLVER is as for check. The exit status is 1 if it has no order at all, and 3 if none could be read.
    """
    prepare_solver(solver, options["command"], [json_file])
    from refsdae.checking.run.measure import measure

    with progress_bar() as progress:
        found = measure(solver, progress=progress, **given(options))
    show(found.view())
    if json_file:
        write_text(json_file, json.dumps(found.to_dict(), indent=1) + "\n")
    sys.exit(0 if found.declaration else 1 if 0 in found.strong_order.values() else 3)
