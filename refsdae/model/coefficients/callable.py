"""A user's Python function as a field."""

from collections.abc import Callable
from fractions import Fraction
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from mpmath import mp, mpf

from refsdae._numbers import to_mpf, to_precise, working_digits
from refsdae._types import Array
from refsdae.errors import PrecisionError, ShapeError
from refsdae.model.coefficients.field import Field, point_count

Function = TypeVar("Function", bound=Callable[..., Any])
_TAKES_MANY = "refsdae_takes_many_paths"


def vectorized(function: Function) -> Function:
    """Declare that f(t, x) or g(t, x) also takes many paths at once: x as (d, paths), and t as a number or (paths,).

    Code that uses x[0], x[1], … and NumPy's functions already does. An entry of the result may stay a plain number.
    """

    def declared(t: Any, x: Any) -> Any:
        return function(t, x)

    setattr(declared, _TAKES_MANY, True)
    return cast(Function, wraps(function)(declared))


class CallableField(Field):
    """A user's function of t, or of (t, x). Its derivatives are difference quotients."""

    varies = True
    roundings = 16

    def __init__(self, name: str, function: Callable[..., Any], shape: tuple[int, ...], scales: Array) -> None:
        """``scales`` holds a typical magnitude of each variable, t first."""
        self.name, self.function, self.shape, self.scales = name, function, shape, scales

    def __call__(self, t: Any, x: Any = None) -> Array:
        value = np.array(self.function(t) if x is None else self.function(t, np.array(x, float)), float)
        if value.shape != self.shape:
            raise ShapeError(f"{self.name} has shape {value.shape} at t = {t}. It must stay {self.shape}.")
        return value

    def many(self, t: Any, X: Array | None = None) -> Array:
        if X is not None and len(X) > 1 and getattr(self.function, _TAKES_MANY, False):
            return self._all_at_once(t, X)
        times = np.broadcast_to(t, point_count(t, X)).tolist()
        values = [self(s) for s in times] if X is None else [self(s, x) for s, x in zip(times, X, strict=True)]
        return np.reshape(values, (len(times), *self.shape))

    def _all_at_once(self, t: Any, X: Array) -> Array:
        """The last path is also done alone, since a sum or a norm over the wrong axis would go unnoticed."""

        def spread(value: Any, shape: tuple[int, ...]) -> Array:
            if not shape:
                return np.broadcast_to(np.asarray(value, float), len(X))
            return np.array([spread(part, shape[1:]) for part in value]).reshape(*shape, len(X))

        fix = f"With x of shape (d, paths), it must return {self.shape} entries: each a number, or one for each path."
        try:
            values = np.moveaxis(spread(self.function(t, X.T.copy()), self.shape), -1, 0)
        except (ValueError, TypeError) as error:
            raise ShapeError(f"{self.name} is declared to take many paths, but raised {error!r}. {fix}") from error
        alone = self(float(np.ravel(t)[-1]), X[-1])
        if not np.allclose(values[-1], alone, 1e-6, 1e-9 * np.nanmax(np.abs(values), initial=0), equal_nan=True):
            raise ShapeError(f"{self.name} gives a path another value among many than alone. {fix}")
        return values

    def size(self, t: Any, X: Array | None = None) -> Array:
        # The terms of a black box are unknown, so take |value| + Σ |variable · derivative|.
        values = self.many(t, X)
        shrink = 1 - 2.0**-20
        moved = [self.many(np.multiply(t, shrink), X)]
        if X is not None:
            moved += [self.many(t, np.where(column, X * shrink, X)) for column in np.eye(X.shape[1], dtype=bool)]
        return np.abs(values) + sum(np.abs(other - values) for other in moved) / (1 - shrink)

    def precise(self, t: Any, x: Any = None) -> Array:
        try:
            return to_precise(self.function(t) if x is None else self.function(t, np.array(x, dtype=object)))
        except (TypeError, AttributeError) as error:
            raise PrecisionError(
                f"{self.name} does not take mpmath numbers ({error}). Write it with + - * / ** and mpmath's "
                "functions instead of NumPy's float functions, or load the model from a problem file."
            ) from error

    def derivative(self, variable: int) -> Field:
        return _DifferenceField(self, variable)

    def require_precision(self, t: Any, x: Any = None) -> None:
        """Raise if the function drops to float near (t, x), even in one term of one entry.

        A term that passes through a float does not feel a step of 2⁻⁹⁰, so the difference quotient over
        that step misses its slope. The quotients of a smooth function over a step δ and over 2⁻⁹⁰ differ
        by O(δ²). Three sizes of δ are compared, so that the gap must also *stay* as δ falls.
        """
        with working_digits(100):
            start = to_precise([t] if x is None else [t, *x])
            # Irrational offsets and directions keep clear of kinks, and of slopes that cancel.
            direction = to_precise(self.scales[: len(start)]) * [mp.sqrt(k + 2.5) for k in range(len(start))]
            centre = start + direction * [(-1 if k == 0 and t > 0 else 1) / mpf(997) for k in range(len(start))]

            def slope(exponent: int) -> Array:
                step = mpf(2) ** -exponent
                ahead, behind = centre + step * direction, centre - step * direction
                values = [self.precise(z[0], None if x is None else z[1:]) for z in (ahead, behind)]
                return (values[0] - values[1]) / (2 * step)

            finest = slope(90)
            coarse, fine = np.abs(slope(16) - finest), np.abs(slope(22) - finest)
            noise = (np.abs(finest) + np.abs(self.precise(centre[0], None if x is None else centre[1:]))) * 1e-50
            # Without a leak, the gap falls by 2¹² or more from the coarse step to the fine one.
            if np.any(fine > coarse / 64 + noise):
                raise PrecisionError(
                    f"{self.name} drops to float: its value ignores digits beyond float64. Look for float(), "
                    "math.* or a float array inside it, and use mpmath's functions and lists instead."
                )


