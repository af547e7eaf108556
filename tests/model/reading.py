"""What a loaded problem means, whatever its split into B and f."""

import numpy as np


def drift(problem, x, t=0.3):
    """Each equation's drift, divided by its own entry of A, if it has one."""
    scale = np.diag(problem.A(t))
    return (problem.B(t) @ x + problem.f(t, x)) / np.where(scale, scale, 1)


def noise(problem, x, t=0.3):
    scale = np.diag(problem.A(t))
    return problem.g(t, x) / np.where(scale, scale, 1)[:, None]


def covariance(problem, x, t=0.3):
    return noise(problem, x, t) @ noise(problem, x, t).T
