"""The laws and the figures of stability, against the textbook."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

import refsdae
from refsdae.checking.adapters.function import FunctionCandidate
from refsdae.checking.stability.limits import figures, growth_at
from refsdae.errors import InputError
from tests.fixtures import stiff_solvers as stiff
from tests.fixtures.stiff_solvers import checked
from tests.marks import long

G = stiff.GAMMA
TEXTBOOK = {
    "implicit-euler": lambda z: abs(1 / (1 - z)),
    "trapezoid": lambda z: abs((1 + z / 2) / (1 - z / 2)),
    "theta-0.6": lambda z: abs((1 + 0.4 * z) / (1 - 0.6 * z)),
    "sdirk": lambda z: abs((1 + (1 - 2 * G) * z) / (1 - G * z) ** 2),
    "bdf2": lambda z: abs(np.roots([1.5 - z, -2, 0.5])).max(),
}


@pytest.mark.parametrize("name", TEXTBOOK)
def test_the_growth_is_that_of_the_stability_function(name):
    solver = FunctionCandidate(stiff.RIGHT[name])
    for z in np.outer([0.25, 1, 3, 100, 1e4, 1e6], [-1, 1j - 1, 1j]).flat:
        assert growth_at(solver, z).factor == pytest.approx(TEXTBOOK[name](z), abs=1e-8)


def test_the_mean_square_of_two_steps_is_that_of_its_moment_equations():
    """With D = 1 − 2x/3, BDF2 is D u′ = (4/3 + sξ) u + c and c′ = −(1 + sξ) u/3. The moments are E u², E uc, E c²."""
    x, y = -2.0, 3.5
    D = 1 - 2 * x / 3
    moments = [np.array([16 / 9 + y, 8 / 3, 1]) / D**2, -np.array([4 / 3 + y, 1, 0]) / (3 * D), [(1 + y) / 9, 0, 0]]
    found = growth_at(FunctionCandidate(stiff.RIGHT["bdf2"]), x, noise=y).factor
    assert found == pytest.approx(abs(np.linalg.eigvals(moments)).max(), abs=1e-8)


@pytest.mark.parametrize("name", ["loose-newton", "bdf2", "own-noise", *long("diagonal", "scalar", "additive")])
def test_a_stable_solver_passes(name):
    assert (report := checked(stiff.RIGHT[name], 0, profile="quick")).passed, str(report)


@pytest.mark.parametrize(
    "name", ["explicit", "trapezoid-as-L", *long("theta-0.499", "jacobian-diagonal", "wholly-tamed")]
)
def test_an_unstable_one_is_told_why_and_its_case_replays(name, tmp_path):
    solver, words = stiff.WRONG[name]
    report = checked(solver, 0)
    assert words in report.diagnosis
    assert report.counterexample.problem.d == (2 if name in ("jacobian-diagonal", "theta-0.499") else 1)
    report.counterexample.save(tmp_path / "case.json")
    assert refsdae.replay(tmp_path / "case.json", solver).verdict == "fail"
    assert refsdae.replay(tmp_path / "case.json", stiff.RIGHT["implicit-euler"]).passed


@pytest.mark.parametrize(("weight", "verdict"), [(0.5, "pass"), (0.45, "fail")])
def test_in_float32(weight, verdict):
    solver = refsdae.declare(stability=["A", "mean-square"])(stiff.theta(weight, stiff.in_float32))
    assert checked(solver, 0, precision="float32", explain=False).verdict == verdict


@pytest.mark.parametrize(("calculus", "verdict"), [("stratonovich", "pass"), ("ito", "fail")])
def test_either_calculus(calculus, verdict):
    """This is the exact solution of Stratonovich's equation. Read as Itô's, its mean square is too large."""

    @refsdae.declare(calculus=calculus, stability="mean-square", unsupported=["mass-matrix", "several-noises"])
    def exact(problem, dW):
        logs = problem.B(0)[0] * problem.T / len(dW) + problem.g(0, [1.0])[0] * dW
        return problem.x0 * np.exp(np.vstack([[0], logs.cumsum(axis=0)]))

    assert checked(exact, 0, explain=False).verdict == verdict


def test_a_mean_square_that_cannot_be_read_is_no_pass():
    def substeps(problem, steps, seed):
        return stiff.seeded(stiff.theta(1))(problem, 2 * steps, seed)[::2]

    report = checked(refsdae.declare(own_noise=True, stability="mean-square")(substeps), 0)
    assert (report.verdict, "take dW" in str(report)) == ("inconclusive", True)


def test_over_the_protocol(tmp_path):
    (tmp_path / "serve.py").write_text(
        "import json, sys, refsdae\nfor line in sys.stdin:\n    request = json.loads(line)\n"
        "    problem = refsdae.PolynomialProblem.from_dict(request, validate=False)\n"
        "    x = refsdae.solve_paths(problem, request['dW'], method='trapezoid').tolist()\n"
        "    print(json.dumps({'id': request['id'], 'x': x}), flush=True)\n"
    )
    options = {"level": "solver", "laws": ["stability.A", "stability.L"], "profile": "quick", "explain": False}
    report = refsdae.check(
        command=f"env PYTHONPATH={Path(refsdae.__file__).parents[1]} {sys.executable} {tmp_path}/serve.py",
        stability=["L"],
        **options,
    )
    assert [law.verdict for law in report.laws] == ["pass", "fail"]


def test_the_figures_of_the_textbook():
    euler, trapezoid, sdirk = (
        figures(FunctionCandidate(stiff.RIGHT[name])) for name in ("implicit-euler", "trapezoid", "sdirk")
    )
    assert list(euler["variance_share"].values()) == pytest.approx([1 / 1.05, 1 / 1.5, 1 / 6])
    assert list(trapezoid["variance_share"].values()) == pytest.approx([1, 1, 1])
    assert (euler["damping_at_infinity"], trapezoid["damping_at_infinity"]) == pytest.approx((0, 1), abs=1e-6)
    assert [found["stiff_order"] for found in (euler, trapezoid, sdirk)] == [1, 2, 1]
    assert {*euler["largest_step"].values(), euler["mean_square_step"]} == {np.inf}


def test_an_explicit_method_has_its_limits():
    found = figures(FunctionCandidate(stiff.WRONG["explicit"][0]))
    assert list(found["largest_step"].values()) == [2, 0, 2, 0]
    assert found["mean_square_step"] == pytest.approx(0.5, abs=1e-3)  # (1 − z)² + 1.5z = 1


@pytest.mark.long
def test_measure_offers_the_claims_and_both_commands_draw(run):
    pytest.importorskip("matplotlib")
    limits = ["--unsupported", "mass-matrix", "--unsupported", "several-noises"]
    Path("s.py").write_text("from tests.fixtures.stiff_solvers import RIGHT\nsolve = RIGHT['linearly-implicit']")
    result = run("measure", "s.py:solve", *limits, "--json", "m.json", "--plot", "m.png")
    assert 'stability=["A", "L", "mean-square"]' in result.stdout
    assert json.loads(Path("m.json").read_text())["stability"]["largest_step"]["real_in_B"] == "unlimited"
    assert Path("m.png").read_bytes().startswith(b"\x89PNG")
    run("check", "s.py:solve", "--level", "solver", "--law", "stability.L", "--html", "r.html")
    assert Path("r.html").read_text(encoding="utf-8").count('<path d="M') == 2


def test_an_unknown_claim_is_refused():
    with pytest.raises(InputError, match="Did you mean 'mean-square'"):
        refsdae.declare(stability=["mean square"])
