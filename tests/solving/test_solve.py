import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import stats

import refsdae
from refsdae import errors

MODEL = refsdae.load("ginzburg-landau")


def scalar(f, B=0):
    return refsdae.Problem([[1]], [[B]], f, x0=[1])


def test_one_step_by_hand():
    """h = ½, f = (−1, 0), so F = (−⅔, 0). Then ¾u = 1 − ⅓ + ¼, and v = u."""
    problem = refsdae.Problem(np.diag([1, 0]), [[0.5, 0], [1, -1]], MODEL.f, MODEL.g, [1, 1], T=0.5)
    solution = refsdae.solve(problem, dW=[[0.25]])
    assert solution.t.tolist() == [0, 0.5]
    np.testing.assert_allclose(solution.x, [[1, 1], [11 / 9, 11 / 9]], rtol=1e-15)


@pytest.mark.parametrize("method", ["tamed", "dual", "projected"])
def test_mpmath_gives_every_digit_asked_for(method):
    problem = refsdae.Problem(np.diag([1, 0]), [[0, 0], [1, -1]], lambda t, x: [-(x[0] ** 3), 0], x0=[1, 1])
    u = Fraction(1)
    for _ in range(3):
        u -= u**3 / (3 + u**3)
    solution = refsdae.solve(problem, steps=3, method=method, digits=80)
    assert all(isinstance(value, mpmath.mpf) for value in (*solution.t, *solution.x.flat))
    with mpmath.workdps(100):
        assert abs(solution.x[-1, 1] * u.denominator / u.numerator - 1) < 1e-80
    assert mpmath.mp.dps == 15


def test_mpmath_keeps_irrational_constants_and_decimals_exact(tmp_path):
    (tmp_path / "m.toml").write_text('T = 0.1\nx0 = ["sqrt(2)"]\nA = [[1]]\nB = [["-pi"]]\nf = [0]')
    problem = refsdae.load(tmp_path / "m.toml")
    assert isinstance(problem, refsdae.PolynomialProblem)
    with mpmath.workdps(200):
        assert abs(refsdae.solve(problem, steps=1, digits=150).x[1, 0] - mpmath.sqrt(2) / (1 + mpmath.pi / 10)) < 1e-150


@pytest.mark.parametrize(
    "f",
    [
        lambda t, x: [math.sin(x[0])],
        lambda t, x: np.sin(x),
        lambda t, x: np.array(x, dtype=float) ** 2,
        lambda t, x: [x[0] + 1e-6 * math.exp(x[0])],
        lambda t, x: [x[0] * math.cos(t)],
        lambda t, x: [x[0] * 0 + float(np.float32(x[0]))],
    ],
)
def test_a_callable_that_drops_to_float_is_named(f):
    with pytest.raises(errors.PrecisionError, match=r"f\(t, x\)"):
        refsdae.solve(scalar(f), steps=4, digits=40)


@pytest.mark.parametrize(
    "f",
    [
        lambda t, x: [0.25],
        lambda t, x: [0.1 * abs(x[0] - 1) - mpmath.sin(40 * t * x[0])],
        lambda t, x: -(x**7),
    ],
)
def test_a_callable_that_keeps_its_digits_is_accepted(f):
    problem = scalar(f)
    np.testing.assert_allclose(
        refsdae.solve(problem, steps=4, digits=40).x.astype(float), refsdae.solve(problem, steps=4).x
    )


@pytest.mark.parametrize("options", [{}, {"method": "dual"}, {"method": "projected"}, {"digits": 30}])
def test_a_singular_step_is_named_even_if_rounding_hides_it(options):
    with pytest.raises(errors.SingularStepError, match=r"h = 0\.0204082.*another number of steps"):
        refsdae.solve(scalar(None, B=49), steps=49, **options)  # 1 − (1/49)·49 is 1.1e-16 in float64.


def test_a_constraint_written_wholly_in_f_needs_the_implicit_method():
    problem = refsdae.Problem(np.diag([1, 0]), np.zeros((2, 2)), lambda t, x: [-x[0], x[0] - x[1]], x0=[1, 1])
    with pytest.raises(errors.SingularStepError, match="from f into B"):
        refsdae.solve(problem, steps=4)
    np.testing.assert_allclose(refsdae.solve(problem, steps=4, method="implicit").x[-1], 0.8**4, rtol=1e-12)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "dW=, or the number of steps"),
        ({"steps": 0}, "whole number of 1 or more"),
        ({"steps": 2.5}, "whole number"),
        ({"steps": 2, "seed": -1}, "seed is -1"),
        ({"steps": 2, "dW": [[0], [0]]}, "either dW"),
        ({"dW": [0, 0]}, r"Make it \(N, 1\)"),
        ({"dW": [[np.inf]]}, "dW is inf, in row 1"),
        ({"steps": 2, "method": "tammed"}, "Did you mean 'tamed'"),
        ({"steps": 2, "digits": 0}, "digits is 0"),
    ],
)
def test_bad_arguments_say_what_to_change(options, words):
    with pytest.raises(errors.InputError, match=words):
        refsdae.solve(MODEL, **options)


@pytest.mark.parametrize("method", ["projected", "implicit"])
@pytest.mark.parametrize("digits", [None, 20])
def test_a_newton_failure_names_the_step_and_the_time(method, digits):
    """v² = 1 − 1.6t has no root after t = 0.625."""
    problem = refsdae.Problem(
        np.diag([1, 0]), np.diag([0, -2]), lambda t, x: [0, 2 * x[1] - x[1] ** 2 + 1 - 1.6 * t], x0=[0, 1]
    )
    with pytest.raises(errors.NewtonError, match=r"step 3, at t = 0\.75"):
        refsdae.solve(problem, steps=4, method=method, digits=digits)


