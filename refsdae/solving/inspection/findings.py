"""What an inspection returns."""

from dataclasses import asdict, dataclass
from typing import Any

from rich.console import Group, RenderableType

from refsdae._glossary import explained
from refsdae._text import as_text, new_table, styled, verdict_word
from refsdae._types import Array
from refsdae._version import __version__

FORMAT = 1
FAST = 100
"""A rate counts as fast above this many e-foldings from t0 to T."""
_BASES = {"proved": " (proved)", "sampled": " (sampled)"}
"""A refuted finding speaks for itself: its text says what was found, and where."""


@dataclass(frozen=True)
class Finding:
    """One topic. ``status`` is "ok", "caution", "trouble" or "skipped".

    ``basis`` is "proved" (by exact algebra), "refuted" (at the ``witness``, a time t and perhaps a state x),
    "sampled" (no more than that nothing was found), or empty if skipped.
    """

    id: str
    status: str
    basis: str
    text: str
    witness: dict[str, Any] | None = None


def fine(id: str, text: str, *, proved: bool) -> Finding:
    """Nothing is wrong."""
    return Finding(id, "ok", "proved" if proved else "sampled", text)


def refuted(id: str, text: str, t: float, x: Array | None = None, status: str = "trouble") -> Finding:
    """Something is wrong at (t, x)."""
    return Finding(id, status, "refuted", text, {"t": float(t)} | ({} if x is None else {"x": x.tolist()}))


@dataclass(frozen=True)
class Inspection:
    """The ``findings``, and the ``recommendation`` of a ``method``; that is None if no method can be relied on.

    ``steps`` is about how many equal steps that method needs for an error of 1%, or None if that is not known.
    """

    findings: tuple[Finding, ...]
    recommendation: str
    method: str | None
    steps: int | None = None

    @property
    def trusted(self) -> bool:
        """Whether nothing was found against the paper's scheme on this model."""
        return all(finding.status != "trouble" for finding in self.findings)

    def __getitem__(self, id: str) -> Finding:
        return {finding.id: finding for finding in self.findings}[id]

    def to_dict(self) -> dict[str, Any]:
        """The JSON report."""
        head = {
            "kind": "refsdae inspection",
            "format": FORMAT,
            "version": __version__,
            "trusted": self.trusted,
        }
        return head | {
            "method": self.method,
            "steps": self.steps,
            "recommendation": self.recommendation,
            "findings": [asdict(f) for f in self.findings],
        }

    def view(self) -> RenderableType:
        """The findings and the recommendation."""
        table = new_table("topic", "status", "finding")
        for finding in self.findings:
            table.add_row(
                finding.id, verdict_word(finding.status), styled(finding.text + _BASES.get(finding.basis, ""))
            )
        terms = explained(" ".join(f"{finding.id} {finding.text}" for finding in self.findings))
        return Group(
            table,
            "",
            *(styled(line, "dim") for line in terms),
            styled("\nRecommendation", "bold"),
            styled(self.recommendation),
        )

    def __repr__(self) -> str:
        troubles = ", ".join(finding.id for finding in self.findings if finding.status == "trouble")
        verdict = "trusted" if self.trusted else f"not trusted ({troubles})"
        return f"<Inspection: {verdict}; recommended method: {self.method or 'none'}>"

    def __str__(self) -> str:
        return as_text(self.view())
