"""A code that is written for one model."""

import json
import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import refsdae
from refsdae.checking.adapters.stand_ins import ChosenGenerator, playing
from refsdae.checking.adapters.tape import Tape
from refsdae.checking.reading.draws import find_draws
from refsdae.errors import InputError
from tests.fixtures.own_models import codes
from tests.fixtures.own_models.codes import RIGHT, WRONG
from tests.marks import long

STOCK = str(Path(codes.__file__).parent / "stock.toml")


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("stock: exact", "seed"),
        ("machine: lagged voltage", "rng"),
        *long(("heston: quadratic-exponential", "rng"), ("particle: OBABO", "seed"), ("neuron: voltage only", "dW")),
    ],
)
def test_a_right_code_passes(name, form):
    assert (report := refsdae.check(RIGHT[name].solver(form), profile="quick")).passed, str(report)


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("particle: no mass in the noise", "rng"),
        ("stock: drift off by 1e-5", "seed"),
        *long(("neuron: Stratonovich", "dW"), ("neuron: frozen clock", "seed"), ("heston: swapped", "seed")),
    ],
)
def test_a_wrong_one_is_told_why_and_its_case_replays(name, form, tmp_path):
    code, words = WRONG[name]
    report = refsdae.check(code.solver(form))
    assert words in report.diagnosis
    report.counterexample.save(tmp_path / "case.json")
    right = next(one for one in RIGHT.values() if (one.model, one.normals) == (code.model, code.normals))
    assert [refsdae.replay(tmp_path / "case.json", one.solver(form)).verdict for one in (code, right)] == [
        "fail",
        "pass",
    ]


def test_a_failure_is_shrunk_to_the_one_parameter_that_matters():
    report = refsdae.check(WRONG["particle: no mass in the noise"][0].solver("dW"), laws=["model.step"])
    assert list(report.counterexample.on_model.changed) == ["M"]
    scope = {"my_solver": codes.BAOAB.solver("dW")}
    exec(report.counterexample.regression_test(), scope)
    scope["test_model_step_regression"]()


def test_the_report_says_what_was_not_varied():
    model = refsdae.from_equations(
        "dx = -a*x dt + s dW", {"x": 1}, parameters={"a": 1, "s": 0.3}, ranges={"s": [0.1, 1]}
    )
    text = " ".join(
        refsdae.check(lambda problem, dW: refsdae.solve(problem, dW), model=model, profile="quick").not_checked
    )
    assert all(words in text for words in ("varied: s in [0.1, 1]", "other values than a = 1", "a = 1 would hide"))


@pytest.mark.parametrize(("method", "verdict"), [("tamed", "pass"), ("implicit", "fail")])
def test_the_papers_scheme_is_held_to_the_oracle_on_a_model(method, verdict):
    options = {"model": "langevin", "level": "scheme", "profile": "quick", "explain": False}
    assert refsdae.check(lambda problem, dW: refsdae.solve(problem, dW, method=method), **options).verdict == verdict


@pytest.mark.parametrize(("H", "verdict"), [(1, "pass"), (0, "fail")])
def test_order_one_and_a_half_with_the_space_time_area(H, verdict):
    @refsdae.declare(model=refsdae.from_equations("dx = -2*x dt + dW", {"x": 1}), order=1.5, needs=["H"])
    def taylor(problem, dW, **areas):
        h, path = problem.duration / len(dW), [problem.x0]
        for w, area in zip(dW, areas["H"], strict=True):
            path.append(path[-1] * (1 - 2 * h + 2 * h * h) + w - 2 * h * (w / 2 + H * area))
        return path

    assert refsdae.check(taylor, laws=["model.strong"], explain=False).verdict == verdict


@pytest.mark.long
def test_an_exact_sampler_is_read_by_its_draws_or_else_compared_in_distribution():
    generator, bits = np.random.Generator, np.random.PCG64

    def sampler(problem, steps, rng, rate=1.0):
        h, path = problem.duration / steps, [problem.x0[0]]
        for _ in range(steps):
            c = -math.expm1(-rate * h) / (16 * rate)
            path.append(2 * c * rng.standard_gamma(8 * rate + rng.poisson(path[-1] * math.exp(-rate * h) / (2 * c))))
        return path

    def report(rate, *, is_sealed):
        def code(problem, steps, seed):
            return sampler(problem, steps, generator(bits(seed)) if is_sealed else np.random.default_rng(seed), rate)

        model = refsdae.from_equations("dx = (1 - x) dt + sqrt(x)/2 dW", {"x": 2})
        return refsdae.check(code, model=model, own_noise=True, profile="quick", laws=["model.step"], explain=False)

    chosen, sampled = (report(1, is_sealed=is_sealed) for is_sealed in (False, True))
    assert (chosen.passed, chosen.blind_spots, report(1.001, is_sealed=False).verdict) == (True, [], "fail")
    assert (sampled.passed, "compared only in distribution" in sampled.headline) == (True, True)
    assert sampled.blind_spots[0].size <= 0.12
    assert report(1.5, is_sealed=True).verdict == "fail"


