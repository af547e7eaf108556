"""Choosing a method and a grid whose estimated error is within a tolerance."""

import math
import numbers
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from refsdae._text import percent
from refsdae._types import Array, NamedProgress
from refsdae.errors import AccuracyWarning, InputError, NewtonError, ProblemError
from refsdae.model.domain import advice_near_zero, advice_on_domain
from refsdae.model.problem import Problem
from refsdae.schemes import DEFAULT, MULTIPLICATIVE, STIFF, UNDAMPED, lookup, witness_of
from refsdae.solving.accuracy.estimate import Comparison
from refsdae.solving.accuracy.pilot import piloted
from refsdae.solving.accuracy.result import LARGE_OF_SPREAD, NO_DIGIT, Accuracy
from refsdae.solving.accuracy.sources import resolving_sources
from refsdae.solving.accuracy.warnings import cause_of, warn_of_hidden_errors
from refsdae.solving.paths.bridge import Motion
from refsdae.solving.paths.grid import Grid
from refsdae.solving.paths.stepper import is_native, require_runnable
from refsdae.solving.paths.uneven_stepper import UnevenStepper

BASE_STEPS = 1024
"""On how many steps the noise is first drawn, unless the caller says."""
SMALLEST = 1e-10
MOST_STEPS, _MOST_PATH_STEPS, _MOST_ON_NUMPY = 2**22, 2**26, 2**16
_OUT_OF_PHASE = 0.03
_LOOSE = 1e-3
"""The pilot's second try, if a tighter tolerance takes it too many steps."""


def as_tolerance(tol: Any) -> float:
    """``tol`` as a checked float."""
    if isinstance(tol, bool) or not isinstance(tol, numbers.Real) or not SMALLEST <= float(tol) < 1:
        raise InputError(f"tol is {tol!r:.40}. Give a relative error from {SMALLEST:g} to below 1, such as 1e-3.")
    return float(tol)


@dataclass(frozen=True, eq=False)
class Attempt:
    """One method on one grid. ``x`` is the first path, and ``room`` is how often the steps may still be halved."""

    method: str
    coarse: Grid
    accuracy: Accuracy
    x: Array
    room: int
    is_quiet: bool
    failure: NewtonError | None = None

    @property
    def grid(self) -> Grid:
        """The grid of x."""
        return self.coarse.halved(2)

    @property
    def spread_error(self) -> float:
        """0 if the noise is too fast for any grid within the limit. That is then warned of, and not pursued."""
        return self.accuracy.spread_error if self.accuracy.halvings_for_noise <= max(self.room, 0) else 0.0

    @property
    def has_a_digit(self) -> bool:
        """Whether the error says how fast it will fall."""
        return max(self.accuracy.error, self.spread_error) < NO_DIGIT

    @property
    def is_out_of_phase(self) -> bool:
        """Whether a method of order 2 is still too far off to show that order."""
        return self.is_quiet and lookup(self.method).drift_order > 1 and self.accuracy.error >= _OUT_OF_PHASE

    def excess(self, tol: float) -> float:
        """By what factor the tolerance is missed."""
        return max(self.accuracy.error / tol, self.spread_error / max(tol, LARGE_OF_SPREAD), 1e-300)

    def order(self, hope: float) -> float:
        """The order that was seen; or with a ``hope`` of 1, the best that may yet show."""
        method, seen = lookup(self.method), self.accuracy.order
        best = method.drift_order if self.is_quiet else max(method.noise_order, min(seen + 0.25, method.drift_order))
        return seen + hope * (best - seen)

    def halvings_to(self, tol: float, hope: float = 0.0) -> float:
        """How often h must be halved."""
        return min(max(0.0, math.log2(self.excess(tol)) / self.order(hope)), 200)

    def work(self, tol: float) -> float:
        """What meeting the tolerance would cost. Without Newton's method, the witness takes most of the time."""
        return len(self.coarse) * 2 ** self.halvings_to(tol, 0.5) * (2 if lookup(self.method).iterates else 1)


