"""The discrete constraint always holds. The true one holds exactly if it is linear and fixed, and else lags a step."""

import pytest

import refsdae
from refsdae.checking.convergence.measures import constraint_residual
from refsdae.checking.problems.disguise import variables
from refsdae.checking.reading.rates import Experiment, near


@pytest.mark.parametrize("name", ["reference", "tamed"])
def test_the_discrete_identity_holds_to_rounding(holds, name):
    holds("constraint.discrete", name)


def test_a_fixed_linear_constraint_holds_to_rounding(holds):
    holds("constraint.exact", "reference")


def test_a_lagged_residual_falls_at_least_like_the_root_of_h(holds):
    holds("constraint.rate", "tamed")


def test_a_lagged_residual_falls_no_faster(rate):
    """v = u is written in f, so v_{n+1} follows u_n and misses u_{n+1} by one increment."""
    u, _ = variables(2)
    problem = refsdae.PolynomialProblem([[1, 0], [0, 0]], [[0, 0], [0, -1]], [0, u], [[1], [0]], [0, 0])
    assert rate(Experiment("lag", problem, near(0.5), constraint_residual(problem))).verdict == "pass"


@pytest.mark.parametrize("total", [1, 100, 10_000])
def test_taming_shrinks_the_constraint_itself(total):
    """The same conservation law in three units. f is the constant total, so each step keeps total/(1 + h·total)."""
    problem = refsdae.from_equations(["da = (2*b - 10*a) dt + a/10 dW", f"a + b = {total}"], {"a": 0.8 * total, "b": 0})
    X = refsdae.solve_paths(problem, refsdae.brownian(1024, paths=1))[0]
    assert X[1:].sum(axis=1) == pytest.approx(total / (1 + total / 1024), rel=1e-10)
