"""Experiments that test whether a defect has an innocent cause. A defect that they do not explain counts.

A right solver may leave the true expansion for two reasons, and each makes a prediction about the scale at which the
defect sets in. A *safeguard*, such as taming or a cut of the increments, lets go there once the steps are smaller. An
iteration's *tolerance* lets go once they are larger. A fixed threshold, such as a clamp of the state, does neither.
"""

import math
from dataclasses import replace

import numpy as np

from refsdae.checking.laws.defects import STAGES, DefectEstimator, Finding
from refsdae.checking.laws.law import BreachError
from refsdae.checking.laws.richardson import Condition

SAFEGUARD = "a safeguard that lets go as h falls"
TOLERANCE = "an iteration's tolerance"
LOOSEST_TOLERANCE = 1e-6
"""The loosest residual at which a right solver stops an iteration, relative to 1 + ‖x‖."""
_MIXING = 4
"""By how much u may exceed the variables in which the solver measures its residual: each shear can double it."""
_DEEPEST_STAGE = 9
_FINEST_BITS = 0.25
"""How closely the onset is found. A cut at √(h log(1/h)) moves by this much within three more stages."""


def explanation(estimator: DefectEstimator, finding: Finding) -> str:
    """``SAFEGUARD``, ``TOLERANCE``, or nothing. The onset is found by bisection, from unit scale to the case's own."""
    case, condition = estimator.case, finding.estimates[-1].condition
    holds, fails, bits = 0.0, float(case.bits), math.copysign(min(4, abs(case.bits)), case.bits)
    while True:
        there = estimator if bits == case.bits else estimator.on(replace(case, bits=bits))
        if (found := there.find(condition, by_sign=finding.by_sign)).verdict == "holds":
            holds = bits
        else:
            # Closer than this to a fixed threshold, larger steps would cross it too.
            if (abs(bits - holds) >= 1 or not bits) and _is_a_tolerance(there, found):
                return TOLERANCE
            if (bits or found.verdict != "wrong") and _lets_go(there, found, condition):
                return SAFEGUARD
            fails = bits
        if abs(fails - holds) <= _FINEST_BITS:
            return ""
        bits = 2 * holds if 0 < 2 * abs(holds) < abs(fails) else (holds + fails) / 2


def _lets_go(estimator: DefectEstimator, finding: Finding, condition: Condition) -> bool:
    """Whether still smaller steps take three quarters of the defect away, and leave the term right."""
    if not finding.estimates:
        return False
    last = finding.estimates[-1]
    enough = min(last.by_level[-1] / 4, estimator.tolerances.resolution * last.scale)
    for stage in range(STAGES, _DEEPEST_STAGE):
        try:
            estimate = estimator.estimate(condition, stage, by_sign=finding.by_sign)
        except BreachError as breach:
            if not breach.gave_up:
                raise
            return False
        if estimate is None or estimate.rounding > enough:
            return False
        if estimate.size + estimate.error <= enough:
            return True
    return False


def _is_a_tolerance(estimator: DefectEstimator, finding: Finding) -> bool:
    """Whether a whole term is there in larger steps, and is left out only once it is within the loosest tolerance.

    An iteration does that when it accepts its first guess.
    """
    if not finding.estimates:
        return False
    case, first, last = estimator.case, finding.estimates[0], finding.estimates[-1]
    condition, full = last.condition, np.median(last.by_level)
    is_there = first.by_level < full / 2
    if not condition.power or full < 0.01 * last.scale or not is_there.any():
        return False
    below = first.extrapolation.eps[np.flatnonzero(is_there)[-1]] / 2**0.5  # The first step without the term.
    state, equations = case.factor("state"), min(1, case.factor("equations") * case.factor("one equation"))
    missed = full * below ** (condition.power - condition.degree + 1) * state * equations
    return bool(missed <= _MIXING * LOOSEST_TOLERANCE * (1 + state * np.abs(case.unit.x0).max()))
