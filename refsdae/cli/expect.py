"""``refsdae expect``."""

import json
import sys
from typing import Any

import click

from refsdae._files import require_apart, write_text
from refsdae.cli.options import METHODS, model_argument, seed_option, writable
from refsdae.cli.shared import load_model
from refsdae.cli.terminal import plain_warnings, progress_bar, say
from refsdae.cli.workers import open_executor, worker_options


@click.command(context_settings={"ignore_unknown_options": True})  # A quantity may begin with a minus sign.
@model_argument
@click.argument("quantity")
@click.option("--within", type=float, required=True, help="The half-width of the 95% interval. It is absolute.")
@click.option("--method", type=METHODS, help="[default: a trial run picks one]")
@click.option("--budget", type=float, help="About the most work to do, in steps of the paper's scheme.  [default: 4e9]")
@seed_option
@click.option("--json", "json_file", metavar="FILE", callback=writable, help="Write the result as JSON.")
@worker_options
def expect(
    model: str,
    solve_start: bool,
    quantity: str,
    json_file: str | None,
    workers: int | None,
    scheduler: str | None,
    **options: Any,
) -> None:
    """Give the mean of a quantity at T, with a 95% interval.

    MODEL is a problem file or a built-in name. QUANTITY is an expression in its variables and parameters, such as
    "exp(-r*T)*max(S - 100, 0)". The exit status is 3 if --within is out of reach, and 1 if the paths are not finite.
    """
    from refsdae._text import with_error
    from refsdae.solving.expectation.expect import expect

    require_apart([json_file], [model])
    problem, options = (
        load_model(model, solve_start),
        {name: value for name, value in options.items() if value is not None},
    )
    with plain_warnings():
        with progress_bar() as progress, open_executor(workers, scheduler) as executor:
            result = expect(problem, quantity, executor=executor, progress=progress, **options)
        (coarsest, most), (finest, fewest) = result.levels[0], result.levels[-1]
        say(f"E[{quantity}] = {with_error(result.value, result.error)} at t = {problem.T:g}")
        say(f"A 95% interval: {result.sampling_error:.2g} from sampling + {result.step_error:.2g} from the step.")
        say(f"By {result.method}, from {most:,} samples on {coarsest:,} steps to {fewest:,} on {finest:,}.")
    if json_file:
        write_text(json_file, json.dumps(result.to_dict(), indent=1, allow_nan=False) + "\n")
    sys.exit(0 if result.reached else 3)
