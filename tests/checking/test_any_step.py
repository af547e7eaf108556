"""Codes as people write them: any source of noise, any later step, and few digits."""

import copy
import math
import random

import numpy as np
import pytest
from scipy import stats

import refsdae
from tests.fixtures.own_models import codes
from tests.fixtures.schemes import RIGHT
from tests.marks import long

WELL = refsdae.from_equations(
    "dx = (x - x^3) dt + s dW", {"x": -0.8}, T=4, parameters={"s": 0.6}, ranges={"s": [0.4, 1]}
)
ROOT = refsdae.from_equations("dv = 2*(0.06 - v) dt + 0.25*sqrt(v) dW", {"v": 0.04}, nonnegative=["v"])
SEALED = np.random.Generator, np.random.PCG64
STEPS = {"laws": ["model.contract", "model.noise", "model.step"], "profile": "quick"}


def normal(seed, steps):
    return np.random.default_rng(seed).standard_normal(steps)


def sealed(seed, steps):
    generator, bits = SEALED
    return generator(bits(seed)).standard_normal(steps)


def well(noise=normal, drift=lambda path, t: path[-1] - path[-1] ** 3, strength=1, shown=lambda path: path):
    def simulate(problem, steps, seed):
        h, path = problem.duration / steps, [float(problem.x0[0])]
        for n, z in enumerate(np.asarray(noise(seed, steps)).tolist()):
            path.append(path[-1] + drift(path, n * h) * h + strength * problem.parameters["s"] * math.sqrt(h) * z)
        return shown(np.array(path))

    return refsdae.declare(model=WELL, own_noise=True)(simulate)


def globally(seed, steps):
    np.random.seed(seed)
    return np.random.randn(steps)


def from_python(seed, steps):
    rng = random.Random(seed)
    return [rng.gauss(0, 1) for _ in range(steps)]


def averaged(seed, steps):
    """Leimkuhler and Matthews's."""
    z = normal(seed, steps + 1)
    return (z[1:] + z[:-1]) / 2


def box_muller(seed, steps):
    u, v = np.random.default_rng(seed).random((2, steps))
    return np.sqrt(-2 * np.log(u)) * np.cos(2 * np.pi * v)


def standardised(seed, steps):
    """One of many paths whose draws are given the mean 0 and the variance 1."""
    z = np.random.default_rng(seed).standard_normal((steps, 100))
    return ((z - z.mean(axis=1, keepdims=True)) / z.std(axis=1, keepdims=True))[:, 0]


CHOSEN = {
    "a child": lambda seed, steps: np.random.default_rng(seed).spawn(2)[1].normal(size=steps),
    "a copy": lambda seed, steps: copy.deepcopy(np.random.default_rng(seed)).normal(size=steps),
    "a spare number": lambda seed, steps: normal(seed, steps + 1)[1:],
    "the global generator": globally,
    "Python's own": from_python,
    "SciPy": lambda seed, steps: stats.norm.rvs(size=steps, random_state=np.random.default_rng(seed)),
    "two numbers a step": averaged,
    "uniform": lambda seed, steps: np.random.default_rng(seed).uniform(-(3**0.5), 3**0.5, steps),
}


@pytest.mark.parametrize("source", CHOSEN)
def test_an_error_too_small_to_sample_is_read_from_any_usual_source(source):
    right = refsdae.check(well(CHOSEN[source]), **STEPS)
    assert (right.passed, right.blind_spots) == (True, []), str(right)
    assert refsdae.check(well(CHOSEN[source], strength=1.001), explain=False, **STEPS).verdict == "fail"


@pytest.mark.parametrize(
    "noise",
    [
        sealed,
        *long(box_muller, standardised, lambda seed, steps: np.convolve(sealed(seed, steps + 1), [0.5, 0.5], "valid")),
    ],
)
def test_a_pass_on_sampled_noise_says_what_could_hide(noise):
    report = refsdae.check(well(noise), profile="quick")
    assert "This rests on weaker tests" in report.headline, str(report)
    assert max(spot["size"] for spot in report.to_dict()["blind_spots"]) <= 0.12


@pytest.mark.long
def test_whole_paths_are_followed_if_each_step_averages_two_numbers():
    assert refsdae.check(well(averaged), laws=["model.paths"], profile="quick").passed


