"""A convergence study, for a terminal."""

from rich.console import Group, RenderableType

from refsdae._text import new_table, styled, verbatim
from refsdae.statistics.study import OrderStudy


def study_view(study: OrderStudy) -> RenderableType:
    """The errors and the fitted order."""
    paths = len(study.path_errors)
    table = new_table("N", "h", "RMS error", *["95% interval"] * (paths > 1), numbers=True)
    for N, h, error, (low, high) in zip(study.steps, study.h, study.error, study.error_interval.T, strict=True):
        table.add_row(str(N), f"{h:.3e}", f"{error:.3e}", *[f"{low:.2e} to {high:.2e}"] * (paths > 1))
    where = "sup over the grid" if study.norm == "sup" else "at T"
    setting = f"{study.method}, {paths} path{'s' * (paths > 1)} against N = {study.reference}, {where}"
    if study.order == study.order:
        interval = f", 95% interval {study.interval[0]:.3f} to {study.interval[1]:.3f}" * (paths > 1)
        result = f"Fitted order {study.order:.3f}{interval}"
    else:
        result = "No order can be fitted: some errors are zero or not finite"
    doubt = not study.order > 0.1 or any(study.error[1:] > 1.5 * study.error[:-1])
    note = "The errors do not fall steadily. Take more steps or paths, and see what refsdae inspect says."
    return Group(table, verbatim(f"\n{result} ({setting})."), *[styled(note, "yellow")] * doubt)
