import json
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings

import refsdae
from refsdae import errors, strategies

GOOD = {
    "A": [[1, 0], [0, 0]],
    "B": [[-1, 0], [1, -1]],
    "f": lambda t, x: [-(x[0] ** 3), 0],
    "g": lambda t, x: [[x[0] / 2], [0]],
    "x0": [1, 1],
}


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"A": np.eye(3)}, errors.ShapeError, r"A has shape \(3, 3\).*Make it \(2, 2\)"),
        ({"B": [[1, 2], [3]]}, errors.ShapeError, "B has rows of different lengths"),
        ({"f": lambda t, x: [[0], [0]]}, errors.ShapeError, "f has shape"),
        ({"g": lambda t, x: [1, 0]}, errors.ShapeError, "a column for each Brownian motion"),
        ({"x0": [[1, 1]]}, errors.ShapeError, "flat list"),
        ({"x0": [1, np.nan]}, errors.NonFiniteError, "x0 is nan, in row 2"),
        ({"B": [[np.inf, 0], [1, -1]]}, errors.NonFiniteError, "B is inf at the start, in row 1, in column 1"),
        (
            {"B": lambda t: [[np.inf if t > 0.9 else 0, 0], [1, -1]]},
            errors.NonFiniteError,
            "B is not finite at t = 1",
        ),
        ({"A": [["1", 0], [0, 0]]}, errors.ProblemError, "real numbers"),
        ({"A": [[1j, 0], [0, 0]]}, errors.ProblemError, "real numbers"),
        ({"T": 0}, errors.ProblemError, "end time above 0"),
        ({"f": lambda x: x}, errors.ProblemError, r"called as f\(t, x\)"),
        ({"g": [[1], [1e-3]]}, errors.NoisyConstraintError, "equation 2"),
        ({"g": lambda t, x: [[1], [x[0] - 1]]}, errors.NoisyConstraintError, "Do not drop that noise"),
        ({"B": [[0, 1], [1, 0]], "x0": [0, 0]}, errors.HighIndexError, "index is above 1"),
        ({"A": lambda t: [[1 - t, 0], [0, 0]], "g": None}, errors.HighIndexError, "rank of A"),
        ({"x0": [1, 3]}, errors.InconsistentStartError, r"misses the constraint by 2.*x0 = \[1, 1\]"),
    ],
)
def test_a_bad_problem_gets_a_named_error(change, error, words):
    with pytest.raises(error, match=words):
        refsdae.Problem(**GOOD | change)


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_validation_does_not_depend_on_units(scale):
    rows = np.array([[1], [scale]])
    scaled = {"A": scale * rows * GOOD["A"], "B": scale * rows * GOOD["B"]}
    assert refsdae.Pencil(refsdae.Problem(**scaled, x0=[1, 1])).rank == 1
    with pytest.raises(errors.InconsistentStartError):
        refsdae.Problem(**scaled, x0=[1, 1.001])


def test_a_pencil_rounded_from_a_random_svd_has_its_intended_rank():
    generator = np.random.default_rng(0)
    for _ in range(50):
        U, V = (np.linalg.qr(generator.normal(size=(5, 5))).Q for _ in range(2))
        A = U @ np.diag([3, 1, 0.01, 0, 0]) @ V
        assert refsdae.Pencil(refsdae.Problem(A, -U @ V, g=A, x0=V[0])).rank == 3


def test_integers_and_lists_give_what_floats_give():
    floats = refsdae.Problem(**GOOD | {name: np.array(GOOD[name], float) for name in ("A", "B", "x0")})
    dW = [[1], [0], [-1], [0]]
    assert np.array_equal(refsdae.solve(refsdae.Problem(**GOOD), dW).x, refsdae.solve(floats, np.array(dW, float)).x)


def test_a_problem_shares_no_array_with_its_caller():
    A, x0 = np.diag([1.0, 0]), np.ones(2)
    problem = refsdae.Problem(**GOOD | {"A": A, "x0": x0})
    A[0, 0] = x0[0] = problem.A(0)[0, 0] = 7
    assert problem.A(0)[0, 0] == problem.x0[0] == 1


@settings(max_examples=40)
@given(strategies.problems())
def test_a_polynomial_problem_survives_json_and_pickle(problem):
    assert refsdae.PolynomialProblem.from_dict(json.loads(json.dumps(problem.to_dict()))) == problem
    assert pickle.loads(pickle.dumps(problem)) == problem


def test_a_polynomial_problem_is_exact_and_prints_as_equations():
    problem = refsdae.load("lag-counterexample")
    assert problem.to_dict()["x0"] == [1.0, "1/3"]
    assert problem.equations().splitlines()[:2] == ["du = [-u] dt + 0.5*u dW1", "0 = [-v + {u - 2*v}] dt"]
    with mpmath.workdps(60):
        assert abs(problem.f(mpmath.mpf(0), [1, Fraction(1, 3)])[1] * 3 - 1) < 1e-58


@settings(max_examples=40)
@given(strategies.convergent_problems())
def test_the_pencils_matrices_satisfy_their_definitions(problem):
    at, step = refsdae.Pencil(problem, 0.25), 1e-5
    inverse = np.linalg.pinv(at.A, rcond=1e-10)
    GR = np.linalg.solve(at.G, at.R)
    slope = (refsdae.Pencil(problem, 0.25 + step).P - refsdae.Pencil(problem, 0.25 - step).P) / (2 * step)
    for actual, expected in [
        (at.A_minus, inverse),
        (at.P, inverse @ at.A),
        (at.R, np.eye(problem.d) - at.A @ inverse),
        (at.P_prime, slope),
        (at.M1, -at.L + at.L @ GR @ at.B),
        (at.M2, inverse - at.L @ GR),
        (refsdae.Pencil(problem).residual(problem.x0), 0),
    ]:
        np.testing.assert_allclose(actual, expected, atol=1e-6)  # The difference quotient errs by about step².


def test_the_inherent_sde_solves_a_nonlinear_constraint():
    problem = refsdae.Problem(np.diag([2, 0]), [[0, 1], [1, -1]], lambda t, x: [0, -(x[1] ** 3)], [[1], [0]], [2, 1])
    sde = refsdae.InherentSDE(problem)
    np.testing.assert_allclose(sde.state(0, [10, 0]), [10, 2], rtol=1e-12)
    np.testing.assert_allclose(sde.drift(0, [10, 0]), [1, 0], rtol=1e-12)
    np.testing.assert_allclose(sde.diffusion(0, [10, 0]), [[0.5], [0]])
