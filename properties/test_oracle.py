"""Every stepper takes the exact step, to rounding."""

import numpy as np
import pytest
from hypothesis import strategies as st

import refsdae
from refsdae.checking.core.precision import FLOAT64
from refsdae.checking.oracle.judge import judge_path
from refsdae.checking.oracle.rounding import Steps
from refsdae.checking.problems.disguise import variables


@pytest.mark.parametrize("name", ["reference", "dual", "numpy", "native"])
def test_float64_steppers_match_the_oracle(holds, name):
    holds("oracle.step", name, examples=60)


@pytest.mark.parametrize("name", ["mpmath", "mpmath dual"])
def test_whole_paths_in_mpmath_match_the_oracle(holds, name):
    holds("oracle.step", name, examples=15, steps=st.integers(1, 3), d=st.integers(1, 4))


@pytest.mark.parametrize("name", ["numpy", "native"])
def test_many_paths_at_once_are_held_to_the_plain_loop(holds, stepper, seed, name):
    holds("oracle.batch", name, examples=10)
    # 70 paths of 37 steps leave a part of a group of lanes, and a part of a tile.
    problem, dW = refsdae.load("ginzburg-landau"), refsdae.brownian(37, paths=70, seed=seed)
    for increments, X in zip(dW, stepper(name)(problem, dW), strict=True):
        plain = refsdae.solve(problem, increments).x
        assert np.all(np.linalg.norm(X - plain, axis=1) <= 2 * Steps(problem, increments, plain).path_bound())


@pytest.mark.parametrize("name", ["numpy", "native"])
@pytest.mark.filterwarnings("ignore::refsdae.errors.TamingWarning")
def test_a_drift_whose_square_overflows_is_still_tamed(stepper, name):
    """With f = (3, 4)·1e200 and h = 1, hF is (0.6, 0.8). A plain sum of squares would make it 0."""
    problem, dW = (
        refsdae.PolynomialProblem(np.eye(2), np.zeros((2, 2)), [3e200, 4e200], [[0], [0]], [0, 0]),
        np.zeros((1, 1)),
    )
    for x in (stepper(name)(problem, dW[None])[0], refsdae.solve(problem, dW, digits=20).x.astype(float)):
        np.testing.assert_allclose(x[1], [0.6, 0.8], rtol=8 * FLOAT64.eps)


@pytest.mark.parametrize("name", ["numpy", "native"])
def test_a_path_that_overflows_stays_lost_and_spoils_no_other(holds, stepper, seed, name):
    holds("oracle.overflow", name)
    (x,) = variables(1)
    problem = refsdae.PolynomialProblem([[1]], [[0]], [-(x**3)], [[x]], [1])
    dW = refsdae.brownian(8, paths=40, seed=seed)
    dW[17, 2] = 1e200
    X = stepper(name)(problem, dW)
    assert np.isfinite(X[17, :4]).all()
    assert not np.isfinite(X[17, 4:]).any()
    assert not any(judge_path(problem, dW[k], X[k], FLOAT64).failed for k in range(40))
    assert np.isfinite(np.delete(X, 17, axis=0)).all()


@pytest.mark.parametrize("method", ["projected", "implicit", "bdf2"])
def test_native_newton_steps_match_mpmath(holds, method):
    holds(f"oracle.{method}", f"native {method}", examples=30)
