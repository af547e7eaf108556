"""The commands that work on a model. MODEL is a problem file, or a built-in name."""

import json
import sys
from pathlib import Path
from typing import Any

import click

from refsdae._arguments import one_of
from refsdae._files import require_writable, write_text
from refsdae.cli.terminal import plain_warnings, progress_bar, show
from refsdae.cli.workers import open_executor, worker_options
from refsdae.schemes import DEFAULT, lookup, method_names

_METHOD = click.option("--method", type=click.Choice(method_names()), default=DEFAULT, show_default=True)
_COUNT = click.IntRange(1, 2**40)
_SEED = click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
_OUT = click.option("--out", "-o", metavar="FILE", help="Write the numbers to a .csv or .npz file.")


def _require_outputs(out: str | None, plot: str | None) -> None:
    from refsdae.reports import plots, tables

    if out:
        tables.require_table_file(out)
    if plot:
        plots.require_plot_file(plot)


@click.command()
@click.argument("name", required=False)
def models(name: str | None) -> None:
    """List the built-in models, or print the problem file of one."""
    from refsdae.files.load import built_in_names, built_in_text

    if name is None:
        click.echo("\n".join(built_in_names()))
    else:  # As bytes, so that the file is UTF-8 wherever it is sent.
        click.echo(built_in_text(one_of("model", name, built_in_names())).encode(), nl=False)


@click.command()
@click.argument("model")
@click.option("--json", "json_file", metavar="FILE", help="Write the findings as JSON.")
def inspect(model: str, json_file: str | None) -> None:
    """Say whether the scheme can be trusted on a model.

    MODEL is a problem file or a built-in name. The exit status is 1 if the scheme is not to be trusted.
    """
    from refsdae.files.load import load
    from refsdae.inspection.inspect import inspect

    if json_file:
        require_writable(json_file)
    inspection = inspect(load(model, validate=False))
    show(inspection.view())
    if json_file:
        write_text(json_file, json.dumps(inspection.to_dict(), indent=1) + "\n")
    sys.exit(0 if inspection.trusted else 1)


@click.command()
@click.argument("model")
@_METHOD
@click.option("--steps", type=_COUNT, default=1024, show_default=True)
@click.option("--paths", type=_COUNT, default=1, show_default=True)
@click.option("--stats", is_flag=True, help="Keep the mean, standard deviation, minimum and maximum, not the paths.")
@click.option("--points", type=_COUNT, help="Record at most this many times after 0.  [default: all; 256 with --stats]")
@_SEED
@_OUT
@click.option("--plot", metavar="FILE", help="Draw the result as .png, .svg or .pdf.")
@worker_options
def solve(
    model: str,
    stats: bool,
    points: int | None,
    out: str | None,
    plot: str | None,
    workers: int | None,
    scheduler: str | None,
    paths: int,
    **run: Any,
) -> None:
    """Solve a model, along one path or many.

    MODEL is a problem file or a built-in name. The state at T is printed.
    """
    from refsdae.files.load import load
    from refsdae.reports import plots, tables
    from refsdae.solving.solve import solve
    from refsdae.statistics.ensemble import ensemble

    problem, result = load(model), None
    _require_outputs(out, plot)
    with plain_warnings():
        if paths == 1 and not (stats or points or workers or scheduler):
            solution = solve(problem, **run)
            t, x, spread = solution.t, solution.x[None], None
        else:
            keep = 0 if stats else paths if out else min(paths, 20)
            points = points or (run["steps"] if out and not stats else 256)
            with open_executor(workers, scheduler) as executor, progress_bar() as progress:
                result = ensemble(
                    problem,
                    paths=paths,
                    points=points,
                    keep=keep,
                    executor=executor,
                    progress=lambda share: progress("solving", share),
                    **run,
                )
            t, x, spread = result.t, result.x, result.std[-1] if paths > 1 else None
    last = result.mean[-1] if result else x[0, -1]
    click.echo(f"At t = {problem.T:g}" + (f", mean ± standard deviation of {paths} paths:" if paths > 1 else ":"))
    for j, name in enumerate(problem.variables):
        click.echo(f"  {name} = {last[j]:.10g}" + ("" if spread is None else f" ± {spread[j]:.4g}"))
    if out and stats and result:
        tables.write_statistics(out, problem.variables, result)
    elif out:
        tables.write_paths(out, problem.variables, t, x)
    if plot:
        title = f"{Path(model).stem}: {run['method']}, N = {run['steps']}"
        plots.plot_solution(plot, title, problem.variables, t, x, result if stats else None)


@click.command()
@click.argument("model")
@_METHOD
@click.option("--paths", type=_COUNT, help="[default: 300; 1 without noise]")
@click.option(
    "--reference",
    type=_COUNT,
    metavar="N",
    help="Steps of the reference run.  [default: 2^18 for a polynomial model with an explicit method; else 2^14]",
)
@click.option(
    "--steps",
    type=_COUNT,
    multiple=True,
    metavar="N",
    help="Steps of one run. Repeat it.  [default: three to eight halvings, from reference/32]",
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
    paths: int | None,
    reference: int | None,
    steps: tuple[int, ...],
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
    from refsdae.files.load import load
    from refsdae.model.polynomial_problem import PolynomialProblem
    from refsdae.reports import plots, tables
    from refsdae.reports.text import study_view
    from refsdae.statistics.study import order_study

    problem, name = load(model), Path(model).stem
    plot = None if no_plot else plot or (f"{name}-order.png" if plots.can_plot() else None)
    _require_outputs(out, plot)
    cheap = isinstance(problem, PolynomialProblem) and lookup(run["method"]).compiled
    reference = reference or (32 * max(steps) if steps else 2**18 if cheap else 2**14)
    ladder = [reference >> k for k in range(5 if reference >= 2**10 else 2, 13) if reference % 2**k == 0]
    levels = steps or [n for k, n in enumerate(ladder) if n >= 64 or k < 3]
    with open_executor(workers, scheduler) as executor, progress_bar() as progress:
        study = order_study(
            problem,
            steps=levels,
            reference=reference,
            paths=paths or (1 if problem.g.is_zero else 300),
            executor=executor,
            progress=lambda share: progress("stepping", share),
            **run,
        )
    show(study_view(study))
    if out:
        tables.write_study(out, study)
    if study.order != study.order:
        sys.exit(3)
    if plot:
        plots.plot_study(plot, f"{name}: {len(study.path_errors)} paths against N = {reference}", study)
        click.echo(f"The plot is in {plot}.")
    elif not no_plot:
        click.echo('For a plot, install refsdae with the extra "plot".')
