import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import refsdae
from refsdae.errors import InputError
from refsdae.model.files.load import built_in_names

PROJECT = """
import refsdae
from right_solver import solve as right
from wrong_solver import solve as wrong

test_right = refsdae.law_tests(right, profile="quick")
test_wrong = refsdae.law_tests(wrong, profile="quick", expected_failures={"oracle.batch": "tames by component"})
"""


def pytest_in(folder, *options):
    return subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-rA", *options], cwd=folder, capture_output=True, text=True
    ).stdout


@pytest.mark.long
def test_another_project_gates_its_solver_under_xdist(examples, tmp_path):
    for name in ("right_solver.py", "wrong_solver.py"):
        (tmp_path / name).write_bytes((examples / name).read_bytes())
    (tmp_path / "test_mine.py").write_text(PROJECT)
    output = pytest_in(tmp_path, "-n", "2", "-k", "contract or oracle.batch or (wrong and oracle.step)")
    assert "1 failed, 3 passed, 1 xfailed" in output
    assert "XFAIL test_mine.py::test_wrong[oracle.batch] - tames by component" in output
    assert "taming by component" in output


@pytest.mark.long
def test_the_option_candidate_runs_the_laws_on_that_solver_alone():
    output = pytest_in(
        Path(__file__).parents[2],
        "properties",
        "--candidate",
        "examples/wrong_solver.py:solve",
        "-k",
        "oracle",
    )
    assert "FAILED properties/test_gate.py::test_law[oracle.step]" in output
    assert "properties/test_oracle.py" not in output


@pytest.mark.parametrize("expected", [{"oracle.stpe": "typo"}, {"oracle.step": ""}, ["oracle.step"]])
def test_an_expected_failure_needs_a_real_law_and_a_reason(expected):
    with pytest.raises(InputError):
        refsdae.law_tests(print, expected_failures=expected)


@pytest.mark.parametrize(
    "problem",
    [
        refsdae.load("ginzburg-landau"),
        refsdae.load("ascher"),
        refsdae.Problem(
            lambda t: np.diag([1 + t, 0]),
            [[-1, 0], [1, -1]],
            lambda t, x: [np.sin(x[0]), 0],
            [[1], [0]],
            [1, 1],
        ),
    ],
    ids=["polynomial", "expressions", "callables"],
)
def test_assert_matches_oracle(problem):
    solution = refsdae.solve(problem, steps=20)
    refsdae.assert_matches_oracle(problem, solution.dW, solution.x)
    refsdae.assert_matches_oracle(problem, solution.dW, solution.x.astype(np.float32), precision="float32")
    solution.x[7, 0] *= 1 + 1e-8
    with pytest.raises(AssertionError, match="after step 7"):
        refsdae.assert_matches_oracle(problem, solution.dW, solution.x)
    with pytest.raises(AssertionError, match="shape"):
        refsdae.assert_matches_oracle(problem, solution.dW, solution.x[1:])


@pytest.mark.parametrize("name", built_in_names())
@pytest.mark.filterwarnings("ignore::refsdae.errors.SchemeWarning")
def test_a_slightly_wrong_path_passes_on_no_built_in_model(name):
    """They include circuits in SI units, on which the dual form's bound is far above the states."""
    problem = refsdae.load(name)
    solution = refsdae.solve(problem, steps=200)
    refsdae.assert_matches_oracle(problem, solution.dW, solution.x)
    solution.x[-1] += 1e-6 * np.abs(solution.x).max()
    with pytest.raises(AssertionError, match="step 200"):
        refsdae.assert_matches_oracle(problem, solution.dW, solution.x)


def test_a_step_that_cannot_be_judged_is_no_pass():
    problem = refsdae.Problem([[1]], [[0]], x0=[1e300])
    with pytest.raises(AssertionError, match="Inconclusive"):
        refsdae.assert_matches_oracle(problem, [[0]], [[1e300], [5]])


def test_a_bound_larger_than_the_step_is_no_pass():
    """F = 5e15, so a dual form whose R is off by eps has no digit left. The exact step is 1.5."""
    problem = refsdae.Problem([[1]], [[0]], lambda t, x: np.array([1e16]), x0=[1], T=1e-16)
    refsdae.assert_matches_oracle(problem, [[0]], [[1], [1.5]])
    with pytest.raises(AssertionError, match="Inconclusive"):
        refsdae.assert_matches_oracle(problem, [[0]], [[1], [1.9]])
