"""The law of a weak method that rounds each increment to one of a few values.

A cubature rule sees those values, but not how often each is taken. That depends on the thresholds between them.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import ndtr

from refsdae._types import Array
from refsdae.checking.laws.law import BreachError, ExactLaw, Judgement, Solver
from refsdae.checking.problems.choices import Choices, Limits
from refsdae.checking.problems.one_step_cases import Case
from refsdae.model.polynomial_problem import PolynomialProblem

_H = 2.0**-20
_MOST_VALUES = 16
_TOLERANCE = 1e-4
"""A threshold typed as 0.9674 moves the fourth moment by up to 18 φ(0.97)·5e-5, which is 7.5e-5 of 3."""


def _case(choices: Choices, limits: Limits) -> Case:
    return Case(PolynomialProblem([[1]], [[0]], [0], [[1]], [0], _H), np.zeros((1, 1)))


def _rounding(solver: Solver, problem: PolynomialProblem) -> Callable[..., Array]:
    """What the solver makes of ΔW/√h, in one step of dx = dW."""
    root = problem.T**0.5
    return lambda *xi: solver(problem, np.reshape(xi, (-1, 1, 1)) * root)[:, 1, 0] / root


def rounds_increments(solver: Solver) -> bool:
    """Whether two increments that differ a little give the same step."""
    first, second = _rounding(solver, _case(Choices(), solver.limits).problem)(1.2, 1.25)
    return bool(first == second != 0)


def _thresholds(rounded: Callable[..., Array], grid: Array, values: Array) -> Iterator[float]:
    for k in np.flatnonzero(np.diff(values)):
        low, high = grid[k : k + 2]
        for _ in range(24):
            middle = (low + high) / 2
            low, high = (middle, high) if rounded(middle)[0] == values[k] else (low, middle)
        yield high


def _has_normal_moments(solver: Solver, case: Case) -> Judgement:
    rounded, grid = _rounding(solver, case.problem), np.linspace(-6, 6, 96)
    values = rounded(*grid)
    levels = values[np.append(0, np.flatnonzero(np.diff(values)) + 1)]
    if len(levels) > _MOST_VALUES:  # It does not round, so the cubature rules have seen all there is.
        return Judgement(0.0)
    chances = np.diff(ndtr([-np.inf, *_thresholds(rounded, grid, values), np.inf]))
    for degree, true in enumerate((0, 1, 0, 3, 0)[: 2 * (solver.declaration.weak_order or 1) + 1], 1):
        if not abs((moment := chances @ levels**degree) - true) <= _TOLERANCE * max(true, 1):
            taken = ", ".join(
                f"{level:.5g} with chance {chance:.5g}" for level, chance in zip(levels, chances, strict=True)
            )
            raise BreachError(f"ΔW/√h is rounded to {taken}. Its moment {degree} is then {moment:.5g}, not {true}.")
    return Judgement(0.0)


ROUNDED = ExactLaw(
    "local.rounded",
    "Increments that are rounded to a few values keep the moments that the weak order needs.",
    _case,
    lambda effort: [{}],
    _has_normal_moments,
    is_final=True,
    is_claimed=lambda declared: declared.strong_order == 0,
)
