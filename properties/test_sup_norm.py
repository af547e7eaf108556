"""In the sup norm, u has order ½. So does X if the constraint is linear; a lagged v loses a factor √log(1/h)."""

import numpy as np

import refsdae
from refsdae.checking.convergence.measures import error_against
from refsdae.checking.problems.disguise import variables
from refsdae.checking.reading.rates import Experiment, SlopeClaim, at_least

LAGGED = refsdae.PolynomialProblem([[1, 0], [0, 0]], [[0, 0], [0, -1]], [0, variables(2)[0]], [[1], [0]], [0, 0])
"""du = dW and v = u, written in f. The scheme's u is exact, and its v is one increment behind."""


def solution(dW):
    return np.cumsum(np.pad(dW, ((0, 0), (1, 0), (0, 0))), axis=1) * [1, 1]


def test_x_has_order_a_half_with_a_linear_constraint(holds):
    holds("order.sup", "tamed")


def test_u_has_order_a_half_with_a_lagged_constraint(holds):
    holds("order.sup-of-u", "tamed")


def test_a_lagged_v_follows_the_largest_increment(rate):
    """The slope of √(h log(1/h)) is ½ − 1/(2 log N): 0.32 at N = 16, and 0.41 at N = 256."""
    below_a_half = SlopeClaim(0.38, passes=(0.25, 0.45), holds=(0.3, 0.44))
    assert rate(Experiment("sup", LAGGED, below_a_half, error_against(LAGGED, solution, "sup"))).verdict == "pass"


def test_at_fixed_times_it_keeps_order_a_half(rate):
    assert (
        rate(Experiment("fixed", LAGGED, at_least(0.5), error_against(LAGGED, solution, "fixed times"))).verdict
        == "pass"
    )
