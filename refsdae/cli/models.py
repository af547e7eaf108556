"""The commands that work on a model. MODEL is a problem file, or a built-in name."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from refsdae._arguments import one_of
from refsdae._files import require_apart, require_writable, write_text
from refsdae.cli.terminal import plain_warnings, progress_bar, say, show
from refsdae.cli.workers import open_executor, worker_options
from refsdae.schemes import DEFAULT, method_names

if TYPE_CHECKING:
    from refsdae.model.problem import Problem

_METHODS = click.Choice(method_names())
_COUNT = click.IntRange(min=1)
_SEED = click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
_OUT = click.option("--out", "-o", metavar="FILE", help="Write the numbers to a .csv or .npz file.")


def _model_argument(command: Callable[..., None]) -> Callable[..., None]:
    text = "Take the start's algebraic values as guesses. The equation form always does."
    return click.argument("model")(click.option("--solve-start", is_flag=True, help=text)(command))


def _load(model: str, solve_start: bool, *, validate: bool = True) -> "Problem":
    from threadpoolctl import threadpool_limits

    from refsdae.model.files.load import load

    # On matrices of a model's size, the threads of BLAS mostly wait for each other.
    click.get_current_context().with_resource(threadpool_limits(1))
    problem = load(model, validate=validate, solve_start=solve_start)
    for note in problem.notes:
        say(f"Note: {note}", err=True)
    return problem


def _require_outputs(model: str, out: str | None, plot: str | None) -> None:
    from refsdae.solving.output import plots, tables

    require_apart([out, plot], [model])
    if out:
        tables.require_table_file(out)
    if plot:
        plots.require_plot_file(plot)


@click.command()
@click.argument("name", required=False)
def models(name: str | None) -> None:
    """List the built-in models, or print the problem file of one."""
    from refsdae.model.files.load import built_in_names, built_in_text

    if name is None:
        click.echo("\n".join(built_in_names()))
    else:  # As bytes, so that the file is UTF-8 wherever it is sent.
        click.echo(built_in_text(one_of("model", name, built_in_names())).encode(), nl=False)


@click.command()
@_model_argument
@click.option("--json", "json_file", metavar="FILE", help="Write the findings as JSON.")
def inspect(model: str, solve_start: bool, json_file: str | None) -> None:
    """Say whether the scheme can be trusted on a model.

    MODEL is a problem file or a built-in name. The exit status is 1 if the scheme is not to be trusted.
    """
    from refsdae.solving.inspection.inspect import inspect

    if json_file:
        require_writable(json_file)
    require_apart([json_file], [model])
    problem = _load(model, solve_start, validate=False)
    with plain_warnings(), progress_bar():
        inspection = inspect(problem)
    show(inspection.view())
    if json_file:
        write_text(json_file, json.dumps(inspection.to_dict(), indent=1) + "\n")
    sys.exit(0 if inspection.trusted else 1)


@click.command(name="show")
@_model_argument
def show_model(model: str, solve_start: bool) -> None:
    """Print a model's A, B, f and g, as a problem file in the matrix form."""
    from refsdae.model.files.writer import matrix_form

    click.echo(matrix_form(_load(model, solve_start, validate=False)).encode(), nl=False)


