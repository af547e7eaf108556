"""The level "solver": declarations, the local laws' verdicts and words, and solvers that are slow."""

import json
import shlex
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

import refsdae
from refsdae.checking.adapters.function import FunctionCandidate
from refsdae.checking.adapters.watchdog import Watchdog
from refsdae.checking.any_scheme.orders import STRONG
from refsdae.checking.any_scheme.plan import strong_plan
from refsdae.checking.core.choices import FEATURES, Limits, SeededChoices
from refsdae.errors import InputError
from tests.fixtures import schemes
from tests.fixtures.other_solvers import by_method, of_order, with_noise_times
from tests.fixtures.schemes import RIGHT, one_step
from tests.fixtures.wrong_schemes import WRONG
from tests.marks import long

LOCAL = ["local.strong", "local.weak", "solver.deterministic", "solver.exact-constraint"]


@pytest.mark.parametrize(
    "name",
    [
        "three-point",
        *long("tamed-by-h^0.75", "clipped-increments", "theta-loose", "bdf2-milstein", "two-point", "sra1"),
    ],
)
def test_a_right_solver_in_one_of_the_traps_passes(name):
    report = refsdae.check(RIGHT[name], level="solver", laws=LOCAL, profile="quick")
    assert report.passed, str(report)


@pytest.mark.parametrize(
    "name",
    [
        "milstein-no-cross-terms",
        *long("euler-noise-1e-6", "milstein-frozen-v", "milstein-area-1e-3", "platen-stratonovich", "heun-as-ito"),
        *long("sra1-sign-of-H", "kloeden-platen-triple-1e-3", "bdf2-old-noise-dropped", "adams-bashforth-sign"),
    ],
)
def test_a_wrong_solver_is_shrunk_named_and_replayed(name, tmp_path):
    solver, words = WRONG[name]
    report = refsdae.check(solver, level="solver", profile="quick")
    assert words in report.diagnosis
    assert report.counterexample.problem.d <= 2
    assert len(report.counterexample.regression_test().splitlines()) <= 35
    report.counterexample.save(tmp_path / "saved.json")
    assert words in refsdae.replay(tmp_path / "saved.json", solver).diagnosis


def test_a_loose_tolerance_that_sets_in_just_below_the_largest_step_is_no_fault():
    choices = [SeededChoices(f"2 local.strong {k}", pins) for k, pins in enumerate(strong_plan(1))]
    solver = FunctionCandidate(RIGHT["theta-loose"])
    (small,) = (c for c in choices if (c.given.get("stretch"), c.given.get("bits")) == ("state", -10))
    assert not STRONG.judge(solver, small.build(STRONG.build, solver.limits)).failed


def test_a_far_unit_of_time_does_not_magnify_the_rounding_of_a_projector():
    """With A = [[1, 2], [3, 5]], say, I − AA⁻ is 1e-16 and not 0. Times a B of 2⁵⁶, that would swamp the step."""
    pins = {"d": 2, "rank": 2, "E.operations": 3, "F.operations": 3, "stretch": "time", "bits": -56}
    assert np.array_equal(SeededChoices("far", pins).build(STRONG.build, Limits()).problem.A(0.0), np.eye(2))


@pytest.mark.long
def test_a_constraint_that_is_never_updated_fails_at_the_end_of_a_long_run():
    solver = FunctionCandidate(WRONG["euler-constraint-frozen"][0])
    late = next(pins for pins in strong_plan(1) if pins.get("late"))
    assert "v after a late step" in STRONG.judge(solver, SeededChoices("", late).build(STRONG.build, Limits())).message


def fails_on(solver, seed, is_wanted):
    """Whether a solver fails any of these planned cases of local.strong, as a check with this seed draws them."""
    solver = FunctionCandidate(solver)
    choices = [SeededChoices(f"{seed} local.strong {k}", p) for k, p in enumerate(strong_plan(1)) if is_wanted(p)]
    assert choices
    cases = (each.build(STRONG.build, solver.limits) for each in choices)
    judged = ((case, STRONG.judge(solver, case)) for case in cases)
    return any((STRONG.judge(solver, case, first) if first.doubt else first).failed for case, first in judged)


def test_a_cut_that_moves_with_h_is_no_fault_even_if_the_drawn_signs_would_cancel():
    assert not fails_on(RIGHT["clipped-increments"], 2005, lambda pins: pins.get("stretch") == "increments")


