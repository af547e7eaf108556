"""The paper's assumptions do not bound the lag gain. Where it is above 1, the scheme diverges."""

import numpy as np
import pytest

import refsdae
from refsdae.checking.convergence.experiments import moment_experiment
from refsdae.errors import LagGainWarning

PROBLEM = refsdae.load("lag-counterexample")


def test_the_gain_of_the_counterexample_is_two():
    assert refsdae.Pencil(PROBLEM).lag_gain(PROBLEM.x0) == pytest.approx(2, rel=1e-15)


@pytest.mark.parametrize("N", [64, 256, 1024, 4096])
@pytest.mark.filterwarnings("ignore::refsdae.errors.TamingWarning")
def test_the_scheme_grows_like_half_of_n_although_f_is_globally_lipschitz(N, seed):
    """v alternates between ±V, with V = 2V/(1 + 2hV): so V = N/2, up to terms of the size of u."""
    with pytest.warns(LagGainWarning):
        paths = refsdae.ensemble(PROBLEM, steps=N, paths=64, seed=seed, keep=64, points=N).x
    assert np.sqrt(np.mean(np.sum(paths**2, axis=2), axis=0)).max() == pytest.approx(N / 2, abs=2)


def test_it_breaks_the_law_of_moments(rate):
    assert rate(moment_experiment("counterexample", PROBLEM)).verdict == "fail"


def test_the_scheme_diverges_on_the_whole_high_gain_family(stepper, seed):
    report = refsdae.check(stepper("tamed"), laws=["order.high-gain"], seed=seed)
    assert report.verdict == "fail"
    assert report.laws[0].rates[-1].slope < -0.5


@pytest.mark.parametrize("name", ["projected", "implicit"])
def test_the_two_other_methods_converge_on_it(holds, name):
    holds("order.high-gain", name)
