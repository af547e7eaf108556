"""Every file in ``schemes/`` is a whole method, and a new file is all that a method needs."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import refsdae
from refsdae.schemes import lookup, method_names


@pytest.mark.parametrize("name", method_names())
def test_a_method_has_its_files_name_and_agrees_with_its_mpmath_twin(name):
    """Eight steps with cond(A − hB) below 100 lose far fewer than four digits."""
    problem, dW = refsdae.load("ginzburg-landau"), refsdae.brownian(8)
    assert lookup(name).name == name
    exact = refsdae.solve(problem, dW, method=name, digits=20).x.astype(float)
    np.testing.assert_allclose(refsdae.solve(problem, dW, method=name).x, exact, rtol=1e-12)


NEW_METHOD = """
from refsdae.schemes._backward import backward_step, precise_backward_step
from refsdae.schemes._method import Method


def step(s, X, dW):
    return backward_step(s, s.h / 2, X, s.g(s.t, X) @ dW + s.h / 2 * (s.B(s.t) @ X + s.f(s.t, X)), guess=X)


def precise_steps(problem, h):
    def step(n, x, dW):
        t = problem.precise_time(n, h)
        known = problem.g.precise(t, x) @ dW + (problem.B.precise(t) @ x + problem.f.precise(t, x)) * (h / 2)
        return precise_backward_step(problem, t + h, h / 2, x, known, x)

    return step


METHOD = Method(step=step, precise=precise_steps, iterates=True)
"""


def in_a_copy(tmp_path, source, program):
    """Run the program on a copy of the package that has one more file, the method "other"."""
    package = shutil.copytree(Path(refsdae.__file__).parent, tmp_path / "refsdae")
    (package / "schemes" / "other.py").write_text(source, encoding="utf-8")
    result = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_a_new_file_gives_its_own_values_on_both_engines(tmp_path):
    """The trapezoidal rule has a closed form on a linear model. 1,024 roots, each to some 50 eps, lose 1e-11."""
    program = """
import numpy as np, refsdae
from refsdae.solving.native.engine import is_available
from refsdae.solving.paths.stepper import is_native, many_paths
problem, dW, h = refsdae.from_equations("dx = -3*x dt + x dW", {"x": 1}), refsdae.brownian(1024, paths=3), 1 / 1024
assert is_native(problem, "other", 1024) == is_available()
expected = np.cumprod((1 - 1.5 * h + dW) / (1 + 1.5 * h), axis=1)
for fast in (True, False):
    np.testing.assert_allclose(many_paths(problem, dW, "other", fast=fast)[:, 1:], expected, rtol=1e-11)
    assert not np.allclose(many_paths(problem, dW, "implicit", fast=fast)[:, 1:], expected, rtol=1e-4, atol=0)
"""
    in_a_copy(tmp_path, NEW_METHOD, program)


def test_a_new_file_has_a_law_of_its_own_and_is_on_the_command_line(tmp_path):
    program = """
import refsdae, refsdae.cli
other = lambda problem, dW: refsdae.solve(problem, dW, method="other")
assert refsdae.check(other, laws=["oracle.other"], profile="quick")
refsdae.cli.cli("solve ginzburg-landau --method other --steps 64 --paths 2".split())
"""
    source = (Path(refsdae.__file__).parent / "schemes" / "implicit.py").read_text(encoding="utf-8")
    assert in_a_copy(tmp_path, source, program).startswith("At t = 1")


def test_the_trapezoidal_rule_keeps_an_amplitude_and_does_not_ring_in_an_algebraic_variable():
    problem = refsdae.from_equations(["dx = 1e3*w dt", "dv = -1e3*x dt", "w = v"], {"x": 1, "v": 0, "w": 0})
    np.testing.assert_allclose(np.hypot(*refsdae.solve(problem, steps=16, method="trapezoid").x.T[:2]), 1, rtol=1e-10)
    off = refsdae.Problem([[1, 0], [0, 0]], [[0, 0], [1, -1]], x0=[1, 2], validate=False)
    np.testing.assert_allclose(refsdae.solve(off, steps=4, method="trapezoid").x[1:], 1, rtol=1e-14)


@pytest.mark.parametrize("rate", [0.1, 1, 1e4])
def test_the_trapezoidal_rule_keeps_the_stationary_variance_at_any_step(rate):
    """One step is x₁ = R x₀ + S ΔW, so with h = 1 that variance is S²/(1 − R²)."""
    problem = refsdae.from_equations(f"dx = -{rate}*x dt + dW", {"x": 1})
    R, with_noise = refsdae.solve_paths(problem, [[[0]], [[1]]], method="trapezoid")[:, 1, 0]
    assert (with_noise - R) ** 2 / (1 - R**2) == pytest.approx(1 / (2 * rate), rel=1e-10)


@pytest.mark.parametrize("steps", [8, 64])
def test_milstein_differentiates_g_through_the_constraint(steps):
    """With v = u, this is geometric Brownian motion. 64 steps run on the native engine."""
    problem, dW = refsdae.from_equations(["du = v dW", "v + v^3 = u + u^3"], {"u": 1, "v": 1}), refsdae.brownian(steps)
    expected = np.cumprod(1 + dW + (dW**2 - 1 / steps) / 2)
    np.testing.assert_allclose(refsdae.solve(problem, dW, method="milstein")["v"][1:], expected, rtol=1e-11)
