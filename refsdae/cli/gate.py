"""The commands that judge a solver."""

import json
import shlex
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NoReturn

import click

from refsdae._files import require_apart, require_writable, write_text
from refsdae.cli.declarations import claim_options, given, limit_options
from refsdae.cli.supervisor import supervise
from refsdae.cli.terminal import progress_bar, say, show
from refsdae.errors import InputError

if TYPE_CHECKING:
    from refsdae.checking.run.results import Report

_COMMAND = click.option("--command", metavar='"PROGRAM ARGS"', help="A program that speaks the line protocol.")
_TIMEOUT = click.option("--timeout", default=20.0, show_default=True, help="Seconds for one call, plus 5 ms a step.")
_PRECISION = click.option(
    "--precision", type=click.Choice(["float64", "float32"]), default="float64", show_default=True
)
_SEED = click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)


def _output(context: click.Context, option: click.Parameter, path: str | None) -> str | None:
    if path is not None:
        require_writable(path)
    return path


def _report_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for name, what in (("html", "one self-contained page"), ("junit", "JUnit XML"), ("json", "JSON")):
        option = click.option(
            f"--{name}", f"{name}_file", metavar="FILE", callback=_output, help=f"Write the report as {what}."
        )
        command = option(command)
    return command


def _prepare(solver: str | None, command: str | None, outputs: list[str | None], inputs: Sequence[str] = ()) -> None:
    """Keep the outputs off the solver's own files, and watch over a Python solver."""
    words = [(solver or "").rpartition(":")[0], *(command or "").split()]
    with suppress(ValueError):
        words += shlex.split(command or "")
    require_apart(outputs, [*inputs, *words, *(word.partition("=")[2] for word in words)])
    if command is None:
        supervise()


def _finish(
    report: "Report",
    json_file: str | None,
    junit_file: str | None,
    html_file: str | None,
    saved: str = "",
    is_whole: bool = True,
) -> NoReturn:
    from refsdae.checking.run.results import EXIT_STATUS

    show(report.view())
    if saved:
        say(saved)
    if json_file:
        write_text(json_file, json.dumps(report.to_dict(), indent=1, allow_nan=False) + "\n")
    if junit_file:
        from refsdae.checking.reports.junit import junit_xml

        write_text(junit_file, junit_xml(report))
    if html_file:
        from refsdae.checking.reports.html import html_page

        write_text(html_file, html_page(report))
    if not is_whole:
        raise KeyboardInterrupt
    sys.exit(EXIT_STATUS[report.verdict])


@click.command()
@click.argument("solver", required=False)
@_COMMAND
@click.option(
    "--level",
    type=click.Choice(["scheme", "solver"]),
    default="scheme",
    show_default=True,
    help="The paper's scheme, or any convergent solver.",
)
@_PRECISION
@click.option("--profile", type=click.Choice(["quick", "default", "thorough"]), default="default", show_default=True)
@_SEED
@click.option("--law", "laws", multiple=True, metavar="ID", help="Run only this law. May be repeated.")
@claim_options
@limit_options
@_TIMEOUT
@click.option(
    "--counterexample",
    metavar="FILE",
    default="refsdae-counterexample.json",
    show_default=True,
    help="Where a failure is saved.",
)
@_report_options
def check(
    solver: str | None,
    laws: tuple[str, ...],
    counterexample: str,
    json_file: str | None,
    junit_file: str | None,
    html_file: str | None,
    **options: Any,
) -> None:
    """Run the laws on a solver.

    SOLVER is FILE.py:NAME or MODULE:NAME: a function solver(problem, dW) that returns the path, (N+1, d).
    """
    _prepare(solver, options["command"], [counterexample, json_file, junit_file, html_file])
    from refsdae.checking.run.check import Interrupted, check

    try:
        with progress_bar() as progress:
            report, is_whole = check(solver, laws=laws or None, progress=progress, **given(options)), True
    except Interrupted as interrupt:
        report, is_whole = interrupt.report, False
    saved = ""
    if report.counterexample:
        try:
            report.counterexample.save(counterexample)
            words = [
                "refsdae",
                "replay",
                counterexample,
                *([solver] if solver else ["--command", options["command"]]),
            ]
            saved = f"The counterexample is saved. To rerun it: {shlex.join(words)}"
        except InputError as error:  # The verdict stands, even in a folder that cannot be written.
            saved = f"The counterexample is not saved. {error}"
    _finish(report, json_file, junit_file, html_file, saved, is_whole)


@click.command()
@click.argument("solver", required=False)
@_COMMAND
@_PRECISION
@_SEED
@limit_options
@_TIMEOUT
@click.option("--json", "json_file", metavar="FILE", callback=_output, help="Write the findings as JSON.")
def measure(solver: str | None, json_file: str | None, **options: Any) -> None:
    """Find a solver's calculus and its orders, with no claims given.

    SOLVER is as for check. The exit status is 1 if it has no order at all, and 3 if none could be read.
    """
    _prepare(solver, options["command"], [json_file])
    from refsdae.checking.run.measure import measure

    with progress_bar() as progress:
        found = measure(solver, progress=progress, **given(options))
    show(found.view())
    if json_file:
        write_text(json_file, json.dumps(found.to_dict(), indent=1) + "\n")
    sys.exit(0 if found.declaration else 1 if 0 in found.strong_order.values() else 3)


@click.command()
@click.argument("counterexample")
@click.argument("solver", required=False)
@_COMMAND
@_TIMEOUT
@_report_options
def replay(counterexample: str, solver: str | None, command: str | None, timeout: float, **files: str | None) -> None:
    """Run a saved counterexample again.

    SOLVER defaults to the Python function named in the file. A command must be given again.
    """
    _prepare(solver, command, list(files.values()), [counterexample])
    from refsdae.checking.run.check import replay

    with progress_bar():
        report = replay(counterexample, solver, command=command, timeout=timeout)
    _finish(report, files["json_file"], files["junit_file"], files["html_file"])


@click.command()
@click.argument("file", default="refsdae-vectors.json", callback=_output)
def vectors(file: str) -> None:
    """Write the test vectors and their JSON Schema.

    FILE defaults to refsdae-vectors.json.
    """
    from refsdae.checking.vectors.vectors import write_vectors

    count, schema = write_vectors(file)
    say(f"Wrote {count} vectors to {file}, and their schema to {schema}.")


@click.command()
@click.argument("results", nargs=-1, required=True)
@click.option(
    "--vectors",
    "vectors_file",
    metavar="FILE",
    help="The vectors that were solved.  [default: this release's]",
)
@click.option("--partial", is_flag=True, help="Skip vectors that have no result. Otherwise they are inconclusive.")
@_report_options
def compare(results: tuple[str, ...], vectors_file: str | None, partial: bool, **files: str | None) -> None:
    """Judge a solver's saved results for the test vectors.

    RESULTS are JSON, CSV, NPZ or MAT files in which each path goes by its vector's id, or folders of files
    that are named after the ids.
    """
    from refsdae.checking.vectors.compare import compare

    with progress_bar():
        report = compare(results, vectors_file, partial=partial, outputs=files.values())
    _finish(report, files["json_file"], files["junit_file"], files["html_file"])
