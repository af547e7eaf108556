"""Batched solvers for the level "solver": right ones of other schemes, and ones with a wrong limit or order."""

from collections.abc import Callable

import numpy as np

import refsdae

Solver = Callable[[refsdae.Problem, np.ndarray], np.ndarray]
batched = refsdae.declare(batched=True)


def by_method(method: str) -> Solver:
    return batched(lambda problem, dW: refsdae.solve_paths(problem, dW, method=method))


def with_noise_times(factor: float) -> Solver:
    return batched(lambda problem, dW: refsdae.solve_paths(problem, factor * dW))


def of_order(order: float, size: float = 0.1) -> Solver:
    """The scheme with noise too strong by size·h^order: it converges to the true solution, at that order."""
    return batched(
        lambda problem, dW: refsdae.solve_paths(problem, dW * (1 + size * (problem.T / dW.shape[1]) ** order))
    )


@batched
def with_late_noise(problem: refsdae.Problem, dW: np.ndarray) -> np.ndarray:
    """Each increment arrives N^0.3 steps late, a delay of h^0.7. So the order is 0.35."""
    steps = dW.shape[1]
    W = np.cumsum(np.pad(dW, ((0, 0), (1, 0), (0, 0))), axis=1)
    late = np.maximum(np.arange(steps + 1) - round(steps**0.3), 0)
    return refsdae.solve_paths(problem, np.diff(W[:, late], axis=1))
