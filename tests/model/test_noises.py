"""Named and correlated noises, and Stratonovich's integral."""

import numpy as np
import pytest

import refsdae
from refsdae import ProblemError, from_equations
from tests.model.reading import covariance, drift

THREE = ["dx = dW_a", "dy = 2 dB", "dz = 3 dZ1"]
START = {"x": 1, "y": 1, "z": 1}


@pytest.mark.parametrize("pair", ["dW_a*dB", "dB dW_a", "dW_adB", "E[dW_a dB]", "<dW_a, dB>", "d<W_a, B>"])
def test_correlations_are_folded_into_g(pair):
    problem = from_equations([*THREE, f"{pair} = -0.6 dt", "dB*dZ1 = 0.5 dt"], START)
    np.testing.assert_allclose(covariance(problem, [1, 1, 1]), [[1, -1.2, 0], [-1.2, 4, 3], [0, 3, 9]], atol=1e-14)


def test_a_singular_correlation_matrix_is_taken():
    problem = from_equations([*THREE, "dW_a*dB = dt", "dW_a*dZ1 = 0.5 dt", "dB*dZ1 = 0.5 dt"], START)
    np.testing.assert_allclose(covariance(problem, [1, 1, 1]), [[1, 2, 1.5], [2, 4, 3], [1.5, 3, 9]])


@pytest.mark.parametrize(
    ("correlations", "words"),
    [
        (["dW_a*dB = 0.9 dt", "dB*dZ1 = 0.9 dt"], "not positive semidefinite"),
        (["dW_a*dB = dt", "dB*dZ1 = 0.5 dt"], "not positive semidefinite"),
        (["dW_a*dB = 1.1 dt"], "between -1 and 1"),
        (["dW_a*dB = x dt"], "a constant times dt"),
        (["dW_a*dW_b = 0.5 dt"], "no equation has dW_b"),
        (["dW_a*dB = 0.5 dt", "dB*dW_a = 0.4 dt"], "cannot also be"),
    ],
)
def test_impossible_correlations_are_refused(correlations, words):
    with pytest.raises(ProblemError, match=words):
        from_equations(THREE + correlations, START)


@pytest.mark.parametrize(
    ("equations", "start", "expected"),
    [
        (["dx = 3x ∘ dW"], {"x": 2}, [9]),
        (["dx/x = 3 ∘ dW"], {"x": 2}, [9]),
        (["2 dx = 3x ∘ dW"], {"x": 2}, [2.25]),
        (["dx = x ∘ dW1 + 5x dW2"], {"x": 2}, [1]),
        (["dx = -y ∘ dW", "dy = x ∘ dW"], {"x": 2, "y": 3}, [-1, -1.5]),
        (["dx = y ∘ dW1", "dy = 4 dW2", "dW1*dW2 = 0.5 dt"], {"x": 2, "y": 3}, [1, 0]),
        # y + y³ = x gives y′ = 1/4 at y = 1, so ½ y y′ = 1/8.
        (["dx = y ∘ dW", "y + y^3 = x"], {"x": 2, "y": 1}, [1 / 8, 0]),
        # Through two constraints, z = x⁴.
        (["dx = z ∘ dW", "y = x^2", "z = y^2"], {"x": 2, "y": 4, "z": 16}, [256, 0, 0]),
    ],
)
def test_a_stratonovich_integral_gains_its_ito_drift(equations, start, expected):
    assert drift(from_equations(equations, start), list(start.values())) == pytest.approx(expected)


def test_a_constraint_that_hides_in_a_sum_of_equations_is_followed():
    """u = x − y has du = x ∘ dW, and the constraint x = 2y makes x = 2u. So each side gains ½·2·x."""
    problem = from_equations(["dx - dy = x ∘ dW", "dx - dy = (x - 2y) dt + x ∘ dW"], {"x": 2, "y": 1})
    assert np.abs(problem.B(0) @ [2, 1] + problem.f(0, [2, 1])) == pytest.approx([2, 2])


def test_calculus_applies_to_a_whole_file_in_either_form(tmp_path):
    path = tmp_path / "m.toml"
    path.write_text('T = 1\ncalculus = "stratonovich"\nx0 = [2]\nA = [[1]]\nB = 0\nf = 0\ng = [["3*x1"]]')
    for problem in (refsdae.load(path), from_equations("dx = 3x dW", {"x": 2}, calculus="stratonovich")):
        assert drift(problem, [2]) == pytest.approx([9])
    path.write_text('T = 1\nequations = ["dx = x dW"]\n[start]\nx = 1\n[parameters]\ncalculus = "stratonovich"')
    with pytest.raises(ProblemError, match="Move it above"):
        refsdae.load(path)
