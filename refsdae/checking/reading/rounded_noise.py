"""Seeing that a weak method rounds each increment to one of a few values, such as ±√h."""

from collections.abc import Callable

import numpy as np

from refsdae._types import Array
from refsdae.checking.core.solver import Solver
from refsdae.model.polynomial_problem import PolynomialProblem


def only_noise() -> PolynomialProblem:
    """dx = dW, for a time that is too short for a safeguard to act."""
    return PolynomialProblem([[1]], [[0]], [0], [[1]], [0], 2.0**-20)


def rounding_of(solver: Solver, problem: PolynomialProblem) -> Callable[..., Array]:
    """What the solver makes of ΔW/√h, in one step of dx = dW."""
    root = problem.T**0.5
    return lambda *xi: solver(problem, np.reshape(xi, (-1, 1, 1)) * root)[:, 1, 0] / root


def rounds_increments(solver: Solver) -> bool:
    """Whether two increments that differ a little give the same step."""
    first, second = rounding_of(solver, only_noise())(1.2, 1.25)
    return bool(first == second != 0)
