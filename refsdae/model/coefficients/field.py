"""The interface of a field, which is an array that depends on t and perhaps on x; and the constant field.

Steppers see only this interface, so they work alike on arrays, callables, polynomials and expressions.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from refsdae._numbers import to_floats, to_precise
from refsdae._types import Array


class Field(ABC):
    """An array-valued function of (t, x). Variable 0 is t, and variable j ≥ 1 is x_j."""

    shape: tuple[int, ...]
    varies: bool
    """Whether it may depend on t."""
    is_zero: bool = False
    """Whether it is known to vanish everywhere."""
    roundings: int = 4
    """A float64 evaluation errs by at most ``roundings · eps · size``."""

    @abstractmethod
    def __call__(self, t: Any, x: Any = None) -> Array:
        """The value at one point, as a new array."""

    @abstractmethod
    def many(self, t: Any, X: Array | None = None) -> Array:
        """The values at n points, (n, *shape). ``t`` is a number or (n,), and ``X`` is (n, d)."""

    @abstractmethod
    def size(self, t: Any, X: Array | None = None) -> Array:
        """As ``many``, but with no cancellation: the scale of each entry's rounding error."""

    @property
    def may_depend_on_x(self) -> bool:
        """False if it is known not to."""
        return True

    def jitter(self, t: Any, X: Array) -> Array:
        """The part of ``size`` that differs from one x to the next, and so limits Newton's method.

        A source such as sin(1e9*t) has a large rounding error, but the same one at every iterate.
        """
        return self.size(t, X)

    @abstractmethod
    def precise(self, t: Any, x: Any = None) -> Array:
        """The value at one point in mpmath, at the working precision."""

    @abstractmethod
    def derivative(self, variable: int) -> "Field":
        """The partial derivative."""

    def jacobian(self, t: Any, X: Array) -> Array:
        """The derivatives in x at n points, (n, *shape, d)."""
        return np.stack([self.derivative(j + 1).many(t, X) for j in range(X.shape[1])], axis=-1)

    def jacobian_at(self, t: float, x: Array) -> Array:
        """The derivatives in x at one point, (*shape, d)."""
        return self.jacobian(t, x[None])[0]


def point_count(t: Any, X: Array | None) -> int:
    """How many points a call of ``Field.many`` asks for."""
    return int(np.size(t)) if X is None else len(X)


class ConstantField(Field):
    """An array. Integers, fractions and mpmath numbers keep their exact values."""

    varies = may_depend_on_x = False
    roundings = 1

    def __init__(self, name: str, values: Any) -> None:
        self._floats = to_floats(name, values)
        self._exact = np.array(values, dtype=object)
        self.shape, self.is_zero = self._floats.shape, not self._floats.any()

    def __call__(self, t: Any, x: Any = None) -> Array:
        return self._floats.copy()

    def many(self, t: Any, X: Array | None = None) -> Array:
        return np.broadcast_to(self._floats, (point_count(t, X), *self.shape))

    def size(self, t: Any, X: Array | None = None) -> Array:
        return np.abs(self.many(t, X))

    def precise(self, t: Any, x: Any = None) -> Array:
        return to_precise(self._exact)

    def derivative(self, variable: int) -> Field:
        return ConstantField("zero", np.zeros(self.shape))
