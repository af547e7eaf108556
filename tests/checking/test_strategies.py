import numpy as np
import pytest
from hypothesis import find, given, settings, strategies as st
from hypothesis.errors import InvalidArgument

import refsdae
from refsdae import strategies
from refsdae.checking.core.choices import Choices, Limits, PinError, SeededChoices
from refsdae.checking.oracle.rounding import Steps
from refsdae.checking.problems.known import KNOWN_FAMILIES, known_problem
from refsdae.checking.problems.one_step_cases import one_step_case
from refsdae.checking.scheme.plan import oracle_plan
from refsdae.model.regularity import require_regular
from refsdae.schemes.tamed import tamed_path
from refsdae.solving.inspection.proofs import Algebra
from refsdae.strategies import from_builder


@settings(max_examples=150)
@given(strategies.cases())
def test_every_case_is_valid_and_is_sent_exactly(case):
    assert refsdae.PolynomialProblem.from_dict(case.problem.to_dict(exact=False)) == case.problem
    require_regular(case.problem, len(case.dW))


@settings(max_examples=30)
@given(strategies.problems(d=st.integers(1, 4)))
def test_a_is_exactly_singular_and_rg_exactly_zero(problem):
    assert Algebra.of(problem).constraint_is_noise_free()


@settings(max_examples=40)
@given(st.data(), strategies.pencils())
def test_the_parts_combine_into_a_valid_problem(data, pencil):
    parts = (strategies.drifts(pencil), strategies.diffusions(pencil), strategies.consistent_starts(pencil))
    problem = refsdae.Problem(pencil.A, pencil.B, *map(data.draw, parts))
    assert refsdae.Pencil(problem).rank == pencil.rank
    assert data.draw(strategies.increments(m=problem.m, steps=3)).shape == (3, problem.m)


@settings(max_examples=15)
@given(strategies.convergent_problems(variation="turning", constraint="high-gain", m=st.just(3)))
def test_options_are_obeyed(problem):
    assert problem.m == 3
    assert refsdae.Pencil(problem).P_prime.any()
    assert refsdae.Pencil(problem).lag_gain(problem.x0) >= 2 - 1e-12


@pytest.mark.parametrize(
    "options", [{"d": 9}, {"d": 2, "rank": 3}, {"d": 1, "variation": "turning"}, {"noise": "loud"}]
)
def test_impossible_options_are_refused(options):
    with pytest.raises(InvalidArgument):
        find(strategies.problems(**options), lambda problem: True)


def test_examples_shrink_to_what_a_person_can_work():
    case = find(strategies.cases(), lambda case: not case.problem.f.is_zero)
    assert (case.problem.d, len(case.dW), case.problem.T) == (1, 1, 1)
    assert case.problem.equations().startswith("dx1 = [{1}] dt")


@pytest.mark.long
def test_the_gates_plan_covers_the_ranges_that_the_docs_state():
    cases = [
        SeededChoices(f"coverage {k}", given).build(one_step_case, Limits()) for k, given in enumerate(oracle_plan(1))
    ]
    with np.errstate(all="ignore"):
        steps = [Steps(case.problem, case.dW, tamed_path(case.problem, case.dW)) for case in cases]
    assert np.mean([np.isfinite(step.bound).all() for step in steps]) > 0.98
    assert {case.problem.d for case in cases} == set(range(1, 9))
    assert {len(case.dW) for case in cases} >= {*range(1, 129), 256, 257, 1025, 4100}
    sizes = {(case.problem.d, case.problem.m) for case in cases if not case.problem.g.is_zero}
    assert sizes >= {(d, m) for d in range(1, 9) for m in range(1, 10)}
    ranks = {(case.problem.d, refsdae.Pencil(case.problem).rank) for case in cases}
    assert ranks == {(d, rank) for d in range(1, 9) for rank in range(d + 1)}
    turning = {case.problem.d for case in cases if refsdae.Pencil(case.problem, case.problem.T / 3).P_prime.any()}
    assert turning == set(range(2, 9))
    patterns = {(step.A[0] - step.h * step.B[0] != 0).tobytes() for step in steps}
    distance = np.abs(np.subtract.outer(range(6), range(6)))
    assert patterns >= {(distance <= 1).tobytes(), np.isin(distance, (0, 1, 5)).tobytes()}
    assert any(len(case.dW) > 3 and not case.dW[:-1].any() and case.dW[-1].any() for case in cases)
    ranges = {
        (1e-17, 1e7): [step.h for step in steps if np.isfinite(step.bound).all()],
        (1e-12, 1): [np.abs(x0).min() / np.abs(x0).max() for case in cases if (x0 := case.problem.x0).all()],
        (1e-59, 1e59): [np.abs(case.problem.x0).max() for case in cases],
        (1e-9, 1e20): [step.h * np.abs(step.f[0]).max() for step in steps],
    }
    for (low, high), values in ranges.items():
        assert min(value for value in values if value) <= low * 1.001
        assert max(values) >= high


@pytest.mark.parametrize("family", KNOWN_FAMILIES)
def test_a_known_solution_starts_at_x0_and_lies_on_the_constraint(family):
    known = known_problem(SeededChoices(family), Limits(), family)
    problem = refsdae.PolynomialProblem.from_dict(known.problem.to_dict())
    X = known.solution(refsdae.brownian(8, problem.m, T=problem.T, paths=1))[0]
    np.testing.assert_allclose(X[0], problem.x0, atol=1e-14)
    np.testing.assert_allclose(refsdae.Pencil(problem, problem.T).residual(X[-1]), 0, atol=1e-13)


@pytest.mark.parametrize(
    ("pins", "words"),
    [
        ({"d": 2, "rank": 2, "variation": "turning"}, "'variation' is pinned to 'turning'"),
        ({"noise": "additive", "g.0.0": True}, "Nothing asks for 'g.0.0'"),
        ({"nosie": "none"}, "Nothing asks for 'nosie'"),
    ],
)
def test_a_pin_that_the_builder_does_not_offer_is_an_error(pins, words):
    with pytest.raises(PinError, match=words):
        Choices(pins).build(one_step_case, Limits())
    assert Choices(pins, strict=False).build(one_step_case, Limits())


def test_a_pin_that_a_solvers_limits_rule_out_is_drawn_afresh():
    limits = Limits(unsupported=frozenset(["time-varying-A"]))
    assert not Choices({"d": 2, "variation": "turning"}).build(one_step_case, limits).problem.A.varies


def test_a_switch_is_told_from_an_entry_by_how_it_is_drawn_and_not_by_its_name():
    choices = Choices()
    assert (choices.pick("a.b", (1, 2)), choices.entry("c", (3, 4))) == (1, 3)
    assert choices.switches == {"a.b": 1}


def test_hypothesis_reaches_between_the_first_256_seeds_of_the_increments():
    seeds = from_builder(lambda choices, limits: choices.entry("dW.seed", range(2**16)))
    assert find(seeds, lambda seed: seed % 256 == 77) % 256 == 77
