"""``refsdae check``."""

import shlex
from typing import Any

import click

from refsdae.cli.options import (
    COUNT,
    claim_options,
    command_option,
    given,
    interface_options,
    precision_option,
    report_options,
    seed_option,
    timeout_option,
)
from refsdae.cli.shared import finish, prepare_solver
from refsdae.cli.terminal import native_output_aside, progress_bar
from refsdae.errors import InputError


@click.command()
@click.argument("solver", required=False)
@command_option
@click.option(
    "--level",
    type=click.Choice(["scheme", "solver"]),
    help="The paper's scheme, or any convergent solver.  [default: scheme; with a model, solver]",
)
@precision_option
@click.option("--profile", type=click.Choice(["quick", "default", "thorough"]), default="default", show_default=True)
@seed_option
@click.option("--law", "laws", multiple=True, metavar="ID", help="Run only this law. May be repeated.")
@claim_options
@interface_options
@timeout_option
@click.option("--calls", type=COUNT, metavar="N", help="Call the solver at most N times: fewer cases of every kind.")
@click.option(
    "--counterexample",
    metavar="FILE",
    default="refsdae-counterexample.json",
    show_default=True,
    help="Where a failure is saved.",
)
@report_options
def check(
    solver: str | None,
    laws: tuple[str, ...],
    counterexample: str,
    json_file: str | None,
    junit_file: str | None,
    html_file: str | None,
    verbose: bool,
    **options: Any,
) -> None:
    """Run the laws on a solver.

    SOLVER is FILE.py:NAME or MODULE:NAME: a function solver(problem, dW) that returns the path, (N+1, d).
    """
    prepare_solver(
        solver, options["command"], [counterexample, json_file, junit_file, html_file], [options["model"] or ""]
    )
    from refsdae.checking.run.check import Interrupted, check

    is_whole = True
    try:
        with progress_bar() as progress, native_output_aside():
            report = check(solver, laws=laws or None, draw=bool(html_file), progress=progress, **given(options))
    except Interrupted as interrupt:
        report, is_whole = interrupt.report, False
    next_step = ""
    if report.counterexample:
        try:
            report.counterexample.save(counterexample)
            words = ["refsdae", "replay", counterexample, *([solver] if solver else ["--command", options["command"]])]
            next_step = f"The counterexample is saved. Mend the code, and try it on that: {shlex.join(words)}"
        except InputError as error:  # The verdict stands, even in a folder that cannot be written.
            next_step = f"The counterexample is not saved. {error}"
    finish(report, json_file, junit_file, html_file, verbose, next_step, is_whole)
