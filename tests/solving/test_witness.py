"""Errors that a method cannot see by comparing itself with itself, and the errors of statistics."""

import csv
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import kurtosis

import refsdae
from benchmarks import linear_models
from refsdae import ensemble, from_equations, solve
from refsdae._text import with_error
from refsdae.errors import AccuracyWarning
from refsdae.solving.accuracy.warnings import warn_of_error
from refsdae.solving.studies.moments import Moments

THERMAL = from_equations("1e-12*dv = (1.8 - v)/1e3 dt + sqrt(2*4.1419e-21/1e3) dW", {"v": 1.8}, 1e-3)
"""An RC circuit a million times faster than T. The true deviation is √(kT/C)."""
DEVIATION = (4.1419e-21 / 1e-12) ** 0.5
STOPPED = from_equations(["dx = (abs(x) < 1) dt + (abs(x) < 1) dW"], {"x": 0}, 10)


@pytest.mark.parametrize("method", ["tamed", "implicit", "bdf2", "milstein"])
def test_thermal_noise_that_is_damped_away_is_warned_of_and_counted_in_the_error(method):
    result = ensemble(THERMAL, steps=1024, paths=64, method=method)
    with pytest.warns(AccuracyWarning, match="noise that is too fast.*trapezoid"):
        assert 3 * DEVIATION / 1.8 < result.error < 1e-3
    assert result.std[-1, 0] < DEVIATION / 10
    assert abs(result.std[-1, 0] - DEVIATION) <= result.std_error[-1, 0]


def test_a_tolerance_keeps_that_noise_and_says_that_it_cannot_follow_it():
    with pytest.warns(AccuracyWarning, match="cannot follow"):
        result = ensemble(THERMAL, tol=1e-3, paths=512)
    assert (result.method, result.accuracy.meets(1e-3)) == ("trapezoid", False)
    assert abs(result.std[-1, 0] - DEVIATION) <= result.std_error[-1, 0] < DEVIATION / 3


def test_inspect_sees_it_too():
    inspection = refsdae.inspect(THERMAL)
    assert (inspection.trusted, inspection["damping"].status, inspection.method) == (False, "trouble", "trapezoid")


def test_noise_that_is_lost_after_a_large_transient_is_warned_of():
    with pytest.warns(AccuracyWarning, match="damps it away"):
        assert (
            solve(from_equations("dv = 1e6*(1 - v) dt + dW/10", {"v": 0}), steps=1024, method="implicit").error < 0.01
        )


def test_noise_in_an_oscillation_that_even_the_witness_loses_is_counted():
    """x gains the variance T/2 from the fast pair. The trapezoidal rule gives it 4/(hω)² of that."""
    lines = ["dp = 1e6*q dt", "dq = -1e6*p dt + dW1", "ds = 20 dW2", "x = s + p"]
    path = solve(from_equations(lines, dict.fromkeys("pqsx", 0)), steps=1024, method="implicit")
    assert path.accuracy.errors[3] * np.abs(path["x"]).max() > 0.5**0.5


def test_an_oscillation_that_every_step_size_damps_alike_has_no_right_digit():
    path = solve(from_equations(["dx = 1e6*v dt", "dv = -1e6*x dt"], {"x": 1, "v": 1}), steps=1024)
    assert (np.abs(path.x[-1]).max() < 1e-9, path.error > 1) == (True, True)


SOUND = {
    "a fast decay": (["dx = 1e6*(1 - x) dt"], {"x": 0}),
    "a fast decay after a switch": (["dx = 1e7*((t > 0.3) - x) dt"], {"x": 0}),
    "a fast decay beside noise": (["dx = 1e6*(1 - x) dt", "dy = -y dt + dW"], {"x": 0, "y": 0}),
    "a conserved quantity": (["dx = v dt", "dv = -x dt", "e = x^2 + v^2"], {"x": 1, "v": 0, "e": 1}),
    "slow noise on an offset": (["dx = (1e3 - x) dt + dW/1e3"], {"x": 1e3}),
}


