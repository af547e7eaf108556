from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import refsdae
from refsdae.checking.adapters.function import FunctionCandidate
from refsdae.checking.convergence.law import RateLaw
from refsdae.checking.reading import rates
from refsdae.checking.run.questions import LAWS
from refsdae.checking.run.statistical import StatisticalRun
from refsdae.solving.studies.intervals import median_interval, slopes
from tests.fixtures.other_solvers import by_method

SOLVER = FunctionCandidate(by_method("tamed"))


@pytest.mark.parametrize("n", [12, 24, 96, 1536])
@pytest.mark.parametrize("risk", [rates.PASS_RISK, rates.FAIL_RISK])
def test_the_median_interval_is_the_narrowest_within_its_risk(n, risk):
    low, high = median_interval(np.arange(n), risk)
    below = -1 if low == -np.inf else int(low)
    assert stats.binom.cdf(below, n, 0.5) <= risk < stats.binom.cdf(below + 1, n, 0.5)
    assert high == n - 1 - low


def test_slopes_recover_a_power_law():
    steps = np.array([16, 64, 256])
    np.testing.assert_allclose(slopes(steps, 3 * steps ** -np.array([[0.5], [1.0]])), [0.5, 1])


def test_no_run_has_more_experiments_than_the_budget_is_shared_among():
    runs = [StatisticalRun(law, SOLVER, 0, 1, is_thorough=True) for law in LAWS.values() if isinstance(law, RateLaw)]
    assert (
        sum(len(run.experiments) for run in runs)
        <= rates.MAX_EXPERIMENTS - 8  # Eight shares are for the tests of a solver's own noise.
    )


def synthetic(order):
    """Errors of a known order, with Cauchy-like tails, and correlated across step sizes."""

    def measure(solver, steps, dW):
        own = np.exp(0.1 * dW[:, 2:5, 0] / dW[:, 5:8, 0])
        return np.abs(dW[:, :1, 0] / dW[:, 1:2, 0]) * np.clip(own, 1e-9, 1e9) * np.array(steps, float) ** -order

    return rates.Experiment("synthetic", refsdae.load("ginzburg-landau"), rates.at_least(0.5), measure)


@pytest.mark.parametrize(("order", "verdict"), [(0.5, "pass"), (0.35, "fail")])
def test_the_sequential_test_tells_a_half_from_035_under_heavy_tails(order, verdict):
    assert {rates.run_experiment(SOLVER, synthetic(order), seed, 10**7).verdict for seed in range(25)} == {verdict}


def test_it_draws_more_paths_while_undecided_and_stops_at_its_budget():
    close = replace(synthetic(0.46), steps=(16, 32, 64))
    assert rates.run_experiment(SOLVER, close, 0, 10**7).paths > rates.LOOKS[0]
    assert rates.run_experiment(SOLVER, close, 0, 2000).verdict == "inconclusive"
