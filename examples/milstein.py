"""Milstein's method, on the SDE that is left once the constraint is solved.

refsdae check examples/milstein.py:solve --level solver
"""

import numpy as np

import refsdae


@refsdae.declare(order=1, untamed=True)
def solve(problem: refsdae.Problem, dW: np.ndarray) -> np.ndarray:
    sde, h = refsdae.InherentSDE(problem), problem.T / len(dW)
    u, path = sde.u0, [problem.x0]
    for n, w in enumerate(dW):
        t, pairs = n * h, (np.outer(w, w) - h * np.eye(problem.m)) / 2
        u = u + h * sde.drift(t, u) + sde.diffusion(t, u) @ w + np.tensordot(sde.milstein_terms(t, u), pairs)
        path.append(sde.state(t + h, u))
    return np.array(path)
