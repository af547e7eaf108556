"""The paper's example converges from its own start, where it tests little, and not from (1, 0, 1)."""

import numpy as np
import pytest

import refsdae
from refsdae.checking.convergence.experiments import moment_experiment
from refsdae.checking.convergence.measures import error_by_refinement
from refsdae.checking.reading.rates import Experiment, near
from refsdae.solving.paths.brownian import Noise

PAPER = refsdae.load("paper")
FARTHER = refsdae.PolynomialProblem.from_dict(PAPER.to_dict() | {"x0": [1, 0, 1]})


def test_the_order_is_near_a_half_from_its_own_start(rate):
    experiment = Experiment(
        "paper", PAPER, near(0.5), error_by_refinement(PAPER, "fixed times"), (64, 256, 1024), finer=4
    )
    assert rate(experiment).verdict == "pass"


def test_x2_never_moves(seed):
    assert not refsdae.solve_paths(PAPER, refsdae.brownian(256, 3, paths=50, seed=seed))[:, :, 1].any()


def test_its_matrices_are_those_of_the_paper_with_the_sign_of_i_plus_h_m1():
    pencil = refsdae.Pencil(PAPER)
    np.testing.assert_allclose(pencil.A_minus, [[0, 0, 1], [0, 0, 0], [1, 0, -1]], atol=1e-15)
    np.testing.assert_allclose(pencil.M1, [[0, 0, -1], [0, 0, 0], [0, 0, 1]], atol=1e-15)


def test_its_lag_gain_is_exactly_one_and_its_inherent_drift_has_a_rising_cubic():
    assert refsdae.Pencil(PAPER).lag_gain(PAPER.x0) == pytest.approx(1, rel=1e-15)
    assert refsdae.InherentSDE(PAPER).drift(0, [0, 0, 10])[2] == pytest.approx(10**3 - 2 * 10, rel=1e-14)


@pytest.mark.parametrize("method", ["tamed", "dual", "untamed", "projected", "implicit"])
@pytest.mark.parametrize("digits", [None, 20])
@pytest.mark.filterwarnings("ignore::refsdae.errors.LagGainWarning")
def test_every_method_runs_it_although_the_constraints_jacobian_is_singular(method, digits):
    assert np.isfinite(refsdae.solve(PAPER, steps=8, method=method, digits=digits).x.astype(float)).all()


def test_most_paths_escape_from_a_start_of_order_one(seed):
    """The share is about 0.81. Of 1000 paths, fewer than 700 escape with probability below 1e-15."""
    paths = refsdae.solve_paths(FARTHER, refsdae.brownian(2048, 3, paths=1000, seed=seed))
    assert np.sum(np.linalg.norm(paths, axis=2).max(axis=1) > 50) >= 700


def test_its_moments_then_grow_with_n(rate):
    assert rate(moment_experiment("from (1, 0, 1)", FARTHER)).verdict == "fail"


def test_a_rare_path_escapes_even_from_its_own_start():
    """One of the first 60,000 paths of seed 0 does. So its order near ½ is that of a sample without such a path."""
    dW = Noise(0, [49_649], 1024, 3, 1.0).draw(1024)
    assert np.abs(refsdae.solve_paths(PAPER, dW)).max() > 50
