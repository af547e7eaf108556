"""The recorded step, against NumPy. ``properties/`` holds it to the oracle."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from mpmath import mp

import refsdae
from refsdae._numbers import EPS
from refsdae.errors import NewtonError
from refsdae.model.coefficients.expression import ExpressionField
from refsdae.model.expressions.functions import FUNCTIONS
from refsdae.model.expressions.tree import apply, variable
from refsdae.schemes import lookup
from refsdae.schemes._backward import backward_step
from refsdae.schemes._method import Method
from refsdae.solving.native import engine
from refsdae.solving.paths import batch
from refsdae.solving.paths.stepper import Stepper, is_native, many_paths
from tests.fixtures.large_models import kuramoto, ladder

pytestmark = pytest.mark.skipif(not engine.is_available(), reason='nothing is native: install the extra "fast"')
MODELS = Path(__file__).parents[1] / "models"


def on_both(step, op, X):
    """One step from each row of X, natively and on NumPy. Each entry of f is ``op`` of the first variables."""
    count, d = len(FUNCTIONS[op].derivatives) if op in FUNCTIONS else 2, X.shape[1]
    f = ExpressionField([apply(op, *map(variable, range(1, count + 1)))] * d, (d,))
    problem = refsdae.Problem(np.eye(d), np.eye(d), f, x0=np.full(d, 0.5), validate=False)
    method, dW, out = Method(step=step, precise=None), np.zeros((len(X), 1, 1)), np.empty((len(X), 1, d))
    native = engine.run(engine.native_code(problem, method, np.inf), 0, 1.0, 0.0, X, dW, out, None)
    return native, batch.Batch(problem, method).take(0, 1.0, 0.0, X, dW[:, 0])


@pytest.mark.parametrize("op", ["+", "*", "/", "^", *FUNCTIONS])
@np.errstate(all="ignore")
def test_each_function_and_its_rounding_scale_are_numpys_to_the_bit(op):
    """But for tanh, which is computed in another way. Its scale has the factor 1 − tanh², which may lose 2 digits."""
    X = np.array(np.meshgrid(*[[-np.inf, -2.5, -0.5, 0, 0.5, 3, 1e15, np.nan]] * 3)).reshape(3, -1).T.copy()
    for step, doubt in ((lambda s, X, dW: s.f(0.0, X), 4), (lambda s, X, dW: s.f_rounding(0.0, X), 400)):
        np.testing.assert_allclose(*on_both(step, op, X), rtol=doubt * EPS * (op == "tanh"), atol=0)


def test_tanh_is_right_to_three_eps():
    x = np.concatenate([np.geomspace(1e-300, 1e3, 1000), np.linspace(-21, 21, 3000), np.linspace(0.1, 0.6, 2000)])
    native, _ = on_both(lambda s, X, dW: s.f(0.0, X), "tanh", x[:, None])
    with mp.workdps(30):
        assert max(abs(y / mp.tanh(u) - 1) for u, y in zip(x.tolist(), native[:, 0].tolist(), strict=True)) < 3 * EPS


def test_a_step_may_solve_twice_and_remember_its_own_start():
    """Two stages, each with its own loops; and a memory whose entries are old entries of the state."""

    def step(s, X, dW):
        stage = backward_step(s, s.h / 3, X, s.g(s.t, X) @ dW, guess=X)
        Y = backward_step(s, 2 * s.h / 3, stage, s.A(s.t) @ (s.memory[1] - X) / 50, guess=stage)
        s.memory = [X, s.memory[0]]
        return Y

    problem = refsdae.from_equations(["du = (if(u < 1.2, 2, 0.5) - v^3) dt + u/3 dW", "v = sin(u)"], {"u": 1, "v": 0})
    method, dW = Method(step=step, remembers=2, precise=None), refsdae.brownian(64, paths=9)
    expected = start = np.tile([*problem.x0, 0, 0, 0, 0], (9, 1))
    for n in range(64):
        expected = batch.Batch(problem, method).take(n, 1 / 64, 0.0, expected, dW[:, n])
    code = engine.native_code(problem, method, 64)
    assert_close(engine.run(code, 0, 1 / 64, 0.0, start, dW, np.empty((9, 1, 2)), None), expected)


@pytest.fixture
def numpy_steps(monkeypatch):
    """It grows by one whenever NumPy runs Newton's method."""
    calls, newton = [], batch.newton
    monkeypatch.setattr(batch, "newton", lambda *given: calls.append(1) or newton(*given))
    return calls


