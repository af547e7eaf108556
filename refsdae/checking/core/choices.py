"""Named choices: the one source of randomness behind every generated problem.

A builder is a plain function of its choices, and whatever they are, it builds a valid problem. Hypothesis
supplies them for the public strategies. A check supplies them from a seed, so that a run does not change
with Hypothesis's version, and so that it can sweep every dimension and step count. Since choices have names,
a failure can be shrunk, or one of its terms switched off, by changing one entry of a dictionary.

There are two kinds of choice. A *switch* sets a problem's shape or scale, such as d or the kind of noise. An
*entry* is one of the numbers that fill that shape, such as a coefficient of f.
"""

import random
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from refsdae.checking.core.precision import FLOAT64, Precision

Value = TypeVar("Value")

FEATURES = (
    "time-varying-A",
    "non-diagonal-noise",
    "superlinear-drift",
    "mass-matrix",
    "multiplicative-noise",
    "several-noises",
)
"""What a candidate may declare that it does not support."""


@dataclass(frozen=True)
class Limits:
    """What the generated problems must keep within."""

    precision: Precision = FLOAT64
    unsupported: frozenset[str] = frozenset()
    stratonovich: bool = False
    untamed: bool = False
    exact_constraint: bool = False
    model: Any = None
    """The ``Model`` from which all cases must come, if there is one."""

    def allow(self, feature: str) -> bool:
        """Whether problems may have this feature. An A that must be the identity cannot vary."""
        return feature not in self.unsupported and (feature != "time-varying-A" or self.allow("mass-matrix"))

    def for_long_runs(self) -> "Limits":
        """The limits of a problem that is solved over many steps, which an untamed method must survive."""
        return replace(self, unsupported=self.unsupported | {"superlinear-drift"}) if self.untamed else self

    @property
    def is_scalar(self) -> bool:
        """Whether d must be 1: diagonal noise has m = d, and there may be only one noise."""
        return not self.allow("non-diagonal-noise") and not self.allow("several-noises")


class PinError(LookupError):
    """A pinned name or value is not one that the builder offers. One that a solver's limits rule out is redrawn."""


class Choices:
    """Takes the ``given`` choices, and the simplest value for all others. Records what was chosen.

    What is given is *pinned*: it is an error if the builder does not offer it. With ``strict=False`` it is only
    preferred. Shrinking needs that, since a smaller d, say, takes the last row's entries away.
    """

    def __init__(self, given: Mapping[str, Any] | None = None, *, strict: bool = True) -> None:
        self.given, self._strict = dict(given or {}), strict
        self.made: dict[str, Any] = {}
        self.offered: dict[str, Sequence[Any]] = {}
        self.entries: set[str] = set()

    def build(self, builder: Callable[["Choices", Limits], Value], limits: Limits) -> Value:
        """Run a builder. A pin that a solver's ``limits`` rule out is drawn afresh; any other must be obeyed."""
        self._strict &= limits == Limits(stratonovich=limits.stratonovich)
        built = builder(self, limits)
        if self._strict and (unused := sorted(self.given.keys() - self.made.keys())):
            raise PinError(f"Nothing asks for {', '.join(map(repr, unused))}. Mend the name, or drop the pin.")
        return built

    def pin(self, given: Mapping[str, Any]) -> None:
        """Pin more choices. A builder does this to narrow another one that it calls."""
        for name, value in given.items():
            if self._strict and self.given.get(name, value) != value:
                raise PinError(f"{name!r} is pinned to both {self.given[name]!r} and {value!r}. Drop one.")
            self.given[name] = value

    def pick(self, name: str, values: Sequence[Value], plain: float | None = None, first: int | None = None) -> Value:
        """A switch: one of ``values``, which go from simple to complex.

        A random choice is ``values[0]`` with probability ``plain``, and otherwise uniform over the rest of the
        ``first`` values. Without ``plain`` it is uniform.
        """
        count = min(len(values), first or len(values))
        if name in self.given and self.given[name] in values:
            value = self.given[name]
        elif name in self.given and self._strict:
            raise PinError(f"{name!r} is pinned to {self.given[name]!r}. Choose from {values!r:.200}.")
        else:
            share = 1 / count if plain is None else plain
            beyond = (self._uniform(name, count) - share) / (1 - share) if count > 1 else -1
            value = values[0 if beyond < 0 else 1 + int(beyond * (count - 1))]
        self.made[name], self.offered[name] = value, values
        return value

    def entry(self, name: str, values: Sequence[Value], plain: float | None = None, first: int | None = None) -> Value:
        """An entry, chosen as a switch is."""
        self.entries.add(name)
        return self.pick(name, values, plain, first)

    @property
    def switches(self) -> dict[str, Any]:
        """The choices made that are not entries."""
        return {name: value for name, value in self.made.items() if name not in self.entries}

    def _uniform(self, name: str, count: int) -> float:
        """A number in [0, 1), fine enough to choose among ``count`` values."""
        return 0.0


class SeededChoices(Choices):
    """Draws what is not given from a seed."""

    def __init__(self, seed: str, given: Mapping[str, Any] | None = None, *, strict: bool = True) -> None:
        super().__init__(given, strict=strict)
        self.seed = seed
        self._random = random.Random(seed).random  # The one method whose sequence Python promises to keep.

    def _uniform(self, name: str, count: int) -> float:
        return self._random()
