"""``refsdae show``."""

import click

from refsdae.cli.options import model_argument
from refsdae.cli.shared import load_model


@click.command()
@model_argument
def show(model: str, solve_start: bool) -> None:
    """Print a model as it was understood: its Itô equations, then A, B, f and g as a problem file."""
    from refsdae.model.files.writer import matrix_form

    click.echo(matrix_form(load_model(model, solve_start, validate=False)).encode(), nl=False)
