"""Experiments that test whether a defect has an innocent cause. A defect that they do not explain counts.

A right solver may leave the true expansion for two reasons, and each makes a prediction about the scale at which the
defect sets in. A *safeguard*, such as taming or a cut of the increments, lets go there once the steps are smaller. An
iteration's *tolerance* lets go once they are larger. A fixed threshold, such as a clamp of the state, does neither.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from refsdae.checking.laws.defects import STAGES, DefectEstimator, Finding
from refsdae.checking.laws.law import BreachError, Solver
from refsdae.checking.laws.richardson import Condition
from refsdae.checking.problems.local_case import LocalCase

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

    def at(bits: float) -> tuple[DefectEstimator, Finding]:
        there = estimator if bits == case.bits else estimator.on(replace(case, bits=bits))
        return there, there.find(condition, by_sign=finding.by_sign)

    while True:
        there, found = at(bits)
        if found.verdict == "holds":
            holds = bits
        elif (bits or found.verdict != "wrong") and _lets_go(there, found, condition):
            return SAFEGUARD
        elif abs(bits - holds) >= 2 and _is_a_tolerance(there, found):
            return TOLERANCE
        else:
            fails = bits
        if abs(fails - holds) <= _FINEST_BITS:
            break
        bits = 2 * holds if 0 < 2 * abs(holds) < abs(fails) else (holds + fails) / 2
    # Right at a fixed threshold, larger steps would cross it too. So this looks a little beyond the onset.
    return TOLERANCE * _is_a_tolerance(*at(fails + np.sign(case.bits)))


def is_held_back(solver: Solver, case: LocalCase, conditions: Sequence[Condition]) -> bool:
    """Whether a safeguard or a tolerance may spoil the late steps of a case at a far scale.

    Those cannot be made small enough for a safeguard to let go. So the control is the first steps, about as long and 4
    times further out. If they are right, neither cause acts at this scale, and late steps must be right too.
    """
    further = replace(case, late=False, steps=1, bits=case.bits + math.copysign(2, case.bits))
    control = DefectEstimator(solver, further, 0)
    estimates = (control.estimate(condition, 0) for condition in conditions)
    return any(e is None or e.size + e.error > control.tolerances.largest_error * e.scale for e in estimates)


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