def _next_try(latest: dict[str, Attempt], sturdiest: str, tol: float) -> tuple[Attempt, int] | None:
    """The attempt to refine, and how often to halve its steps.

    That is the one which promises to meet the tolerance with the least work. If none does, it is the one which promises
    the smallest error at the limit. So a tolerance that is out of reach gets as good a run as any looser one.
    """
    plans = []
    for one in latest.values():
        if one.has_a_digit and not one.is_out_of_phase:
            if one.halvings_to(tol, hope=1) <= one.room + 1:
                plans.append((one, min(math.ceil(one.halvings_to(tol)), 4, one.room)))
        elif one.method == sturdiest:  # Where it finds no solution, or no finite one, no other method will.
            plans.append((one, min(2, one.room - 1 if np.isfinite(one.accuracy.error) else 4096 // len(one.grid) - 1)))
    if plans := [plan for plan in plans if plan[1] > 0]:
        return min(plans, key=lambda plan: plan[0].work(tol))
    if not (sound := [one for one in latest.values() if one.has_a_digit]):
        return None
    one = min(sound, key=lambda one: one.excess(tol) / 2 ** (one.order(0.5) * max(one.room, 0)))
    return (one, min(4, one.room)) if one.room > 0 else None


def meet(
    problem: Problem,
    tol: float,
    method: str | None,
    motion: Motion,
    progress: NamedProgress | None = None,
    recorded: Array | None = None,
) -> Attempt:
    """Refine until the estimate is within ``tol``. ``recorded`` is as for ``Comparison``.

    If that is out of reach, it warns the caller's caller and returns the best attempt.
    """
    report = progress or (lambda activity, share: None)
    if motion.base > MOST_STEPS:
        raise InputError(f"With a tolerance, the limit is {MOST_STEPS:,} steps. Start from fewer.")
    names, paths = candidates(problem, method, motion.base), len(motion.paths)
    limit = min(MOST_STEPS, _MOST_PATH_STEPS // paths)
    limit = limit if is_native(problem, witness_of(names[0]), MOST_STEPS) else _MOST_ON_NUMPY

    def attempt(name: str, coarse: Grid) -> Attempt:
        runs, steps = [UnevenStepper(problem, coarse.halved(k), paths, name) for k in range(3)], 4 * len(coarse)
        comparison, room = Comparison(problem, name, runs, 2, motion, recorded), math.floor(math.log2(limit / steps))
        try:
            accuracy = comparison.run(lambda share: report(f"{name}, {steps:,} steps", share))
        except NewtonError as failure:
            return Attempt(name, coarse, Accuracy.unknown(problem.d), np.empty(0), room, problem.g.is_zero, failure)
        return Attempt(name, coarse, accuracy, np.concatenate(comparison.kept), room, problem.g.is_zero)

    with np.errstate(all="ignore"):
        plain = resolving_sources(
            problem, Grid.even(motion.base, min(4, 2.0 ** math.floor(math.log2(motion.base / 256))))
        )
        grid = (
            piloted(problem, plain, tol, report) or (tol < _LOOSE and piloted(problem, plain, _LOOSE, report)) or plain
        )
    latest, sturdiest = dict[str, Attempt](), method or STIFF
    while not any(one.excess(tol) <= 1 for one in latest.values()):
        if untried := [name for name in names if name not in latest]:
            one = attempt(untried[0], grid)
        elif plan := _next_try(latest, sturdiest, tol):
            one, finer = plan[0], plan[0].coarse.halved(plan[1])
            if one.is_out_of_phase:
                # The pilot was so far off that its short steps may be in the wrong places. Its steps go as ∛tol.
                halvings = round(math.log2(len(finer) / len(grid)))
                with np.errstate(all="ignore"):
                    again = piloted(problem, plain.halved(halvings), max(tol / 8**halvings, SMALLEST), report)
                finer = again if again and len(one.coarse) * 1.5 <= len(again) <= 2 * len(finer) else finer
            one = attempt(one.method, finer)
        else:
            break
        latest[one.method] = one
        if method is None and one.accuracy.is_damped and lookup(one.method).damps:
            if one.accuracy.halvings_for_noise > max(one.room, 0):  # Only a method that does not damp keeps that noise.
                names, latest, sturdiest = [UNDAMPED], {}, UNDAMPED
            elif one.method == sturdiest:
                names, sturdiest = [*names, UNDAMPED], UNDAMPED
    best = min(latest.values(), key=lambda one: one.excess(tol))
    if not best.has_a_digit and best.excess(tol) > 1:
        if failure := latest[sturdiest].failure:
            raise failure
        best = latest[sturdiest] if np.isfinite(latest[sturdiest].accuracy.error) else best
    if best.accuracy.error > tol:
        warnings.warn(_why_not(problem, best, tol, method is not None), AccuracyWarning, stacklevel=3)
    warn_of_hidden_errors(problem, best.method, best.accuracy, stacklevel=4, tol=tol)
    return best


def candidates(problem: Problem, method: str | None, steps: int) -> list[str]:
    """The methods to try first, the cheapest in front. The undamped one follows if damping is shown to do harm.

    The others gain nothing on these: "milstein" is "implicit" with one more term, and "projected" costs as much.
    """
    if method is not None:
        require_runnable(problem, method, steps)
        return [method]
    names = [STIFF, *[MULTIPLICATIVE] * problem.g.may_depend_on_x]
    try:
        require_runnable(problem, DEFAULT, steps)
    except ProblemError:
        return names
    return [DEFAULT, *names]


def _why_not(problem: Problem, best: Attempt, tol: float, is_chosen: bool) -> str:
    accuracy, steps = best.accuracy, 4 * len(best.coarse)
    name = problem.variables[int(np.argmax(accuracy.errors))]
    head = f'The tolerance {tol:g} was not met. With "{best.method}" on {steps:,} steps, '
    other = " Leave the method out, so that one is chosen." * is_chosen
    if not np.isfinite(accuracy.error):
        return f"{head}a path is not finite, or a step has no solution.{advice_on_domain(problem)}{other}"
    head += f"the error in {name} is about {percent(accuracy.error)}"
    if accuracy.error >= NO_DIGIT:
        cause = cause_of(best.method, accuracy) or advice_near_zero(problem, name) or "Try a shorter time."
        return f"{head}: runs with other steps, or by another method, do not agree. {cause}{other}"
    return (
        f"{head}. It would take about {steps * 2 ** best.halvings_to(tol):.0e} steps, which is beyond the limit. "
        f"Ask for a larger tolerance, or a shorter time.{other}"
    )
