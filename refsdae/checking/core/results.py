"""The verdict of one law on all of its cases."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from refsdae.checking.core.judgement import BlindSpot


@dataclass(frozen=True)
class Claim:
    """A ``claim`` on one ``kind`` of case, or on all if that is empty.

    ``status`` is "shown", "refuted", "open" (so the verdict cannot be a pass) or "not tried". ``evidence`` says what
    showed or refuted it; for an open claim, why nothing did and what to do.
    """

    law: str
    claim: str
    kind: str
    status: str
    evidence: str


class Absence(Enum):
    """Why a law was not run."""

    NOT_REACHED = auto()
    """Another law failed first, or the check was interrupted."""
    NOT_APPLICABLE = auto()
    NO_RESULT = auto()
    """No path was saved for this test vector."""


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
    rates: tuple[Any, ...] = ()
    quantity: str = field(default="", repr=False)
    """What the rates are those of."""
    claims: tuple[Claim, ...] = field(default=(), repr=False)
    """One for each kind of case, if the law has kinds."""
    cases: int = field(default=0, repr=False)
    """How many were decided."""
    reach: str = field(default="", repr=False)
    """What lies beyond the cases that were decided."""
    blind_spots: tuple[BlindSpot, ...] = field(default=(), repr=False)
    """Where a pass rests on a weaker test alone."""
    obstacle: str = field(default="", repr=False)
    """Why it is inconclusive, and what to do."""
    absence: Absence | None = field(default=None, repr=False)
    seconds: float = field(default=0.0, repr=False, compare=False)
