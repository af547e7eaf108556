"""The Itô–Taylor expansion, the cubature rules and the areas, each against something independent."""

import itertools
import math

import numpy as np
import pytest
import sympy
from scipy import stats

import refsdae
from refsdae.checking.any_scheme.generate import local_case
from refsdae.checking.any_scheme.plan import strong_plan
from refsdae.checking.core.choices import Limits, SeededChoices
from refsdae.checking.core.increments import Increments
from refsdae.checking.problems.disguise import TIME, variables
from refsdae.checking.reading.cubature import noise_rule, three_point, two_point
from refsdae.checking.reading.expansion import Expansion
from refsdae.model.expressions.polynomial import polynomials

x, y = variables(2)


def test_the_terms_are_those_of_geometric_brownian_motion():
    """u = exp((a − b²/2) h + b ΔW) for du = au dt + bu dW, whatever H is."""
    a, b, xi, eps = sympy.Rational(-3, 4), sympy.Rational(1, 2), sympy.Rational(5, 4), sympy.Symbol("eps")
    series = sympy.exp((a - b**2 / 2) * eps**2 + b * xi * eps).series(eps, 0, 4)
    true = Expansion(polynomials([x * -0.75]), polynomials([[x * 0.5]])).at(np.zeros(1), np.ones((1, 1)))
    for power in (1, 2, 3):
        terms = true.terms(power, np.array([[1.25]]), np.array([[0.3]]), np.zeros((1, 1, 1)))
        assert sum(terms.values()).item() == pytest.approx(float(series.coeff(eps, power)), abs=1e-15)


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
def test_the_moments_are_those_of_the_generator_applied_twice(degree):
    """Noise that does not commute, and coefficients that depend on t."""
    a, b = polynomials([x * y + TIME, 1 - x**3]), polynomials([[y + 1, x * x], [TIME * x + 2, x * y - 1]])
    point = t, *u = sympy.symbols("t u1 u2")
    A, B = (sympy.Matrix(2, len(M.flat) // 2, [entry.at(point) for entry in M.flat]) for M in (a, b))

    def generator(phi):
        return phi.diff(t) + (sympy.Matrix([phi]).jacobian(u) * A)[0] + (B.T * sympy.hessian(phi, u) * B).trace() / 2

    phi, at = ((u[0] - 0.5) + 2 * (u[1] + 1)) ** degree, dict(zip(point, (0.25, 0.5, -1), strict=True))
    true = Expansion(a, b).at(np.array([0.25]), np.array([[0.5, -1]]))
    for power, exact in ((2, generator(phi)), (4, generator(generator(phi)) / 2)):
        found = sum(term.item() for term in true.moment_terms(degree, power, np.array([[1.0, 2]])).values())
        assert found == pytest.approx(float(exact.subs(at)), abs=1e-12)


@pytest.mark.parametrize(("rule", "degree"), [(three_point(4, 3), 3), (three_point(5, 5), 5), (two_point(5), 3)])
def test_a_rule_gives_every_normal_moment_up_to_its_degree(rule, degree):
    nodes, weights = rule
    for powers in itertools.product(range(degree + 1), repeat=nodes.shape[1]):
        if sum(powers) <= degree:
            exact = math.prod((1, 0, 1, 0, 3, 0)[power] for power in powers)
            assert weights @ np.prod(nodes**powers, axis=1) == pytest.approx(exact, abs=1e-13)


@pytest.mark.parametrize("needs", [("area",), ("H", "area")])
def test_a_rule_gives_the_moments_of_the_area(needs):
    noise, (weights,) = noise_rule(1, 3, 5, needs)
    area, xi, eta = noise.alpha[:, 0, *np.triu_indices(3, 1)], noise.xi[:, 0], noise.eta[:, 0]
    np.testing.assert_allclose(area.T @ (area * weights[:, None]), np.eye(3) / 4, atol=1e-14)
    assert weights @ (area[:, 0] * xi[:, 0] * xi[:, 1]) == pytest.approx(0, abs=1e-14)
    assert weights @ (area[:, 0] * eta[:, 0] * xi[:, 1]) == pytest.approx(("H" in needs) / 12, abs=1e-14)


@pytest.mark.parametrize("factor", [1, 4])
def test_the_areas_have_their_laws_on_the_finest_grid_and_on_a_coarser_one(factor):
    """The Lévy area over h = 1 has the density sech(πx). Each test fails a right law once in a million."""
    noise = Increments(refsdae.brownian(50_000 * factor, 2, T=50_000.0, paths=1), 50_000.0).on_grid(50_000)
    dW, H, area = noise.dW[0], noise.H[0], noise.area[0]
    np.testing.assert_array_equal(area, -area.swapaxes(1, 2))
    assert stats.kstest(H[:, 0], stats.norm(0, 12**-0.5).cdf).pvalue > 1e-6
    assert stats.kstest(area[:, 0, 1], stats.hypsecant(0, 1 / np.pi).cdf).pvalue > 1e-6
    for product, mean in ((H[:, 0] * dW[:, 0], 0), (area[:, 0, 1] * H[:, 0] * dW[:, 1], 1 / 12)):
        assert stats.ttest_1samp(product, mean).pvalue > 1e-6


def test_coarse_areas_are_the_integrals_of_the_fine_path():
    """Along straight lines, with no areas of their own, the trapezoidal rule is exact."""
    dW = refsdae.brownian(8, 2, paths=1)
    whole = Increments(dW, 1.0, lambda: 0 * dW, lambda: np.zeros((1, 8, 2, 2))).on_grid(4).on_grid(1)
    W = np.vstack([[0, 0], np.cumsum(dW[0], axis=0)])
    np.testing.assert_allclose(whole.H[0, 0], np.trapezoid(W, dx=1 / 8, axis=0) - W[-1] / 2, atol=1e-15)
    area = (np.trapezoid(W[:, 0], W[:, 1]) - np.trapezoid(W[:, 1], W[:, 0])) / 2
    assert whole.area[0, 0, 0, 1] == pytest.approx(area, abs=1e-15)


@pytest.fixture(scope="module")
def cases():
    return [SeededChoices(str(k), given).build(local_case, Limits()) for k, given in enumerate(strong_plan(1))]


def test_the_plan_covers_what_the_docs_state(cases):
    assert {case.unit.d for case in cases} == set(range(1, 9))
    assert {case.unit.m for case in cases} == set(range(1, 10))
    assert {len(case.canonical.a) for case in cases} == set(range(9))
    assert {case.canonical.expansion.commutes for case in cases if case.unit.m > 1} == {True, False}
    assert any(case.canonical.F_at.varies and case.unit.x0.all() for case in cases)


def test_the_inherent_sde_and_its_derivatives_are_those_of_the_canonical_form(cases):
    """With a fixed kernel, u = F X is linear in PX. The mixing's condition number stays below 1e4."""
    for case in cases:
        problem, canonical = refsdae.PolynomialProblem.from_dict(case.unit.to_dict()), case.canonical
        if not canonical.F_at.varies:
            sde, F, true = refsdae.InherentSDE(problem), canonical.F_at(0.0)[: len(canonical.a)], canonical.expansion
            t, u = 0.125, refsdae.Pencil(problem).P @ (problem.x0 + 0.25)
            for found, exact in (
                (sde.drift(t, u), true.a),
                (sde.diffusion(t, u), true.b),
                (sde.milstein_terms(t, u).swapaxes(1, 2), true.Lb),
                (sde.drift_jacobian(t, u) @ sde.diffusion(t, u), true.La),
            ):
                np.testing.assert_allclose(np.tensordot(F, found, 1), exact(t, F @ u), rtol=1e-11, atol=1e-11)