@pytest.mark.parametrize(("lines", "start"), SOUND.values(), ids=SOUND)
def test_a_sound_run_gets_no_warning(lines, start):
    with warnings.catch_warnings(action="error"):
        path = solve(from_equations(lines, start), steps=1024, method="implicit")
        warn_of_error(path.problem, "implicit", path.accuracy)
    assert path.accuracy.meets(0.02)


@pytest.mark.parametrize("seed", range(4))
def test_noise_that_switches_off_is_warned_of_and_its_overshoot_is_counted(seed):
    path = solve(STOPPED, steps=1024, seed=seed, method="implicit")
    with pytest.warns(AccuracyWarning, match="jumps at a threshold"):
        assert abs(path.x[-1, 0]) - 1 <= path.error * abs(path.x[-1, 0])


def test_a_kink_in_the_noise_is_no_switch():
    assert not solve(from_equations("dx = (1 + if(x > 0, x, 0)/9) dW", {"x": 0}), steps=256).accuracy.switches


def test_a_tighter_tolerance_gives_no_worse_answer_and_no_cause_is_made_up(monkeypatch):
    monkeypatch.setattr("refsdae.solving.accuracy.tolerance._MOST_PATH_STEPS", 2**15)
    monkeypatch.setattr("refsdae.solving.accuracy.tolerance._MOST_ON_NUMPY", 2**13)
    problem, errors = from_equations("dS = S/2 dt + S dW", {"S": 1}), []
    with pytest.warns(AccuracyWarning, match="1e-08 was not met") as caught:
        paths = [solve(problem, tol=tol) for tol in (1e-3, 1e-8)]
    for path in paths:
        truth = np.exp(np.append(0, path.dW.cumsum()))
        errors.append(np.abs(path["S"] - truth).max() / truth.max())
    assert errors[1] <= errors[0] <= 1e-3
    assert "chaotic" not in str(caught[-1].message)


@pytest.mark.parametrize("number", range(6))
def test_no_unwarned_error_of_a_linear_model_is_over_three_times_its_estimate(number):
    assert all(warns or ratio <= 3 for _, warns, _, ratio in linear_models.judged(number, seed=0))


def test_statistics_come_with_errors_that_cover_the_truth(run):
    Path("m.toml").write_text('T = 1\nequations = ["dS/S = 0.05 dt + 0.2 dW"]\nstart = { S = 100 }')
    output = run("solve", "m.toml", "--paths", 1000, "--steps", 64, "--stats", "--out", "s.csv").stdout
    *_, last = csv.DictReader(Path("s.csv").read_text().splitlines())
    assert list(last) == ["t", "S_mean", "S_std", "S_min", "S_max", "S_mean_error", "S_std_error"]
    for name, truth in (("mean", 105.127), ("std", 21.237)):  # Twice a 95% interval is missed once in 10,000.
        value, error = float(last[f"S_{name}"]), float(last[f"S_{name}_error"])
        assert (abs(value - truth) <= 2 * error < 4, with_error(value, error) in output) == (True, True)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (106.1660901, 1.31, "106.2 ± 1.4"),
        (106.1660901, 0.0301, "106.17 ± 0.04"),
        (6.44e-5, 3e-6, "6.4e-05 ± 0.3e-05"),
        (-3e-9, 0.5, "0.0 ± 0.5"),
        (12345.0, 260.0, "1.23e+04 ± 0.03e+04"),
        (1.0, np.inf, "1 ± inf"),
    ],
)
def test_no_digit_is_printed_beyond_the_error(value, error, text):
    assert with_error(value, error) == text


def test_the_moments_of_parts_add_up_to_those_of_the_whole():
    values = np.random.default_rng(0).exponential(size=1000) + np.arange(1000) / 100
    total = Moments.of(values[:10]) + Moments.of(values[10:700]) + Moments.of(values[700:])
    expected = values.mean(), values.var(ddof=1), kurtosis(values, fisher=False)
    assert (total.mean, total.variance, total.kurtosis) == pytest.approx(expected, rel=1e-12)