@pytest.mark.long
def test_the_bias_of_a_number_of_steps_is_that_of_the_formula(monkeypatch):
    """Euler's method gives the mean 100 (1 + μh)^N. Twice a 95% interval is missed once in 10,000."""
    monkeypatch.setattr("refsdae.checking.own_model.bias._MOST_PATHS", 1000)
    found = refsdae.measure(codes.STOCK.solver("rng"), steps=2)
    assert (found.strong_order["general"], found.weak_order, found.bias["coupled"]) == (0.5, 1, True)
    mean = json.loads(json.dumps(found.to_dict()))["bias"]["variables"]["S"]["mean"]
    assert abs(mean["bias"] - 100 * (1.015**2 - math.exp(0.03))) <= 2 * mean["error"] < 0.8
    assert "with the same noise" in str(found)


def test_a_wrong_noise_is_not_hidden_from_the_bias_by_sharing_it(monkeypatch):
    monkeypatch.setattr("refsdae.checking.own_model.bias._MOST_PATHS", 1000)
    found = refsdae.measure(codes.STOCK.seeing(sigma=lambda p: 1.5 * p.sigma).solver("dW"), steps=8)
    assert (found.declaration, found.bias["variables"]["S"]["std"]["bias"] > 10) == (None, True)


def test_a_program_gets_the_parameters(run):
    Path("serve.py").write_text(
        "import itertools, json, math, sys\nfor line in sys.stdin:\n    q = json.loads(line)\n    p = q['parameters']\n"
        "    mean = (p['r'] - p['q'] - p['sigma'] ** 2 / 2) * q['duration'] / len(q['dW'][0])\n"
        "    step = lambda S, w: S * math.exp(mean + p['sigma'] * w[0])\n"
        "    x = [list(itertools.accumulate(dW, step, initial=q['x0'][0])) for dW in q['dW']]\n"
        "    print(json.dumps({'id': q['id'], 'x': x}), flush=True)\n"
    )
    result = run(
        "check", "--command", f"{sys.executable} serve.py", "--model", STOCK, "--returns", "S", "--profile", "quick"
    )
    assert result.exit_code == 0, result.output


def test_law_tests_has_the_laws_of_a_model():
    test = refsdae.law_tests(codes.EXACT.solver("dW"))
    assert "model.step" in [case.id for case in test.pytestmark[0].args[1]]
    test("model.contract")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda problem: problem.restarted(0, np.array([100.0]), problem.duration), "Start from problem.x0"),
        (lambda problem: problem.restarted(0, problem.x0, 1), "problem.duration"),
    ],
)
def test_a_code_that_ignores_what_it_is_given_is_told_so(change, words):
    exact = codes.EXACT.solver("seed")
    assert (
        words
        in refsdae.check(lambda problem, *noise: exact(change(problem), *noise), model=STOCK, own_noise=True).diagnosis
    )


@pytest.mark.parametrize(
    ("equation", "ranges", "options", "words"),
    [
        ("dx = dt + sqrt(a) dW", {"a": [-1, -0.5]}, {}, "not defined for a = -"),
        ("dx = a dt + log(x)/9 dW", {"x": [-2, -1]}, {}, "not defined at x = -"),
        ("dx = a dt + dW", {}, {"returns": ["y"]}, "Unknown variable 'y'"),
        ("dx = a dt + dW", {}, {"stability": ["A"]}, "generated problems"),
        ("dx = a dt + dW", {}, {"calculus": "stratonovich"}, "in its file"),
    ],
)
def test_bad_input_names_its_cause(equation, ranges, options, words):
    model = refsdae.from_equations(equation, {"x": 2}, parameters={"a": 1}, ranges=ranges)
    with pytest.raises(InputError, match=words):
        refsdae.check(lambda problem, dW: refsdae.solve(problem, dW), model=model, **options)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, N: rng.standard_normal((2, N)).T,
        lambda rng, N: np.column_stack([rng.normal(size=N), rng.normal(0, 1, N)]),
        lambda rng, N: np.array([[rng.normal(), rng.standard_normal()] for _ in range(N)]),
        lambda rng, N: rng.multivariate_normal([0, 0], np.eye(2), N),
    ],
)
def test_each_step_gets_its_own_chosen_numbers_however_they_are_drawn(draw):
    def moves(steps, tape):
        with playing(tape, []):
            return draw(ChosenGenerator(), steps)

    draws = find_draws(lambda steps, tape: np.cumsum([[0, 0], *moves(steps, tape)], axis=0))
    z = np.arange(1.0, 19).reshape(9, 2)
    np.testing.assert_array_equal(moves(9, draws.tape(z)), z)


