"""Heston's model by Euler's method in log S, with a slip.

refsdae check examples/pricer.py:simulate --model examples/heston.toml --rng
"""

import numpy as np

import refsdae


def simulate(problem: refsdae.Problem, steps: int, rng: np.random.Generator) -> np.ndarray:
    p, h, path = problem.parameters, problem.duration / steps, [problem.x0]
    S, v = problem.x0
    for a, b in rng.standard_normal((steps, 2)):
        root = np.sqrt(max(v, 0) * h)
        S *= np.exp(p["r"] * h + root * (p["rho"] * a + np.sqrt(1 - p["rho"] ** 2) * b))
        v += p["kappa"] * (p["theta"] - max(v, 0)) * h + p["xi"] * root * a
        path.append([S, max(v, 0)])
    return np.array(path)
