"""A copy of a problem that notices when a coefficient is called at a time outside [0, T]."""

import copy
from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.model.coefficients.polynomial import PolynomialField
from refsdae.model.problem import Problem

_SLACK = 1e-4
"""A clock that adds h at each step may pass T by N·eps of it, also in float32."""


class _Watched(PolynomialField):
    def __init__(self, field: PolynomialField, name: str, T: float, outside_calls: list[str]) -> None:
        field.table  # noqa: B018  (built once, and shared by every copy)
        vars(self).update(vars(field))
        self._name, self._end, self._outside_calls = name, T, outside_calls

    def _see(self, t: Any) -> None:
        if not self._outside_calls and (t < -_SLACK * self._end or t > (1 + _SLACK) * self._end):
            self._outside_calls.append(
                f"The solver calls {self._name} at t = {float(t):.6g}, outside [0, T] = [0, {self._end:.6g}]. A model "
                "need not be defined there."
            )

    def __call__(self, t: Any, x: Any = None) -> Array:
        if not 0 <= t <= self._end:
            self._see(t)
        return PolynomialField.__call__(self, t, x)

    def many(self, t: Any, X: Array | None = None) -> Array:
        for extreme in (np.min(t, initial=0), np.max(t, initial=0)) if isinstance(t, np.ndarray) else (t,):
            self._see(extreme)
        return super().many(t, X)


def watched(problem: Problem, outside_calls: list[str]) -> Problem:
    """The copy. The first such call is described in ``outside_calls``."""
    lent = copy.copy(problem)
    for name in "ABfg":
        if isinstance(field := getattr(problem, name), PolynomialField):
            setattr(lent, name, _Watched(field, name, problem.T, outside_calls))
    return lent