def adams(weight):
    def drift(path, t):
        new, old = (x - x**3 for x in (path[-1], path[max(len(path) - 2, 0)]))
        return 1.5 * new - weight * old if len(path) > 1 else new

    return drift


@pytest.mark.parametrize("noise", [normal, sealed])
def test_a_multistep_weight_is_read_in_later_steps(noise):
    assert refsdae.check(well(noise, adams(0.5)), **STEPS).passed
    assert "Step 1 of a run is right, and step 2 is not" in refsdae.check(well(noise, adams(0.499)), **STEPS).diagnosis


@pytest.mark.parametrize(("name", "verdict"), [("bdf2-milstein", "pass"), *long(("bdf2", "fail"))])
def test_a_multistep_method_is_judged_after_its_start_up(name, verdict):
    options = {"order": 1, "weak_order": None, "laws": ["model.strong"], "profile": "quick", "explain": False}
    assert refsdae.check(lambda *given: RIGHT[name](*given), model="ginzburg-landau", **options).verdict == verdict


@pytest.mark.parametrize(
    ("noise", "is_wrong", "words"),
    [
        (normal, lambda path, t: len(path) > 300, "step 301 is not"),
        (normal, lambda path, t: t > 3.9, "late in a run"),
        *long(
            (sealed, lambda path, t: len(path) > 300, "step 301 is not"),
            (sealed, lambda path, t: t > 3, "last quarter of the run"),
        ),
    ],
)
def test_a_fault_that_begins_late_is_found_and_replays(noise, is_wrong, words):
    wrong = well(noise, lambda path, t: path[-1] - (1.02 if is_wrong(path, t) else 1) * path[-1] ** 3)
    report = refsdae.check(wrong, laws=["model.late"], profile="quick")
    assert words in report.diagnosis
    saved = report.counterexample.to_dict()
    assert [refsdae.replay(saved, code).verdict for code in (wrong, well(noise))] == ["fail", "pass"]


@pytest.mark.parametrize(("onset", "verdict"), [(math.inf, "pass"), (3.5, "fail")])
def test_sealed_noise_is_read_with_the_clock_set_late_unless_the_code_takes_T_for_the_duration(onset, verdict):
    def simulate(problem, steps, seed):
        h, path = (problem.T if onset == math.inf else problem.duration) / steps, [problem.x0[0]]
        for n, z in enumerate(sealed(seed, steps)):
            x, factor = path[-1], 1.0001 if problem.t0 + n * h > onset else 1
            path.append(x + factor * (x - x**3) * h + problem.parameters["s"] * h**0.5 * z)
        return path

    assert refsdae.check(simulate, model=WELL, own_noise=True, laws=["model.late"], profile="quick").verdict == verdict


def test_noise_that_runs_out_is_not_hidden_by_comparing_a_run_with_its_own_noise():
    code = well(lambda seed, steps: normal(seed, steps) * (np.arange(steps) < 700))
    assert refsdae.check(code, laws=["model.late"], profile="quick", explain=False).verdict == "fail"


def test_a_fault_of_the_clock_is_diagnosed_up_to_the_end_with_its_onset():
    def simulate(problem, dW):
        h, path = problem.duration / len(dW), [problem.x0]
        for n, w in enumerate(dW):
            path.append(path[-1] + (math.cos((problem.t0 + n * h) % 3.3) - path[-1]) * h + w)
        return path

    model = refsdae.from_equations("dx = (cos(t) - x) dt + dW", {"x": 0.5}, T=4)
    assert "one at t = 3.3" in refsdae.check(simulate, model=model, laws=["model.late"]).diagnosis


@pytest.mark.parametrize(("is_pooled", "verdict"), [(False, "pass"), (True, "fail")])
def test_a_sum_over_the_batch_is_caught(is_pooled, verdict):
    def simulate(problem, steps, rng):
        h, X = problem.duration / steps, [np.full(3, problem.x0[0])]
        for w in rng.normal(0, h**0.5, (steps, 3)):
            x = X[-1]
            X.append(x + h * x * (1 - (x @ x / 3 if is_pooled else x * x)) + problem.parameters["s"] * w)
        return np.array(X)[:, 0]

    options = {"laws": ["model.late"], "profile": "quick", "explain": False}
    assert refsdae.check(simulate, model=WELL, rng=True, **options).verdict == verdict


