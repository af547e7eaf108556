"""The error estimate and ``tol``, on problems with known solutions, and with what could upset them."""

import numpy as np
import pytest
from scipy.stats import kstest

import refsdae
from refsdae import errors, from_equations, solve
from refsdae.solving.paths.bridge import Motion
from refsdae.solving.paths.grid import Grid
from refsdae.solving.paths.uneven_stepper import UnevenStepper

GROWTH = from_equations(["du = u/2 dt + v/2 dW", "v = u"], {"u": 1, "v": 1})


def error_of(path, truth):
    return np.abs(path.x[:, 0] - truth).max() / np.abs(truth).max()


def growth_error(path):
    return error_of(path, np.exp(3 / 8 * path.t + np.append(0, path.dW.cumsum()) / 2))


@pytest.mark.parametrize("method", ["tamed", "dual", "untamed", "projected", "implicit", "bdf2", "milstein"])
@pytest.mark.parametrize("steps", [64, 101])
def test_without_noise_the_estimate_is_the_error_times_its_safety_factor(method, steps):
    path = solve(from_equations("du = -u^2 dt", {"u": 1}), steps=steps, method=method)
    assert 1.1 < path.error / error_of(path, 1 / (1 + path.t)) < 1.6


@pytest.mark.filterwarnings("ignore::refsdae.errors.AccuracyWarning")
def test_with_noise_the_estimate_is_seldom_too_small_and_never_far_off():
    """The estimate is 2.5 gaps and the error √2, with a spread of about 40% each."""
    paths = [solve(GROWTH, steps=128, seed=seed) for seed in range(40)]
    ratios = np.array([growth_error(path) / path.error for path in paths])
    assert 0.4 < np.median(ratios) < 0.8
    assert np.mean(ratios > 1) < 0.25
    assert ratios.max() < 3


def test_a_plain_solve_does_not_pay_for_the_estimate():
    calls = []
    problem = refsdae.Problem([[1]], [[0]], lambda t, x: calls.append(t) or -x, x0=[1])
    path, plain = solve(problem, steps=2000), len(calls)
    assert plain < 2200
    assert path.error < 1e-3
    assert len(calls) > 3 * plain


@pytest.mark.filterwarnings("ignore")
def test_taming_that_saturates_cannot_hide_behind_runs_that_agree():
    """Each step moves u by 1 whatever h is, so all runs end near 1e6, and the truth is 1e9."""
    assert solve(from_equations("du = 1e9 dt", {"u": 1e6}), steps=64).error > 1


PULSES = {
    "box": ("1e6*(0.3 < t < 0.300001)", 1),
    "steps": ("1e6*(step(t - 0.3) - step(t - 0.300001))", 1),
    "bell": ("1e6*exp(-(1e6*(t - 0.3))^2)", np.pi**0.5),
    "on a point": ("1e6*(0.5 < t < 0.500001)", 1),
    "from the start": ("1e4*(mod(t, 0.25) < 0.000025)*(t < 1)", 1),
    "spike at the start": ("1e6*exp(-1e6*t)", 1),
    "train": ("1e4*(0.01 < mod(t, 0.25) < 0.010025)", 1),
}


@pytest.mark.parametrize(("source", "area"), PULSES.values(), ids=PULSES)
def test_a_pulse_between_the_points_of_every_grid_is_found(source, area):
    problem = from_equations(f"du = {source} dt", {"u": 1})
    plain = solve(problem, steps=64, method="implicit")
    assert (abs(plain.x[-1, 0] - 1 - area) >= area, plain.error > 0.5) == (True, True)
    assert solve(problem, tol=1e-3).x[-1, 0] == pytest.approx(1 + area, rel=1e-3)


@pytest.mark.parametrize("is_callable", [False, True])
def test_a_source_that_is_zero_on_every_grid_is_found(is_callable):
    problem = from_equations("du = sin(128*pi*t)^2 dt", {"u": 1})
    if is_callable:
        problem = refsdae.Problem([[1]], [[0]], lambda t, x: [np.sin(128 * np.pi * t) ** 2], x0=[1])
    assert solve(problem, steps=64).error > 0.4