@click.command()
@_model_argument
@click.option("--tol", type=float, help="Choose the method and the steps, for this relative error in each variable.")
@click.option("--method", type=_METHODS, help=f"[default: {DEFAULT}; with --tol, whichever is cheapest]")
@click.option("--steps", type=_COUNT, default=1024, show_default=True, help="With --tol, their noise is refined.")
@click.option("--paths", type=_COUNT, default=1, show_default=True)
@click.option("--stats", is_flag=True, help="Keep the mean, standard deviation, minimum and maximum, not the paths.")
@click.option("--points", type=_COUNT, help="Record at most this many times after 0.  [default: all; 256 with --stats]")
@click.option("--no-estimate", is_flag=True, help="Skip the error estimate, which takes longer than the run itself.")
@_SEED
@_OUT
@click.option("--plot", metavar="FILE", help="Draw the result as .png, .svg or .pdf.")
@worker_options
def solve(
    model: str,
    solve_start: bool,
    stats: bool,
    points: int | None,
    no_estimate: bool,
    out: str | None,
    plot: str | None,
    workers: int | None,
    scheduler: str | None,
    paths: int,
    **run: Any,
) -> None:
    """Solve a model, along one path or many.

    MODEL is a problem file or a built-in name. The state at T is printed, with an estimate of the error. The exit
    status is 3 if --tol is not met.
    """
    from refsdae.solving.accuracy.estimate import MOST_STEPS
    from refsdae.solving.accuracy.warnings import warn_of_error
    from refsdae.solving.output import plots, tables
    from refsdae.solving.output.text import accuracy_text
    from refsdae.solving.solve import solve
    from refsdae.solving.studies.ensemble import ensemble

    problem, result = _load(model, solve_start), None
    _require_outputs(model, out, plot)
    with plain_warnings():
        with progress_bar() as progress:
            if paths == 1 and not (stats or points or workers or scheduler):
                solution = solve(problem, progress=progress, **run)
                t, x, spread, steps = solution.t, solution.x[None], None, len(solution.dW)
            else:
                with open_executor(workers, scheduler) as executor:
                    result = ensemble(
                        problem,
                        paths=paths,
                        points=points or (run["steps"] if out and not stats else 256),
                        keep=0 if stats else paths if out else min(paths, 20),
                        executor=executor,
                        progress=lambda share: progress("solving", share),
                        **run,
                    )
                t, x, spread, steps = result.t, result.x, result.std[-1] if paths > 1 else None, result.steps
        last, solved = result.mean[-1] if result else x[0, -1], result or solution
        click.echo(f"At t = {problem.T:g}" + (f", mean ± standard deviation of {paths} paths:" if paths > 1 else ":"))
        last = last * (abs(last) >= sys.float_info.min) + 0.0  # What underflow leaves of a 0 has no digits to show.
        for j, name in enumerate(problem.variables):
            click.echo(f"  {name} = {last[j]:.10g}" + ("" if spread is None else f" ± {spread[j]:.4g}"))
        if out and stats and result:
            tables.write_statistics(out, problem.variables, result)
        elif out:
            tables.write_paths(out, problem.variables, t, x)
        if plot:
            title = f"{Path(model).stem}: {solved.method}, N = {steps}"
            for note in plots.plot_solution(plot, title, problem.variables, t, x, result if stats else None):
                say(f"Note: {note}", err=True)
        if steps > MOST_STEPS and not no_estimate:
            say(f"Warning: The error is estimated only up to {MOST_STEPS:,} steps, so it is not known.", err=True)
        elif run["tol"] or not no_estimate:
            with progress_bar() as progress:
                progress("estimating the error", 0)
                accuracy = solved.accuracy
            click.echo(f"By {solved.method}, in {steps:,} steps. {accuracy_text(problem, accuracy, paths)}")
            if not run["tol"]:
                warn_of_error(problem, accuracy)
    sys.exit(3 if run["tol"] and solved.error > run["tol"] else 0)


@click.command()
@_model_argument
@click.option("--method", type=_METHODS, help=f"[default: {DEFAULT}, if it can run the model]")
@click.option("--paths", type=_COUNT, help="[default: 300; 1 without noise]")
@click.option(
    "--reference",
    type=_COUNT,
    metavar="N",
    help="Steps of the reference run.  [default: 2^18 for a polynomial model with an explicit method; else 2^14; "
    "and more if no rate shows]",
)
@click.option(
    "--steps",
    type=_COUNT,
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
@_SEED
@_OUT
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

    problem, name = _load(model, solve_start), Path(model).stem
    plot = None if no_plot else plot or (f"{name}-order.png" if plots.can_plot() else None)
    _require_outputs(model, out, plot)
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
