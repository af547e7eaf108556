"""Stochastic BDF2 has order 2 in the drift, and passes the gate as any other solver must."""

import pytest

import refsdae
from tests.fixtures.other_solvers import by_method


@pytest.mark.long
def test_it_passes_the_local_laws_with_its_claims_and_fails_a_higher_one(seed):
    laws = ["local.strong", "solver.deterministic", "solver.exact-constraint"]
    options = {"level": "solver", "profile": "quick", "seed": seed, "explain": False}
    report = refsdae.check(by_method("bdf2"), laws=laws, deterministic_order=2, exact_constraint=True, **options)
    assert [law.verdict for law in report.laws] == ["pass"] * 3, str(report)
    assert refsdae.check(by_method("bdf2"), laws=laws[1:2], deterministic_order=3, **options).verdict == "fail"
