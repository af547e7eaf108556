"""Each method passes the gate for any solver, with what it declares of itself."""

import pytest

import refsdae
from refsdae.schemes import lookup


@pytest.mark.long
@pytest.mark.parametrize("name", ["trapezoid", "milstein"])
def test_a_method_has_what_it_declares(stepper, seed, name):
    report = refsdae.check(stepper(name), level="solver", profile="quick", seed=seed, **lookup(name).claims)
    assert report.passed, str(report)
