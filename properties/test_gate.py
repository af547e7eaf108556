"""The laws of the default gate, one test each, on the reference or on the solver given as --candidate."""

import pytest

import refsdae
from refsdae.checking.run.questions import SUITES


@pytest.mark.parametrize("law", [law.id for law in SUITES["scheme"]["default"]])
def test_law(law, candidate, seed, request):
    """The tutorial's test runs the whole default gate on a right solver, so the reference gets fewer cases here."""
    profile = "default" if request.config.getoption("--candidate") else "quick"
    refsdae.law_tests(candidate, seed=seed, profile=profile)(law)
