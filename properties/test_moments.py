"""The moments of X, f and g are bounded uniformly in N. Without taming they are not."""

import pytest

import refsdae


@pytest.mark.parametrize("name", ["tamed", "projected", "implicit"])
def test_moments_stay_bounded(holds, name):
    holds("moments.bounded", name)


@pytest.mark.parametrize("pinned", [None, 3013])
def test_the_untamed_control_breaks_the_same_law(stepper, seed, pinned):
    """The pinned seed draws the weakest cubic and the smallest step, which a start at u = 8 survives."""
    assert refsdae.check(stepper("untamed"), laws=["moments.bounded"], seed=pinned or seed).verdict == "fail"


def test_newton_finishes_when_one_equation_is_barely_met_and_its_near_twin_is_not(stepper):
    """On this seed, two nearly parallel equations end an iteration on either side of the tolerance."""
    assert refsdae.check(stepper("implicit"), laws=["moments.bounded"], profile="thorough", seed=5042).passed
