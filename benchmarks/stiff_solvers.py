"""Solvers for stiff problems, written as users write them, each with the stability that its author would declare."""

from collections.abc import Callable
from typing import Any

import numpy as np

import refsdae

GAMMA = 1 - 0.5**0.5
_CONSTANT_A = {"unsupported": ["time-varying-A"], "untamed": True}
_PLAIN = {"unsupported": ["mass-matrix"], "untamed": True}


def drift(problem: Any, t: float, x: np.ndarray) -> np.ndarray:
    return problem.B(t) @ x + problem.f(t, x)


def newton(jacobian: Callable = lambda J: J, iterations: int = 8, tolerance: float = 1e-13) -> Callable:
    """A solver of A (y − x) = c F(t, y) + known."""

    def solve(problem: Any, t: float, c: float, x: np.ndarray, known: np.ndarray) -> np.ndarray:
        A, y = problem.A(t), x
        for _ in range(iterations):
            residual = A @ (y - x) - c * drift(problem, t, y) - known
            if tolerance > 1e-9 and np.abs(residual).max() < tolerance:
                break
            move = np.linalg.solve(A - c * jacobian(problem.B(t) + problem.f.jacobian_at(t, y)), residual)
            y = y - move
            if np.abs(move).max() <= 1e-13 * np.abs(y).max():
                break
        return y

    return solve


NEWTON = newton()


def looped(step: Callable) -> Callable:
    """``step(problem, t, h, path so far, dW so far)`` gives the next state."""

    def solve(problem: Any, dW: np.ndarray) -> np.ndarray:
        h, path = problem.T / len(dW), [problem.x0]
        for n in range(len(dW)):
            path.append(step(problem, n * h, h, path, dW[: n + 1]))
        return np.array(path)

    return solve


def theta(weight: float, root: Callable = NEWTON, *, milstein: bool = False, split: bool = False) -> Callable:
    def step(problem: Any, t: float, h: float, X: list, dW: np.ndarray) -> np.ndarray:
        x, w, g = X[-1], dW[-1], problem.g(t, X[-1])
        noise = g @ w
        if milstein:
            noise += (problem.g.jacobian_at(t, x) @ g * (np.outer(w, w) - h * np.eye(len(w)))).sum(axis=(1, 2)) / 2
        y = root(problem, t + h, weight * h, x, (1 - weight) * h * drift(problem, t, x) + noise * (not split))
        return y + noise * split

    return looped(step)


def sdirk(gamma: float = GAMMA, root: Callable = NEWTON) -> Callable:
    """Two stages, of which the second is the new state."""

    def step(problem: Any, t: float, h: float, X: list, dW: np.ndarray) -> np.ndarray:
        x, noise = X[-1], problem.g(t, X[-1]) @ dW[-1]
        y = root(problem, t + gamma * h, gamma * h, x, 0 * x)
        return root(problem, t + h, gamma * h, x, (1 - gamma) / gamma * problem.A(t) @ (y - x) + noise)

    return looped(step)


_BDF = {1: (1, [1]), 2: (2 / 3, [4 / 3, -1 / 3]), 3: (6 / 11, [18 / 11, -9 / 11, 2 / 11])}


def bdf(order: int, root: Callable = NEWTON, *, explicit_start: bool = False, noises: int = 3) -> Callable:
    def step(problem: Any, t: float, h: float, X: list, dW: np.ndarray) -> np.ndarray:
        if explicit_start and len(X) == 1:
            return X[0] + h * drift(problem, t, X[0]) + problem.g(t, X[0]) @ dW[0]
        c, weights = _BDF[min(order, len(X))]
        noise = sum(
            sum(weights[j:]) * problem.g(t - j * h, X[-1 - j]) @ dW[-1 - j] for j in range(len(weights))[:noises]
        )
        return root(problem, t + h, c * h, sum(w * X[-1 - j] for j, w in enumerate(weights)), noise)

    return looped(step)


@looped
def exponential(problem: Any, t: float, h: float, X: list, dW: np.ndarray) -> np.ndarray:
    from scipy.linalg import expm

    return expm(h * problem.B(t)) @ (X[-1] + h * problem.f(t, X[-1]) + problem.g(t, X[-1]) @ dW[-1])


@looped
def wholly_tamed(problem: Any, t: float, h: float, X: list, dW: np.ndarray) -> np.ndarray:
    move = h * drift(problem, t, X[-1])
    return X[-1] + move / (1 + np.linalg.norm(move)) + problem.g(t, X[-1]) @ dW[-1]


def seeded(solver: Callable) -> Callable:
    def solve(problem: Any, steps: int, seed: int) -> np.ndarray:
        return solver(problem, np.random.default_rng(seed).normal(0, (problem.T / steps) ** 0.5, (steps, problem.m)))

    return solve


