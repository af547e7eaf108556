"""Adding samples and levels until an expectation's interval is narrow enough."""

import math
import operator
from collections.abc import Callable, Iterator
from functools import partial, reduce

import numpy as np

from refsdae._numbers import EPS
from refsdae._types import Array, NamedProgress
from refsdae.errors import NoMeanError
from refsdae.model.domain import advice_on_domain
from refsdae.schemes import lookup, witness_of
from refsdae.solving.accuracy.estimate import SAFETY
from refsdae.solving.accuracy.sources import resolving_sources
from refsdae.solving.expectation.choice import NEWTON_COST, Choice
from refsdae.solving.expectation.levels import Level, cheapest_base, counts_for, remaining_bias, sampling_error
from refsdae.solving.expectation.samples import LANES, Other, Sampler
from refsdae.solving.paths.grid import Grid
from refsdae.solving.paths.stepper import is_native
from refsdae.solving.studies.moments import Moments

_FIRST_SAMPLES, _FIRST_STEPS, _MOST_STEPS = 512, 32, 2**22
_MOST_LOST_STEPS = 2**12
"""Runs that are not finite on this many steps are blamed on the model."""
_MOST_ALIKE = 2**22
_BIAS_SHARE = 0.25
"""Of the interval. A finer level costs little, and the samples cost the inverse square of what is left for them."""
_CHUNK = 2**21
"""The cost of one job."""
_NUMPY_COST, _WITNESS_COST = 10, 3000
"""The latter is for a path's own generator, and the witness's short first steps."""


