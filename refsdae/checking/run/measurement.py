"""What ``measure`` returns."""

from dataclasses import asdict, dataclass, field
from typing import Any

from rich.console import Group, RenderableType

from refsdae._text import as_text, new_table, styled, verbatim
from refsdae._version import __version__

FORMAT = 1
LABELS = {
    "calculus": "calculus",
    "additive": "strong order, additive noise",
    "commutative": "strong order, commuting noise",
    "general": "strong order, any noise",
    "weak": "weak order",
    "deterministic": "order without noise",
}


@dataclass(frozen=True)
class Measurement:
    """What a solver is. An order is 0 if the solver does not converge, and None if it could not be measured.

    ``strong_order`` has the keys "additive", "commutative" and "general". ``reasons`` has those, "weak" and
    "deterministic", and says what stops the next order, or why there is none. ``declaration`` is a line to paste.
    """

    calculus: str | None
    strong_order: dict[str, float | None]
    weak_order: int | None
    deterministic_order: int | None
    reasons: dict[str, str] = field(repr=False)
    declaration: str | None
    solver: str
    seed: int

    def to_dict(self) -> dict[str, Any]:
        """The JSON report."""
        return {"kind": "refsdae measurement", "format": FORMAT, "version": __version__} | asdict(self)

    def view(self) -> RenderableType:
        """A table, and the declaration."""
        values = {"calculus": self.calculus, "weak": self.weak_order, "deterministic": self.deterministic_order}
        table = new_table("", "measured", "what stops the next order")
        for key, label in LABELS.items():
            value = (values | self.strong_order)[key]
            text = "-" if value is None else {"ito": "Itô", "stratonovich": "Stratonovich"}.get(str(value), f"{value}")
            table.add_row(label, text.removesuffix(".0"), styled(self.reasons.get(key, "")))
        if not self.declaration:
            return Group(
                table, styled("\nThere is nothing to declare. For a counterexample: refsdae check --level solver")
            )
        advice = "\nDeclare it so. Then refsdae check --level solver also tries far scales, long runs and stability."
        return Group(table, styled(advice), verbatim(self.declaration))

    def __str__(self) -> str:
        return as_text(self.view())
