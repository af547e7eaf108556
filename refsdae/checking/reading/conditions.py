"""The order conditions: which terms of a step must be right, for each claim. Powers are those of ε = √h."""

import math
from dataclasses import dataclass
from typing import Literal

POWERS = ("1", "√h", "h", "h^1.5", "h²", "h^2.5")
"""Each power of ε, as a report writes it."""
PERIOD = 4
"""The chosen noise of a single path repeats after this many steps."""


@dataclass(frozen=True, order=True)
class Condition:
    """The coefficient of ε^power must be right. ``kind`` says in what:

    "step"   in the move of the differential variables u, at every single step
    "v"      in the algebraic variables, at every single step
    "path"   in the move of u, summed over the last ``PERIOD`` steps; so an error that cancels does not count
    "mean"   in the mean, over the noise, of that move raised to the ``degree``
    """

    power: int
    kind: Literal["step", "v", "path", "mean"]
    degree: int = 1


NO_JUMP = Condition(0, "step")
ON_THE_CONSTRAINT = Condition(0, "v")
CENTRED_NOISE = Condition(1, "mean")
COVARIANCE = Condition(2, "mean", 2)
DRIFT = Condition(2, "mean")
IN_LAW = (NO_JUMP, ON_THE_CONSTRAINT, CENTRED_NOISE, COVARIANCE, DRIFT)
"""All that it takes for the distribution of the paths to tend to the true one."""


def strong_conditions(order: float, *, has_noise: bool = True, highest_mean: int | None = None) -> list[Condition]:
    """Milstein's theorem: order p needs an error of h^(p+½) in each step, and of h^(p+1) in its mean.

    For example, order 1 needs the terms in ε and ε² on every path, and that in ε³ in the mean. An error that does not
    repeat adds nothing up, so it may be as large as h^p. That lets a multistep method start with a cruder step.

    Means are the costly part. With ``highest_mean``, they are taken only up to that power.
    """
    last = math.ceil(2 * order)
    found = [Condition(power, "step") for power in range(last)]
    found += [Condition(power, "v") for power in range(last)]
    found += [Condition(power, "path") for power in range(1, last + 1)]
    if has_noise:
        last_mean = last + 1 if highest_mean is None else min(last + 1, highest_mean)
        found += [Condition(power, "mean") for power in range(2, last_mean + 1)]
    else:  # A path is then its own mean.
        found.append(Condition(last + 1, "path"))
    return sorted(found)


def weak_conditions(order: int) -> list[Condition]:
    """Weak order q needs the moments of a step, up to degree 2q + 1, to be right through ε^(2q+1)."""
    powers = range(1, 2 * order + 2)
    return [Condition(power, "mean", degree) for power in powers for degree in range(1, power + 1)]