def assert_close(X, expected):
    """Both accept a root within some tens of eps, and cond(A − hJ) is below 1e5 in these models."""
    assert np.abs(X - expected).max() <= 1e-9 * np.abs(expected).max()


def assert_native_throughout(model, method, steps, numpy_steps):
    problem = refsdae.load(model)
    dW = refsdae.brownian(steps, problem.m, T=problem.duration, paths=2)
    X = many_paths(problem, dW, method)
    assert not numpy_steps
    assert_close(X, many_paths(problem, dW, method, fast=False))


@pytest.mark.parametrize(
    ("model", "method"),
    [("amplifier", "bdf2"), ("paper", "implicit"), ("ascher", "bdf2"), (MODELS / "nand.toml", "implicit")],
    ids=["damped", "singular", "varying", "kinks"],
)
def test_it_takes_every_step_of_these_models(model, method, numpy_steps):
    assert_native_throughout(model, method, 128, numpy_steps)


@pytest.mark.long
@pytest.mark.parametrize("method", ["implicit", "bdf2"])
@pytest.mark.parametrize("model", ["amplifier", "circuit", MODELS / "nand.toml"], ids=["amplifier", "circuit", "nand"])
def test_longer_runs_of_the_circuits_are_numpys_too(model, method, numpy_steps):
    assert_native_throughout(model, method, 512, numpy_steps)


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
    def length(d):
        chain = [f"du{k} = (u{(k - 1) % d} - 2*u{k} + u{(k + 1) % d} - u{k}^3) dt + u{k} dW" for k in range(d)]
        problem = refsdae.from_equations(chain, {f"u{k}": 1 for k in range(d)})
        return len(engine.native_code(problem, lookup("bdf2"), 1024).instructions)

    assert length(40) < 4.5 * length(10)


def test_what_cannot_be_recorded_stays_on_numpy():
    by_callable = refsdae.Problem([[1]], [[0]], lambda t, x: -x, x0=[1])
    dense = refsdae.Problem(np.eye(50), -np.ones((50, 50)), x0=np.ones(50))
    assert not is_native(by_callable, "bdf2", 1024)
    assert not is_native(dense, "bdf2", 1024)
    assert not is_native(refsdae.load("ascher"), "projected", 1024)


@pytest.mark.parametrize(
    ("sabotage", "environment", "warnings"),
    [
        ("sys.modules['llvmlite'] = None", {}, 1),
        ("import llvmlite.binding as b; b.parse_assembly = None", {}, 1),
        ("sys.modules['llvmlite'] = None", {"REFSDAE_NO_NUMBA": "1"}, 0),
    ],
    ids=["missing", "failing", "switched off"],
)
def test_without_llvmlite_it_runs_on_numpy_with_one_warning(sabotage, environment, warnings):
    program = f"""import sys; {sabotage}
import refsdae
for method in ("tamed", "untamed"):
    mean = refsdae.ensemble(refsdae.load("ginzburg-landau"), steps=64, paths=600, method=method).mean[-1, 0]
print(mean)"""
    line = [sys.executable, "-W", "always", "-c", program]
    result = subprocess.run(line, capture_output=True, text=True, env=os.environ | environment)
    assert result.stderr.count("SpeedWarning:") == warnings
    native = refsdae.ensemble(refsdae.load("ginzburg-landau"), steps=64, paths=600, method="untamed")
    assert float(result.stdout) == pytest.approx(native.mean[-1, 0], rel=1e-12)


def test_a_chain_is_solved_as_one_in_whatever_order_it_lists_its_variables(tmp_path):
    problem, dW = refsdae.load(ladder(tmp_path, 100)), refsdae.brownian(64, 50, paths=2)
    assert len(engine.native_code(problem, lookup("implicit"), 64).instructions) < 200 * problem.d
    assert_close(many_paths(problem, dW, "implicit"), many_paths(problem, dW, "implicit", fast=False))


def test_a_sum_that_all_rows_share_is_differentiated_once(tmp_path, numpy_steps):
    problem, X = refsdae.load(kuramoto(tmp_path, 12)), np.random.default_rng(0).normal(size=(3, 12))
    assert len(problem.f.composition[1].nodes) == 2
    exact = np.cos(X[:, None] - X[..., None]) / 12
    np.testing.assert_allclose(problem.f.jacobian(0, X), exact - np.eye(12) * exact.sum(axis=2)[..., None], atol=1e-14)
    native = many_paths(problem, dW := refsdae.brownian(64, 12, paths=2), "implicit")
    assert not numpy_steps
    assert_close(native, many_paths(problem, dW, "implicit", fast=False))
