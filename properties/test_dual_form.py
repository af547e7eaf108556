"""The scheme equals its dual form while ker A is fixed. When ker A turns, they differ by O(h)."""

import numpy as np
import pytest

import refsdae
from refsdae.checking.adapters.function import FunctionCandidate
from refsdae.checking.core.precision import FLOAT64
from refsdae.checking.oracle.judge import judge_path
from refsdae.checking.problems.disguise import TIME
from refsdae.checking.run.questions import LAWS
from refsdae.errors import SingularStepError
from refsdae.strategies import Case
from tests.fixtures.right_solvers import dual_form

TURNING = refsdae.PolynomialProblem([[1, TIME], [0, 0]], [[-1, 0], [1, -1]], [0, 0], [[0], [0]], [1, 1])


def test_they_agree_to_rounding_for_a_fixed_kernel(holds):
    holds("dual.fixed-kernel", "reference", examples=40)


def test_they_agree_to_every_digit_in_mpmath(seed):
    problem, dW = refsdae.load("ginzburg-landau"), refsdae.brownian(16, seed=seed)
    scheme, dual = (refsdae.solve(problem, dW, method=method, digits=60).x for method in ("tamed", "dual"))
    assert np.abs(scheme - dual).max() <= 2e-60 * np.abs(scheme).max()


def test_they_agree_to_first_order_for_a_turning_kernel(holds):
    holds("dual.turning-kernel", "tamed")


def test_the_gap_is_of_first_order_and_no_smaller():
    """Without noise the gap is C·h + O(h²), so quartering h quarters it, to within O(h)."""
    gaps = [
        np.abs(refsdae.solve(TURNING, steps=N).x - refsdae.solve(TURNING, steps=N, method="dual").x).max()
        for N in (128, 512)
    ]
    assert gaps[0] / gaps[1] == pytest.approx(4, rel=4 / 128)


def test_on_a_turning_kernel_the_dual_form_can_be_singular_where_the_scheme_is_not(stepper):
    """At t = 0, ker A turns at rate 1 and v = u, so I + hM1 has the eigenvalue 1 − h. No solver is blamed for that."""
    problem = refsdae.PolynomialProblem([[1, TIME], [0, 0]], [[0, 0], [1, -1]], [0, 0], [[0], [0]], [1, 1])
    assert np.array_equal(refsdae.solve(problem, steps=1).x[1], [1, 1])
    with pytest.raises(SingularStepError):
        refsdae.solve(problem, steps=1, method="dual")
    for law in ("oracle.step", "constraint.discrete"):
        assert LAWS[law].judge(FunctionCandidate(stepper("dual")), Case(problem, np.zeros((1, 1)))).ratio is None


def stiff(bits):
    """‖B‖ is about 2^bits times ‖A‖, and so is the condition of G. With hB near A, the step itself is harmless."""
    A, B = [[1, 0, -1], [1, 0, 0.75], [0.5, 0, -1]], np.array([[-4, -9, 13], [-7.5, 1, -0.5], [-1, -8.5, 11.5]])
    return refsdae.Problem(A, 2.0**bits * B, x0=[0.5, 0.5, 2], T=2.0**-bits, validate=False)


@pytest.mark.parametrize("bits", range(0, 32, 2))
def test_a_dual_form_with_an_explicit_inverse_of_g_is_never_failed(bits):
    """It errs by eps·cond(G)². Past 26 bits it has no digit left, so the step cannot be judged."""
    problem, dW = stiff(bits), np.zeros((1, 1))
    judgement = judge_path(problem, dW, dual_form(problem, dW), FLOAT64)
    assert not judgement.failed
    assert bits > 12 or judgement.ratio is not None
    assert bits < 26 or judgement.ratio is None


def test_where_the_dual_form_has_no_digits_a_direct_solve_is_still_cleared_and_nothing_else_is():
    problem, dW = stiff(30), np.zeros((1, 1))
    X = refsdae.solve(problem, dW).x
    refsdae.assert_matches_oracle(problem, dW, X)
    X[1] *= 1 + 1e-9
    with pytest.raises(AssertionError, match=r"Inconclusive.*wrong unless the solver uses the dual form"):
        refsdae.assert_matches_oracle(problem, dW, X)