@pytest.mark.parametrize(
    ("name", "parameters", "distribution"),
    [
        ("uniform", (2, 4), stats.uniform(2, 2)),
        ("exponential", (3,), stats.expon(scale=3)),
        ("gamma", (2.5, 3), stats.gamma(2.5, scale=3)),
        ("chisquare", (3,), stats.chi2(3)),
        ("noncentral_chisquare", (0.7, 4), stats.ncx2(0.7, 4)),
        ("standard_t", (5,), stats.t(5)),
        ("laplace", (1, 2), stats.laplace(1, 2)),
        ("logistic", (1, 2), stats.logistic(1, 2)),
        ("rayleigh", (2,), stats.rayleigh(scale=2)),
        ("beta", (2, 3), stats.beta(2, 3)),
        ("poisson", (7,), stats.poisson(7)),
    ],
)
def test_any_other_draw_is_the_quantile_of_a_chosen_number(name, parameters, distribution):
    z = np.array([-2.5, -0.3, 0.4, 3])
    with playing(Tape(z), []):
        drawn = getattr(ChosenGenerator(), name)(*parameters, size=4)
    np.testing.assert_allclose(drawn, distribution.ppf(stats.norm.cdf(z)), rtol=1e-9)


@pytest.mark.parametrize(("name", "verdict"), long(("platen-weak", "pass"), ("euler", "fail")))
def test_without_a_model_rng_gives_a_solver_a_weak_order(name, verdict):
    from tests.fixtures.schemes import RIGHT

    def solver(problem, steps, rng):
        return RIGHT[name](problem, rng.normal(0, (problem.T / steps) ** 0.5, (problem.m, steps)).T)

    options = {"unsupported": ["mass-matrix", "several-noises"], "profile": "quick", "explain": False}
    assert (
        refsdae.check(solver, level="solver", rng=True, weak_order=2, laws=["local.weak"], **options).verdict == verdict
    )


def test_a_code_that_cannot_take_small_steps_is_inconclusive():
    def step(p, t, h, x, z):
        return codes.stock_exact(p, t, h, x, z) if h > 1e-3 else 1 / 0

    assert refsdae.check(replace(codes.EXACT, step=step).solver("dW"), profile="quick").verdict == "inconclusive"


def model_file(folder, equations, start):
    (path := folder / "model.toml").write_text(f"T = 3\nequations = {json.dumps(equations)}\nstart = {start}")
    return path


def heun(drift, noise, late=1):
    """For additive noise. It has weak order 2 if its second stage is ``late`` by one step."""

    def simulate(problem, dW):
        h, X = problem.duration / len(dW), [problem.x0]
        for n, kick in enumerate(dW * noise):
            a = drift(t := problem.t0 + n * h, X[-1])
            X.append(X[-1] + h / 2 * (a + drift(t + late * h, X[-1] + h * a + kick)) + kick)
        return np.array(X)

    return simulate


@pytest.mark.parametrize(("late", "verdict"), [(1, "pass"), (0.99, "fail")])
def test_a_forcing_that_is_faster_than_the_state_costs_no_digits(late, verdict, tmp_path):
    model = model_file(tmp_path, ["dy = (cos(60*t) - y) dt + 0.3 dW"], "{ y = 1 }")
    code = heun(lambda t, y: math.cos(60 * t) - y, 0.3, late)
    assert refsdae.check(code, model=model, weak_order=2, laws=["model.weak"], explain=False).verdict == verdict


def test_a_start_at_rest_is_read(tmp_path):
    model = model_file(tmp_path, ["dx = v dt", "dv = (-x - v) dt + 30 dW"], "{ x = 1e-3, v = 0 }")
    code = heun(lambda t, y: np.array([y[1], -y.sum()]), np.array([0, 30]))
    assert refsdae.check(code, model=model, weak_order=2, laws=["model.weak"], profile="quick").passed


@pytest.mark.parametrize(
    ("term", "drift", "words"),
    [
        ("-v*abs(v)", lambda t, v: -v * v, "With v > 0 it is right"),
        ("(sin(2*pi*t) - v)", lambda t, v: math.sin(t) - v, "The error changes with t"),
    ],
)
def test_a_diagnosis_says_where_the_fault_is(term, drift, words, tmp_path):
    report = refsdae.check(heun(drift, 1), model=model_file(tmp_path, [f"dv = {term} dt + dW"], "{ v = 0.1 }"))
    assert words in report.diagnosis
    assert "algebraic part" not in str(report)


def test_noise_of_two_values_may_give_two_seeds_the_same_path():
    solver = RIGHT["stock: signs"].solver("dW")
    assert all(refsdae.check(solver, laws=["model.contract"], seed=seed).passed for seed in range(12))
