"""Dense output, from the dual form's interpolant.

Inside a step, the dual form moves u at a constant drift and by A⁻g (W(t) − W(t_n)), and v follows u through
the linear part of the constraint. With θ = (t − t_n)/h, and the lagged term blended linearly, that is

    X(t) = (1 − θ) X_n + θ X_{n+1} + (I − G⁻¹RB) A⁻ g(t_n, X_n) [W(t) − W(t_n) − θ ΔW_n]

It is continuous and passes through every X_n, which the formula printed in the paper does not.
"""

import numpy as np

from refsdae._types import Array
from refsdae.model.pencil import pencils_at
from refsdae.model.problem import Problem


def interpolate(problem: Problem, X: Array, dW: Array, t: Array, W: Array | None, grid: Array | None = None) -> Array:
    """The paths X (paths, N + 1, d) at the times t (k,), given W(t) as (paths, k, m). Returns (paths, k, d).

    Without W, the bracket takes its mean given the grid, which is zero. ``grid`` holds the times of X, if
    they are not evenly spaced.
    """
    grid = np.linspace(problem.t0, problem.T, dW.shape[1] + 1) if grid is None else grid
    n = np.minimum(np.searchsorted(grid, t, "right"), dW.shape[1]) - 1
    theta = ((t - grid[n]) / (grid[n + 1] - grid[n]))[:, None]
    result = (1 - theta) * X[:, n] + theta * X[:, n + 1]
    if W is not None:
        bridge = W - (np.cumsum(dW, axis=1) - dW)[:, n] - theta * dW[:, n]
        for k, at in enumerate(pencils_at(problem, grid[n])):
            du = np.einsum("pij,pj->pi", problem.g.many(grid[n[k]], X[:, n[k]]), bridge[:, k]) @ at.A_minus.T
            result[:, k] += du - du @ (at.GR @ at.B).T
    return result
