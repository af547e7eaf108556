"""The dual form's interpolant meets the grid and is ½-Hölder. The formula printed after Theorem 2 misses the grid."""

import numpy as np
import pytest

import refsdae


def test_it_is_half_holder(holds):
    holds("interpolant.holder", "tamed")


def test_the_printed_formula_is_off_by_one_at_the_grid_points():
    problem = refsdae.Problem(np.diag([1, 0]), -np.eye(2), f=[0, 1], x0=[1, 1])
    solution, h = refsdae.solve(problem, steps=1000), 1 / 1000
    printed = np.linalg.solve(problem.A(0) - h * problem.B(0), problem.A(0) @ solution.x[500])
    assert printed[1] == 0
    np.testing.assert_allclose(solution.at(0.5)[1], 1 / (1 + h), rtol=1e-14)  # The true v is 1; taming takes O(h).


@pytest.mark.filterwarnings("ignore::refsdae.errors.TamingWarning")
def test_it_passes_through_every_grid_point_and_keeps_a_linear_constraint_between_them(seed):
    problem, fine = refsdae.load("ginzburg-landau"), refsdae.brownian(64, seed=seed)
    solution = refsdae.solve(problem, refsdae.coarsen(fine, 8))
    dense = solution.at(np.linspace(0, 1, 65), np.vstack([[0], np.cumsum(fine, axis=0)]))
    assert np.array_equal(dense[::8], solution.x)
    np.testing.assert_allclose(dense[:, 1], dense[:, 0], atol=1e-14 * np.abs(dense).max())


def test_it_follows_the_brownian_path_between_grid_points(seed):
    """For du = dW and v = 2u, dense output from a single step is the exact solution."""
    problem, fine = (
        refsdae.Problem(np.diag([1, 0]), [[0, 0], [2, -1]], g=[[1], [0]], x0=[0, 0]),
        refsdae.brownian(16, seed=seed),
    )
    W = np.cumsum(fine, axis=0)
    dense = refsdae.solve(problem, refsdae.coarsen(fine, 16)).at(np.arange(1, 17) / 16, W)
    np.testing.assert_allclose(dense, W * [1, 2], atol=1e-14)
