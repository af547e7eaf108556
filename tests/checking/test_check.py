import itertools
import sys
import threading
import time

import numpy as np
import pytest

import refsdae
from refsdae.checking.adapters.function import FunctionCandidate
from refsdae.checking.core.judgement import Judgement
from refsdae.checking.core.law import ExactLaw, repeat
from refsdae.checking.core.precision import FLOAT64
from refsdae.checking.oracle.faults import FAULTS
from refsdae.checking.problems.one_step_cases import Case, one_step_case
from refsdae.checking.run.run import PROFILES, Profile, Run
from refsdae.checking.scheme.diagnosis import _order_matters
from refsdae.checking.scheme.evidence import Answer, consistent
from refsdae.errors import InputError
from tests.fixtures.other_solvers import by_method, with_noise_times
from tests.fixtures.right_solvers import RIGHT_SOLVERS
from tests.marks import long

right = RIGHT_SOLVERS["lu"][0]


def variant(
    tame=lambda f, h: f / (1 + h * np.linalg.norm(f)),
    kick=lambda g, dW: g @ dW,
    matrix=lambda S, problem, h: S,
    keep=lambda x: x,
):
    """The scheme, written apart from the catalogue's recipe."""

    def solver(problem, dW):
        h, X = problem.T / len(dW), [problem.x0]
        for n, w in enumerate(dW):
            t, x = n * h, X[-1]
            b = problem.A(t) @ x + h * tame(problem.f(t, x), h) + kick(problem.g(t, x), w)
            X.append(keep(np.linalg.solve(matrix(problem.A(t) - h * problem.B(t), problem, h), b)))
        return X

    return solver


def changes_dw(problem, dW):
    dW *= 2
    dW += 1
    return right(problem, dW)


def changes_x0(problem, dW):
    X = right(problem, dW)
    problem.x0[:] = X[-1] + 1
    return X


def changes_f(problem, dW):
    problem.f = lambda t, x: 0 * x
    return right(problem, dW)


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        (lambda problem, dW: 1 / 0, "raised ZeroDivisionError: division by zero (at test_check.py"),
        (lambda problem, dW: sys.exit(0), "raised SystemExit"),
        (lambda problem, dW: None, "returned None"),
        (lambda problem, dW: "path", "not an array of real numbers"),
        (lambda problem, dW: right(problem, dW) + 0j, "complex numbers"),
        (lambda problem, dW: right(problem, dW)[1:], "Is x0 or the last step missing?"),
        (lambda problem, dW: right(problem, dW) + 1, "first row must be x0"),
        (variant(keep=lambda x: x * np.nan), "NaN"),
        (changes_dw, "changed its arguments: dW"),
        (changes_x0, "changed its arguments: problem.x0"),
        (changes_f, "changed its arguments: problem.f"),
    ],
)
def test_a_breach_of_contract_gets_one_clear_verdict(solver, words):
    report = refsdae.check(solver, profile="quick")
    assert [law.verdict for law in report.laws] == ["fail"] + ["skipped"] * (len(report.laws) - 1)
    assert words in report.diagnosis
    assert not report


def test_a_solver_may_overwrite_what_the_problem_returns():
    def solver(problem, dW):
        problem.A(0.0).fill(np.nan)
        problem.g(0.0, problem.x0).fill(np.nan)
        return right(problem, dW)

    assert refsdae.check(solver, laws=["contract", "oracle.stateless"])


def test_a_solver_that_hangs_is_stopped():
    calls = itertools.count()

    def solver(problem, dW):
        has_answered = next(calls) > 0
        while has_answered:
            pass
        return right(problem, dW)

    if sys.platform == "win32" or threading.current_thread() is not threading.main_thread():
        pytest.skip("the time limit of a function needs SIGALRM and the main thread")
    assert "did not return within 0.1 s" in refsdae.check(solver, timeout=0.1).diagnosis


def test_a_slow_first_call_is_no_failure():
    """It may be compiling. One that outlasts five time limits leaves the verdict open."""

    def slow_at_first(seconds):
        calls = itertools.count()
        return lambda problem, dW: time.sleep(0 if next(calls) else seconds) or right(problem, dW)

    assert refsdae.check(slow_at_first(1.5), laws=["contract"], profile="quick", timeout=1).passed
    report = refsdae.check(slow_at_first(60), timeout=0.05)
    assert (report.verdict, str(report).count("raise --timeout")) == ("inconclusive", 1)


