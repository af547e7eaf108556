"""Shrinking a failure, by making its named choices simpler one at a time."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

from refsdae.checking.core.choices import Choices
from refsdae.checking.core.law import CLEAR_RATIO, ExactLaw, Trial, attempt
from refsdae.checking.core.solver import Solver

_STEPS_PER_ATTEMPT = 50
"""A case of this many steps counts as one more attempt."""
_SIZES = ("N", "d")
"""The choices that are shrunk first, since they take many others away."""
_FRESH_DRAWS = 12


class _Search:
    """The simplest failure so far, and what is left of the budget."""

    def __init__(self, law: ExactLaw, solver: Solver, failure: Trial, attempts: int, seconds: float) -> None:
        self._law, self._solver, self._first, self.best = law, solver, failure, failure
        self._deadline = time.monotonic() + seconds
        self.attempts_left = 0.0 if failure.fatal else float(attempts)
        self._seen: set[str] = set()

    def improves(self, choices: Choices) -> bool:
        """Try these choices, and keep them if they fail in the same way."""
        key = repr((type(choices), choices.given, getattr(choices, "seed", None)))
        if key in self._seen or self.attempts_left <= 0:
            return False
        self._seen.add(key)
        trial = attempt(self._law, self._solver, choices)
        self.attempts_left -= 1 + trial.case.length / _STEPS_PER_ATTEMPT
        if trial.fatal or time.monotonic() > self._deadline:
            self.attempts_left = 0
        if not self._fails_alike(trial) or choices.made == self.best.choices.made:
            return False
        self.best = trial
        return True

    def _fails_alike(self, trial: Trial) -> bool:
        first, found = self._first.judgement, trial.judgement
        if trial.fatal or not found.failed or type(found.finding) is not type(first.finding):
            return False
        # An error that barely passes the bound is small, but says little.
        return (found.ratio or 0) >= min(first.ratio or 0, 5 * CLEAR_RATIO)


def shrink(law: ExactLaw, solver: Solver, failure: Trial, attempts: int, seconds: float) -> Trial:
    """The simplest failure of the same kind found within the budget.

    The count of attempts is the usual limit, which keeps a run deterministic. The time limit is for slow solvers.
    """
    search, before = _Search(law, solver, failure, attempts, seconds), None
    while search.best is not before and search.attempts_left > 0:
        before = search.best
        for name in sorted(before.choices.made, key=lambda name: name not in _SIZES):
            any(map(search.improves, _with_a_simpler(search.best.choices, name)))
        if search.best is before:
            any(map(search.improves, _fresh_and_smaller(before)))
    return search.best


def _with_a_simpler(choices: Choices, name: str) -> Iterator[Choices]:
    """The simplest three values, the one halfway, and the next simpler one."""
    if name not in choices.made:
        return
    values: Sequence[Any] = choices.offered[name]
    at = values.index(choices.made[name])
    for k in sorted({0, 1, 2, at // 2, at - 1}):
        if 0 <= k < at:
            yield Choices(choices.made | {name: values[k]}, strict=False)


def _fresh_and_smaller(best: Trial) -> Iterator[Choices]:
    """A failure may need other entries to show in fewer dimensions or steps."""
    made = best.choices.made
    if made.get("d", 0) > 2:
        yield from (best.redrawn(f"fewer variables {k}", d=2, rank=None) for k in range(_FRESH_DRAWS))
    if made.get("N", 0) > 2:
        yield from (best.redrawn(f"fewer steps {k}", N=2) for k in range(_FRESH_DRAWS))
