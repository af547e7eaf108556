"""Large steps. The paper makes no claim of them; these say what holds."""

import numpy as np
import pytest

import refsdae
from refsdae.schemes import lookup
from refsdae.solving.paths.stepper import many_paths
from tests.fixtures.stiff_solvers import checked


@pytest.mark.parametrize("name", ["tamed", "dual", "untamed", "projected", "implicit", "bdf2", "trapezoid", "milstein"])
def test_each_method_has_the_stability_that_it_declares(stepper, seed, name):
    """For the paper's scheme, that is L-stability and stability in mean square, with the rate in B."""
    solver = refsdae.declare(batched=name != "dual", **lookup(name).claims)(stepper(name))
    assert (report := checked(solver, seed, profile="quick")).passed, str(report)


def decay(z, in_f, noise=0.0, steps=256):
    """du = z u dt + noise dW from u = 1, in steps of 1."""
    return refsdae.from_equations(f"du = {f'{{{z}*u}}' if in_f else f'{z}*u'} dt + {noise} dW", {"u": 1}, steps)


@pytest.mark.parametrize("z", [-4, -100])
def test_with_the_rate_in_f_it_is_bounded_by_taming_but_does_not_decay(z):
    """A step takes u to −u where |z|u/(1 + |z|u) = 2u, that is at u = ½ − 1/|z|."""
    u = many_paths(decay(z, in_f=True, steps=2**14), np.zeros((1, 2**14, 1)))[0, :, 0]
    assert (np.abs(u).max(), abs(u[-1]), u[-1] + u[-2]) == pytest.approx((1, 0.5 + 1 / z, 0), abs=1e-6)


@pytest.mark.parametrize("z", [-0.1, -1, -10])
def test_with_the_rate_in_b_it_keeps_only_a_share_of_the_stationary_variance(z):
    R, with_noise = many_paths(decay(z, in_f=False, noise=1, steps=1), np.array([[[0.0]], [[1.0]]]))[:, 1, 0]
    assert (with_noise - R) ** 2 / (1 - R**2) * 2 * -z == pytest.approx(1 / (1 - z / 2))


def test_with_the_rate_in_f_its_stationary_variance_does_not_come_from_the_noise(seed):
    """The true variance is 1e-8/8. The cycle's own is 1/16, and the noise moves that by about 1e-4 of itself."""
    u = many_paths(decay(-4, in_f=True, noise=1e-4), refsdae.brownian(256, T=256, seed=seed, paths=1))[0, 129:, 0]
    assert u.var() == pytest.approx(1 / 16, rel=1e-2)
