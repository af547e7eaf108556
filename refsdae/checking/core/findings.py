"""What was found wrong. A finding is data: code decides by its class and fields, and never by its words."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from refsdae._types import Array
from refsdae.checking.core.solver import BreachError, LostStartError


class Finding(ABC):
    """Each question has findings of its own, besides the three here."""

    @abstractmethod
    def words(self) -> str:
        """One sentence for a report."""

    def values(self) -> tuple[Array, Array] | None:
        """The expected and the actual numbers, if it compares any."""
        return None

    @property
    def allows_for_lost_digits(self) -> bool:
        """Whether it stands even if the solver's output is rounded."""
        return False

    @property
    def is_worth_shrinking(self) -> bool:
        """False if each attempt would be a long experiment."""
        return True


@dataclass(frozen=True, eq=False)
class Observation(Finding):
    """A fact that no code needs to take apart."""

    sentence: str

    def words(self) -> str:
        return self.sentence


@dataclass(frozen=True, eq=False)
class Breach(Finding):
    """The solver raised, or gave something that is not a path."""

    error: BreachError

    def words(self) -> str:
        return str(self.error)

    @property
    def allows_for_lost_digits(self) -> bool:
        return not isinstance(self.error, LostStartError)


@dataclass(frozen=True, eq=False)
class Mismatch(Finding):
    """The quantity ``what`` after step number ``step`` (from 1). An ``excuse`` explains a gap up to ``tolerance``."""

    what: str
    step: int
    expected: Array
    actual: Array
    tolerance: float
    excuse: str = "rounding"

    def words(self) -> str:
        if not np.isfinite(self.actual).all():
            return f"{self.what} is not finite (NaN or infinity) after step {self.step}."
        gap = np.hypot.reduce(self.actual - self.expected, initial=0.0)
        return f"{self.what} is off by {gap:.3g} after step {self.step}; {self.excuse} explains {self.tolerance:.2g}."

    def values(self) -> tuple[Array, Array]:
        return self.expected, self.actual


@dataclass(frozen=True)
class Diagnosis:
    """What a failure probably comes from: the words, and the id of a known fault that they name."""

    text: str
    fault: str | None = None
    stateful: bool = False
    """Whether earlier calls may matter."""
    may_be_another_scheme: bool = False
    """Whether the code could be a right solver, and just not the one that was asked for."""