@pytest.mark.parametrize("method", ["tamed", "dual", "projected", "implicit"])
def test_a_start_at_the_edge_of_a_callables_domain_is_solved(method):
    problem = refsdae.Problem(
        lambda t: np.diag([1 + math.sqrt(t), 0]), np.diag([0, -1]), lambda t, x: [1, math.sqrt(x[0])], x0=[0, 0]
    )
    u, v = refsdae.solve(problem, steps=200, method=method).x[-1]
    np.testing.assert_allclose([u, v * v], 2 - 2 * math.log(2), atol=4 / 200)  # First order, with a constant below 4.


@pytest.mark.filterwarnings("error")
def test_a_sound_run_warns_of_nothing_and_an_overflow_is_announced():
    assert np.isfinite(refsdae.solve(MODEL, steps=64).x).all()
    with pytest.warns(errors.SchemeWarning, match="not finite after t.*overflow"):
        refsdae.solve(scalar(lambda t, x: -100 * x**3), steps=10, method="untamed")


def test_the_implicit_method_converges_to_the_amplifiers_published_value():
    published = [-0.5562145012262709e-2, 3.006522471903042, 2.849958788608128, 2.926422536206241]
    published += [2.704617865010554, 2.761837778393145, 4.770927631616772, 1.236995868091548]
    problem = refsdae.load("amplifier")
    coarse, fine = (
        np.abs(refsdae.solve(problem, steps=N, method="implicit").x[-1] - published).max() for N in (2000, 4000)
    )
    assert fine < 0.6 * coarse
    assert fine < 2e-3


@pytest.mark.parametrize("T", [1e-9, 1.0, 7e5])
def test_brownian_increments_coarsen_exactly(T):
    dW = refsdae.brownian(360, 3, T=T, seed=5, paths=4)
    assert np.array_equal(refsdae.coarsen(refsdae.coarsen(dW, 5), 6), refsdae.coarsen(dW, 30))
    assert refsdae.coarsen(dW, 360)[2, 0, 1] == sum(map(Fraction, dW[2, :, 1]))


def test_a_paths_noise_is_normal_and_depends_only_on_the_seed_and_its_index():
    dW = refsdae.brownian(5000, 2, T=3, seed=1, paths=3)
    assert np.array_equal(dW[0], refsdae.brownian(5000, 2, T=3, seed=1))
    assert np.array_equal(dW[:2], refsdae.brownian(5000, 2, T=3, seed=1, paths=2))
    assert not np.array_equal(dW[1], refsdae.brownian(5000, 2, T=3, seed=2))
    assert stats.kstest(dW.ravel() / math.sqrt(3 / 5000), "norm").pvalue > 1e-6


@pytest.mark.parametrize(
    ("problem", "steps", "end"),
    [
        (refsdae.Problem(np.diag([0, 1]), [[-1, 0], [3, -2]], lambda t, x: [0, -(x[1] ** 3)], x0=[0, 1]), 400, None),
        (refsdae.Problem([[1]], [[-1000]], x0=[1], T=2), 1024, [0]),
        (refsdae.Problem([[1]], [[0]], lambda t, x: 1 - np.sqrt(x), x0=[0]), 1, [(3 - 5**0.5) / 2]),
        (
            refsdae.Problem(np.eye(2), np.zeros((2, 2)), lambda t, x: [-2e9 * x[0] ** 2, -x[1]], x0=[1e-9, 4e9]),
            1,
            [5e-10, 2e9],
        ),
    ],
    ids=["a variable pinned to 0", "underflow", "an infinite slope", "mixed units"],
)
def test_newtons_method_copes(problem, steps, end):
    exact = end or refsdae.solve(problem, steps=steps, method="implicit", digits=16).x[-1].astype(float)
    x = refsdae.solve(problem, steps=steps, method="implicit").x[-1]
    np.testing.assert_allclose(x, exact, rtol=1e-9, atol=1e-25)


@pytest.mark.parametrize("digits", [None, 20])
def test_a_lag_gain_that_rises_along_the_path_is_announced(digits):
    problem = refsdae.Problem(np.diag([1, 0]), np.diag([0, -1]), lambda t, x: [0, -2 * t * x[1]], x0=[0, 0])
    with pytest.warns(errors.LagGainWarning, match=r"is 1 at t = 0\.5"):
        refsdae.solve(problem, steps=8, digits=digits)


def test_a_root_beyond_the_end_of_a_branch_is_found():
    """Each step solves y + h − h·√max(y, 0) = x + ΔW. The first ends below 0, and the second above."""
    problem = refsdae.from_equations("dx = (if(x > 0, sqrt(x), 0) - 1) dt + dW", {"x": 0.5})
    x = refsdae.solve(problem, [[-1], [4.5]], method="implicit").x[:, 0]
    np.testing.assert_allclose(x, [0.5, -1, 4], rtol=1e-14)


def test_results_show_a_short_summary_and_give_variables_by_name():
    problem = refsdae.load("ginzburg-landau")
    solution, many = refsdae.solve(problem, steps=512), refsdae.ensemble(problem, steps=64, paths=8, keep=8)
    study = refsdae.order_study(problem, steps=[4, 8], reference=64, paths=8)
    assert all(len(repr(result)) < 200 for result in (solution, many, study))
    assert f"u = {solution['u'][-1]:.6g}" in repr(solution)
    assert f"order {study.order:.3f}" in repr(study)
    np.testing.assert_array_equal(solution["v"], solution.x[:, 1])
    for result in (solution, many):
        assert "estimated" not in repr(result)
        assert f"estimated error {100 * result.error:.2g}%" in repr(result)
    with pytest.raises(errors.InputError, match="Choose from: u, v"):
        solution["w"]