class Refinement:
    """``levels`` holds the base and its corrections. A witness on the finest steps guards the estimate of the bias."""

    def __init__(
        self,
        sampler: Sampler,
        choice: Choice,
        budget: float,
        run_chunks: Callable[..., Iterator[Moments]],
        progress: NamedProgress,
    ) -> None:
        problem, method = sampler.problem, sampler.method
        self._sampler, self._choice, self._run_chunks, self._progress = sampler, choice, run_chunks, progress
        self._left = self._budget = budget
        self._goal = math.inf
        self._cost, self._witness_cost = (
            (NEWTON_COST if one.iterates else 1) * (1 if is_native(problem, one, np.inf) else _NUMPY_COST)
            for one in (lookup(method), witness_of(method))
        )
        self._corrections: list[Level] = []
        self._bases: dict[int, Level] = {}
        self._finest = 1
        self._witness: Level | None = None
        self.levels: list[Level] = []

    def _draw(self, level: Level, count: float) -> Level:
        """Bring the level to this many samples."""
        more = LANES * math.ceil((count - level.count) / LANES)
        if more > 0:
            size = LANES * max(1, int(_CHUNK / max(level.cost, 16)) // LANES)
            parts = [range(first, min(first + size, more)) for first in range(0, more, size)]
            progress = partial(self._progress, f"{more:,} samples on {level.steps:,} steps")
            found = self._run_chunks(partial(level.job, level.count), parts, progress=progress)
            level.moments = reduce(operator.add, found, level.moments) if level.moments else reduce(operator.add, found)
            self._left -= more * level.cost
        return level

    def _first_samples(self, steps: int) -> int:
        return max(2 * LANES, min(_FIRST_SAMPLES, 2**19 // steps)) if self._sampler.may_vary else LANES

    def _add_correction(self) -> None:
        steps = self._finest = 2 * self._finest
        level = Level(steps, 3 * steps * self._cost, partial(self._sampler.level, steps, Other.COARSE))
        self._corrections.append(self._draw(level, self._first_samples(steps)))
        self._witness = None

    def _settle(self) -> None:
        """Choose the base. Steps so long that a run was lost are left out, with all longer ones."""
        while True:
            lost = max(
                (one.steps for one in (*self._corrections, *self._bases.values()) if not one.is_finite), default=0
            )
            if lost >= _MOST_LOST_STEPS:
                raise NoMeanError(
                    f"On {lost:,} steps, a path or the quantity is still not finite, or a step has no solution. "
                    f"Look at some paths with refsdae solve.{advice_on_domain(self._sampler.problem)}"
                )
            usable = [level for level in self._corrections if level.steps > lost]
            if len(usable) < 3 or self._finest < _FIRST_STEPS:
                self._add_correction()
                continue
            skipped = cheapest_base(usable)
            steps = usable[skipped - 1].steps
            if self.levels and lost < self.levels[0].steps and self.levels[0].count > 64 * _FIRST_SAMPLES:
                steps = self.levels[0].steps  # It is too late to change.
            base = Level(steps, 2 * steps * self._cost, partial(self._sampler.level, steps, Other.NONE))
            base = self._draw(self._bases.setdefault(steps, base), self._first_samples(steps))
            if base.is_finite:
                self.levels = [base, *(level for level in usable if level.steps > steps)]
                return

    def _witness_gap(self) -> float:
        """How far the witness's mean is from the method's, on the finest steps."""
        steps = self._finest
        if not self._witness:
            cost, sampler = 2 * steps * (self._cost + self._witness_cost), self._sampler
            with np.errstate(all="ignore"):
                has_pulses = len(resolving_sources(sampler.problem, Grid.even(steps))) > steps
            if self._choice.is_stiff or has_pulses:
                self._witness = Level(steps, cost + _WITNESS_COST, partial(sampler.witnessed, steps))
            else:
                self._witness = Level(steps, cost, partial(sampler.level, steps, Other.WITNESS))
            self._draw(self._witness, min(256, self._first_samples(steps)))
        witness = self._witness
        while witness.is_finite and witness.standard_error > max(self._goal / 12, abs(witness.mean) / 4):
            if witness.count * witness.cost > max(self._left, self._budget / 16):
                break
            self._draw(witness, 2 * witness.count)
        return SAFETY * math.hypot(witness.mean, witness.standard_error) if witness.is_finite else math.inf

    def _bias(self) -> float:
        """What the levels alone show."""
        return remaining_bias(self.levels[1:], 0.5**0.5 if self._choice.switches else 0.5)

    def _is_resolved(self) -> bool:
        """An oscillation that is too fast for the steps is wrong in every method, and two may agree by chance."""
        return self._choice.oscillation * self._sampler.problem.duration <= self._finest

    def _fewest(self) -> float:
        """For every level. If no two samples differ, a rare event may not have happened yet."""
        found = (level.fewest for level in self.levels if level.fewest > 0)
        return next(found, math.inf) if self._sampler.may_vary else 0

    def errors(self) -> tuple[float, float]:
        """From the sampling, and from the step."""
        is_known = self.levels[0].count >= self._fewest()
        sampling = sampling_error(self.levels) if is_known else math.inf
        bias = max(self._bias(), self._witness_gap())
        rounding = self._finest * EPS * abs(self.levels[0].mean)
        return sampling, bias + rounding if self._is_resolved() else math.inf

    def _wanted(self, error: float) -> Array:
        """The samples for this sampling error."""
        counts, fewest = counts_for(self.levels, error), self._fewest()
        if fewest == math.inf:
            counts[0] = min(8 * self.levels[0].count, _MOST_ALIKE)
        return np.maximum(counts, fewest if fewest < math.inf else 0)

    def refine(self, within: float) -> str:
        """Returns what stood in the way, if the error is not ``within`` that at the end."""
        while True:
            self._settle()
            have, costs = np.array([(level.count, level.cost) for level in self.levels]).T
            # A goal that is out of reach becomes the best one that is not.
            reachable = math.sqrt(counts_for(self.levels, 1.0) @ costs / (max(self._left, 0) + have @ costs))
            goal = self._goal = max(within, reachable / (1 - _BIAS_SHARE))
            bias = self._bias()
            cost_of_level = 4 * costs[-1] * self._first_samples(2 * self._finest)
            may_refine = self._finest < _MOST_STEPS and cost_of_level < self._left
            if may_refine and (
                not self._is_resolved() or bias > _BIAS_SHARE * goal + 4 * self.levels[-1].standard_error
            ):
                self._add_correction()
                continue
            # Samples grow by stages, so that a change of the levels wastes few of them.
            target = goal - min(bias, _BIAS_SHARE * goal)
            if self._sample(np.minimum(self._wanted(target if may_refine else max(target, bias / 2)), 16 * have)):
                continue
            sampling, step = self.errors()
            if sampling + step <= within:
                return ""
            if step <= 1.5 * _BIAS_SHARE * goal and self._sample(self._wanted(0.98 * (goal - step))):
                continue
            if not (may_refine and step > _BIAS_SHARE * goal and sampling < math.inf):
                return self._obstacle(sampling, step)
            self._add_correction()

    def _sample(self, wanted: Array) -> bool:
        """Bring the levels towards these counts, as far as the budget allows. Returns whether any has grown."""
        have, costs = np.array([(level.count, level.cost) for level in self.levels]).T
        more = np.where(wanted > have, np.maximum(wanted - have, have / 64), 0)
        if not more.any() or self._left <= 0:
            return False
        for level, count in zip(self.levels, have + more * min(1, self._left / (more @ costs)), strict=True):
            self._draw(level, count)
        return True

    def _obstacle(self, sampling: float, step: float) -> str:
        count, finest = self.levels[0].count, f"{self._finest:,} steps"
        if self._fewest() == math.inf and sampling == math.inf:
            return (
                f"The quantity was the same in all {count:,} samples. Another value has a probability below "
                f"{3 / count:.1g}, but nothing shows how large it may be."
            )
        if sampling == math.inf:
            return f"A few of the {count:,} samples hold nearly all the variance, which may be infinite."
        if not self._is_resolved():
            period = 2 * math.pi / self._choice.oscillation
            return f"The model has an oscillation with a period of {period:.2g}, which is too fast for {finest}."
        if step > max(sampling, self._bias()):
            other = witness_of(self._sampler.method).name
            return f'On {finest}, "{self._sampler.method}" and "{other}" still disagree. A larger budget may settle it.'
        return "The budget is used up. Ask for a wider interval, or give a larger budget."
