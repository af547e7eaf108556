"""The projected and the drift-implicit method: exact steps, an exact constraint, and the right limit."""

import numpy as np
import pytest

import refsdae

pytestmark = pytest.mark.parametrize("name", ["projected", "implicit"])


def test_each_step_matches_its_mpmath_counterpart(holds, name):
    holds(f"oracle.{name}", name, examples=20)


def test_it_converges_to_the_true_solution(holds, name):
    holds("solver.order", name)


def test_the_constraint_holds_to_rounding(stepper, seed, name):
    report = refsdae.check(stepper(name), laws=["solver.constraint"], seed=seed)
    assert report.passed
    assert np.max([rate.values for rate in report.laws[0].rates]) < 1e-12
