"""Right solvers that round differently. The gate must never fail one of them."""

from collections.abc import Callable

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

import refsdae

Array = NDArray[np.floating]
Solver = Callable[[refsdae.Problem, Array], Array]


def with_step(step: Callable[[Array, Array, float, Array, Array], Array]) -> Solver:
    """A plain loop around ``step(A, B, h, x, push)``, where push is hF + gΔW."""

    def solver(problem: refsdae.Problem, dW: Array) -> Array:
        h, X = problem.T / len(dW), [problem.x0]
        for n, increment in enumerate(dW):
            t, x = n * h, X[-1]
            f = problem.f(t, x)
            push = h * f / (1 + h * np.linalg.norm(f)) + problem.g(t, x) @ increment
            X.append(step(problem.A(t), problem.B(t), h, x, push))
        return np.array(X)

    return solver


def lu(A: Array, B: Array, h: float, x: Array, push: Array) -> Array:
    return np.linalg.solve(A - h * B, A @ x + push)


def qr(A: Array, B: Array, h: float, x: Array, push: Array) -> Array:
    Q, R = np.linalg.qr(A - h * B)
    return scipy.linalg.solve_triangular(R, Q.T @ (A @ x + push))


def svd(A: Array, B: Array, h: float, x: Array, push: Array) -> Array:
    U, sigma, Vt = np.linalg.svd(A - h * B)
    return Vt.T @ (U.T @ (A @ x + push) / sigma)


def inverse(A: Array, B: Array, h: float, x: Array, push: Array) -> Array:
    return np.linalg.inv(A - h * B) @ (A @ x + push)


def propagator(A: Array, B: Array, h: float, x: Array, push: Array) -> Array:
    S_inverse = np.linalg.inv(A - h * B)
    return (S_inverse @ A) @ x + S_inverse @ push


def increment_form(A: Array, B: Array, h: float, x: Array, push: Array) -> Array:
    return x + np.linalg.solve(A - h * B, h * (B @ x) + push)


def scaled_rows(A: Array, B: Array, h: float, x: Array, push: Array) -> Array:
    S = A / h - B
    largest = np.abs(S).max(axis=1)
    return np.linalg.solve(S / largest[:, None], (A @ x + push) / h / largest)


def dual_form(problem: refsdae.Problem, dW: Array) -> Array:
    """The dual form from the formulas as printed, with NumPy's pseudo-inverse. P′ = A⁻A′Q + (A⁻A′Q)ᵀ."""
    h, X, eye = problem.T / len(dW), [problem.x0], np.eye(problem.d)
    rank = refsdae.Pencil(problem).rank
    for n, increment in enumerate(dW):
        t, x = n * h, X[-1]
        if n == 0 or problem.A.varies or problem.B.varies:
            A, B = problem.A(t), problem.B(t)
            U, sigma, Vt = np.linalg.svd(A)
            A_minus = Vt[:rank].T / sigma[:rank] @ U[:, :rank].T
            P, R = A_minus @ A, eye - A @ A_minus
            turn = A_minus @ problem.A.derivative(0)(t) @ (eye - P)
            L, GR = turn + turn.T + A_minus @ B, np.linalg.inv(A + R @ B) @ R
            M1, M2 = -L + L @ GR @ B, A_minus - L @ GR
        if n == 0:
            u = P @ x
        f = problem.f(t, x)
        F = f / (1 + h * np.linalg.norm(f))
        u = np.linalg.solve(eye + h * M1, u + h * M2 @ F + A_minus @ problem.g(t, x) @ increment)
        X.append(u - GR @ (B @ u + F))
    return np.array(X)


def accumulated_time(problem: refsdae.Problem, dW: Array) -> Array:
    """t += h, with each h and each ΔW recovered as a difference."""
    steps = np.diff(np.linspace(0, problem.T, len(dW) + 1))
    W = np.vstack([np.zeros(problem.m), np.cumsum(dW, axis=0)])
    t, X = 0.0, [problem.x0]
    for h, increment in zip(steps, np.diff(W, axis=0), strict=True):
        x = X[-1]
        f = problem.f(t, x)
        push = f / (1 / h + np.sqrt(np.sum(f * f))) + problem.g(t, x) @ increment
        X.append(lu(problem.A(t), problem.B(t), h, x, push))
        t += problem.T / len(dW)
    return np.array(X)


def float32(problem: refsdae.Problem, dW: Array) -> Array:
    """Single precision throughout. SciPy solves in float32, where NumPy would widen."""
    single = np.float32
    h, X = single(problem.T) / single(len(dW)), [single(problem.x0)]
    for n, increment in enumerate(single(dW)):
        t, x = single(n) * h, X[-1]
        A, B, f, g = (
            single(problem.A(t)),
            single(problem.B(t)),
            single(problem.f(t, x)),
            single(problem.g(t, x)),
        )
        b = A @ x + h * f / (1 + h * np.linalg.norm(f)) + g @ increment
        X.append(scipy.linalg.lapack.sgesv(A - h * B, b)[2])
    return np.array(X)


RIGHT_SOLVERS: dict[str, tuple[Solver, str]] = {
    **{
        step.__name__: (with_step(step), "float64")
        for step in (lu, qr, svd, inverse, propagator, increment_form, scaled_rows)
    },
    "dual_form": (dual_form, "float64"),
    "accumulated_time": (accumulated_time, "float64"),
    "float32": (float32, "float32"),
}
"""Each solver, with the precision at which it is checked."""
