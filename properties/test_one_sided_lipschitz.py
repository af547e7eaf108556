"""The one-sided Lipschitz condition is needed of the inherent drift A⁻f, and not of f."""

import numpy as np
import pytest

import refsdae
from refsdae.errors import NewtonError, TamingWarning

PROBLEM = refsdae.load("blowup-counterexample")


def test_f_is_monotone_but_the_inherent_drift_is_plus_u_cubed():
    sde = refsdae.InherentSDE(PROBLEM)
    for u in (-2.0, 0.5, 3.0):
        assert PROBLEM.f(0, [u, 0])[0] == -(u**3)
        np.testing.assert_allclose(sde.drift(0, [u, 0]), [u**3, 0], rtol=1e-15)


@pytest.mark.parametrize("N", [1024, 4096])
def test_the_scheme_stays_finite_past_the_blow_up_and_grows_like_half_of_n(N):
    """u = 1/√(1 − 2t) ends at t = ½. Then each step adds almost 1, once h·u³ > 1: after O(N^⅓) steps more."""
    with pytest.warns(TamingWarning):
        x = refsdae.solve(PROBLEM, steps=N).x
    assert x[-1, 0] == pytest.approx(N / 2, abs=4 * N ** (1 / 3))


def test_the_implicit_method_stops_at_the_blow_up():
    with pytest.raises(NewtonError) as error:
        refsdae.solve(PROBLEM, steps=500, method="implicit")
    assert 0.48 < error.value.time <= 0.5