@pytest.mark.parametrize("name", ["dual_form", *long("inverse", "accumulated_time", "float32")])
def test_the_right_solvers_that_round_worst_pass(name):
    solver, precision = RIGHT_SOLVERS[name]
    assert refsdae.check(solver, precision=precision, profile="quick", laws=["oracle.step"])


@pytest.mark.long
def test_more_precision_than_declared_is_no_fault():
    assert refsdae.check(right, precision="float32", profile="quick")


def test_a_fault_is_named_with_both_formulas_and_shrunk():
    report = refsdae.check(variant(tame=lambda f, h: f / (1 + h * np.abs(f))))
    assert report.fault == "taming-by-component"
    assert "f_i / (1 + h|f_i|)" in report.diagnosis
    assert "f / (1 + h‖f‖₂)" in report.diagnosis
    assert (report.counterexample.problem.d, len(report.counterexample.dW)) == (2, 1)


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        (variant(kick=lambda g, dW: 0.97 * g @ dW), "the noise term g ΔW is multiplied by 0.97"),
        (variant(matrix=lambda S, problem, h: S + 3e-9 * np.eye(len(S))), "A − hB + 3e-09·I"),
        (variant(tame=lambda f, h: f / (1 + h * np.linalg.norm(f, 3))), "slip in the taming"),
        (variant(kick=lambda g, dW: g @ np.tanh(dW)), "goes away without any one of: the noise."),
        (variant(keep=lambda x: np.array([float(f"{v:.9g}") for v in x])), "at most 9 significant digits"),
        (
            variant(keep=lambda x: x + 1e-3 * np.random.default_rng().normal()),
            "same call gives different results",
        ),
    ],
)
def test_a_fault_outside_the_catalogue_is_localised_and_not_named(solver, words):
    report = refsdae.check(solver)
    assert report.fault is None
    assert words in report.diagnosis


def test_every_fault_can_be_tried_on_a_path_that_goes_wrong_late():
    case = Case(refsdae.load("ginzburg-landau"), np.full((4, 1), 0.1))
    X = right(case.problem, case.dW)
    X[-1] += 1
    assert consistent(FAULTS.values(), [Answer(case, X, FLOAT64)]) == []


@pytest.mark.long
def test_a_fault_of_long_runs_is_said_to_be_one():
    def solver(problem, dW):
        return right(problem, dW[np.arange(len(dW)) % 200])

    assert "Only long runs fail" in refsdae.check(solver, profile="quick").diagnosis


def caching():
    cache = {}
    return variant(
        matrix=lambda S, problem, h: S if problem.A.varies or problem.B.varies else cache.setdefault((problem.d, h), S)
    )


@pytest.mark.long
def test_a_counterexample_carries_the_calls_that_primed_a_cache():
    report = refsdae.check(caching())
    assert "between calls" in report.diagnosis
    assert refsdae.replay(report.counterexample.to_dict(), caching()).verdict == "fail"


def test_a_cache_that_leaves_h_out_of_its_key_is_found_by_the_order_of_calls():
    cache = {}

    def matrix(S, problem, h):
        key = (problem.A(0.0).tobytes(), problem.B(0.0).tobytes())
        return S if problem.A.varies or problem.B.varies else cache.setdefault(key, S)

    assert "whichever is second is wrong" in _order_matters(FunctionCandidate(variant(matrix=matrix)))


@pytest.mark.parametrize("level", ["scheme", "solver"])
def test_the_regression_test_fails_until_the_solver_is_mended(level):
    namespace = {"my_solver": with_noise_times(1.05)}
    exec(refsdae.check(namespace["my_solver"], level=level).counterexample.regression_test(), namespace)
    (test,) = (value for name, value in namespace.items() if name.startswith("test_"))
    with pytest.raises(AssertionError):
        test()
    namespace["my_solver"] = by_method("tamed")
    test()


def test_a_run_is_deterministic_and_a_seed_changes_it():
    first, again, other = (refsdae.check(right, laws=["dual.fixed-kernel"], seed=seed).to_dict() for seed in (0, 0, 1))
    assert first == again
    assert first["laws"] != other["laws"]


