"""Solvers that draw their own noise."""

import shlex
import sys

import numpy as np
import pytest

import refsdae
from refsdae.checking.adapters.function import FunctionCandidate
from refsdae.checking.core.increments import Increments
from refsdae.checking.problems.disguise import variables
from refsdae.checking.reading.recording import record
from refsdae.errors import InputError
from tests.fixtures.own_noise import RIGHT, WRONG, normals
from tests.marks import long


@pytest.mark.parametrize(("name", "areas"), [("milstein-area", ("area",)), ("sra1", ("H",)), ("milstein-diagonal", ())])
def test_the_recorded_noise_is_the_one_that_was_drawn(name, areas):
    x = variables(2)
    problem = refsdae.PolynomialProblem(np.eye(2), -np.eye(2), -(x**3), np.eye(2), [1, 0.5])
    drawn = Increments(normals(7, 16, 2)[None], 16)
    _, seen = record(FunctionCandidate(RIGHT[name]), problem, 1.0, 16, [7], areas)
    for part in ("dW", *areas):
        np.testing.assert_allclose(
            getattr(seen, part), getattr(drawn, part) / (16 if part == "area" else 4), atol=1e-13
        )


@pytest.mark.parametrize("name", long("two-point", "adaptive-diagonal"))
def test_a_right_solver_passes_and_is_told_what_was_not_checked(name):
    report = refsdae.check(RIGHT[name], level="solver", profile="quick")
    assert report.passed, str(report)
    assert any("chosen noise" in item for item in report.not_checked)
    assert ("in distribution only" in " ".join(report.text(verbose=True).split())) == (name == "adaptive-diagonal")
    assert ("could not be recorded" in report.headline) == (name == "adaptive-diagonal")


@pytest.mark.parametrize(
    "name",
    [
        "seed-fixed",
        *long("variance-5%-one-noise", "tails-cut-at-4", "shared-by-channels", "shared-by-steps", "area-10%"),
    ],
)
def test_wrong_noise_is_named_and_replays(name):
    solver, words = WRONG[name]
    report = refsdae.check(solver, level="solver")
    assert words in report.diagnosis
    if "area" not in name:
        assert refsdae.replay(report.counterexample.to_dict(), solver).diagnosis == report.diagnosis


@pytest.mark.parametrize("name", ["heun-as-ito", "heun-as-ito-diagonal"])
def test_a_wrong_mean_is_read_from_whatever_noise_was_drawn(name):
    report = refsdae.check(WRONG[name][0], level="solver", laws=["local.strong"], explain=False)
    assert "the mean change of u" in report.laws[0].detail


def test_the_level_scheme_refuses_it_and_says_what_to_use():
    with pytest.raises(InputError, match="--level solver"):
        refsdae.check(RIGHT["euler"])


@pytest.mark.long
def test_over_the_protocol_it_gets_steps_and_seeds(run, tmp_path):
    (tmp_path / "serve.py").write_text("""
import json, sys, numpy as np, refsdae
for line in sys.stdin:
    request = json.loads(line)
    assert "dW" not in request
    problem, N = refsdae.PolynomialProblem.from_dict(request, validate=False), request["steps"]
    dW = np.array([refsdae.brownian(N, problem.m, T=problem.T, seed=seed) for seed in request["seeds"]])
    x = refsdae.solve_paths(problem, dW * float(sys.argv[1]))
    print(json.dumps({"id": request["id"], "x": x.tolist()}), flush=True)
""")
    for factor, status in (("1", 0), ("1.03", 1)):
        command = shlex.join([sys.executable, "serve.py", factor])
        result = run("check", "--command", command, "--level", "solver", "--own-noise", "--law", "noise.brownian")
        assert result.exit_code == status, result.output
