"""Reports for a terminal."""

import io
import re
import textwrap
from typing import TYPE_CHECKING

from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from refsdae.inspection.findings import Inspection
    from refsdae.runner.results import Report
    from refsdae.statistics.study import OrderStudy

_STYLES = {"pass": "green", "ok": "green", "fail": "bold red", "trouble": "bold red", "skipped": "dim"}
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Text from a user's program, with the characters that a terminal obeys or XML forbids spelled out."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style=style)


def _verbatim(text: str) -> Text:
    """Never wrapped or cut, so that it can be pasted."""
    return Text(printable(text), no_wrap=True, overflow="ignore")


def _table(*headers: str, numbers: bool = False) -> Table:
    table = Table(box=None, pad_edge=False, header_style="bold")
    for k, header in enumerate(headers):
        table.add_column(header, justify="right" if numbers else "left", no_wrap=k < len(headers) - 1, overflow="fold")
    return table


def _verdict(word: str) -> Text:
    return _text(word, _STYLES.get(word, "yellow"))


def summary(report: "Report") -> str:
    """One line: the verdict and the counts."""
    verdicts = [law.verdict for law in report.laws]
    counts = ", ".join(f"{word}: {verdicts.count(word)}" for word in dict.fromkeys(verdicts))
    return f"{report.verdict.upper()} ({counts})"


def report_view(report: "Report") -> RenderableType:
    """The verdicts, then the counterexample, its regression test and the diagnosis. What matters most is last."""
    table = _table("law", "verdict", "evidence")
    shown = [law for law in report.laws if not law.detail.startswith("not run")]
    if len(shown) > 30:  # Test vectors: a row for each would bury the few that matter.
        shown = [law for law in shown if law.verdict != "pass"][:10]
    for law in shown:
        table.add_row(_text(law.id), _verdict(law.verdict), _text(law.detail))
    if len(shown) < len(report.laws):
        hidden = [law for law in report.laws if law not in shown]
        same = len({law.verdict for law in hidden}) == 1
        detail = hidden[0].detail if hidden[0].verdict == "skipped" and same else ""
        table.add_row(
            f"{len(hidden)} {'more' if shown else 'vectors'}",
            _verdict(hidden[0].verdict if same else ""),
            _text(detail),
        )
    parts: list[RenderableType] = [table]
    if example := report.counterexample:
        parts += [_text("\nCounterexample", "bold"), _verbatim(textwrap.indent(str(example), "  "))]
        parts += [_text("\nRegression test", "bold"), _verbatim(example.regression_test().rstrip())]
    if report.diagnosis:
        parts += [_text("\nDiagnosis", "bold"), _text(report.diagnosis)]
    parts += [""] + [_text(f"Note: {note}") for note in report.notes]
    parts += [_text(f"Not checked: {item}", "dim") for item in report.not_checked]
    parts += [_verbatim(f"refsdae {report.version}. To reproduce: {report.command}")]
    return Group(*parts, _text(summary(report), _STYLES.get(report.verdict, "yellow")))


def inspection_view(inspection: "Inspection") -> RenderableType:
    """The findings and the recommendation."""
    table = _table("topic", "status", "basis", "finding")
    for finding in inspection.findings:
        table.add_row(finding.id, _verdict(finding.status), finding.basis, _text(finding.text))
    return Group(table, _text("\nRecommendation", "bold"), _text(inspection.recommendation))


def study_view(study: "OrderStudy") -> RenderableType:
    """The errors and the fitted order."""
    paths = len(study.path_errors)
    table = _table("N", "h", "RMS error", *["95% interval"] * (paths > 1), numbers=True)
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
    return Group(table, _verbatim(f"\n{result} ({setting})."), *[_text(note, "yellow")] * doubt)


def as_text(view: RenderableType) -> str:
    """A view without colours, 120 columns wide."""
    buffer = io.StringIO()
    Console(file=buffer, width=120, color_system=None, force_jupyter=False).print(view, crop=False)
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


def report_text(report: "Report") -> str:
    """The report as plain text."""
    return as_text(report_view(report))