def test_shrinking_stops_at_its_time_budget(monkeypatch):
    calls = []

    def solver(problem, dW):
        calls.append(problem)
        return FAULTS["drift-sign"].solver()(problem, dW)

    refsdae.check(solver, laws=["oracle.step"], explain=False)
    until_failure = len(calls)
    monkeypatch.setitem(PROFILES, "default", Profile(1, 10**6, attempts=10**6, seconds=0))
    assert refsdae.check(solver, laws=["oracle.step"]).verdict == "fail"
    assert len(calls) <= 2 * until_failure + 3


@pytest.mark.parametrize("fault", ["noise-times-A", *long("stratonovich", "d-of-AX")])
def test_a_wrong_limit_is_caught_and_named_at_the_level_solver(fault):
    report = refsdae.check(FAULTS[fault].solver(), level="solver")
    assert (report.verdict, report.fault) == ("fail", fault)


def test_noise_that_is_too_strong_is_measured():
    assert "1.05 times as strong" in refsdae.check(with_noise_times(1.05), level="solver").diagnosis


@pytest.mark.parametrize("law", ["local.strong", "solver.order"])
def test_a_declared_order_is_held_to(law):
    assert refsdae.check(by_method("tamed"), laws=[law], order=1, explain=False).verdict == "fail"


@pytest.mark.parametrize("level", ["scheme", "solver"])
@pytest.mark.long
def test_what_is_declared_unsupported_is_never_asked_for_and_is_listed(level):
    @refsdae.declare(batched=True, unsupported=["time-varying-A", "non-diagonal-noise", "superlinear-drift"])
    def solver(problem, dW):
        g = problem.g(0.3, problem.x0 + 1)
        assert not problem.A.varies
        assert np.array_equal(g, np.diag(np.diag(g)))
        assert max(entry.degree for entry in problem.f.entries) <= 1
        return refsdae.solve_paths(problem, dW)

    report = refsdae.check(solver, level=level, profile="quick" if level == "scheme" else "default")
    assert report.passed, str(report)
    assert "superlinear-drift (declared unsupported)" in report.not_checked


@pytest.mark.parametrize(("every", "verdict", "cases"), [(1, "pass", 4), (5, "pass", 10), (20, "inconclusive", 32)])
def test_a_law_draws_more_cases_while_too_few_can_be_judged(every, verdict, cases):
    seen = []

    def holds(solver, case):
        seen.append(case)
        return Judgement(None if len(seen) % every else 0.0)

    outcome = Run(FunctionCandidate(right)).law(ExactLaw("rare", "", one_step_case, repeat(4), holds, case_type=Case))
    assert (outcome.result.verdict, len(seen)) == (verdict, cases)


def test_a_run_of_skipped_laws_is_no_pass():
    report = refsdae.check(right, laws=["dual.turning-kernel"], unsupported=["time-varying-A"])
    assert (report.laws[0].verdict, report.verdict) == ("skipped", "inconclusive")


@pytest.mark.parametrize(
    "options",
    [
        {"level": "sheme"},
        {"profile": "fast"},
        {"precision": "half"},
        {"laws": ["nope"]},
        {"order": 0},
        {"unsupported": ["x"]},
        {"seed": -1},
        {"command": "x"},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        refsdae.check(right, **options)


def test_a_notebook_shows_one_line_and_print_shows_a_short_report():
    report = refsdae.check(variant(tame=lambda f, h: f), laws=["contract", "oracle.step", "oracle.batch"])
    assert repr(report) == "<Report: FAIL (pass: 1, fail: 1, skipped: 1); oracle.step failed; probable fault: untamed>"
    assert repr(report.counterexample) == "<Counterexample to oracle.step: d = 1, m = 1>"
    assert str(report).startswith("FAIL: your code does not compute the paper's scheme.\n\nProbable mistake: no taming")
    assert len(str(report).splitlines()) <= 22
    assert ("Regression test" in str(report), "Regression test" in report.text(verbose=True)) == (False, True)
    assert repr(refsdae.check(right, laws=["contract"])) == "<Report: PASS (pass: 1)>"
