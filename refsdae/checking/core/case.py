"""The one interface through which a case is run, shrunk, shown, saved and replayed."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

from refsdae._types import Array
from refsdae.checking.core.choices import Limits
from refsdae.checking.core.solver import Solver


class BaseCase(ABC):
    """One thing that a law puts to a solver. Every kind of case also has a ``problem``."""

    @property
    @abstractmethod
    def length(self) -> int:
        """About how many steps a run of it has. That is what it costs."""

    @abstractmethod
    def describe(self, *, own_noise: bool) -> list[str]:
        """The lines that show it in a report, for a solver that draws its ``own_noise`` or not."""

    @abstractmethod
    def to_dict(self, *, compact: bool = False) -> dict[str, Any]:
        """Its keys in a saved counterexample. The ``compact`` form is for the text of a regression test."""

    @classmethod
    @abstractmethod
    def from_dict(cls, data: Mapping[str, Any], model: Any) -> Self:
        """The case of a saved counterexample. ``model`` stands in for one that could not be saved.

        Damaged data raises KeyError, TypeError or ValueError.
        """

    @property
    def increments(self) -> Array | None:
        """The dW that a counterexample shows, if it has one."""
        return None

    @property
    def far_scale(self) -> float:
        """The power of two by which it is stretched. A report says how far the evidence reaches."""
        return 0

    @property
    def declarations(self) -> dict[str, Any]:
        """What it fixes of a solver's declaration when it is replayed."""
        return {}

    def suited_to(self, limits: Limits) -> Self:
        """The saved case, as it is put to a solver with these limits."""
        return self

    def earlier_calls(self, solver: Solver) -> tuple["BaseCase", ...]:
        """The calls that a replay must make first, in case the failure came from a cache."""
        return ()