class _DifferenceField(CallableField):
    """The derivative of a callable: a central difference of order four in float64, of order two in mpmath."""

    def __init__(self, parent: CallableField, variable: int) -> None:
        super().__init__(parent.name, parent.function, parent.shape, parent.scales)
        self._parent, self._variable = parent, variable

    def _moved(self, evaluate: Callable[..., Array], t: Any, x: Any, step: Any) -> Array:
        point = [t] if x is None else [t, *x]
        point[self._variable] = point[self._variable] + step
        return evaluate(point[0], None if x is None else point[1:])

    def __call__(self, t: Any, x: Any = None) -> Array:
        scale = self.scales[self._variable]
        if self._variable:  # The scale is only a guess for a variable that starts at 0, so its own size leads.
            scale = max(abs(x[self._variable - 1]), 2.0**-16 * scale) if x[self._variable - 1] else scale
        step = 2.0**-13 * scale

        def at(k: int) -> Array:
            try:
                return self._moved(self._parent, t, x, k * step)
            except (ArithmeticError, ValueError):
                return np.full(self.shape, np.nan)

        with np.errstate(all="ignore"):
            slope = (8 * (at(1) - at(-1)) - (at(2) - at(-2))) / (12 * step)
            for side in (1, -1):  # At the edge of the function's domain, look one way only.
                if not np.isfinite(slope).all():
                    one_sided = (4 * at(side) - at(2 * side) - 3 * at(0)) / (2 * side * step)
                    slope = np.where(np.isfinite(slope), slope, one_sided)
        return slope

    def _all_at_once(self, t: Any, X: Array) -> Array:
        """The same quotient for all paths; and one by one for those at the edge of the domain."""
        j, scale = self._variable - 1, self.scales[self._variable]
        slopes = np.full((len(X), *self.shape), np.nan)
        if j >= 0:
            move = np.zeros_like(X)
            move[:, j] = 2.0**-13 * np.where(X[:, j] != 0, np.maximum(np.abs(X[:, j]), 2.0**-16 * scale), scale)
            with np.errstate(all="ignore"):
                near, far = (self._parent.many(t, X + k * move) - self._parent.many(t, X - k * move) for k in (1, 2))
                slopes = ((8 * near - far).T / (12 * move[:, j])).T
        for k in np.flatnonzero(~np.isfinite(slopes).reshape(len(X), -1).all(axis=1)):
            slopes[k] = self(float(np.broadcast_to(t, len(X))[k]), X[k])
        return slopes

    def precise(self, t: Any, x: Any = None) -> Array:
        step = to_mpf(Fraction(self.scales[self._variable])) * mp.eps
        with mp.extraprec(mp.prec + 20):
            ahead, behind = (self._moved(self._parent.precise, t, x, s) for s in (step, -step))
            return (ahead - behind) / (2 * step)
