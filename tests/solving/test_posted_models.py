"""Models that people have posted, each against an answer that owes nothing to refsdae."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import refsdae

MODELS = Path(__file__).parents[1] / "models"
REACTION = Path(__file__).parents[2] / "examples" / "reaction.toml"


def assert_close(x, truth, tol):
    """As ``tol`` is defined."""
    assert np.all(np.abs(x - truth).max(axis=0) <= tol * np.abs(truth).max(axis=0))


@pytest.mark.parametrize(
    ("model", "mean"),
    [(REACTION, 50 / 3), (MODELS / "rate-neuron.toml", 131.98), (MODELS / "late-start.toml", np.exp(-2))],
    ids=["reaction", "rate-neuron", "late-start"],
)
def test_a_mean_is_right_within_the_tolerance_and_four_standard_errors(model, mean):
    result = refsdae.ensemble(refsdae.load(model), paths=256, tol=1e-2)
    assert abs(result.mean[-1, 0] - mean) <= 1e-2 * np.abs(result.mean[:, 0]).max() + 4 * result.std[-1, 0] / 16
    assert result.error <= 1e-2


def test_a_late_start_follows_its_own_brownian_path():
    """x(t) = exp(1 − t) + ∫ exp(s − t) 0.1 s dW. The sum at the steps' middles is right to O(h)/12 of the noise."""
    path = refsdae.solve(refsdae.load(MODELS / "late-start.toml"), tol=1e-3, seed=4)
    s = (path.t[1:] + path.t[:-1]) / 2
    truth = np.exp(-path.t) * (np.e + np.append(0, np.cumsum(np.exp(s) * 0.1 * s * path.dW[:, 0])))
    assert_close(path.x[:, 0], truth, 1e-3)
    assert (path.t[0], path.t[-1], path.at(3)[0]) == (1, 3, path.x[-1, 0])


def test_robertsons_reaction_is_right_at_the_end_and_at_its_early_peak():
    path = refsdae.solve(refsdae.load(MODELS / "robertson.toml"), tol=1e-2)
    np.testing.assert_allclose(path.x[-1], [2.083340149701255e-8, 8.333360770334713e-14, 0.9999999791665050], 1e-2)
    assert path.x[:, 1].max() == pytest.approx(3.65e-5, rel=1e-2)


def nand_slopes(t, y):
    """The gate as an ODE. With junction currents below 1e-14, the bulk stays at −2.5 and y5 and y10 are means."""
    y1, y2, y6, y7, y11, y12 = y
    y5, y10 = (y1 + y7) / 2, (y6 + y12) / 2
    v1, v2 = np.interp(t % 20, [0, 5, 10, 15], [0, 5, 5, 0]), np.interp(t % 40, [0, 15, 20, 35], [0, 5, 5, 0])
    v1d, v2d = (1, 0, -1, 0)[int(t % 20 // 5)], (1, 1, 1, 0, -1, -1, -1, 0)[int(t % 40 // 5)] / 15

    def current(beta, over, across):
        return -beta * (max(over, 0) ** 2 - max(over - across, 0) ** 2) * (1 + 0.02 * abs(across))

    i1 = current(0.000535, y5 - y1 + 2.43 - 0.2 * ((3.78 + y5) ** 0.5 - 1.28**0.5), y2 - y1)
    i2 = current(0.001748, v1 - y6 - 0.2 - 0.035 * ((3.51 + y10) ** 0.5 - 1.01**0.5), y7 - y6)
    i3 = current(0.001748, v2 - y11 - 0.2 - 0.035 * (3.51**0.5 - 1.01**0.5), y12 - y11)
    flows = np.array([y5 - y1, 5 - y2, y10 - y6, y5 - y7, -y11, y10 - y12]) / 4 + [-i1, i1, -i2, i2, -i3, i3]
    return flows / 6e-5 + [0, 0, v1d, v1d, v2d, v2d]


@pytest.mark.long
def test_the_nand_gate_agrees_with_radau():
    path, kept = refsdae.solve(refsdae.load(MODELS / "nand.toml"), tol=1e-3), [0, 1, 5, 6, 10, 11]
    truth = solve_ivp(nand_slopes, (0, 80), path.x[0, kept], "Radau", path.t, rtol=1e-7, atol=1e-9, max_step=1).y.T
    assert_close(path.x[:, kept], truth, 1e-3)
    assert truth[-1, 2] == pytest.approx(0.14926, abs=1e-5)


@pytest.mark.parametrize("model", [REACTION, *MODELS.iterdir()], ids=lambda path: path.stem)
def test_the_usual_options_give_a_warning_unless_they_give_the_right_value(run, model):
    result = run("solve", model)
    assert ("Warning" in result.stderr) == (model.stem != "late-start")
    assert (result.exit_code, "estimate" in result.stdout) == ((1, False) if model.stem == "nand" else (0, True))


@pytest.mark.parametrize("options", [(), ("--paths", 8), ("--method", "dual")])
def test_every_way_of_running_the_scheme_owns_up_to_the_lost_molecules(run, options):
    assert "Warning: The error in X2 is estimated at 1" in run("solve", REACTION, *options).stderr


@pytest.mark.parametrize(
    "line", ["ginzburg-landau", "ginzburg-landau --paths 64", "ascher", "circuit --steps 4096", "circuit --method bdf2"]
)
def test_a_model_that_is_solved_well_gets_no_warning(run, line):
    assert "Warning" not in run("solve", *line.split()).stderr


@pytest.mark.parametrize("model", [REACTION, MODELS / "rate-neuron.toml"], ids=lambda path: path.stem)
def test_inspect_sees_that_taming_shrinks_the_constraint_and_counts_steps_that_suffice(model):
    problem = refsdae.load(model)
    inspection = refsdae.inspect(problem)
    assert (inspection.trusted, inspection["taming"].status, inspection.method) == (False, "trouble", "implicit")
    assert refsdae.ensemble(problem, steps=inspection.steps, paths=8, method="implicit", seed=1).error < 0.02


def test_inspect_sees_stiffness():
    inspection = refsdae.inspect(refsdae.from_equations("du = -1e5*sin(u - t) dt", {"u": 0}))
    assert (inspection["stiffness"].status, inspection.method) == ("trouble", "implicit")


def test_order_leaves_out_the_levels_that_fail_or_saturate(run, tmp_path):
    """Taming's error is of order 1, and with it the conservation law fails below N = 512."""
    result = run("order", REACTION, "--paths", 16, "--reference", 2**16, "--out", "o.npz", "--no-plot")
    assert ("failed" in result.stdout, "left out" in result.stdout) == (True, True)
    with np.load(tmp_path / "o.npz") as study:
        assert study["order"] == pytest.approx(1, abs=0.15)


def test_order_finds_none_where_the_errors_grow(run):
    result = run("order", MODELS / "robertson.toml", "--method", "implicit", "--reference", 1024, "--no-plot")
    assert (result.exit_code, "No range of N" in result.stdout, "Fitted" in result.stdout) == (3, True, False)
