"""A plausible mistake: each component of f is tamed by itself. It is right for d = 1, and it still converges.

refsdae check examples/wrong_solver.py:solve
"""

import numpy as np

import refsdae


def solve(problem: refsdae.Problem, dW: np.ndarray) -> np.ndarray:
    """dW is (N, m). Returns the path (N + 1, d), with x0 first."""
    N = len(dW)
    h = problem.T / N
    X = np.empty((N + 1, problem.d))
    X[0] = problem.x0
    for n in range(N):
        t, x = n * h, X[n]
        A, B, f, g = problem.A(t), problem.B(t), problem.f(t, x), problem.g(t, x)
        F = f / (1 + h * np.abs(f))
        X[n + 1] = np.linalg.solve(A - h * B, A @ x + h * F + g @ dW[n])
    return X
