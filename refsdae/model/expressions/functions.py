"""The functions of the expression language. To add one, add its entry here; nothing else need name it."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

import numpy as np
from mpmath import mp

from refsdae._numbers import EPS

_TINY = np.finfo(float).tiny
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
    staircase: bool = False
    """Whether it is constant between its jumps. Newton's method and the error estimate look out for those."""

    @property
    def is_bounded_on_intervals(self) -> bool:
        """Whether a bounded argument always gives a bounded value."""
        return self.domain == "all reals" and self.growth == "bounded on bounded sets"


def cancellation(size: Any, value: Any) -> Any:
    """By how much a value's relative error exceeds eps. It is at most 1/eps, where no digit is left."""
    return np.fmin(size / np.maximum(np.abs(value), EPS * size + _TINY), 1 / EPS)


def _slope_below_one(y: Any, u: Any, size: Any) -> Any:
    return abs(y) + size


def _nearest_to_zero(u: Any, size: Any) -> Any:
    """The least that |u| may be, given its rounding. A saturating function is steepest there."""
    return np.maximum(abs(u) - 16 * EPS * size, 0)


def _tanh_rounding(y: Any, u: Any, size: Any) -> Any:
    """Within δ of u the slope is at most (1 − y²)e^2δ, and e^2δ < 1 + 3δ for δ ≤ 0.1. Past |u| = 19 it is below eps."""
    delta = 16 * EPS * size
    return abs(y) + size * np.minimum(1, (1 - y * y) * (1 + 3 * delta) + (delta > 0.1) * (abs(u) - delta < 19))


def _arcsine_rounding(y: Any, u: Any, size: Any) -> Any:
    return abs(y) + size / np.sqrt(np.maximum(1 - u * u, EPS))


def _extreme_rounding(y: Any, u: Any, v: Any, u_size: Any, v_size: Any) -> Any:
    """An argument that loses by more than its rounding leaves no trace."""
    return np.maximum(*(size * (abs(y - x) <= 16 * EPS * size) for x, size in ((u, u_size), (v, v_size))))


def _choose(condition: Any, yes: Any, no: Any) -> Any:
    if hasattr(condition, "__array_function__"):
        return np.where(np.isnan(condition), np.nan, np.where(condition != 0, yes, no))
    return condition if condition != condition else yes if condition else no


def _keeping_nan(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: mp.nan if any(map(mp.isnan, arguments)) else mp.mpf(function(*arguments))


def _staircase(value: Callable[..., Any], precise: Callable[..., Any], count: int = 1) -> Function:
    """A function that is constant between its jumps, and so is exact there."""
    return Function(value, _keeping_nan(precise), ("0",) * count, lambda y, *_: abs(y), staircase=True, **_BOUNDED)


_BOUNDED: dict[str, Any] = {"domain": "all reals", "growth": "bounded on bounded sets"}
_REGULAR: dict[str, Any] = _BOUNDED | {"continuous": True}

FUNCTIONS: dict[str, Function] = {
    "exp": Function(np.exp, mp.exp, ("exp(u)",), lambda y, u, size: y * (1 + size), **_REGULAR),
    "log": Function(np.log, mp.log, ("1/u",), lambda y, u, size: abs(y) + cancellation(size, u), continuous=True),
    "log10": Function(
        np.log10, mp.log10, ("1/(u*log(10))",), lambda y, u, size: abs(y) + cancellation(size, u), continuous=True
    ),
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
    "tan": Function(np.tan, mp.tan, ("1 + tan(u)^2",), lambda y, u, size: abs(y) + (1 + y * y) * size),
    "asin": Function(np.arcsin, mp.asin, ("1/sqrt(1 - u^2)",), _arcsine_rounding, continuous=True),
    "acos": Function(np.arccos, mp.acos, ("-1/sqrt(1 - u^2)",), _arcsine_rounding, continuous=True),
    "atan": Function(
        np.arctan,
        mp.atan,
        ("1/(1 + u^2)",),
        lambda y, u, size: abs(y) + size / (1 + _nearest_to_zero(u, size) ** 2),
        **_REGULAR,
    ),
    "atan2": Function(
        np.arctan2,
        mp.atan2,
        ("v/(u^2 + v^2)", "-u/(u^2 + v^2)"),
        lambda y, u, v, u_size, v_size: abs(y) + cancellation(u_size + v_size, np.hypot(u, v)),
        **_BOUNDED,
    ),
    "sinh": Function(np.sinh, mp.sinh, ("cosh(u)",), lambda y, u, size: abs(y) + (1 + abs(y)) * size, **_REGULAR),
    "cosh": Function(np.cosh, mp.cosh, ("sinh(u)",), lambda y, u, size: y * (1 + size), **_REGULAR),
    "tanh": Function(np.tanh, mp.tanh, ("1 - tanh(u)^2",), _tanh_rounding, **_REGULAR),
    "abs": Function(abs, abs, ("sign(u)",), _slope_below_one, **_REGULAR),
    "min": Function(
        np.minimum, _keeping_nan(min), ("if(u < v, 1, 0)", "if(u < v, 0, 1)"), _extreme_rounding, **_REGULAR
    ),
    "max": Function(
        np.maximum, _keeping_nan(max), ("if(v < u, 1, 0)", "if(v < u, 0, 1)"), _extreme_rounding, **_REGULAR
    ),
    "if": Function(
        _choose, _choose, ("0", "if(u, 1, 0)", "if(u, 0, 1)"), lambda y, u, *rest: _choose(u, *rest[-2:]), **_BOUNDED
    ),
    "sign": _staircase(np.sign, mp.sign),
    "floor": _staircase(np.floor, mp.floor),
    "step": _staircase(lambda u: np.heaviside(u, 1.0), lambda u: u >= 0),
    "<": _staircase(lambda u, v: np.heaviside(v - u, 0.0), operator.lt, 2),
    "<=": _staircase(lambda u, v: np.heaviside(v - u, 1.0), operator.le, 2),
}

FORMULAS = {"mod": "u - v*floor(u/v)", "ifelse": "if(u, v, w)", "where": "if(u, v, w)"}
"""Functions that are written in terms of the others, in ``ARGUMENTS``."""