@pytest.mark.parametrize(("level", "verdict"), [(0.06, "pass"), (0.06001, "fail")])
def test_an_exact_step_by_a_chi_square_draw_is_read(level, verdict):
    def exact(problem, steps, rng):
        h, path = problem.duration / steps, [problem.x0[0]]
        scale = 0.25**2 * -math.expm1(-2 * h) / 8
        for _ in range(steps):
            path.append(scale * rng.noncentral_chisquare(8 * level / 0.25**2, path[-1] * math.exp(-2 * h) / scale))
        return path

    report = refsdae.check(exact, model=ROOT, rng=True, explain=False, laws=["model.step"], profile="quick")
    assert (report.verdict, report.blind_spots) == (verdict, [])


@pytest.mark.parametrize(("coin", "verdict"), [(lambda u: u < 0.5, "pass"), (lambda u: True, "fail")])
def test_a_method_that_tosses_a_coin_has_weak_order_2(coin, verdict):
    """Ninomiya and Victoir's: the exact flows of two noises that do not commute, in a random order."""
    model = refsdae.from_equations(["dx = 1 dW1", "dy = x dW2"], {"x": 0.3, "y": 1})

    def simulate(problem, steps, rng):
        X = [problem.x0]
        for _ in range(steps):
            (x, y), (v, w) = X[-1], rng.normal(0, (problem.duration / steps) ** 0.5, 2)
            X.append([x + v, y + (x + v if coin(rng.random()) else x) * w])
        return np.array(X)

    options = {"rng": True, "weak_order": 2, "laws": ["model.weak"], "profile": "quick", "explain": False}
    assert refsdae.check(simulate, model=model, **options).verdict == verdict


@pytest.mark.parametrize("seed", long(1, 5071))
def test_a_loose_iteration_that_drops_only_its_smallest_steps_is_right(seed):
    assert refsdae.check(RIGHT["theta-loose"], level="solver", laws=["local.strong"], seed=seed).passed


def test_a_model_without_noise_is_read_to_its_end():
    def euler(problem, dW):
        return problem.x0 * (1 - problem.duration / len(dW)) ** np.arange(len(dW) + 1)

    assert refsdae.check(euler, model=refsdae.from_equations("dx = -x dt", {"x": 1}), profile="quick").passed


def test_a_fault_in_every_eighth_step_is_not_taken_for_a_start_up():
    code = well(drift=lambda path, t: path[-1] - (1.001 if len(path) % 8 == 1 else 1) * path[-1] ** 3)
    assert refsdae.check(code, explain=False, **STEPS).verdict == "fail"


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("particle: no √h", "lacks its factor √h"),
        ("particle: noise times h", "h in place of √h"),
        ("stock: uniform from 0 to 1", "uniform numbers between 0 and 1"),
    ],
)
def test_the_commonest_slips_are_named(name, words):
    assert words in refsdae.check(codes.WRONG[name][0].solver("sealed")).diagnosis


@pytest.mark.parametrize(
    ("shown", "advice"),
    [
        (lambda path: path.round(4), "rounded to 4 decimals"),
        (lambda path: path.astype(np.float32), "--precision float32"),
    ],
)
def test_rounded_output_is_no_failure_and_its_cause_is_given_once(shown, advice):
    report = refsdae.check(well(shown=shown), **STEPS)
    assert (report.verdict, str(report).count(advice)) == ("inconclusive", 1), str(report)


def test_float32_is_read_if_it_is_declared():
    def verdict(strength):
        code = well(strength=strength, shown=lambda path: path.astype(np.float32))
        return refsdae.check(code, precision="float32", profile="quick", explain=False).verdict

    assert [verdict(1), verdict(1.01)] == ["pass", "fail"]


def test_a_price_is_not_taken_for_rounded_because_it_is_large():
    report = refsdae.check(codes.WRONG["stock: draws used twice"][0].solver("seed"), explain=False)
    assert report.verdict == "fail"


def test_what_the_code_prints_is_kept_aside(capsys):
    report = refsdae.check(well(lambda *given: print("a run") or normal(*given)), **STEPS)
    assert str(report).startswith("PASS: your code obeys")
    assert ("a run" in capsys.readouterr().out + str(report), "a run" in report.text(verbose=True)) == (False, True)


def test_the_real_generators_are_back_after_a_check():
    before = (np.random.default_rng, np.random.randn, random.Random)
    refsdae.check(well(globally, drift=lambda path, t: 1 / 0), **STEPS)
    assert (np.random.default_rng, np.random.randn, random.Random) == before
