"""The methods beyond the paper: exact steps, an exact constraint, and the right limit."""

import numpy as np
import pytest

import refsdae
from refsdae.checking.core.choices import Limits, SeededChoices
from refsdae.checking.problems.known import known_problem
from refsdae.model.roots import RESIDUAL_TOLERANCE

of_order_a_half = pytest.mark.parametrize("name", ["projected", "implicit", "bdf2"])
"""``test_declarations.py`` puts the others through the whole gate."""


@pytest.mark.parametrize("name", ["projected", "implicit", "bdf2", "trapezoid", "milstein"])
def test_each_step_matches_its_mpmath_counterpart(holds, name):
    holds(f"oracle.{name}", name, examples=20)


@of_order_a_half
def test_it_converges_to_the_true_solution(holds, name):
    holds("solver.order", name)


@of_order_a_half
def test_the_residual_vanishes(holds, name):
    holds("solver.constraint", name)


@of_order_a_half
@pytest.mark.parametrize("family", ["lagged", "turning", "ginzburg-landau"])
@pytest.mark.parametrize("pinned", [None, 107, 109])
def test_the_constraint_holds_to_rounding(seed, name, family, pinned):
    """The residual is Newton's tolerance, and as much again for rounding, times the terms of what Newton solves.

    The projected method solves the constraint itself. An implicit method solves the whole step, in which the
    constraint carries a factor h: so its residual grows like eps/h. The pinned seeds pass 1e-12 at N = 256.
    """
    seed, N = pinned or seed, 256
    problem = known_problem(SeededChoices(f"{seed} solver.constraint {family}"), Limits(), family).problem
    h, dW = problem.T / N, refsdae.brownian(N, problem.m, T=problem.T, seed=seed)
    X, norm = refsdae.solve(problem, dW, method=name).x, np.linalg.norm
    for n in range(16, N + 1, 16):
        at, size = refsdae.Pencil(problem, n * h), norm(X[n - 1]) + norm(X[n])
        terms = problem.d * norm(at.B) * size + problem.f.roundings * norm(problem.f.size(n * h, X[n][None]))
        if name != "projected":
            used = (n - 1,) if name == "implicit" else (n - 1, n - 2)
            noise = sum(norm(problem.g(k * h, X[k]) @ dW[k]) for k in used)
            terms += (problem.d * norm(at.A) * size * len(used) + noise) / (h if name == "implicit" else 2 * h / 3)
        assert norm(at.residual(X[n])) <= 2 * RESIDUAL_TOLERANCE * terms
