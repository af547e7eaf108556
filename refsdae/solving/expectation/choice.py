"""The method for an expectation, and what a trial run shows of the steps that it needs."""

from dataclasses import dataclass
from functools import partial

from refsdae._types import NamedProgress
from refsdae.errors import NewtonError
from refsdae.model.problem import Problem
from refsdae.schemes import STIFF, UNDAMPED, lookup
from refsdae.solving.accuracy.estimate import accuracy_of
from refsdae.solving.accuracy.result import NO_DIGIT, Accuracy
from refsdae.solving.accuracy.tolerance import candidates
from refsdae.solving.paths.bridge import Motion

_STEPS, _PATHS = 256, 16
NEWTON_COST = 4


@dataclass(frozen=True)
class Choice:
    """The other fields are as in an ``Accuracy``."""

    method: str
    oscillation: float
    switches: bool
    is_stiff: bool


def choose_method(problem: Problem, method: str | None, progress: NamedProgress) -> Choice:
    """The one with the least error for its work. If none has a right digit, it is as for ``tol``."""
    motion, trials = Motion(problem, _STEPS, 0, range(1 if problem.g.is_zero else _PATHS)), {}
    for name in candidates(problem, method, _STEPS):
        try:
            trials[name] = accuracy_of(problem, name, motion, progress=partial(progress, f"trying {name}"))
        except NewtonError:
            trials[name] = Accuracy.unknown(problem.d)
    errors = {name: max(one.error, one.spread_error) for name, one in trials.items()}
    sound = [name for name, error in errors.items() if error < NO_DIGIT]
    fallback = UNDAMPED if any(one.is_damped for one in trials.values()) else STIFF
    if not (problem.g.is_zero or fallback == UNDAMPED):  # Paths may part while their statistics agree.
        sound = sound or [name for name, error in errors.items() if error <= 2 * min(errors.values()) < float("inf")]
    best = min(sound, key=lambda name: errors[name] * (NEWTON_COST if lookup(name).iterates else 1), default=fallback)
    seen = trials.values()
    switches, is_stiff = any(one.switches for one in seen), any(one.is_stiff for one in seen)
    return Choice(method or best, max(one.oscillation for one in seen), switches, is_stiff)