def in_float32(problem: Any, t: float, c: float, x: np.ndarray, known: np.ndarray) -> np.ndarray:
    """One linear solve, for a problem whose drift is all in B."""
    A, B, x, known = map(np.float32, (problem.A(t), c * problem.B(t), x, known))
    return np.linalg.solve(A - B, A @ x + known)


def once(jacobian: Callable) -> Callable:
    return newton(jacobian, iterations=1)


def recomputed(problem: Any, t: float, c: float, x: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The last stage is formed anew from the drift, at a root that is a little off."""
    return x + c * drift(problem, t, once(lambda J: 1.01 * J)(problem, t, c, x, known)) + known


def with_identity(problem: Any, t: float, c: float, x: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The iteration's matrix has I in place of A."""
    J = problem.B(t) + problem.f.jacobian_at(t, x)
    return x + np.linalg.solve(np.eye(len(x)) - c * J, c * drift(problem, t, x) + known)


def _claims(solver: Callable, stability: str, **declared: Any) -> Callable:
    return refsdae.declare(stability=stability.split(), **_CONSTANT_A | declared)(solver)


RIGHT = {
    "implicit-euler": _claims(theta(1), "L mean-square"),
    "loose-newton": _claims(theta(1, newton(tolerance=1e-6)), "L mean-square"),
    "linearly-implicit": _claims(theta(1, once(lambda J: J)), "L mean-square"),
    "trapezoid": _claims(theta(0.5), "A mean-square"),
    "theta-0.6": _claims(theta(0.6), "A mean-square"),
    "sdirk": _claims(sdirk(), "L"),
    "bdf2": _claims(bdf(2), "L mean-square"),
    "bdf2-explicit-start": _claims(bdf(2, explicit_start=True), "L", **_PLAIN),
    "implicit-milstein": _claims(theta(1, milstein=True), "L", **_PLAIN),
    "exponential": _claims(exponential, "L mean-square", **_PLAIN),
    "own-noise": _claims(seeded(theta(1)), "L mean-square", own_noise=True),
    "diagonal": _claims(theta(1), "L mean-square", unsupported=["non-diagonal-noise", "time-varying-A"]),
    "scalar": _claims(theta(0.5), "A mean-square", unsupported=["non-diagonal-noise", "several-noises", "mass-matrix"]),
    "additive": _claims(bdf(2), "L mean-square", unsupported=["multiplicative-noise", "time-varying-A"]),
}
WRONG = {
    "explicit": (_claims(theta(1, once(lambda J: 0 * J)), "A", **_PLAIN), "up to h|λ| = 2,"),
    "fixed-point": (_claims(theta(1, newton(lambda J: 0 * J)), "A", **_PLAIN), "fixed-point"),
    "wholly-tamed": (_claims(wholly_tamed, "A", **_PLAIN), "explicit"),
    "jacobian-sign": (_claims(theta(1, newton(lambda J: -J)), "A", **_PLAIN), "Jacobian"),
    "jacobian-transposed": (_claims(theta(1, newton(np.transpose)), "A", **_PLAIN), "transposed"),
    "jacobian-diagonal": (_claims(theta(1, once(lambda J: np.diag(np.diag(J)))), "A", **_PLAIN), "off-diagonal"),
    "jacobian-triangular": (_claims(theta(1, once(np.tril)), "A", **_PLAIN), "off-diagonal"),
    "jacobian-1%": (_claims(theta(0.5, once(lambda J: 0.99 * J)), "A", **_PLAIN), "Jacobian"),
    "jacobian-too-large": (_claims(theta(1, once(lambda J: 1.01 * J)), "L", **_PLAIN), "leaves 0.0099"),
    "identity-for-A": (_claims(theta(1, with_identity), "L"), "mass matrix"),
    "last-stage-explicit": (_claims(theta(1, recomputed), "A", **_PLAIN), "explicit stage"),
    "theta-0.499": (_claims(theta(0.499), "A"), "θ = 0.499"),
    "trapezoid-as-L": (_claims(theta(0.5), "L"), "trapezoidal rule"),
    "theta-0.99-as-L": (_claims(theta(0.99), "L"), "θ = 0.99"),
    "sdirk-gamma-0.28": (_claims(sdirk(0.28), "A"), "diagonal coefficient"),
    "bdf3": (_claims(bdf(3), "A"), "BDF above order 2"),
    "milstein-in-mean-square": (_claims(theta(1, milstein=True), "mean-square", **_PLAIN), "Milstein"),
    "noise-after-the-solve": (_claims(theta(1, split=True), "mean-square", **_PLAIN), "after the implicit solve"),
    "bdf2-one-noise-term": (_claims(bdf(2, noises=1), "mean-square"), "mean square"),
    "own-noise-milstein": (
        _claims(seeded(theta(1, milstein=True)), "mean-square", own_noise=True, **_PLAIN),
        "Milstein",
    ),
}
"""With words that the diagnosis must hold."""
