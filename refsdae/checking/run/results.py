"""What a check returns."""

import math
import textwrap
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from itertools import groupby
from typing import Any

import numpy as np
from rich.console import Group, RenderableType

from refsdae._glossary import explained
from refsdae._text import as_text, new_table, styled, verbatim, verdict_word
from refsdae._version import __version__
from refsdae.checking.laws.rate import Rate
from refsdae.checking.run.claims import Claim
from refsdae.checking.run.counterexample import Counterexample
from refsdae.checking.stability.regions import Region

FORMAT = 1
EXIT_STATUS = {"pass": 0, "fail": 1, "inconclusive": 3}
_STORED = ("id", "statement", "verdict", "detail", "margin", "rates")
_STATUSES = {"pass": "shown", "fail": "refuted", "inconclusive": "open", "skipped": "not tried"}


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
    claims: tuple[Claim, ...] = field(default=(), repr=False)
    """One for each kind of case, if the law has kinds."""
    cases: int = field(default=0, repr=False)
    """How many were decided."""
    reach: str = field(default="", repr=False)
    """What lies beyond the cases that were decided."""
    seconds: float = field(default=0.0, repr=False, compare=False)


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
    numpy: str = field(default=np.__version__)
    """A seed gives the same noise only while NumPy keeps its streams."""
    ended: datetime = field(default_factory=lambda: datetime.now(UTC), compare=False)
    regions: tuple[Region, ...] = field(default=(), compare=False)
    """Of its stability, if they were measured."""

    @property
    def claims(self) -> tuple[Claim, ...]:
        """What the solver claims, each with its evidence. The verdict is "pass" only if none is open or refuted."""
        return tuple(
            claim
            for law in self.laws
            for claim in law.claims
            or [Claim(law.id, law.statement.rstrip("."), "", _STATUSES[law.verdict], law.detail)]
        )

    @property
    def account(self) -> list[tuple[str, str]]:
        """The claims as (status, sentence), with the kinds of one law together. What is not shown comes first."""
        lines, order = [], ["refuted", "open", "shown"]
        claims = sorted((claim for claim in self.claims if claim.status in order), key=lambda c: order.index(c.status))
        for (status, _), group in groupby(claims if "solver" in self.settings else (), lambda c: (c.status, c.law)):
            first, *_ = same = list(group)
            if status == "open":
                for why in dict.fromkeys(claim.evidence for claim in same):
                    kinds = ", ".join(claim.kind for claim in same if claim.evidence == why)
                    lines.append((status, f"{first.claim}{f', for {kinds}' * bool(kinds)}. {why}"))
            else:
                kinds = ", ".join(f"{claim.kind} ({claim.evidence})" for claim in same if claim.kind)
                lines.append((status, f"{first.claim}{f', for {kinds}' * bool(kinds)}."))
        return lines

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
                "numpy": self.numpy,
                "command": self.command,
                **self.settings,
                "verdict": self.verdict,
                "claims": [asdict(claim) for claim in self.claims],
                "laws": [{key: value for key, value in asdict(law).items() if key in _STORED} for law in self.laws],
                "diagnosis": self.diagnosis,
                "fault": self.fault,
                "counterexample": example and example.to_dict(),
                "regression_test": example and example.regression_test(),
                "not_checked": self.not_checked,
                "notes": self.notes,
            }
        )

    @property
    def summary(self) -> str:
        """One line: the verdict and the counts."""
        verdicts = [law.verdict for law in self.laws]
        counts = ", ".join(f"{word}: {verdicts.count(word)}" for word in dict.fromkeys(verdicts))
        return f"{self.verdict.upper()} ({counts})"

    @property
    def terms(self) -> list[str]:
        """Explanations of the terms in a failure's message."""
        text = f"{self.diagnosis} {self.counterexample and self.counterexample.message}"
        return [] if self.settings.get("model") else explained(text)  # There, the names are the user's own.

    def view(self) -> RenderableType:
        """The account of claims and each law's verdict; then the counterexample, its regression test and diagnosis."""
        table = new_table("law", "verdict", "evidence")
        shown = [law for law in self.laws if not law.detail.startswith("not run")]
        if len(shown) > 30:  # Test vectors: a row for each would bury the few that matter.
            shown = [law for law in shown if law.verdict == "fail"] + [
                law for law in shown if law.verdict == "inconclusive" and not law.detail.endswith("was given")
            ]
            shown = shown[:10]
        for law in shown:
            table.add_row(styled(law.id), verdict_word(law.verdict), styled(law.detail))
        for verdict in dict.fromkeys(law.verdict for law in self.laws if law not in shown):
            details = [law.detail for law in self.laws if law not in shown and law.verdict == verdict]
            table.add_row(
                f"{len(details)} {'more' if shown or 'solver' in self.settings else 'vectors'}",
                verdict_word(verdict),
                styled(details[0] if len(set(details)) == 1 else ""),
            )
        account = new_table("status", "claim")
        for status, sentence in self.account:
            account.add_row(
                verdict_word(next(v for v, s in _STATUSES.items() if s == status), status), styled(sentence)
            )
        parts: list[RenderableType] = [account, "", table] if self.account else [table]
        if example := self.counterexample:
            parts += [styled("\nCounterexample", "bold"), verbatim(textwrap.indent(str(example), "  "))]
            parts += [styled("\nRegression test", "bold"), verbatim(example.regression_test().rstrip())]
        if self.diagnosis:
            parts += [styled("\nDiagnosis", "bold"), styled(self.diagnosis)]
        parts += [""] + [styled(f"Note: {note}") for note in self.notes]
        parts += [styled(line, "dim") for line in self.terms]
        parts += [styled(f"Not checked: {item}", "dim") for item in self.not_checked]
        parts += [verbatim(f"refsdae {self.version}, NumPy {self.numpy}. To reproduce: {self.command}")]
        return Group(*parts, verdict_word(self.verdict, self.summary))

    def __str__(self) -> str:
        return as_text(self.view())

    def __repr__(self) -> str:
        failed = next((f"; {law.id} failed" for law in self.laws if law.verdict == "fail"), "")
        return f"<Report: {self.summary}{failed}{f'; probable fault: {self.fault}' if self.fault else ''}>"


def _finite_or_null(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite_or_null(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite_or_null(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
