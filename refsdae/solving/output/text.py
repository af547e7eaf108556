"""An error estimate, an ensemble's statistics and a convergence study, for a terminal."""

import numpy as np
from rich.console import Group, RenderableType

from refsdae._text import new_table, percent, styled, verbatim, with_error
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem
from refsdae.solving.accuracy.estimate import MOST_PATHS
from refsdae.solving.accuracy.result import Accuracy
from refsdae.solving.studies.ensemble import Ensemble
from refsdae.solving.studies.study import OrderStudy


def accuracy_text(problem: Problem, accuracy: Accuracy, paths: int) -> str:
    """The largest few errors, and the residual."""
    if not np.isfinite(accuracy.error):
        return "The error could not be estimated."
    worst = np.argsort(-accuracy.errors, kind="stable")[:4]
    errors = ", ".join(f"{percent(accuracy.errors[j])} in {problem.variables[j]}" for j in worst)
    over = f", in the root mean square of {min(paths, MOST_PATHS)} paths" * (paths > 1)
    lines = [f"Relative to the largest size along the path{over}:", f"  estimated error: {errors}"]
    lines[1] += ", and less in the others" * (problem.d > len(worst))
    if Pencil(problem).rank < problem.d:
        lines.append(f"  residual of the constraint: {percent(accuracy.residual)}")
    return "\n".join(lines)


def statistics_text(problem: Problem, ensemble: Ensemble, *, is_estimated: bool) -> str:
    """The mean and the standard deviation at T, each with its error."""
    sampling = ensemble.sampling_errors[:, -1]
    step = ensemble.step_errors[:, -1] if is_estimated else 0 * sampling
    source = "(from sampling + from the step)" if is_estimated else "from sampling alone"
    lines = [f"At t = {problem.T:g}, the mean of {ensemble.paths:,} paths ± its error {source}:"]
    for j, name in enumerate(problem.variables):
        mean, std = (
            with_error(value[-1, j], a + b) + f" ({a:.2g} + {b:.2g})" * is_estimated
            for value, a, b in zip((ensemble.mean, ensemble.std), sampling[:, j], step[:, j], strict=True)
        )
        lines.append(f"  {name} = {mean}, standard deviation {std}")
    return "\n".join(lines)


def study_view(study: OrderStudy) -> RenderableType:
    """The errors and the fitted order."""
    paths = len(study.path_errors)
    table = new_table("N", "h", "RMS error", *["95% interval"] * (paths > 1), "", numbers=True)
    for N, h, error, (low, high), is_fitted in zip(
        study.steps, study.h, study.error, study.error_interval.T, study.fitted, strict=True
    ):
        interval = [f"{low:.2e} to {high:.2e}" if np.isfinite(low) else ""] * (paths > 1)
        shown = f"{error:.3e}" if np.isfinite(error) else "failed"
        table.add_row(str(N), f"{h:.3e}", shown, *interval, "" if is_fitted else "left out")
    where = "sup over the grid" if study.norm == "sup" else "at T"
    setting = f"{study.method}, {paths} path{'s' * (paths > 1)} against N = {study.reference}, {where}"
    result = "No order can be fitted"
    if study.order == study.order:
        ends = f", 95% interval {study.interval[0]:.3f} to {study.interval[1]:.3f}" * (paths > 1)
        result = f"Fitted order {study.order:.3f}{ends}"
    return Group(table, verbatim(f"\n{result} ({setting})."), *(styled(note, "yellow") for note in study.notes))
