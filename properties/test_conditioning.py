"""‖(A − hB)⁻¹‖ grows like 1/h for every singular A, so no fixed tolerance can judge a step."""

import hypothesis
import numpy as np
import pytest
from hypothesis import strategies as st

import refsdae
from refsdae import strategies
from refsdae.checking.core.precision import FLOAT64
from refsdae.checking.oracle.rounding import Steps
from refsdae.checking.oracle.step import DIGITS, exact_step


def test_the_inverse_is_never_bounded_uniformly_in_h(seed):
    """For z in ker A, (A − hB) z = −hBz. So the inverse has norm at least 1/(h‖B‖)."""

    @hypothesis.seed(seed)
    @hypothesis.given(st.integers(1, 8).flatmap(lambda d: strategies.pencils(d=d, rank=st.integers(0, d - 1))))
    def search(pencil):
        A, B = pencil.A(0), pencil.B(0)
        for h in (2.0**-4, 2.0**-12, 2.0**-20):
            assert h * np.linalg.norm(B) * np.linalg.norm(np.linalg.inv(A - h * B)) >= 1 - 1e-4

    search()


def one_step(h):
    problem = refsdae.Problem([[1, 2], [3, 6]], np.array([[-1, 0.3], [0.7, -1]]), x0=np.array([1.9, 3.7]) / 3, T=h)
    dW = np.zeros((1, 1))
    return Steps(problem, dW, refsdae.solve(problem, dW).x)


def test_a_right_steps_error_grows_with_the_condition_number_and_stays_within_the_bound():
    errors = {}
    for h in (2.0**-4, 2.0**-22):
        steps = one_step(h)
        errors[h] = exact_step(steps, 0).distance(steps.X[1])
        assert errors[h] <= steps.bound[0]
    assert errors[2.0**-4] < 100 * FLOAT64.eps
    assert errors[2.0**-22] > 10_000 * FLOAT64.eps


def test_the_oracle_adds_digits_on_an_ill_conditioned_step_and_knows_its_accuracy():
    easy, hard = one_step(2.0**-4), one_step(2.0**-40)
    assert exact_step(hard, 0).digits >= exact_step(easy, 0).digits + 10
    for steps in (easy, hard):
        result, truth = exact_step(steps, 0), refsdae.solve(steps.problem, steps.dW, digits=100).x[1]
        assert result.distance(truth) <= result.accuracy <= 10.0 ** (1 - DIGITS)


@pytest.mark.parametrize("h", [2.0**-4, 2.0**-22])
def test_a_fixed_tolerance_is_wrong_at_one_end_or_the_other(h):
    """1e-10 would pass a wrong step at the large h, and fail the right one at the small h."""
    steps = one_step(h)
    assert (steps.bound[0] < 1e-10) == (h > 1e-3)
