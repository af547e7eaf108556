"""The strong order is at least ½; near ½ where noise dominates; and 1 for additive noise."""

import numpy as np
import pytest

import refsdae
from refsdae.checking.convergence.measures import error_against
from refsdae.checking.reading.rates import Experiment, SlopeClaim


@pytest.mark.parametrize("law", ["order.closed-form", "order.at-T", "order.refinement"])
def test_the_order_is_at_least_a_half(holds, law):
    holds(law, "tamed")


def test_it_is_near_a_half_where_noise_dominates(holds):
    holds("order.half", "tamed")


def test_it_is_one_for_additive_noise_with_a_linear_constraint(holds):
    holds("order.additive", "tamed")


def test_multiplicative_noise_alone_does_not_make_it_near_a_half(rate):
    """Taming costs O(h‖f‖²) in a constraint that is written in f. With ‖f‖ ≈ 30, that hides the noise's √h."""
    data = refsdae.load("lag-counterexample").to_dict() | {"f": [[], [[1, 0, 1, 0]]], "x0": [32, 32]}
    problem = refsdae.PolynomialProblem.from_dict(data)

    def solution(dW):
        W = np.cumsum(np.pad(dW, ((0, 0), (1, 0), (0, 0))), axis=1)
        return 32 * np.exp(-1.125 * np.linspace(0, 1, W.shape[1])[:, None] + W / 2) * [1, 1]

    above_a_half = SlopeClaim(0.5, passes=(0.6, np.inf), holds=(0.65, np.inf))
    assert rate(Experiment("large f", problem, above_a_half, error_against(problem, solution, "end"))).verdict == "pass"


@pytest.mark.parametrize("method", ["tamed", "projected", "implicit"])
def test_aschers_closed_form_is_met_at_first_order(method):
    problem, exact = refsdae.load("ascher"), np.array([np.sin(1) + 2 / np.e, 1 / np.e + np.sin(1)])
    coarse, fine = (np.linalg.norm(refsdae.solve(problem, steps=N, method=method).x[-1] - exact) for N in (100, 200))
    assert coarse / fine == pytest.approx(2, rel=4 / 100)  # C·h + O(h²)
