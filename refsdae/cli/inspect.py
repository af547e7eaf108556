"""``refsdae inspect``."""

import json
import sys

import click

from refsdae._files import require_apart, write_text
from refsdae.cli.options import model_argument, writable
from refsdae.cli.shared import load_model
from refsdae.cli.terminal import plain_warnings, progress_bar, show


@click.command()
@model_argument
@click.option("--json", "json_file", metavar="FILE", callback=writable, help="Write the findings as JSON.")
def inspect(model: str, solve_start: bool, json_file: str | None) -> None:
    """Say whether the scheme can be trusted on a model.

    MODEL is a problem file or a built-in name. The exit status is 1 if the scheme is not to be trusted.
    """
    from refsdae.solving.inspection.inspect import inspect

    require_apart([json_file], [model])
    problem = load_model(model, solve_start, validate=False)
    with plain_warnings(), progress_bar() as progress:
        inspection = inspect(problem, progress=progress)
    show(inspection.view())
    if json_file:
        write_text(json_file, json.dumps(inspection.to_dict(), indent=1) + "\n")
    sys.exit(0 if inspection.trusted else 1)