@pytest.mark.parametrize("method", ["tamed", "implicit", "bdf2"])
def test_an_algebraic_variable_that_jumps_does_not_upset_the_estimate(method):
    problem = from_equations(["du = (1 - v/2) dt", "v = (u > 0.31)"], {"u": 0, "v": 0})
    path = solve(problem, steps=256, method=method)
    assert (path.error < 0.02, path.accuracy.residual < 0.02) == (True, True)
    assert error_of(path, np.minimum(path.t, (path.t + 0.31) / 2)) < 0.02


@pytest.mark.parametrize("method", ["implicit", "bdf2"])
def test_dry_friction_sticks_within_a_step(method):
    path = solve(from_equations("du = -sign(u) dt", {"u": 0.3}), steps=128, method=method)
    assert np.abs(path.x[:, 0] - np.maximum(0.3 - path.t, 0)).max() <= 1.5 / 128


@pytest.mark.parametrize(
    "gate",
    [
        "(1 + tanh(1e9*(t - 1e-7)))/2",
        "1/(1 + exp(-1e9*(t - 1e-7)))",
        "1/(1 + exp(1e4*(u - 9)))",
        "1 - 1/(1 + exp(1e4*t))",
    ],
)
def test_a_steep_switch_does_not_loosen_or_stop_newtons_method(gate):
    """Each is 1 at the ends of the steps, but a bound on its rounding that ignores saturation is 1e9 eps, or ∞/∞."""
    smooth, steep = (from_equations(f"du = (({one}) - u^3) dt", {"u": 2}) for one in ("1", gate))
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(*(solve(p, steps=8, method="implicit").x for p in (smooth, steep)), rtol=1e-13)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [("1e4*(0.3 < c < 0.3001)", 1), ("1e4*exp(-((c - 0.3337)*1e4)^2)", np.pi**0.5)],
    ids=["box", "bell"],
)
def test_a_pulse_that_is_placed_by_a_variable_is_not_passed_in_silence(pulse, area):
    path = solve(from_equations(["dc = dt", f"du = {pulse} dt"], {"c": 0, "u": 1}), steps=64)
    assert path.x[-1, 1] == 1
    assert path.error >= area


def test_growth_that_every_implicit_run_damps_is_not_passed_in_silence():
    path = solve(from_equations("du = 1e6*u*(1 - u) dt", {"u": 1e-12}), steps=64, method="implicit")
    assert (abs(path.x[-1, 0]) < 1e-12, path.error >= 1) == (True, True)


@pytest.mark.long
def test_a_tank_may_run_dry():
    path = solve(from_equations("du = -sqrt(u)/2 dt", {"u": 1}, T=5), tol=1e-3)
    assert error_of(path, np.maximum(1 - path.t / 4, 0) ** 2) <= 1e-3


def test_a_variable_that_is_zero_but_for_rounding_has_no_error():
    problem = from_equations(["da = -a/3 dt", "3*db = -b dt", "z = a*0.1 - b/10"], {"a": 1, "b": 1, "z": 0})
    assert solve(problem, steps=256).error < 1e-3


def test_nor_has_a_boundary_value_of_zero():
    inner = [f"du{k} = (1e4*(u{k - 1} - 2*u{k} + u{k + 1}) + 1 - u{k}^3) dt" for k in range(1, 6)]
    problem = from_equations(["u0/3 = 0", *inner, "u6 = 0"], {f"u{k}": 0 for k in range(7)}, T=1)
    path = solve(problem, steps=1024)
    assert path.x[:, 0].any()
    assert (path.accuracy.errors[0], path.accuracy.residual) == (0, 0)


