"""Models whose noise has a square root, and the keys and messages that they need."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

import refsdae
from refsdae import from_equations
from refsdae.errors import InputError, SchemeWarning

CIR = 'T = 10\nequations = ["dr = 0.1*(0.042 - r) dt + 0.3*sqrt(r) dW"]\nstart = { r = 0.02 }\n'
"""2ab < σ², so that r keeps coming back to 0."""
pytestmark = pytest.mark.filterwarnings("ignore::refsdae.errors.AccuracyWarning")


def assert_mean(problem, exact, bias, **run):
    """Within five standard errors, and the ``bias`` of the steps."""
    result = refsdae.ensemble(problem, seed=1, **run)
    assert (np.abs(result.mean[-1] - exact) <= 5 * result.std[-1] / run["paths"] ** 0.5 + bias).all()
    return result


@pytest.mark.parametrize("command", [["solve", "--paths", 50, "--stats"], ["solve", "--seed", 1], ["inspect"]])
def test_the_variable_that_leaves_its_domain_is_named_and_the_advice_works(run, command):
    Path("m.toml").write_text(CIR)
    result = run(command[0], "m.toml", *command[1:])
    if command[0] == "solve":
        assert result.exit_code == 1
        assert re.search(r"(\d+ of 50 paths are|The path is) not finite.* r went below 0", result.output)
    Path("m.toml").write_text(CIR + re.search(r'add\s+(nonnegative\s+=\s+\["r"\])', result.output)[1].replace("\n", ""))
    result = run("solve", "m.toml", "--paths", 50, "--stats")
    assert (result.exit_code, "nan" in result.stdout) == (0, False)


@pytest.mark.parametrize("drift", ["-100*x^3", "-exp(-x)", "-100*x^9"])
def test_an_overflow_below_zero_is_not_taken_for_a_step_out_of_the_domain(drift):
    with pytest.warns(SchemeWarning, match="That is an overflow"):
        refsdae.solve(from_equations(f"dx = {drift} dt", {"x": -1}), steps=16, method="untamed")


@pytest.mark.parametrize("increment", [1, -1])
def test_a_domain_that_does_not_end_at_zero_gets_no_advice_to_be_nonnegative(increment):
    problem = from_equations("dx = 9*sqrt(1 - x^2) dW", {"x": 0.9})
    with pytest.warns(SchemeWarning, match=r"not defined at x = .*sqrt\(max") as caught:
        refsdae.solve(problem, [[increment], [1]])
    assert "nonnegative" not in str(caught[0].message)


@pytest.mark.parametrize("method", ["tamed", "implicit"])
def test_the_coefficients_and_the_output_see_the_positive_part(method):
    problem = from_equations("dv = (1 - 2v) dt + sqrt(v) dW", {"v": 0.25}, 0.02, nonnegative=["v"])
    assert (problem.B(0) @ [-3] + problem.f(0, [-3]), problem.g(0, [-3])) == ([1], [[0]])
    assert refsdae.solve(problem, [[-2], [1]], method=method).x[:, 0].tolist() == [0.25, 0, 0]


def test_no_tolerance_is_advised_where_paths_keep_coming_back_to_zero(run):
    Path("m.toml").write_text(CIR + 'nonnegative = ["r"]')
    output = run("solve", "m.toml", "--paths", 256, "--stats", "--seed", 1).output
    assert ("compare them at two numbers of steps" in output, "--tol" in output) == (True, False)


def test_cir_has_its_mean():
    problem = from_equations("dr = 0.1*(0.042 - r) dt + 0.3*sqrt(r) dW", {"r": 0.02}, 10, nonnegative=["r"])
    # Showing max(r, 0) adds at most the overshoot of a step, σ²h.
    result = assert_mean(problem, 0.042 - 0.022 / math.e, 0.09 * 10 / 1024, paths=20000, steps=1024)
    assert result.min.min() == 0


def test_an_immigration_and_death_process_has_its_mean():
    problem = from_equations("dX = (1 - 0.1*X) dt + dW1 - sqrt(0.1*X) dW2", {"X": 0}, 50, nonnegative=["X"])
    # The mean's equation is linear, and Euler's error in it is under 0.01 at the end.
    assert_mean(problem, 10 * (1 - math.exp(-5)), 0.01, paths=4000, steps=512, method="implicit")


def test_heston_and_black_scholes_have_their_means():
    # Each drift is linear, so the bias is S r² h / 2.
    assert_mean(refsdae.load("heston"), [100 * math.exp(0.03), 0.04], [1e-3, 1e-5], paths=20000, steps=128)
    problem = from_equations("dS/S = 0.05 dt + 0.4 dW", {"S": 100})
    assert_mean(problem, 100 * math.exp(0.05), 1e-2, paths=20000, steps=32)


def test_a_variable_called_path_has_its_own_column(run):
    Path("m.toml").write_text('T = 1\nequations = ["dpath = -path dt + dW"]\nstart = { path = 2 }')
    run("solve", "m.toml", "--paths", 2, "--out", "t.csv")
    assert Path("t.csv").read_text().splitlines()[0] == "path_,t,path"


def test_a_run_that_cannot_be_finished_is_refused_before_the_work(run, monkeypatch):
    assert "estimated only up to 16,777,216" in run("solve", "paper", "--steps", 2**24 + 1).output
    monkeypatch.setattr("refsdae._limits._free_memory", lambda: 10**8)
    with pytest.raises(InputError, match=r"GB of memory, and 0\.1 GB are free"):
        refsdae.solve(refsdae.load("paper"), steps=10**7)
