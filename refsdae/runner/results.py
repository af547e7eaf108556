"""What a check returns."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from refsdae._version import __version__
from refsdae.laws.rate import Rate
from refsdae.runner.counterexample import Counterexample

FORMAT = 1
EXIT_STATUS = {"pass": 0, "fail": 1, "inconclusive": 3}


@dataclass(frozen=True)
class LawResult:
    """One law's ``verdict``: "pass", "fail", "inconclusive" or "skipped".

    ``margin`` is an exact law's worst error as a share of its tolerance; ``rates`` are a statistical law's findings.
    """

    id: str
    statement: str
    verdict: str
    detail: str
    margin: float | None = None
    rates: tuple[Rate, ...] = ()


@dataclass(frozen=True)
class Report:
    """The outcome of a check. It is true only if the verdict is "pass", and prints as the command line shows it.

    ``fault`` is the id of the catalogued fault that the ``diagnosis`` names, if any. ``settings`` holds the
    solver's name, level, precision, profile and seed, and ``command`` reproduces the run.
    """

    laws: tuple[LawResult, ...]
    settings: dict[str, Any]
    command: str
    diagnosis: str | None = None
    fault: str | None = None
    counterexample: Counterexample | None = None
    not_checked: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    version: str = field(default=__version__)

    @property
    def verdict(self) -> str:
        """Either "pass", "fail" or "inconclusive". A run in which every law was skipped is no pass."""
        verdicts = {law.verdict for law in self.laws}
        return next((verdict for verdict in ("fail", "inconclusive", "pass") if verdict in verdicts), "inconclusive")

    @property
    def passed(self) -> bool:
        """Whether the verdict is "pass"."""
        return self.verdict == "pass"

    def __bool__(self) -> bool:
        return self.passed

    def to_dict(self) -> dict[str, Any]:
        """The JSON report. Numbers that are not finite become null."""
        example = self.counterexample
        return _finite_or_null(
            {
                "kind": "refsdae report",
                "format": FORMAT,
                "version": self.version,
                "command": self.command,
                **self.settings,
                "verdict": self.verdict,
                "laws": [asdict(law) for law in self.laws],
                "diagnosis": self.diagnosis,
                "fault": self.fault,
                "counterexample": example and example.to_dict(),
                "regression_test": example and example.regression_test(),
                "not_checked": self.not_checked,
                "notes": self.notes,
            }
        )

    def __str__(self) -> str:
        from refsdae.reports.text import report_text  # The one import against the layers, for print's sake.

        return report_text(self)

    def __repr__(self) -> str:
        return f"<Report: {self.verdict}{': ' + self.diagnosis if self.diagnosis else ''}>"


def _finite_or_null(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite_or_null(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite_or_null(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
