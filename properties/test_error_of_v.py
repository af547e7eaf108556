"""The error of v is bounded by that of u if the constraint is linear. If it lags, O(√h) is added, not O(h)."""

import numpy as np

import refsdae
from refsdae.checking.problems.disguise import variables


def test_with_a_linear_constraint_it_is_bounded_by_that_of_u(holds):
    holds("error.v-by-u", "reference")


def test_with_a_lagged_constraint_v_is_off_by_an_increment_while_u_is_exact(seed):
    problem = refsdae.PolynomialProblem([[1, 0], [0, 0]], [[0, 0], [0, -1]], [0, variables(2)[0]], [[1], [0]], [0, 0])
    N = 4096
    dW = refsdae.brownian(N, seed=seed)
    W, (u, v) = np.cumsum(dW), refsdae.solve(problem, dW).x[1:].T
    assert np.array_equal(u, W)
    # v_{n+1} = u_n / (1 + h|u_n|), so the error is ΔW_n, up to h·u_n².
    assert np.all(np.abs((W - v) - dW[:, 0]) <= (W - dW[:, 0]) ** 2 / N + 1e-15)
