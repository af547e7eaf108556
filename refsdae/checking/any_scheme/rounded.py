"""The law of a weak method that rounds each increment to one of a few values.

A cubature rule sees those values, but not how often each is taken. That depends on the thresholds between them.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import ndtr

from refsdae._types import Array
from refsdae.checking.core.choices import Choices, Limits
from refsdae.checking.core.findings import Observation
from refsdae.checking.core.judgement import Judgement
from refsdae.checking.core.law import ExactLaw, once
from refsdae.checking.core.solver import Solver
from refsdae.checking.problems.one_step_cases import Case
from refsdae.checking.reading.rounded_noise import only_noise, rounding_of

_MOST_VALUES = 16
_TOLERANCE = 1e-4
"""A threshold typed as 0.9674 moves the fourth moment by up to 18 φ(0.97)·5e-5, which is 7.5e-5 of 3."""


def _case(choices: Choices, limits: Limits) -> Case:
    return Case(only_noise(), np.zeros((1, 1)))


def _thresholds(rounded: Callable[..., Array], grid: Array, values: Array) -> Iterator[float]:
    for k in np.flatnonzero(np.diff(values)):
        low, high = grid[k : k + 2]
        for _ in range(24):
            middle = (low + high) / 2
            low, high = (middle, high) if rounded(middle)[0] == values[k] else (low, middle)
        yield high


def _has_normal_moments(solver: Solver, case: Case) -> Judgement:
    rounded, grid = rounding_of(solver, case.problem), np.linspace(-6, 6, 96)
    values = rounded(*grid)
    levels = values[np.append(0, np.flatnonzero(np.diff(values)) + 1)]
    if len(levels) > _MOST_VALUES:  # It does not round, so the cubature rules have seen all there is.
        return Judgement.holds()
    chances = np.diff(ndtr([-np.inf, *_thresholds(rounded, grid, values), np.inf]))
    needed = (0, 1, 0, 3, 0) if solver.declaration.weak_order == 2 else (0, 1, 0)
    for degree, true in enumerate(needed, 1):
        moment = chances @ levels**degree
        if not abs(moment - true) <= _TOLERANCE * max(true, 1):
            pairs = zip(levels, chances, strict=True)
            taken = ", ".join(f"{level:.5g} with chance {chance:.5g}" for level, chance in pairs)
            sentence = f"ΔW/√h is rounded to {taken}. Its moment {degree} is then {moment:.5g}, not {true}."
            return Judgement.broken(Observation(sentence))
    return Judgement.holds()


ROUNDED = ExactLaw(
    "local.rounded",
    "Increments that are rounded to a few values keep the moments that the weak order needs.",
    _case,
    once,
    _has_normal_moments,
    case_type=Case,
    is_final=True,
    is_claimed=lambda declared: declared.strong_order == 0,
)