def test_a_tolerance_is_met_on_the_same_brownian_path_whatever_it_is():
    plain, loose, tight = (solve(GROWTH, seed=3, **how) for how in ({"steps": 1024}, {"tol": 3e-2}, {"tol": 2e-5}))
    assert len(tight.t) > 8 * len(loose.t)
    for path, tol in ((loose, 3e-2), (tight, 2e-5)):
        assert path.error <= tol
        assert growth_error(path) <= 3 * tol
        W = np.interp(plain.t, path.t, np.append(0, path.dW.cumsum()))
        np.testing.assert_allclose(W[1:], plain.dW.cumsum(), atol=1e-12)
    given = solve(GROWTH, [[0.5], [-1.0], [0.25]], tol=3e-2)
    assert given.dW.sum() == pytest.approx(-0.25)


def test_an_ensemble_with_a_tolerance_has_the_paths_of_solve():
    problem = from_equations("du = -u dt + dW", {"u": 1})
    many, one = refsdae.ensemble(problem, tol=1e-2, paths=3, keep=1, seed=2), solve(problem, tol=1e-2, seed=2)
    np.testing.assert_allclose(many.x[0], one.at(many.t), atol=1e-12)


def test_the_bridge_is_brownian_and_the_same_on_every_grid():
    """Each of the four tests of a normal sample fails by chance once in 10,000."""
    motion = Motion(from_equations("du = dW1 + dW2", {"u": 0}, T=2), 4, seed=0, paths=range(8))
    fine = Grid.even(4).halved(9)
    z = motion.on(fine) / np.sqrt(2 / len(fine))
    for sample in (z, z[:, ::2] + z[:, 1::2], z[::2] + z[1::2], z[..., 0] + z[..., 1]):
        assert kstest(sample.ravel() / (1 if sample is z else 2**0.5), "norm").pvalue > 1e-4
    uneven = Grid.even(4, 2).split(np.array([0])).split(np.array([1])).split(np.array([1]))
    W = motion.on(fine).cumsum(axis=1)[:, np.searchsorted(fine.points, uneven.points[1:]) - 1]
    np.testing.assert_allclose(motion.on(uneven).cumsum(axis=1), W, atol=1e-13)


def test_a_step_that_fails_is_taken_in_halves_on_the_same_brownian_path():
    """For u′ = u², a step from u has no root if h > 1/4u. The second variable is W itself."""
    problem = from_equations(["du = u^2 dt", "dw = dW"], {"u": 1, "w": 0}, T=0.3)
    with pytest.raises(errors.NewtonError):
        solve(problem, steps=1, method="implicit")
    (block,) = Motion(problem, 1, seed=0).blocks(1)
    u, w = UnevenStepper(problem, Grid.even(1), 1, "implicit").through(block)[0, -1]
    half = (1 - (1 - 0.6) ** 0.5) / 0.3
    assert (u, w) == pytest.approx(((1 - (1 - 0.6 * half) ** 0.5) / 0.3, block.dW.sum()))


def test_a_tolerance_that_is_out_of_reach_says_so(run, monkeypatch):
    monkeypatch.setattr("refsdae.solving.accuracy.tolerance._MOST_PATH_STEPS", 2**14)
    result = run("solve", "ginzburg-landau", "--tol", 1e-8)
    assert (result.exit_code, "Warning: The tolerance 1e-08 was not met" in result.stderr) == (3, True)


def test_a_solution_that_ends_is_an_error_under_a_tolerance(run):
    result = run("solve", "blowup-counterexample", "--tol", 1e-2)
    assert (result.exit_code, "past t = 0.4" in result.stderr, result.stdout) == (1, True, "")


@pytest.mark.parametrize("tol", [0, -1, 1, np.nan, "1e-3", True])
def test_a_bad_tolerance_is_refused(tol):
    with pytest.raises(errors.InputError, match="such as 1e-3"):
        solve(GROWTH, tol=tol)


@pytest.mark.parametrize("tol", [0.5, 3e-2])
def test_a_loose_tolerance_is_met_on_the_amplifier(tol):
    published = [
        -0.005562145,
        3.006522472,
        2.849958789,
        2.926422536,
        2.704617865,
        2.761837778,
        4.770927632,
        1.236995868,
    ]
    path = solve(refsdae.load("amplifier"), tol=tol)
    assert np.all(np.abs(path.x[-1] - published) <= tol * np.abs(path.x).max(axis=0))
