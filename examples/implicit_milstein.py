"""Linearly implicit Milstein, for plain SDEs. It is stable on any decay without noise, but not in mean square.

refsdae check examples/implicit_milstein.py:solve --level solver
"""

import numpy as np

import refsdae


@refsdae.declare(order=1, stability=["L"], untamed=True, unsupported=["mass-matrix"])
def solve(problem: refsdae.Problem, dW: np.ndarray) -> np.ndarray:
    h, path = problem.T / len(dW), [problem.x0]
    for n, w in enumerate(dW):
        t, x = n * h, path[-1]
        B, g, pairs = problem.B(t), problem.g(t, x), np.outer(w, w) - h * np.eye(problem.m)
        noise = g @ w + (problem.g.jacobian_at(t, x) @ g * pairs).sum(axis=(1, 2)) / 2
        matrix = np.eye(problem.d) - h * (B + problem.f.jacobian_at(t, x))
        path.append(x + np.linalg.solve(matrix, h * (B @ x + problem.f(t, x)) + noise))
    return np.array(path)
