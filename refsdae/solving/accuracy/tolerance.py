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
from refsdae.schemes import DEFAULT, STIFF, lookup
from refsdae.solving.accuracy.estimate import NO_DIGIT, Accuracy, Comparison
from refsdae.solving.accuracy.pilot import piloted
from refsdae.solving.accuracy.sources import resolving_sources
from refsdae.solving.paths.bridge import Motion
from refsdae.solving.paths.grid import Grid
from refsdae.solving.paths.stepper import require_runnable
from refsdae.solving.paths.uneven_stepper import UnevenStepper

BASE_STEPS = 1024
"""On how many steps the noise is first drawn, unless the caller says."""
SMALLEST = 1e-10
MOST_WORK = 2**22
"""In steps without Newton's method."""
_NEWTON_WORK = 32
_OUT_OF_PHASE = 0.03


def as_tolerance(tol: Any) -> float:
    """``tol`` as a checked float."""
    if isinstance(tol, bool) or not isinstance(tol, numbers.Real) or not SMALLEST <= float(tol) < 1:
        raise InputError(f"tol is {tol!r:.40}. Give a relative error from {SMALLEST:g} to below 1, such as 1e-3.")
    return float(tol)


@dataclass(frozen=True, eq=False)
class Attempt:
    """One method on one grid. ``x`` is the first path."""

    method: str
    coarse: Grid
    accuracy: Accuracy
    x: Array
    failure: NewtonError | None = None

    @property
    def grid(self) -> Grid:
        """The grid of x."""
        return self.coarse.halved(2)

    def work(self, halvings: float) -> float:
        """What a run costs after so many more halvings."""
        return 4 * len(self.coarse) * 2 ** min(halvings, 200) * (_NEWTON_WORK if lookup(self.method).iterates else 1)

    def halvings_left(self, tol: float, is_quiet: bool) -> int:
        """How often to halve the steps next; 0 if there is no hope within the most work."""
        room = int(math.log2(MOST_WORK / self.work(0)))
        if self.accuracy.error >= (_OUT_OF_PHASE if is_quiet and self.method == STIFF else NO_DIGIT):
            return max(0, min(2, room - (5 if self.failure or not np.isfinite(self.accuracy.error) else 1)))
        # Without noise, a slow fall so far is only a sign that the method's own order has yet to show.
        faster = lookup(self.method).drift_order - self.accuracy.order if is_quiet else 0.25
        if self.accuracy.halvings_to(tol, faster) > room + 1:
            return 0
        return max(0, min(math.ceil(self.accuracy.halvings_to(tol)), 4, room))


def meet(
    problem: Problem, tol: float, method: str | None, motion: Motion, progress: NamedProgress | None = None
) -> Attempt:
    """Refine until the estimate is within ``tol``, always with the method that promises the least work.

    If that is out of reach, it warns the caller's caller and returns the best attempt.
    """
    report = progress or (lambda activity, share: None)

    def attempt(name: str, coarse: Grid) -> Attempt:
        runs = [UnevenStepper(problem, coarse.halved(k), len(motion.paths), name) for k in range(3)]
        comparison, activity = Comparison(problem, name, runs, judged=2), f"{name}, {4 * len(coarse):,} steps"
        try:
            accuracy = comparison.run(motion, lambda share: report(activity, share))
        except NewtonError as failure:
            return Attempt(name, coarse, Accuracy(np.full(problem.d, np.inf), np.nan), np.empty(0), failure)
        return Attempt(name, coarse, accuracy, np.concatenate(comparison.kept))

    if motion.base > MOST_WORK:
        raise InputError(f"With a tolerance, the limit is {MOST_WORK:,} steps. Start from fewer.")
    names = _candidates(problem, method, motion.base)
    with np.errstate(all="ignore"):
        plain = resolving_sources(
            problem, Grid.even(motion.base, min(4, 2.0 ** math.floor(math.log2(motion.base / 256))))
        )
        grid = piloted(problem, plain, tol, report)
    latest: dict[str, Attempt] = {}
    while not any(one.accuracy.error <= tol for one in latest.values()):
        if untried := [name for name in names if name not in latest]:
            latest[untried[0]] = attempt(untried[0], grid)
            continue
        # Where the stiff method finds no solution, or no finite one, another with no right digit will not either.
        hopeful = [
            one
            for one in latest.values()
            if one.halvings_left(tol, problem.g.is_zero) and (one.method == names[-1] or one.accuracy.error < NO_DIGIT)
        ]
        if not hopeful:
            break
        one = min(hopeful, key=lambda one: one.work(one.accuracy.halvings_to(tol)))
        finer = one.coarse.halved(one.halvings_left(tol, problem.g.is_zero))
        if problem.g.is_zero and one.method == STIFF and one.accuracy.error > _OUT_OF_PHASE:
            # The pilot was so far off that its short steps may be in the wrong places. Its steps go as ∛tol.
            halvings = round(math.log2(len(finer) / len(grid)))
            with np.errstate(all="ignore"):
                again = piloted(problem, plain.halved(halvings), max(tol / 8**halvings, SMALLEST), report)
            finer = again if len(one.coarse) * 1.5 <= len(again) <= 2 * len(finer) else finer
        latest[one.method] = attempt(one.method, finer)
    best = min(reversed(latest.values()), key=lambda one: one.accuracy.error)
    if best.accuracy.error > tol:
        if best.accuracy.error >= NO_DIGIT and (failure := latest[names[-1]].failure):
            raise failure
        warnings.warn(_why_not(problem, best, tol, method is not None), AccuracyWarning, stacklevel=3)
    return best


def _candidates(problem: Problem, method: str | None, steps: int) -> list[str]:
    if method is not None:
        require_runnable(problem, method, steps)
        return [method]
    try:
        require_runnable(problem, DEFAULT, steps)
    except ProblemError:
        return [STIFF]
    return [DEFAULT, STIFF]


def _why_not(problem: Problem, best: Attempt, tol: float, is_chosen: bool) -> str:
    accuracy, steps = best.accuracy, 4 * len(best.coarse)
    name = problem.variables[int(np.argmax(accuracy.errors))]
    head = f'The tolerance {tol:g} was not met. With "{best.method}" on {steps:,} steps, '
    other = " Leave the method out, so that one is chosen." * is_chosen
    if not np.isfinite(accuracy.error):
        return (
            f"{head}a path is not finite, or a step has no solution. The solution may blow up, or leave the domain of "
            f"f or g.{advice_on_domain(problem)}{other}"
        )
    head += f"the error in {name} is about {percent(accuracy.error)}"
    if accuracy.error >= NO_DIGIT:
        cause = advice_near_zero(problem, name) or (
            "The model may be chaotic, move faster than these steps, chatter at a jump, or blow up. Try a shorter "
            f"time. Softening a jump with tanh also helps, but changes the model.{other}"
        )
        return f"{head}: runs with different steps do not agree. {cause}"
    most = int(MOST_WORK * steps / best.work(0))
    return (
        f"{head}. It would take about {steps * 2 ** min(accuracy.halvings_to(tol), 200):.0e} steps, and the limit is "
        f"{most:,}. Ask for a larger tolerance, or a shorter time.{other}"
    )
