"""The laws of the default gate, one test each, on the reference or on the solver given as --candidate."""

import pytest

import refsdae
from refsdae.laws import SUITES


@pytest.mark.parametrize("law", [law.id for law in SUITES["scheme"]["default"]])
def test_law(law, candidate, seed):
    refsdae.law_tests(candidate, seed=seed)(law)
