"""The recorded step, against NumPy. ``properties/`` holds it to the oracle."""

from pathlib import Path

import numpy as np
import pytest

import refsdae
from refsdae.errors import NewtonError
from refsdae.model.coefficients.expression import ExpressionField
from refsdae.model.expressions.functions import FUNCTIONS
from refsdae.model.expressions.tree import apply, variable
from refsdae.schemes import _backward
from refsdae.solving.native.assembly import Recording, assemble
from refsdae.solving.native.coefficients import jitter, values
from refsdae.solving.paths import compiled
from refsdae.solving.paths.stepper import Stepper, is_compiled, many_paths

pytestmark = pytest.mark.skipif(not compiled.can_record(), reason='nothing is compiled: install the extra "fast"')
MODELS = Path(__file__).parents[1] / "models"


def replayed(formula, X):
    """formula(x) at each row of X, as the first variable after one step."""
    from refsdae.solving.native.engine import RecordedSteps
    from refsdae.solving.paths.work import Work

    step, out = Recording(X.shape[1], 0), np.empty((len(X), 1, X.shape[1]))
    step.state = dict.fromkeys(step.X, formula(step.X))
    RecordedSteps(assemble(step))(Work(None, 1.0, 0, X, np.empty((len(X), 1, 0)), 1, out))
    return out[:, 0, 0]


@pytest.mark.parametrize("op", ["+", "*", "/", "^", *FUNCTIONS])
@np.errstate(all="ignore")
def test_each_function_and_its_rounding_scale_are_numpys_to_the_bit(op):
    count = len(FUNCTIONS[op].derivatives) if op in FUNCTIONS else 2
    f = ExpressionField([apply(op, *map(variable, range(1, count + 1)))], (1,))
    X = np.array(np.meshgrid(*[[-np.inf, -2.5, -0.5, 0, 0.5, 3, 1e15, np.nan]] * 3)).reshape(3, -1).T.copy()
    np.testing.assert_array_equal(replayed(lambda x: values(f, 0.0, x)[0], X), f.many(0.0, X)[:, 0])
    np.testing.assert_array_equal(replayed(lambda x: jitter(f, 0.0, x)[0], X), f.jitter(0.0, X)[:, 0])


@pytest.fixture
def numpy_steps(monkeypatch):
    """It grows by one whenever NumPy runs Newton's method."""
    calls, newton = [], _backward.newton
    monkeypatch.setattr(_backward, "newton", lambda *given: calls.append(1) or newton(*given))
    return calls


def assert_close(X, expected):
    """Both accept a root within some tens of eps, and cond(A − hJ) is below 1e5 in these models."""
    assert np.abs(X - expected).max() <= 1e-9 * np.abs(expected).max()


@pytest.mark.parametrize(
    ("model", "method"),
    [("amplifier", "bdf2"), ("paper", "implicit"), ("ascher", "bdf2"), (MODELS / "nand.toml", "implicit")],
    ids=["damped", "singular", "varying", "kinks"],
)
def test_it_takes_every_step_of_these_models(model, method, numpy_steps):
    problem = refsdae.load(model)
    dW = refsdae.brownian(128, problem.m, T=problem.duration, paths=2)
    X = many_paths(problem, dW, method)
    assert not numpy_steps
    assert_close(X, many_paths(problem, dW, method, fast=False))


@pytest.mark.long
@pytest.mark.parametrize("method", ["implicit", "bdf2"])
@pytest.mark.parametrize("model", ["amplifier", "circuit", MODELS / "nand.toml"], ids=["amplifier", "circuit", "nand"])
def test_longer_runs_of_the_circuits_are_numpys_too(model, method, numpy_steps):
    problem = refsdae.load(model)
    dW = refsdae.brownian(512, problem.m, T=problem.duration, paths=2)
    X = many_paths(problem, dW, method)
    assert not numpy_steps
    assert_close(X, many_paths(problem, dW, method, fast=False))


@pytest.mark.parametrize("drift", ["if(u < 1.2, 2, 0.5)", "-2*sign(u) + sin(9*t)"], ids=["crossing", "sliding"])
def test_it_takes_the_branches_at_a_jump_that_numpy_takes(drift, numpy_steps):
    problem, dW = refsdae.from_equations(f"du = ({drift}) dt + dW/9", {"u": 1}), refsdae.brownian(64, paths=9)
    X = many_paths(problem, dW, "bdf2")
    assert not numpy_steps
    assert_close(X, many_paths(problem, dW, "bdf2", fast=False))


@pytest.mark.parametrize("paths", [1, 70])
def test_a_step_that_is_too_hard_is_left_to_numpy_and_the_rest_go_on(paths, numpy_steps):
    problem = refsdae.from_equations("du = (if(u > 0, sqrt(u), 0) - 3) dt + dW/1000", {"u": 1})
    dW, stepper = refsdae.brownian(66, paths=paths), Stepper(problem, 66, paths, "bdf2")
    X = np.hstack([stepper.advance(dW[:, :21], 3), stepper.advance(dW[:, 21:], 3)])
    assert 0 < len(numpy_steps) < 20
    assert_close(X, many_paths(problem, dW, "bdf2", fast=False)[:, 3::3])


@pytest.mark.parametrize("method", ["tamed", "projected", "implicit", "bdf2"])
def test_a_path_has_the_same_bits_whatever_runs_beside_it(method):
    """Among 70 paths, 1,000 steps span several buffers."""
    problem = refsdae.load("circuit")
    dW = refsdae.brownian(1000, 2, T=problem.T, paths=70)
    X = many_paths(problem, dW, method)
    for some in (slice(69, 70), slice(3, 8), slice(10, 30)):
        np.testing.assert_array_equal(many_paths(problem, dW[some], method), X[some])
    np.testing.assert_array_equal(Stepper(problem, 1000, 70, method).advance(dW, 250), X[:, 250::250])


def test_a_failed_step_is_reported_as_numpy_reports_it():
    """The path that fails first is in the last group."""
    problem, dW, errors = refsdae.from_equations("du = u^2 dt + dW", {"u": 1}, T=2), np.zeros((70, 64, 1)), []
    dW[-1, 3] = 100
    for fast in (True, False):
        with pytest.raises(NewtonError) as caught:
            many_paths(problem, dW, "implicit", fast=fast)
        errors.append(str(caught.value))
    assert errors[0] == errors[1]
    assert caught.value.step == 4


def test_a_sparse_model_has_a_step_whose_length_grows_as_d():
    from refsdae.schemes import lookup
    from refsdae.solving.native.steps import recorded

    def length(d):
        chain = [f"du{k} = (u{(k - 1) % d} - 2*u{k} + u{(k + 1) % d} - u{k}^3) dt + u{k} dW" for k in range(d)]
        problem = refsdae.from_equations(chain, {f"u{k}": 1 for k in range(d)})
        return len(assemble(recorded(problem, lookup("bdf2"))).instructions)

    assert length(40) < 4.5 * length(10)


def test_what_cannot_be_recorded_stays_on_numpy():
    by_callable = refsdae.Problem([[1]], [[0]], lambda t, x: -x, x0=[1])
    dense = refsdae.Problem(np.eye(50), -np.ones((50, 50)), x0=np.ones(50))
    assert not is_compiled(by_callable, "bdf2", 1024)
    assert not is_compiled(dense, "bdf2", 1024)
    assert not is_compiled(refsdae.load("ascher"), "projected", 1024)
