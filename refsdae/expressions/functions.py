"""The functions of the expression language. To add one, add its entry here; nothing else names it."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

import numpy as np
from mpmath import mp

from refsdae._numbers import EPS

ARGUMENTS = ("u", "v", "w")
"""What an entry's ``derivatives`` call the first, second and third argument."""


@dataclass(frozen=True)
class Function:
    """All that refsdae knows of one function. The defaults claim nothing, so ``inspect`` proves nothing from them."""

    value: Callable[..., Any]
    """In float64, on numbers and on arrays."""
    precise: Callable[..., Any]
    """In mpmath. A complex result counts as NaN."""
    derivatives: tuple[str, ...]
    """The derivative in each argument, as an expression in ``ARGUMENTS``. Jumps are left out of it."""
    rounding: Callable[..., Any]
    """The scale of the result's rounding error. It is given the result y, each argument, and each argument's scale."""
    domain: Literal["all reals", "part"] = "part"
    """Where it has a finite value."""
    growth: Literal["bounded on bounded sets", "may have poles"] = "may have poles"
    continuous: bool = False
    """Whether it has no jumps within its domain, so that a bound on its derivative is a Lipschitz constant."""
    power: Fraction | None = None
    """The exponent, if it is a power of its argument. Then u·√u and the like are simplified before they are used."""
    internal: bool = False
    """It appears only in derivatives, and cannot be typed."""

    @property
    def is_bounded_on_intervals(self) -> bool:
        """Whether a bounded argument always gives a bounded value."""
        return self.domain == "all reals" and self.growth == "bounded on bounded sets"


def cancellation(size: Any, value: Any) -> Any:
    """By how much a value's relative error exceeds eps. It is at most 1/eps, where no digit is left."""
    return size / np.maximum(np.abs(value), EPS * size + np.finfo(float).tiny)


def _slope_below_one(y: Any, u: Any, size: Any) -> Any:
    return abs(y) + size


_REGULAR: dict[str, Any] = {"domain": "all reals", "growth": "bounded on bounded sets", "continuous": True}

FUNCTIONS: dict[str, Function] = {
    "exp": Function(np.exp, mp.exp, ("exp(u)",), lambda y, u, size: y * (1 + size), **_REGULAR),
    "log": Function(np.log, mp.log, ("1/u",), lambda y, u, size: abs(y) + cancellation(size, u), continuous=True),
    "sqrt": Function(
        np.sqrt,
        mp.sqrt,
        ("1/(2*sqrt(u))",),
        lambda y, u, size: y * (1 + cancellation(size, u)),
        growth="bounded on bounded sets",
        continuous=True,
        power=Fraction(1, 2),
    ),
    "sin": Function(np.sin, mp.sin, ("cos(u)",), _slope_below_one, **_REGULAR),
    "cos": Function(np.cos, mp.cos, ("-sin(u)",), _slope_below_one, **_REGULAR),
    "tanh": Function(np.tanh, mp.tanh, ("1 - tanh(u)^2",), _slope_below_one, **_REGULAR),
    "abs": Function(abs, abs, ("sign(u)",), _slope_below_one, **_REGULAR),
    "sign": Function(
        np.sign, mp.sign, ("0",), _slope_below_one, domain="all reals", growth="bounded on bounded sets", internal=True
    ),
}
