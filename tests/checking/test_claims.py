"""A pass is earned: every claim has evidence, and a case that could not be read is none."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import refsdae
from refsdae.checking.adapters.function import FunctionCandidate
from refsdae.checking.any_scheme.explanations import Cause
from refsdae.checking.any_scheme.kinds import local_kinds
from refsdae.checking.any_scheme.orders import STRONG
from refsdae.checking.any_scheme.plan import strong_plan
from refsdae.checking.core.choices import Limits, SeededChoices
from refsdae.checking.core.judgement import Judgement
from refsdae.checking.reports.junit import junit_xml
from refsdae.checking.run.questions import LAWS, SUITES
from refsdae.checking.run.run import Run
from tests.fixtures import catalogue, hidden_faults, own_noise, schemes
from tests.fixtures.other_solvers import by_method
from tests.marks import long

QUICK = {"level": "solver", "profile": "quick"}
TAMED = by_method("tamed")


@pytest.mark.parametrize(
    "name",
    [
        *("buffer-of-400", "nan-above-200", "own noise: one-stream-a-batch", "own noise: seed-as-offset"),
        *long("clock-stops-at-step-100", "noise-halved-from-step-3000", "sign-when-small", "own noise: redraws"),
        *long("own noise: frozen-temperature", "own noise: nan-above-200"),
    ],
)
def test_a_fault_that_hides_its_cases_fails_is_named_and_replays(name):
    solver, words = hidden_faults.WRONG[name]
    report = refsdae.check(solver, level="solver")
    assert (report.verdict, words in report.diagnosis) == ("fail", True), str(report)
    assert refsdae.replay(report.counterexample.to_dict(), solver).verdict == "fail"


@pytest.mark.parametrize("effort", [0.25, 1])
def test_every_profile_plans_every_kind_of_case(effort):
    cases = (SeededChoices(f"{k}", pins).build(STRONG.build, Limits()) for k, pins in enumerate(strong_plan(effort)))
    assert {kind for case in cases for kind in local_kinds(case)} == {
        *("no noise", "additive noise", "multiplicative noise", "noise that does not commute", "several noises"),
        *("a nonlinear drift", "a constraint", "5 or more variables", "t in A", "t in B", "t in f", "t in g"),
        *("late steps with noise", "late steps without noise", "a long run with noise", "a long run without noise"),
        *("large states", "small states", "long time scales", "short time scales", "large increments"),
        *("equations scaled up", "equations scaled down", "one equation scaled up", "one equation scaled down"),
    }


@pytest.mark.parametrize("unread", [Judgement(None), Judgement(None, doubt="something is off")])
def test_one_kind_without_evidence_makes_the_law_inconclusive_however_many_cases_pass(unread):
    def holds(solver, case):
        return unread if "t in g" in local_kinds(case) else Judgement(0.0)

    law = replace(STRONG, holds=holds, second_look=lambda solver, case, first: first)
    result = Run(FunctionCandidate(TAMED), **QUICK).law(law).result
    assert result.verdict == "inconclusive"
    assert {claim.kind: claim.status for claim in result.claims}["t in g"] == "open"


@pytest.mark.parametrize(
    ("name", "stretch", "bits", "cause"),
    [
        ("tamed-by-sqrt-h", "state", 30, Cause.SAFEGUARD.value),
        ("clipped-increments", "increments", 5, Cause.SAFEGUARD.value),
        ("theta-loose", "state", -30, Cause.TOLERANCE.value),
    ],
)
def test_an_experiment_tells_a_safeguard_from_a_tolerance(name, stretch, bits, cause):
    solver = FunctionCandidate(schemes.RIGHT[name])
    early = [pins for pins in strong_plan(1) if not pins.get("late")]
    (pins,) = (pins for pins in early if (pins.get("stretch"), pins.get("bits")) == (stretch, bits))
    assert cause in STRONG.judge(solver, SeededChoices("", pins).build(STRONG.build, solver.limits)).basis


def test_an_order_that_cannot_be_seen_is_open_and_the_report_leads_with_it():
    options = {"laws": ["contract", "local.strong", "solver.order"], "order": 1, **QUICK}
    report = refsdae.check(own_noise.RIGHT["adaptive-diagonal"], **options)
    assert [law.verdict for law in report.laws] == ["pass", "inconclusive", "inconclusive"]
    text = " ".join(str(report).split())
    assert text.startswith("INCONCLUSIVE: it could not be shown")
    assert [text.count(words) for words in ("cannot be recorded", "Let it take dW")] == [1, 1]
    assert {claim["status"] for claim in report.to_dict()["claims"]} == {"shown", "open"}
    suite = ElementTree.fromstring(junit_xml(report))[0]
    assert (suite.get("errors"), float(suite.get("time")) > 0) == ("2", True)
    assert all(suite.get(name) for name in ("timestamp", "hostname"))


def test_a_weak_order_with_own_noise_is_read_or_left_open():
    options = {"laws": ["local.weak"], **QUICK}
    assert refsdae.check(own_noise.RIGHT["euler"], weak_order=1, **options).verdict == "pass"
    assert refsdae.check(own_noise.RIGHT["euler"], weak_order=2, **options).verdict == "inconclusive"
    slow_taming = own_noise.drawing(schemes.one_step(schemes.euler, tame=0.5))
    assert refsdae.check(slow_taming, weak_order=1, explain=False, **options).verdict != "pass"


def test_a_run_in_which_every_law_is_skipped_is_an_error_in_junit():
    report = refsdae.check(TAMED, laws=["local.weak"], **QUICK)
    assert (report.verdict, ElementTree.fromstring(junit_xml(report)).get("errors")) == ("inconclusive", "1")


@pytest.mark.parametrize(("calls", "verdict"), [(60, "inconclusive"), (700, "pass")])
def test_a_budget_of_calls_is_kept_and_buys_every_kind_first(calls, verdict):
    made = []
    counted = refsdae.declare(batched=True, untamed=True)(lambda *given: made.append(1) or TAMED(*given))
    report = refsdae.check(counted, level="solver", calls=calls)
    assert (report.verdict, len(made)) == (verdict, calls)
    assert len({claim.kind for claim in report.claims} - {""}) == 25
    assert ("With 95% confidence" if report else "Raise --calls") in " ".join(str(report).split())


def test_coverage_is_what_was_reached():
    report = refsdae.check(TAMED, laws=["local.strong"], **QUICK)
    assert "sizes beyond d = 5, m = 3 and N = 1024" in report.not_checked


def test_a_law_draws_the_same_alone_as_after_the_others():
    """So the whole check is never weaker than one of its laws. The long test below sees that on the catalogue."""
    whole = refsdae.check(TAMED, **QUICK)
    assert whole.laws[-1:] == refsdae.check(TAMED, laws=[whole.laws[-1].id], **QUICK).laws[-1:]
    assert whole.laws[-1].rates


@pytest.mark.long
@pytest.mark.parametrize("name", list(catalogue.WRONG)[::8])
def test_the_whole_check_fails_whatever_one_of_its_laws_fails(name):
    """If the whole check does not fail, then no law does alone; and if it does, so does the law that it names."""
    solver, options = catalogue.WRONG[name][0], {"explain": False, **QUICK}
    whole = refsdae.check(solver, **options)
    laws = [LAWS[whole.counterexample.law]] if whole.counterexample else SUITES["solver"]["quick"]
    alone = [refsdae.check(solver, laws=[law.id], **options).verdict for law in laws]
    assert ("fail" in alone) == (whole.verdict == "fail")


@pytest.mark.long
def test_a_solver_of_order_1_with_its_own_noise_is_not_told_that_its_H_is_wrong():
    solver = own_noise.drawing(schemes.one_step(schemes.heun), unsupported=["multiplicative-noise", "mass-matrix"])
    found = refsdae.measure(solver)
    assert found.strong_order["additive"] == 1
    assert "variance" not in found.reasons["additive"]
    assert "correlated" not in found.reasons["additive"]


def test_nan_is_excused_only_where_the_true_solution_can_blow_up():
    """dx = (1 + x + x³) dW runs away before W reaches 1, and a run of 16 large steps takes it there."""
    pins = {"d": 1, "m": 1, "noise": "parallel", "degree of g": 3, "g.0.0": 1, "g.0.1": 1, "g.0.3": 1, "dW": "even"}
    solver = FunctionCandidate(schemes.RIGHT["euler-heun"])
    case = SeededChoices("", pins | {"x0.zero": True, "N": 12}).build(STRONG.build, solver.limits)
    case = replace(case, pattern=3 * case.pattern)
    assert not STRONG.judge(solver, case).failed
    always = FunctionCandidate(lambda problem, dW: np.full((len(dW) + 1, 1), np.nan))
    assert STRONG.judge(always, case).failed


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "seed"),
    [
        ("balanced", 3007),  # Its safeguard still holds in the first whole paths at a state of 2^10.
        ("milstein-by-differences", 3016),  # Its quotient would overflow on a cubic g at the shortest time scale.
    ],
)
def test_a_right_solver_passes_at_far_scales(name, seed):
    assert refsdae.check(schemes.RIGHT[name], laws=["local.strong"], seed=seed).verdict == "pass"


def test_an_exact_constraint_is_also_judged_after_the_first_steps():
    def drifts_off(problem, dW):
        X = schemes.RIGHT["newton-euler"](problem, dW)
        X[5:] += 0.01 * refsdae.Pencil(problem).Q.sum(axis=1)
        return X

    assert refsdae.check(drifts_off, laws=["solver.exact-constraint"], exact_constraint=True).verdict == "fail"
