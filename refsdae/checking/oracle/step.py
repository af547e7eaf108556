"""The oracle: one step in mpmath, at a precision that the step's own conditioning sets."""

import math
from dataclasses import dataclass

import numpy as np
from mpmath import mp

from refsdae._numbers import to_precise, working_digits
from refsdae._types import Array
from refsdae.checking.oracle.rounding import Steps
from refsdae.model.coefficients.callable import CallableField
from refsdae.model.coefficients.field import Field
from refsdae.schemes.tamed import precise_step

DIGITS = 30
"""The digits that the oracle delivers, relative to the states on either side of the step."""


@dataclass(frozen=True)
class ExactStep:
    """The result ``x`` (mpf) of one step, the working ``digits``, and a bound on its own error."""

    x: Array
    digits: int
    accuracy: float

    def distance(self, y: Array) -> float:
        """The Euclidean distance from ``y``."""
        with working_digits(self.digits):
            return float(mp.norm(list(self.x - to_precise(y))))


def exact_step(steps: Steps, n: int) -> ExactStep:
    """Step n from the path's own previous state.

    The rounding bound holds at any precision, so bound/eps is the factor by which this step magnifies
    rounding. The oracle adds that many digits.
    """
    problem, x = steps.problem, steps.x[n]
    magnification = float(steps.bound[n]) / steps.precision.eps
    scale = max(float(np.abs(x).max()), float(np.abs(steps.expected[n]).max())) or magnification
    digits = DIGITS + max(0, math.ceil(math.log10(magnification) - math.log10(scale)))
    with working_digits(digits):
        h = problem.precise_duration() / len(steps.dW)
        start = to_precise(x)

        def value(field: Field, state: Array | None) -> Array:
            if isinstance(field, CallableField):  # It may not take mpf. Its float64 value is the datum.
                return to_precise(field(float(steps.t[n]), None if state is None else x))
            return field.precise(problem.precise_time(n, h), state)

        A, B, f, g = (value(problem.A, None), value(problem.B, None), value(problem.f, start), value(problem.g, start))
        result = precise_step(A, B, f, g, h, start, to_precise(steps.dW[n]))
        return ExactStep(result, digits, float(magnification * mp.eps))
