"""Named choices: the one source of randomness behind every generated problem.

A builder is a plain function of its choices, and whatever they are, it builds a valid problem. Hypothesis
supplies them for the public strategies. The gate supplies them from a seed, so that a run does not change
with Hypothesis's version, and so that it can sweep every dimension and step count. Since choices have names,
a failure can be shrunk, or one of its terms switched off, by changing one entry of a dictionary.
"""

import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from refsdae.schemes.rounding import FLOAT64, Precision

Value = TypeVar("Value")

FEATURES = ("time-varying-A", "non-diagonal-noise", "superlinear-drift")
"""What a candidate may declare that it does not support."""


@dataclass(frozen=True)
class Limits:
    """What the generated problems must keep within."""

    precision: Precision = FLOAT64
    unsupported: frozenset[str] = frozenset()

    def allow(self, feature: str) -> bool:
        """Whether problems may have this feature."""
        return feature not in self.unsupported


class Choices:
    """Takes the ``given`` choices, and the simplest value for all others. Records what was chosen."""

    def __init__(self, given: Mapping[str, Any] | None = None) -> None:
        self.given = dict(given or {})
        self.made: dict[str, Any] = {}
        self.offered: dict[str, Sequence[Any]] = {}

    def pick(self, name: str, values: Sequence[Value], plain: float | None = None, first: int | None = None) -> Value:
        """One of ``values``, which go from simple to complex.

        A random choice is ``values[0]`` with probability ``plain``, and otherwise uniform over the rest of the
        ``first`` values. Without ``plain`` it is uniform.
        """
        count = min(len(values), first or len(values))
        if name in self.given and self.given[name] in values:
            value = self.given[name]
        else:
            share = 1 / count if plain is None else plain
            beyond = (self._uniform(name) - share) / (1 - share) if count > 1 else -1
            value = values[0 if beyond < 0 else 1 + int(beyond * (count - 1))]
        self.made[name], self.offered[name] = value, values
        return value

    def _uniform(self, name: str) -> float:
        """A number in [0, 1)."""
        return 0.0


class SeededChoices(Choices):
    """Draws what is not given from a seed."""

    def __init__(self, seed: str, given: Mapping[str, Any] | None = None) -> None:
        super().__init__(given)
        self.seed = seed
        self._random = random.Random(seed).random  # The one method whose sequence Python promises to keep.

    def _uniform(self, name: str) -> float:
        return self._random()
