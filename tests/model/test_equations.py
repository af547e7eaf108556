"""The equation form, the start time, and what expressions can say."""

import re
from pathlib import Path

import numpy as np
import pytest

import refsdae
from refsdae import errors, from_equations
from refsdae.checking.core.choices import Limits, SeededChoices
from refsdae.checking.problems.convergent import convergent_problem
from refsdae.checking.problems.one_step_cases import one_step_case
from refsdae.model.files.load import built_in_names
from refsdae.model.files.writer import matrix_form

ROOT = Path(__file__).parents[2]


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "m.toml").write_text(text, encoding="utf-8")
        return refsdae.load(tmp_path / "m.toml", **options)

    return load


def assert_same(one, other):
    t, x = one.t0 + one.duration / 3, one.x0 * 1.01 + 0.001
    assert (one.t0, one.T, one.variables) == (other.t0, other.T, other.variables)
    for a, b in zip(*((p.x0, p.A(t), p.B(t), p.f(t, x), p.g(t, x)[:, : other.m]) for p in (one, other)), strict=True):
        np.testing.assert_allclose(a, b, rtol=1e-11, atol=1e-15 * np.abs(a).max(initial=0))


@pytest.mark.parametrize(
    "first",
    [
        "2*dv - 2*dw = (1 - v - v^3)/4 dt + w dW",
        "2*(dv - dw) + (v + v^3 - 1)/4*dt = dW(t)*w",
        "2 dv = 2 dw + 1/4 dt − v/4 dt − v³/4·dt + w*dW1",
        "2*dv - w dW_1 - 2*dw - dt*(1 - v - v**3)/4 = 0",
    ],
)
def test_the_matrices_are_derived_however_the_equation_is_arranged(first):
    problem = from_equations([first, "w = t*v + 1"], {"v": 2, "w": 1})
    sign = problem.A(0)[0, 0] / 2
    assert (sign * problem.A(0)).tolist() == [[2, -2], [0, 0]]
    assert (problem.B(3) * [[sign], [1]]).tolist() == [[-0.25, 0], [3, -1]]
    assert (problem.f(0, [2, 5]) * [sign, 1]).tolist() == [-1.75, 1]
    assert (sign * problem.g(0, [2, 5])).tolist() == [[5], [0]]


@pytest.mark.parametrize(
    ("equations", "words"),
    [
        (["du = 1 - u dt"], "a term has no differential"),
        (["du = u dt dW"], "not linear in its differentials"),
        (["du = sqrt(dt)"], "not linear"),
        (["du/dt = -u + dW"], "mixes a derivative"),
        (["du = -u dt + dY"], "A differential is dt; dW"),
        (["dv = -u dt"], r"listed under \[start\]"),
        (["du = u ∘ dt"], "directly before a noise"),
        (["du == u dt"], "a single ="),
        (["d2u/dt2 = -u"], "second derivative"),
        (["du = (t > 0 and t < 1) dt"], "0 < u < 1"),
        (["du = -tu dt"], r"write t\*u"),
        (["du - u dt"], "has no ="),
        (["du = dW + dW2"], "Number them all"),
        (["du = dW5000"], "above the limit"),
        (["du = u 2 dt"], r"Write \* before a number"),
        (["du = dt", "u = 1"], "2 equations, but .* 1 variables"),
        (["du = min(u) dt"], "needs 2 arguments"),
        ([3], "list of texts"),
    ],
)
def test_a_mistake_in_an_equation_names_the_fix(equations, words):
    with pytest.raises(refsdae.ProblemError, match=words):
        from_equations(equations, {"u": 1})


@pytest.mark.parametrize("constraint", ["v^3 = 8*u", "exp(v) = exp(2)*u", "sqrt(v + 2) = 2*u", "atan(v) = atan(2*u)"])
def test_the_start_is_solved_for_and_the_split_lets_the_scheme_run(constraint):
    problem = from_equations(["du = -u/10 dt", constraint], {"u": 1, "v": 0})
    assert problem.notes == ("The start was moved onto the constraint: v = 2, not 0.",)
    assert refsdae.Pencil(problem).lag_gain(problem.x0) < 1e-3
    assert refsdae.solve(problem, steps=512).error < 0.05


MATRICES = 'T = 2\nx0 = [1, 0]\nA = [[1, 0], [0, 0]]\nB = [[0, 0], [3, -1]]\nf = ["-x1/T", 0]\n'


def test_the_matrix_form_solves_for_the_start_only_if_asked(load, run, tmp_path):
    with pytest.raises(errors.InconsistentStartError, match="solve_start"):
        load(MATRICES)
    assert "x2 = 3, not 0" in run("solve", tmp_path / "m.toml", "--solve-start").stderr
    assert load(MATRICES + "solve_start = true").x0.tolist() == [1, 3]


def test_T_is_the_end_time_unless_the_file_has_a_T_of_its_own(load):
    assert load(MATRICES, solve_start=True).f(0, [1, 0])[0] == -0.5
    own = load(MATRICES + "[parameters]\nT = 4", solve_start=True)
    assert (own.f(0, [1, 0])[0], own.T) == (-0.25, 2)