@pytest.mark.parametrize(("name", "seed"), [("balanced", 2111), ("balanced", 5036), ("tamed-by-h^0.75", 2124)])
@pytest.mark.long
def test_taming_that_holds_back_a_small_term_at_a_far_scale_is_no_fault(name, seed):
    assert not fails_on(RIGHT[name], seed, lambda pins: pins.get("stretch") == "state" and pins["bits"] in (20, 30))


@pytest.mark.parametrize("seed", long(2001, 2002, 2004, 6002, 6003))
def test_a_mass_matrix_that_is_stale_only_in_the_noise_is_caught(seed):
    solver = WRONG["euler-mass-never-updated"][0]
    assert fails_on(solver, seed, lambda pins: pins.get("late") and pins["variation"] == "fixed-kernel")


@pytest.mark.parametrize("seed", [6004, *long(6008, 6020)])
def test_a_threshold_on_the_increments_is_caught_whatever_the_drawn_noise(seed):
    assert fails_on(WRONG["euler-tiny-increments-skipped"][0], seed, lambda pins: pins.get("stretch") == "time")


def test_a_difference_along_a_huge_g_is_no_fault():
    assert not fails_on(RIGHT["milstein-by-differences"], 8016, lambda pins: pins.get("stretch") == "time")


@pytest.mark.long
def test_a_clock_that_wraps_is_caught_even_if_higher_terms_hide_the_leap():
    assert fails_on(WRONG["euler-clock-wraps"][0], 2000, lambda pins: pins.get("late"))


@pytest.mark.long
def test_a_stretched_counterexample_survives_its_regression_test():
    namespace = {"my_solver": WRONG["euler-state-clamped"][0]}
    report = refsdae.check(namespace["my_solver"], laws=["local.strong"], level="solver", explain=False)
    assert report.counterexample.local.bits
    exec(report.counterexample.regression_test(), namespace)
    with pytest.raises(AssertionError):
        namespace["test_local_strong_regression"]()
    namespace["my_solver"] = RIGHT["euler"]
    namespace["test_local_strong_regression"]()


def test_without_areas_the_order_is_a_half_where_the_noise_does_not_commute():
    def solver(problem, dW, area):
        return RIGHT["milstein"](problem, dW)

    options = {"level": "solver", "laws": ["local.strong"], "profile": "quick", "explain": False}
    assert any("does not commute" in item for item in refsdae.check(RIGHT["milstein"], **options).not_checked)
    assert refsdae.check(solver, order=1, needs=["area"], **options).verdict == "fail"


def test_a_declared_strong_order_is_held_to_even_if_the_solver_rounds_its_increments():
    assert refsdae.check(RIGHT["two-point"], laws=["local.strong"], order=0.5, explain=False).verdict == "fail"


@pytest.mark.parametrize("level", ["scheme", "solver"])
@pytest.mark.parametrize(
    "unsupported", [list(FEATURES), *long(["mass-matrix", "multiplicative-noise"], ["several-noises"])]
)
def test_the_new_limits_are_kept(level, unsupported):
    @refsdae.declare(batched=True, unsupported=unsupported)
    def solver(problem, dW):
        assert "mass-matrix" not in unsupported or np.array_equal(problem.A(problem.T), np.eye(problem.d))
        assert "multiplicative-noise" not in unsupported or not any(entry.degree for entry in problem.g.entries.flat)
        assert "several-noises" not in unsupported or problem.m == 1
        return refsdae.solve_paths(problem, dW)

    report = refsdae.check(solver, level=level, profile="quick")
    assert report.passed, str(report)


@pytest.mark.long
def test_whole_paths_get_stratonovich_problems_and_consistent_areas():
    report = refsdae.check(
        RIGHT["milstein-stratonovich"], laws=["solver.order"], unsupported=["time-varying-A", "mass-matrix"]
    )
    assert report.passed, str(report)
    assert {rate.name: rate.slope for rate in report.laws[0].rates}["levy-area"] == np.inf  # It is exact there.


def test_a_solver_that_is_more_exact_than_a_known_solution_does_not_seem_to_stall():
    """With H, the Ornstein–Uhlenbeck process is solved better than the sum that stands for its solution."""
    report = refsdae.check(RIGHT["sra1"], laws=["solver.order"], unsupported=list(FEATURES))
    assert report.passed, str(report)


