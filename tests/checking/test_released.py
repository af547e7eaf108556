"""What earlier releases wrote still opens, and what they wrote for other programs has lost no key."""

import json
import shlex
import sys

import numpy as np
import pytest

import refsdae
from refsdae.checking.adapters.command import CommandCandidate
from refsdae.checking.core.declaration import Declaration
from tests.fixtures import stiff_solvers
from tests.fixtures.wrong_schemes import WRONG

RECORD_AND_REPLY = "import sys; open(sys.argv[1], 'w').write(input()); print(sys.argv[2])"


def keys(data, path=""):
    """Each key at any depth, such as ".laws.rates.slope"."""
    if isinstance(data, dict):
        return {key for name, value in data.items() for key in {f"{path}.{name}", *keys(value, f"{path}.{name}")}}
    return {key for item in data for key in keys(item, path)} if isinstance(data, list) else set()


@pytest.mark.parametrize(
    ("sample", "command", "subject", "options"),
    [
        ("report-1.json", "check", "wrong_solver.py:solve", []),
        ("report-rates-1.json", "check", "right_solver.py:solve", ["--law", "order.additive"]),
        ("inspection-1.json", "inspect", "refused.toml", []),
        ("expectation-1.json", "expect", "reaction.toml", ["X1 > 20", "--within", 0.05]),
        pytest.param("measurement-1.json", "measure", "milstein.py:solve", [], marks=pytest.mark.long),
    ],
)
def test_output_keeps_every_key(run, examples, released, tmp_path, sample, command, subject, options):
    run(command, examples / subject, *options, "--json", "new.json")
    old, new = (json.loads(path.read_text()) for path in (released / sample, tmp_path / "new.json"))
    assert (new["kind"], new["format"]) == (old["kind"], old["format"])
    assert keys(old) - keys(new) == set()


def test_the_counterexample_in_a_report_replays(examples, released):
    saved = json.loads((released / "report-1.json").read_text())
    assert refsdae.replay(saved["counterexample"], f"{examples}/wrong_solver.py:solve").fault == saved["fault"]


def test_a_counterexample_of_single_steps_replays(examples, released):
    saved = released / "single-step-1.json"
    assert refsdae.replay(saved, f"{examples}/milstein.py:solve").passed
    assert refsdae.replay(saved, WRONG["heun-as-ito"][0]).fault == "stratonovich"


def test_a_counterexample_of_stability_replays(released):
    saved = released / "stability-1.json"
    assert refsdae.replay(saved, stiff_solvers.RIGHT["implicit-euler"]).passed
    report = refsdae.replay(saved, stiff_solvers.WRONG["theta-0.499"][0])
    assert "multiplies an error in the constraint by 1.004" in report.laws[0].detail


@pytest.mark.parametrize("order", [list, reversed])
def test_a_counterexample_on_a_model_replays_in_any_order_of_its_keys(examples, released, order):
    saved = json.loads((released / "on-model-1.json").read_text(), object_pairs_hook=lambda pairs: dict(order(pairs)))
    assert "extra term 0.5*v*S" in refsdae.replay(saved, f"{examples}/pricer.py:simulate").diagnosis


def test_the_equation_form_means_the_same_problem(released):
    problem = refsdae.load(released / "equations-1.toml")
    x = problem.x0
    assert x.tolist() == pytest.approx([80, 20])
    np.testing.assert_array_equal(problem.A(0.0), [[1, 0], [0, 0]])
    np.testing.assert_allclose(problem.B(0.0) @ x + problem.f(0.0, x), [-760, 0], atol=1e-9)
    np.testing.assert_allclose(problem.g(0.0, x), [[-(800**0.5), 40**0.5], [0, 0]])


def test_named_noises_a_bound_and_ranges_mean_the_same(released):
    problem = refsdae.load(released / "noises-1.toml")
    g = problem.g(0.0, problem.x0)
    np.testing.assert_allclose(g @ g.T, [[400, -0.7 * 20 * 0.06], [-0.7 * 20 * 0.06, 0.06**2]])
    assert (list(problem.nonnegative), list(problem.ranges["rho"])) == (["v"], [-0.9, 0.9])


def test_protocol_1_sends_the_same_request_and_takes_the_same_reply(released, tmp_path):
    request, reply = (released / "protocol-1.jsonl").read_text().splitlines()
    old, record = json.loads(request), tmp_path / "request.json"
    command = shlex.join([sys.executable, "-c", RECORD_AND_REPLY, str(record), reply])
    candidate = CommandCandidate(command, "float64", Declaration())
    try:
        X = candidate(refsdae.PolynomialProblem.from_dict(old), np.array(old["dW"]))
    finally:
        candidate.close()
    assert X.tolist() == json.loads(reply)["x"]
    assert old.items() <= json.loads(record.read_text()).items()