@pytest.mark.parametrize("method", ["tamed", "dual", "projected", "implicit", "bdf2"])
@pytest.mark.filterwarnings("ignore::refsdae.errors.TamingWarning")
def test_a_start_time_is_a_shift_of_the_clock(method):
    late, early = (
        from_equations(["(2 + s)*du = (s*v - u^3) dt + s dW", "v = s*u + s^2"], {"u": 1, "v": 0}, **how)
        for how in ({"t0": -1, "T": 1, "parameters": {"s": "t"}}, {"T": 2, "parameters": {"s": "t - 1"}})
    )
    expected = refsdae.solve(early, steps=16, method=method)
    for digits in (None, 20):
        path = refsdae.solve(late, steps=16, method=method, digits=digits)
        np.testing.assert_allclose(path.x.astype(float), expected.x, atol=1e-12)
        np.testing.assert_allclose(path.t.astype(float), expected.t - 1, atol=1e-15)
    if method == "tamed":
        refsdae.assert_matches_oracle(late, path.dW, refsdae.solve_paths(late, path.dW[None])[0])
        assert refsdae.PolynomialProblem.from_dict(late.to_dict()).t0 == -1


@pytest.mark.parametrize(
    ("text", "value", "slope"),
    [
        ("mod(u, 2) + mod(-u, 2)*10", 11, -9),
        ("(u < 3) + 2*(u <= 3) + 4*(u > 3) + 8*(u ≥ 3) + 16*step(u - 3)", 26, 0),
        ("(1 < u < 2) + 2*(1 < u < 4)", 2, 0),
        ("max(1, u, 2)*min(u, 5)", 9, 6),
        ("u + if(u < 0, sqrt(-u), u^2)", 12, 7),
        ("u + sqrt(max(1 - u, 0))", 3, 1),
        ("ifelse(u > 0, u, log(-u)) + floor(u/2)*sign(-u)", 2, 1),
    ],
)
def test_kinks_jumps_and_conditions_have_the_right_value_and_slope(text, value, slope):
    with np.errstate(all="ignore"):
        g = from_equations(f"du = ({text}) dW", {"u": 3}).g
        assert g(0, [3]) == g.precise(0, [3]) == g.many(0, np.full((2, 1), 3.0))[1] == value
        assert g.derivative(1)(0, [3]) == g.derivative(1).precise(0, [3]) == slope


def test_a_condition_does_not_hide_a_value_that_is_undefined():
    with np.errstate(all="ignore"):
        g = from_equations("du = (if(log(u) > 0, 1, 2) + max(log(u), 0)) dW", {"u": 1}).g
        assert np.isnan([g(0, [-1.0]), g.precise(0, [-1]).astype(float), g.many(0, -np.ones((2, 1)))[0]]).all()


def test_a_varying_capacitance_is_refused_with_a_rewriting_that_works(load):
    """c(v) v′ = −1 from v = −2.5, with c = 1/√(1 − v/0.87), has √(1 − v/0.87) growing at the rate 1/1.74."""
    with pytest.raises(refsdae.ProblemError, match="charge") as refusal:
        load('T = 1\nvariables = ["v"]\nx0 = [-2.5]\nA = [["1/sqrt(1 - v/0.87)"]]\nB = 0\nf = [-1]')
    charge = re.search(r'"q = (.*)"', str(refusal.value))[1]
    problem = from_equations(["dq = -dt", f"q = {charge}"], {"q": charge.replace("v", "(-2.5)"), "v": -2.5})
    v = refsdae.solve(problem, steps=4, method="implicit").x[-1, 1]
    assert (1 - v / 0.87) ** 0.5 == pytest.approx((1 + 2.5 / 0.87) ** 0.5 + 1 / 1.74)


@pytest.mark.parametrize(
    "model", [*built_in_names(), ROOT / "tests" / "models" / "nand.toml"], ids=lambda model: Path(model).stem
)
def test_the_matrices_that_are_shown_load_as_the_same_model(load, model):
    assert_same(refsdae.load(model), load(matrix_form(refsdae.load(model))))


@pytest.mark.parametrize("seed", range(30))
def test_the_equations_of_a_report_load_when_pasted(load, seed):
    choices = SeededChoices(str(seed))
    problem = (
        choices.build(one_step_case, Limits()).problem if seed % 2 else choices.build(convergent_problem, Limits())
    )
    if not problem.m:
        problem = refsdae.PolynomialProblem(problem.A, problem.B, problem.f, [[0]] * problem.d, problem.x0, problem.T)
    assert_same(problem, load("".join(f"  {line}\n" for line in problem.equations().splitlines())))


def test_so_does_a_whole_counterexample(load, examples):
    example = refsdae.check(f"{examples}/wrong_solver.py:solve").counterexample
    assert load(f"Counterexample\n{example}") == example.problem


def test_printed_equations_keep_their_names_and_their_start_time(load):
    problem = from_equations(["du = (v - u^3) dt + u dW", "v = t*u/3"], {"u": 1, "v": 1}, t0=3, T=4)
    assert load(problem.equations()) == load(f'equations = """\n{problem.equations()}"""') == problem


def test_the_readmes_model_is_the_example_file(load):
    shown = re.search(r"```toml\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.S)[1]
    assert_same(load(shown), refsdae.load(ROOT / "examples" / "reaction.toml"))