@pytest.mark.long
def test_an_order_between_the_powers_of_a_series_fails():
    assert refsdae.check(of_order(0.35), level="solver", explain=False).verdict == "fail"


def test_a_call_outside_the_interval_is_noted():
    def peeking(problem, dW):
        problem.f(problem.T * (1 + 1 / len(dW)), problem.x0)
        return RIGHT["euler"](problem, dW)

    assert "outside [0, T]" in refsdae.check(peeking, laws=["contract"], untamed=True).notes[0]
    assert not refsdae.check(RIGHT["heun"], laws=["contract"]).notes


def test_not_checked_lists_each_claim_that_was_not_made():
    text = " ".join(refsdae.check(by_method("tamed"), level="solver", profile="quick").not_checked)
    for words in (
        "strong order above 0.5",
        "the weak order",
        "order without noise",
        "satisfies the constraint exactly",
    ):
        assert words in text


@pytest.mark.parametrize(
    ("solver", "advice"),
    [
        (RIGHT["milstein"], "--level solver."),
        (one_step(schemes.heun), "--calculus stratonovich"),
        (with_noise_times(2), None),
    ],
)
def test_another_scheme_is_sent_to_the_level_solver_and_a_wrong_limit_is_not(solver, advice):
    diagnosis = refsdae.check(solver, laws=["oracle.step"], profile="quick").diagnosis
    assert advice in diagnosis if advice else "--level" not in diagnosis


def test_a_slow_solver_is_inconclusive_and_never_fails(monkeypatch):
    """On this clock each step takes 30 ms: six times the allowance, so that a long call outlasts the timeout."""
    now, allowed = [0.0], []
    monkeypatch.setattr("refsdae.checking.adapters.pace.clock", type("Clock", (), {"monotonic": lambda: now[0]}))
    monkeypatch.setattr(Watchdog, "limit", lambda self, seconds: allowed.append(seconds) or nullcontext())

    def slow(problem, dW):
        now[0] += 0.03 * len(dW)
        assert allowed[-1] > 0.03 * len(dW)
        return refsdae.solve(problem, dW).x

    report = refsdae.check(slow, level="solver", timeout=1)
    assert report.verdict == "inconclusive"
    assert "30 ms a step" in str(report)


@pytest.mark.long
def test_declarations_work_as_options_and_over_the_protocol(run, tmp_path):
    (tmp_path / "serve.py").write_text(f"""
import json, sys
sys.path.insert(0, {str(Path(__file__).parents[2])!r})
import numpy as np, refsdae
from tests.fixtures.schemes import RIGHT
for line in sys.stdin:
    request = json.loads(line)
    problem = refsdae.PolynomialProblem.from_dict(request, validate=False)
    paths = zip(*(np.array(request[key]) for key in ("dW", "area", "H")))
    x = [RIGHT["milstein-stratonovich"](problem, dW, area=area).tolist() for dW, area, H in paths]
    print(json.dumps({{"id": request["id"], "x": x}}), flush=True)
""")
    words = "--level solver --profile quick --law local.strong --order 1 --needs area --needs H --untamed --json r.json"
    command = ["check", "--command", shlex.join([sys.executable, "serve.py"]), *words.split()]
    assert run(*command, "--calculus", "stratonovich").exit_code == 0
    saved = json.loads((tmp_path / "r.json").read_text())
    assert "--order 1.0 --calculus stratonovich --needs area --needs H --untamed" in saved["command"]
    assert "this is a Stratonovich method" in " ".join(run(*command).output.split())


@pytest.mark.parametrize(
    "declared",
    [{"order": 2}, {"weak_order": 3}, {"deterministic_order": 2.5}, {"calculus": "strat"}, {"needs": ["levy"]}],
)
def test_a_bad_declaration_is_refused(declared):
    with pytest.raises(InputError):
        refsdae.declare(**declared)


def test_an_experiment_of_the_first_release_is_still_drawn_as_it_was_saved(released):
    report = refsdae.replay(released / "solver-order-1.json", with_noise_times(1.05))
    assert (
        report.counterexample.problem.to_dict() == json.loads((released / "solver-order-1.json").read_text())["problem"]
    )
