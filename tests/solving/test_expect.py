"""``expect``. A true value must lie within twice the 95% interval, which is missed once in 10,000 runs."""

import json
import math
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import refsdae
from benchmarks.expectations import cases
from refsdae import expect, from_equations
from refsdae.errors import AccuracyWarning, InputError
from refsdae.solving.paths.stepper import Stepper, many_paths

NOISE = from_equations("dx = -a*x dt + dW", {"x": 1}, parameters={"a": 1})


@pytest.mark.parametrize("name", cases())
def test_known_answers_are_covered(name):
    problem, quantity, truth, within = cases()[name]
    result = expect(problem, quantity, within=2 * within, seed=1)
    assert result.reached
    assert abs(result.value - truth) <= 2 * result.error <= 4 * within


def test_it_does_not_stop_because_two_damping_levels_agree():
    """On every grid within this budget, implicit Euler gives y = 0. The truth is ½."""
    problem = from_equations(["dx = -1e9*x dt + sqrt(1e9) dW", "dy = x^2 dt"], {"x": 0, "y": 0})
    with pytest.warns(AccuracyWarning, match="still disagree"):
        result = expect(problem, "y", within=0.01, method="implicit", budget=2e7)
    assert (result.reached, result.value < 0.01, result.error > 0.49) == (False, True, True)


def test_an_oscillation_that_no_level_follows_gives_no_interval():
    problem = from_equations(["dx = 1e7*v dt", "dv = -1e7*x dt + dW"], {"x": 0, "v": 0})
    with pytest.warns(AccuracyWarning, match="oscillation"):
        assert expect(problem, "x^2", within=0.1, budget=1e7).error == math.inf


def test_a_pulse_between_the_steps_of_the_first_levels_is_found():
    problem = from_equations("dx = 2e3*(0.3 < t < 0.3005) dt + dW", {"x": 0})
    result = expect(problem, "x", within=0.2, method="implicit")
    assert abs(result.value - 1) <= 2 * result.error <= 0.4


def test_an_event_that_was_never_seen_is_not_given_a_narrow_interval():
    with pytest.warns(AccuracyWarning, match="the same in all"):
        assert not expect(NOISE, "1e12*(x > 9)", within=0.01, budget=1e6).reached


def test_a_model_without_noise_and_a_parameter_that_is_a_formula():
    result = expect(from_equations("dx = -x dt", {"x": 1}, 2, parameters={"y": "2*x"}), "y*T", within=1e-5)
    assert abs(result.value - 4 / math.e**2) <= result.error <= 1e-5


def test_threads_and_processes_give_the_same_result():
    with ProcessPoolExecutor(2) as pool:
        results = [expect(NOISE, "x^2", within=0.02, **how) for how in ({"threads": 1}, {"executor": pool})]
    assert results[0] == results[1]


@pytest.mark.parametrize("fast", [True, False])
@pytest.mark.parametrize("method", ["tamed", "bdf2"])
def test_repeated_runs_equal_separate_ones(method, fast):
    problem, dW = from_equations("dx = (sin(t) - x^3) dt + x dW", {"x": 1}, 2, t0=1), refsdae.brownian(24, paths=2)
    ends = Stepper(problem, 8, 2, method, fast=fast, repeats=True).advance(dW, 8)
    np.testing.assert_allclose(ends.ravel(), many_paths(problem, dW.reshape(6, 8, 1), method)[:, -1, 0], rtol=1e-12)


def test_the_command_gives_the_best_interval_and_exits_with_3_if_that_is_too_wide(run):
    assert run("expect", "ginzburg-landau", "-u", "--within", 0.05, "--json", "e.json").exit_code == 0
    assert json.loads(Path("e.json").read_text())["error"] <= 0.05
    result = run("expect", "ginzburg-landau", "u", "--within", 1e-9, "--budget", 1e7, "--json", "e.json")
    assert (result.exit_code, "budget" in result.stderr) == (3, True)
    assert json.loads(Path("e.json").read_text())["error"] < 0.02


def test_paths_that_are_lost_are_an_error_even_if_the_quantity_hides_them(run):
    Path("m.toml").write_text('T = 9\nequations = ["dr = sqrt(r) dW"]\nstart = { r = 0.02 }')
    result = run("expect", "m.toml", "r > 1", "--within", 0.1, "--method", "tamed")
    assert (result.exit_code, 'nonnegative = ["r"]' in result.stderr) == (1, True)


@pytest.mark.parametrize(
    ("quantity", "within", "words"), [("y", 1, "'y'"), ("x +", 1, "ends"), (len, 1, "as text"), ("x", 0, "above 0")]
)
def test_bad_input_is_refused(quantity, within, words):
    with pytest.raises(InputError, match=words):
        expect(NOISE, quantity, within=within)
