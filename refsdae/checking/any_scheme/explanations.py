"""Experiments that test whether a defect has an innocent cause. A defect that they do not explain counts.

A right solver may leave the true expansion for two reasons, and each makes a prediction about the scale at which the
defect sets in. A *safeguard*, such as taming or a cut of the increments, lets go there once the steps are smaller. An
iteration's *tolerance* lets go once they are larger. A fixed threshold, such as a clamp of the state, does neither.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum

import numpy as np

from refsdae.checking.any_scheme.case import LocalCase
from refsdae.checking.any_scheme.subject import STAGES, LocalSteps
from refsdae.checking.core.solver import BreachError, Solver
from refsdae.checking.reading.conditions import Condition
from refsdae.checking.reading.reader import Reader
from refsdae.checking.reading.verdict import Reading, Verdict

_DEEPEST_STAGE = 9
_FIRST_BITS = 4
"""The search for the onset begins at this scale, where a safeguard can still be made to let go."""
_FINEST_BITS = 0.25
"""How closely the onset is found. A cut at √(h log(1/h)) moves by this much within three more stages."""
_BEYOND_THE_ONSET = (1, 3)
"""In bits. At its onset a tolerance may drop only a step whose noise happens to be tiny, and others a little later."""


class Cause(Enum):
    """An innocent one, as a report names it."""

    SAFEGUARD = "explained by a safeguard that lets go as h falls"
    TOLERANCE = "explained by an iteration's tolerance"


def explanation(subject: LocalSteps, reading: Reading) -> Cause | None:
    """The onset of the defect is found by bisection, between unit scale and the case's own.

    Scales are in bits: the case is stretched by 2^bits.
    """
    case, condition = subject.case, reading.estimates[-1].condition

    def read_at(bits: float) -> tuple[LocalSteps, Reading]:
        if bits == case.bits:
            return subject, reading
        there = replace(subject, case=replace(case, bits=bits))
        return there, Reader(there).read(condition)

    right_at, off_at = 0.0, float(case.bits)
    bits = math.copysign(min(_FIRST_BITS, abs(case.bits)), case.bits)
    while True:
        there, found = read_at(bits)
        is_wrong_at_unit_scale = not bits and found.verdict is Verdict.WRONG
        if found.verdict is Verdict.RIGHT:
            right_at = bits
        elif not is_wrong_at_unit_scale and _lets_go(there, found):
            return Cause.SAFEGUARD
        elif abs(bits - right_at) >= 2 and _is_a_tolerance(there, found):
            return Cause.TOLERANCE
        else:
            off_at = bits
        if abs(off_at - right_at) <= _FINEST_BITS:
            break
        can_double = 0 < 2 * abs(right_at) < abs(off_at)
        bits = 2 * right_at if can_double else (right_at + off_at) / 2
    # Right at a fixed threshold, larger steps would cross it too. So this looks a little beyond the onset.
    beyond = (off_at + np.sign(case.bits) * more for more in _BEYOND_THE_ONSET)
    return Cause.TOLERANCE if any(_is_a_tolerance(*read_at(bits)) for bits in beyond) else None


def is_held_back(solver: Solver, case: LocalCase, conditions: Sequence[Condition]) -> bool:
    """Whether a safeguard or a tolerance may spoil the late steps of a case at a far scale.

    Those cannot be made small enough for a safeguard to let go. So the control is the first steps, about as long and 4
    times further out. If they are right, neither cause acts at this scale, and late steps must be right too.
    """
    further = replace(case, late=False, steps=1, bits=case.bits + math.copysign(2, case.bits))
    control = Reader(LocalSteps(solver, further))
    for condition in conditions:
        estimate = control.estimate(condition, 0)
        if estimate is None or estimate.size + estimate.error > control.subject.tolerances.largest_error:
            return True
    return False


def _lets_go(subject: LocalSteps, reading: Reading) -> bool:
    """Whether still smaller steps take three quarters of the defect away, and leave the term right."""
    if not reading.estimates:
        return False
    last, reader = reading.estimates[-1], Reader(subject)
    enough = min(last.by_level[-1] / 4, subject.tolerances.resolution)
    for stage in range(STAGES, _DEEPEST_STAGE):
        try:
            estimate = reader.estimate(last.condition, stage)
        except BreachError as breach:
            if not breach.gave_up:
                raise
            return False
        if estimate is None or estimate.rounding > enough:
            return False
        if estimate.size + estimate.error <= enough:
            return True
    return False


def _is_a_tolerance(subject: LocalSteps, reading: Reading) -> bool:
    case = subject.case
    state = case.factor("state")
    equations = min(1, case.factor("equations") * case.factor("one equation"))
    return reading.is_lost_to_a_tolerance(unit=state * equations, state=state * np.abs(case.unit.x0).max())
