"""The verdict of one law on one case."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.checking.core.findings import Breach, Finding, Mismatch
from refsdae.checking.core.solver import BreachError

LARGEST_BLIND_SPOT = 0.12
"""A test that could miss a larger error than this, which is about 10%, is no evidence for a pass."""


@dataclass(frozen=True)
class BlindSpot:
    """A case was decided by a weaker test than usual. A relative error of this ``size`` could hide ``where``."""

    where: str
    size: float
    is_lasting: bool = False
    """Whether it remains even if sharp tests decide other cases of the same kind."""
    is_at_a_bound: bool = False
    """Whether it is left by paths that met the bound of a nonnegative variable."""


@dataclass(frozen=True, eq=False)
class Judgement:
    """The law holds if ``ratio``, the worst error over its tolerance, is at most 1. It is None if undecided."""

    ratio: float | None
    finding: Finding | None = None
    resolution: float | None = None
    """The smallest relative error that the case rules out in every term."""
    basis: str = ""
    """How the case was decided, if not in the law's usual way. It is only shown."""
    blind_spots: tuple[BlindSpot, ...] = ()
    doubt: str = ""
    """A sign of a fault that was seen, but neither confirmed nor explained. The law cannot pass while it stands."""
    obstacle: str = ""
    """What kept the case from being judged in full, and what the user can do."""
    case: Any = None
    """The case that was judged, if it is not the one that was given."""

    @classmethod
    def holds(cls, **details: Any) -> "Judgement":
        """The law holds, and there is no margin to report."""
        return cls(0.0, **details)

    @classmethod
    def broken(cls, finding: Finding) -> "Judgement":
        """The law is broken."""
        return cls(math.inf, finding)

    @classmethod
    def undecided(cls, **details: Any) -> "Judgement":
        """The case is no evidence either way."""
        return cls(None, **details)

    @property
    def is_decided(self) -> bool:
        """Whether the law was seen to hold, or to be broken."""
        return self.ratio is not None

    @property
    def failed(self) -> bool:
        """Whether the law is broken."""
        return self.ratio is not None and self.ratio > 1

    @property
    def breach(self) -> BreachError | None:
        """The breach of contract, if that is the finding."""
        return self.finding.error if isinstance(self.finding, Breach) else None

    @property
    def message(self) -> str:
        """The finding in words."""
        return self.finding.words() if self.finding else ""


def compare(what: str, expected: Array, actual: Array, tolerance: Array, excuse: str = "rounding") -> Judgement:
    """Judge rows 1, 2, … of a quantity. Reports the first row that fails, or else the one that comes nearest."""
    if not np.isfinite(tolerance).any():
        return Judgement.undecided()
    ratios = error_ratios(expected, actual, tolerance)
    just_over_one = np.nextafter(1, 2)
    n = int(np.argmax(np.minimum(ratios, just_over_one)))
    return Judgement(float(ratios[n]), Mismatch(what, n + 1, expected[n], actual[n], float(tolerance[n]), excuse))


def error_ratios(expected: Array, actual: Array, tolerance: Array) -> Array:
    """Each row's distance over its tolerance: infinite if the row is not finite, and −1 if it is not judged."""
    with np.errstate(all="ignore"):
        gap = np.hypot.reduce(actual - expected, axis=1, initial=0.0)
        ratios = np.where(gap == 0, 0.0, gap / tolerance)
    ratios = np.where(np.isnan(ratios), np.inf, ratios)
    return np.where(np.isfinite(tolerance), ratios, -1.0)
