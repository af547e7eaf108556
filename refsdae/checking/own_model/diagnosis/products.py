"""Finding that a quantity is a product of powers of the model's names, such as 0.5*v*S."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from refsdae.checking.own_model.diagnosis.samples import NUDGE, Samples, Seen

_SIMPLE_FACTORS = [sign * size for size in (1, 2, 0.5, 0.25, 2**0.5, 0.5**0.5) for sign in (1, -1)]
_AGREEMENT = 0.01
"""A product must give every sample, to this share of how far its factor is from 0 and from 1."""


def _power_text(name: str, power: Fraction) -> str:
    return {1: name, Fraction(1, 2): f"sqrt({name})"}.get(power, f"{name}^{float(power):g}")


@dataclass(frozen=True)
class Product:
    """A ``factor`` times each name to its power."""

    factor: float
    powers: dict[str, Fraction]

    @property
    def inverse(self) -> "Product":
        """One over it."""
        return Product(1 / self.factor, {name: -power for name, power in self.powers.items()})

    def __str__(self) -> str:
        above = [_power_text(name, power) for name, power in self.powers.items() if power > 0]
        below = [_power_text(name, -power) for name, power in self.powers.items() if power < 0]
        size = abs(self.factor)
        if size != 1 or not above:
            digits = 4 if abs(size - 1) > 1e-3 else 8
            above.insert(0, f"{size:.{digits}g}")
        sign = "-" if self.factor < 0 else ""
        return sign + "/".join(["*".join(above), *below])


def find_product(samples: Samples, of: Callable[[Seen], float], slack: float, last: str = "") -> Product | None:
    """The product that ``of`` is, in whole and half powers. The name ``last`` is written last."""
    value, values, powers = of(samples.own), samples.own.values, {}
    if not value:
        return None
    for name, seen in samples.nudged.items():
        ratio = of(seen) / value
        if not 0 < ratio < math.inf:
            return None
        if power := Fraction(round(2 * math.log(ratio, NUDGE)), 2):
            powers[name] = power
    if any(values[name] < 0 and power.denominator > 1 for name, power in powers.items()):
        return None

    factors = [
        of(seen) / math.prod(seen.values[name] ** float(p) for name, p in powers.items()) for seen in samples.every
    ]
    factor = factors[0]
    if not np.ptp(factors) <= _AGREEMENT * min(abs(factor), max(abs(factor - 1), slack)):
        return None
    simple = min(_SIMPLE_FACTORS, key=lambda simple: abs(simple - factor))
    ordered = dict(sorted(powers.items(), key=lambda item: item[0] == last))
    return Product(simple if abs(factor / simple - 1) <= slack else factor, ordered)
