"""``refsdae solve``."""

import math
import sys
from pathlib import Path
from typing import Any

import click

from refsdae.cli.options import COUNT, METHODS, model_argument, out_option, seed_option
from refsdae.cli.shared import load_model, require_outputs
from refsdae.cli.terminal import plain_warnings, progress_bar, say
from refsdae.cli.workers import open_executor, worker_options
from refsdae.errors import InputError
from refsdae.schemes import DEFAULT


@click.command()
@model_argument
@click.option("--tol", type=float, help="Choose the method and the steps, for this relative error in each variable.")
@click.option("--method", type=METHODS, help=f"[default: {DEFAULT}; with --tol, whichever is cheapest]")
@click.option("--steps", type=COUNT, default=1024, show_default=True, help="With --tol, their noise is refined.")
@click.option("--paths", type=COUNT, default=1, show_default=True)
@click.option("--stats", is_flag=True, help="Keep the mean, standard deviation, minimum and maximum, not the paths.")
@click.option("--points", type=COUNT, help="Record at most this many times after 0.  [default: all; 256 with --stats]")
@click.option("--no-estimate", is_flag=True, help="Skip the error estimate, which takes longer than the run itself.")
@seed_option
@out_option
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
    status is 1 if the result is not finite, and 3 if --tol is not shown to be met.
    """
    from refsdae.solving.accuracy.estimate import MOST_STEPS
    from refsdae.solving.accuracy.warnings import warn_of_error
    from refsdae.solving.output import plots, tables
    from refsdae.solving.output.text import accuracy_text, statistics_text
    from refsdae.solving.solve import solve
    from refsdae.solving.studies.ensemble import ensemble

    problem, result = load_model(model, solve_start), None
    require_outputs(model, out, plot)
    if run["steps"] > MOST_STEPS and not no_estimate:
        raise InputError(f"The error is estimated only up to {MOST_STEPS:,} steps. Take fewer, or pass --no-estimate.")
    with plain_warnings():
        with progress_bar() as progress:
            if paths == 1 and not (stats or points or workers or scheduler):
                solution = solve(problem, progress=progress, **run)
                t, x, steps = solution.t, solution.x[None], len(solution.dW)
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
                t, x, steps = result.t, result.x, result.steps
        last, solved = result.mean[-1] if result else x[0, -1], result or solution
        accuracy, is_finite = None, all(map(math.isfinite, last))
        if out and stats and result:  # The result is safe before the estimate begins.
            tables.write_statistics(out, problem.variables, result)
        elif out:
            tables.write_paths(out, problem.variables, t, x)
        if paths == 1 or not is_finite:
            click.echo(f"At t = {problem.T:g}:")
            last = last * (abs(last) >= sys.float_info.min) + 0.0  # What underflow leaves of a 0 has no digits to show.
            for name, value in zip(problem.variables, last, strict=True):
                click.echo(f"  {name} = {value:.10g}")
        if is_finite and (run["tol"] or not no_estimate):
            with progress_bar() as progress:
                accuracy = solved.estimate(lambda share: progress("estimating the error", share))
        if result and paths > 1 and is_finite:
            click.echo(statistics_text(problem, result, is_estimated=bool(accuracy)))
        if accuracy:
            click.echo(f"By {solved.method}, in {steps:,} steps. {accuracy_text(problem, accuracy, paths)}")
            if not run["tol"]:
                warn_of_error(problem, solved.method, accuracy)
            if out and stats and result:
                tables.write_statistics(out, problem.variables, result, errors=True)
        if plot:
            title = f"{Path(model).stem}: {solved.method}, N = {steps:,}, {accuracy or 'no error estimate'}"
            for note in plots.plot_solution(plot, title, problem.variables, t, x, result if stats else None):
                say(f"Note: {note}", err=True)
    sys.exit(1 if not is_finite else 3 if run["tol"] and not solved.accuracy.meets(run["tol"]) else 0)
