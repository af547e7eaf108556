"""Right solvers, written as users write them. Their source is what gets mutated.

Each uses NumPy alone, has one loop over the step ``n`` that begins by setting the time ``t`` and ends by storing the
state ``x``, and calls its step size ``h``. ``mutate.py`` relies on those names.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Array = np.ndarray
Solver = Callable[..., Array]

SOLVERS: dict[str, Solver] = {}
DECLARED: dict[str, dict[str, Any]] = {}
"""The arguments of ``refsdae.check`` that each solver, and so each of its mutants, declares."""
PLAIN = ("mass-matrix",)


def right(**declared: Any) -> Callable[[Solver], Solver]:
    def register(solver: Solver) -> Solver:
        SOLVERS[solver.__name__], DECLARED[solver.__name__] = solver, declared
        return solver

    return register


@right(order=0.5, deterministic_order=1, untamed=True, unsupported=PLAIN)
def euler(problem: Any, dW: Array) -> Array:
    """Euler–Maruyama."""
    N = len(dW)
    h = problem.T / N
    path = np.zeros((N + 1, problem.d))
    path[0] = x = problem.x0
    for n in range(N):
        t = n * h
        drift = problem.B(t) @ x + problem.f(t, x)
        x = x + h * drift + problem.g(t, x) @ dW[n]
        path[n + 1] = x
    return path


@right(order=1, deterministic_order=1, untamed=True, unsupported=PLAIN)
def milstein(problem: Any, dW: Array) -> Array:
    """Milstein's method, of order 1 for commuting noise."""
    N = len(dW)
    h = problem.T / N
    path = np.zeros((N + 1, problem.d))
    path[0] = x = problem.x0
    identity = np.eye(problem.m)
    for n in range(N):
        t = n * h
        w = dW[n]
        drift = problem.B(t) @ x + problem.f(t, x)
        g = problem.g(t, x)
        pairs = 0.5 * (w[:, None] * w - h * identity)
        correction = (problem.g.jacobian_at(t, x) @ g * pairs).sum(axis=(1, 2))
        x = x + h * drift + g @ w + correction
        path[n + 1] = x
    return path


@right(order=1, deterministic_order=2, calculus="stratonovich", untamed=True, unsupported=PLAIN)
def heun(problem: Any, dW: Array) -> Array:
    """Heun's method, for Stratonovich equations."""
    N = len(dW)
    h = problem.T / N
    path = np.zeros((N + 1, problem.d))
    path[0] = x = problem.x0
    for n in range(N):
        t = n * h
        drift = problem.B(t) @ x + problem.f(t, x)
        kick = problem.g(t, x) @ dW[n]
        y = x + h * drift + kick
        next_drift = problem.B(t + h) @ y + problem.f(t + h, y)
        next_kick = problem.g(t + h, y) @ dW[n]
        x = x + 0.5 * h * (drift + next_drift) + 0.5 * (kick + next_kick)
        path[n + 1] = x
    return path


@right(order=0.5, deterministic_order=1, exact_constraint=True, untamed=True, unsupported=("time-varying-A",))
def theta_method(problem: Any, dW: Array) -> Array:
    """The drift-implicit theta method on the SDAE itself, with Newton's method."""
    N = len(dW)
    h = problem.T / N
    theta = 0.75
    A = problem.A(0.0)
    path = np.zeros((N + 1, problem.d))
    path[0] = x = problem.x0
    for n in range(N):
        t = n * h
        drift = problem.B(t) @ x + problem.f(t, x)
        known = (1 - theta) * h * drift + problem.g(t, x) @ dW[n]
        B = problem.B(t + h)
        y = x
        for _ in range(12):
            residual = A @ (y - x) - theta * h * (B @ y + problem.f(t + h, y)) - known
            move = np.linalg.solve(A - theta * h * (B + problem.f.jacobian_at(t + h, y)), residual)
            y = y - move
            if np.abs(move).max() <= 1e-6 * np.abs(y).max():
                break
        x = y
        path[n + 1] = x
    return path


@right(order=1.5, deterministic_order=2, needs=("H",), untamed=True, unsupported=(*PLAIN, "multiplicative-noise"))
def sra1(problem: Any, dW: Array, H: Array) -> Array:
    """Rößler's SRA1, for additive noise."""
    N = len(dW)
    h = problem.T / N
    path = np.zeros((N + 1, problem.d))
    path[0] = x = problem.x0
    for n in range(N):
        t = n * h
        w = dW[n]
        mean_w = w / 2 + H[n]
        g = problem.g(t, x)
        next_g = problem.g(t + h, x)
        drift = problem.B(t) @ x + problem.f(t, x)
        y = x + 0.75 * h * drift + 1.5 * next_g @ mean_w
        next_drift = problem.B(t + 0.75 * h) @ y + problem.f(t + 0.75 * h, y)
        x = x + h * (drift + 2 * next_drift) / 3 + next_g @ (w - mean_w) + g @ mean_w
        path[n + 1] = x
    return path


@right(order=0.5, deterministic_order=2, untamed=True, unsupported=PLAIN)
def adams_bashforth(problem: Any, dW: Array) -> Array:
    """The two-step Adams–Bashforth method for the drift, started by a step of Euler's."""
    N = len(dW)
    h = problem.T / N
    path = np.zeros((N + 1, problem.d))
    path[0] = x = problem.x0
    drifts = np.zeros((N, problem.d))
    for n in range(N):
        t = n * h
        drift = problem.B(t) @ x + problem.f(t, x)
        drifts[n] = drift
        slope = 1.5 * drift - 0.5 * drifts[n - 1] if n > 0 else drift
        x = x + h * slope + problem.g(t, x) @ dW[n]
        path[n + 1] = x
    return path


@right(order=0.5, deterministic_order=1)
def tamed(problem: Any, dW: Array) -> Array:
    """The paper's semi-implicit tamed scheme."""
    N = len(dW)
    h = problem.T / N
    path = np.zeros((N + 1, problem.d))
    path[0] = x = problem.x0
    for n in range(N):
        t = n * h
        A = problem.A(t)
        B = problem.B(t)
        f = problem.f(t, x)
        drift = f / (1 + h * np.hypot.reduce(f, initial=0))
        x = np.linalg.solve(A - h * B, A @ x + h * drift + problem.g(t, x) @ dW[n])
        path[n + 1] = x
    return path


@right(order=0.5, deterministic_order=1, own_noise=True, untamed=True, unsupported=PLAIN)
def seeded_euler(problem: Any, N: int, seed: int) -> Array:
    """Euler–Maruyama, drawing its own noise."""
    h = problem.T / N
    normals = np.random.default_rng(seed).standard_normal((N, problem.m))
    path = np.zeros((N + 1, problem.d))
    path[0] = x = problem.x0
    for n in range(N):
        t = n * h
        w = h**0.5 * normals[n]
        drift = problem.B(t) @ x + problem.f(t, x)
        x = x + h * drift + problem.g(t, x) @ w
        path[n + 1] = x
    return path
