"""jitcsde compiles its equations to C. Here f is a callback and g has parameters, so few shapes are compiled.

refsdae check examples/peers/with_jitcsde.py:ito --level solver
"""

from collections.abc import Callable
from contextlib import chdir
from functools import cache
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import symengine
from jitcsde import jitcsde, t, y

import refsdae

CURRENT = {}
"""The problem that the callback evaluates, and its latest drift."""


def drift(x: np.ndarray, time: float, i: float) -> float:
    if CURRENT.get("at") != (at := (time, x.tobytes())):
        CURRENT.update(at=at, drift=CURRENT["problem"].B(time) @ x + CURRENT["problem"].f(time, x.copy()))
    return CURRENT["drift"][int(i)]


@cache
def compiled(shape: tuple, ito: bool, numpy_rng: bool) -> jitcsde:
    """g_i is the sum of p_ijk t^j x_i^k."""
    p, f = symengine.symarray("p", shape), symengine.Function("given_drift")
    g = [sum(p[i, j, k] * t**j * y(i) ** k for j, k in np.ndindex(shape[1:])) for i in range(shape[0])]
    options = {"control_pars": list(p.flat), "callback_functions": [(f, drift, 2)], "verbose": False}
    sde = jitcsde([f(t, i) for i in range(shape[0])], g, ito=ito, **options)
    with TemporaryDirectory() as empty, chdir(empty):  # Its build would read the current folder's pyproject.toml.
        sde.compile_C(simplify=False, numpy_rng=numpy_rng, chunk_size=0, extra_compile_args=["-O0", "-g0", "-w"])
    return sde


def path(problem: refsdae.PolynomialProblem, steps: int, declared: dict, seed: int | None, tol: float) -> np.ndarray:
    g = problem.to_dict(exact=False)["g"]
    terms = [(i, j, powers[i], c) for i in range(problem.d) for c, j, *powers in g[i][i]]
    size = 1 + max([4, *(max(j, k) for _, j, k, _ in terms)])
    p = np.zeros((problem.d, size, 1 if "multiplicative-noise" in declared["unsupported"] else size))
    for i, j, k, c in terms:
        p[i, j, k] = c
    sde, h = compiled(p.shape, declared["calculus"] == "ito", seed is None), problem.T / steps
    CURRENT.update(problem=problem, at=None)
    sde.set_seed(seed)
    sde.set_initial_value(problem.x0)
    sde.set_integration_parameters(atol=tol, rtol=0, first_step=2 * h, max_step=2 * h, min_step=1e-10 * h)
    sde.set_parameters(p.ravel())
    return np.array([problem.x0, *(sde.integrate(time) for time in np.linspace(0, problem.T, steps + 1)[1:])])


def adapter(calculus: str = "ito", unsupported: tuple = ()) -> Callable:
    """No step is rejected. The library documents no order; 1.5 is that of the methods that it cites."""
    declared = {"calculus": calculus, "unsupported": ("mass-matrix", "non-diagonal-noise", *unsupported)}

    @refsdae.declare(order=1.5, needs=["H"], untamed=True, **declared)
    def solve(problem: refsdae.PolynomialProblem, dW: np.ndarray, H: np.ndarray) -> np.ndarray:
        pairs = iter(np.stack([dW, H * 12**0.5], axis=2))
        with patch("numpy.random.RandomState", lambda seed: SimpleNamespace(normal=lambda *unused: next(pairs))):
            return path(problem, len(dW), declared, None, np.inf)

    return solve


ito = adapter()
stratonovich = adapter("stratonovich")
additive = adapter(unsupported=("multiplicative-noise",))
PLAIN = {"calculus": "ito", "unsupported": ("mass-matrix", "non-diagonal-noise")}


@refsdae.declare(own_noise=True, untamed=True, **PLAIN)
def adaptive(problem: refsdae.PolynomialProblem, steps: int, seed: int) -> np.ndarray:
    return path(problem, steps, PLAIN, seed, 1e-3)
