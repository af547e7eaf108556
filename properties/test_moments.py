"""The moments of X, f and g are bounded uniformly in N. Without taming they are not."""

import pytest

import refsdae


@pytest.mark.parametrize("name", ["tamed", "projected", "implicit"])
def test_moments_stay_bounded(holds, name):
    holds("moments.bounded", name)


def test_the_untamed_control_breaks_the_same_law(stepper, seed):
    assert refsdae.check(stepper("untamed"), laws=["moments.bounded"], seed=seed).verdict == "fail"
