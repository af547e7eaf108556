"""What happens at a threshold in x between the states of a path, where no run looks."""

import numpy as np

from refsdae._types import Array
from refsdae.model.coefficients.expression import ExpressionField
from refsdae.model.problem import Problem


def stepped_over(problem: Problem, t: Array, x: Array) -> Array:
    """How far each variable may be off, (d,), through pulses of f that lie between the states x of one path.

    A pulse in x is placed by a threshold. So f is looked at where the line from one state to the next crosses one,
    and between two such crossings. What it has there beyond its values at both states is counted for the whole step.
    """
    f = problem.f
    if not (isinstance(f, ExpressionField) and f.thresholds.nodes):
        return np.zeros(problem.d)
    levels = f.thresholds.many(t, x)
    n, k = np.nonzero(levels[:-1] * levels[1:] < 0)
    places = np.unique(n + np.nan_to_num(levels[n, k] / (levels[n, k] - levels[n + 1, k])).clip(0, 1 - 1e-9))
    places = np.concatenate([places, ((places[1:] + places[:-1]) / 2)[np.diff(places // 1) == 0]])
    n, share = places.astype(int), places % 1
    h = t[n + 1] - t[n]
    inside = f.many(t[n] + share * h, x[n] + share[:, None] * (x[n + 1] - x[n]))
    left, right = f.many(t[n], x[n]), f.many(t[n + 1], x[n + 1])
    beyond = np.nan_to_num(np.maximum(inside - np.maximum(left, right), np.minimum(left, right) - inside), posinf=0)
    missed = np.zeros_like(x[1:])
    np.maximum.at(missed, n, h[:, None] * beyond)
    n = np.flatnonzero(missed.any(axis=1))
    J = problem.B.many(t[n]) + np.nan_to_num(f.jacobian(t[n], x[n]), posinf=0, neginf=0)
    S = problem.A.many(t[n]) - np.diff(t)[n, None, None] * J
    usable = np.isfinite(np.linalg.slogdet(S).logabsdet)
    return np.einsum("nij,nj->i", np.abs(np.linalg.inv(S[usable])), missed[n[usable]])


def overshoots(problem: Problem, t: Array, X: Array) -> Array:
    """How far each variable of the paths X (paths, points, d) moves in a step across which g jumps: (paths, d).

    The true path changes its noise at the threshold, and a run only at the step's end. If the noise switches off, the
    overshoot stays, and runs at h and h/2 often end on the very same point.
    """
    g, found = problem.g, np.zeros_like(X[:, 0])
    if not (isinstance(g, ExpressionField) and g.jumps_in_x):
        return found
    branches = g.branches.many(np.tile(t, len(X)), X.reshape(-1, problem.d)).reshape(*X.shape[:2], -1)
    path, n = np.nonzero((np.abs(np.diff(branches, axis=1)) > 0).any(axis=2))
    if not len(n):
        return found
    before, after, t = X[path, n], X[path, n + 1], t[n]
    moves, size = np.abs(after - before), np.abs(g.many(t, before)) + np.abs(g.many(t, after))
    for _ in range(30):  # Bisection tells a jump from a kink, such as that of if(x > 0, x, 0).
        middle = (before + after) / 2
        is_before = (g.branches.many(t, middle) == branches[path, n]).all(axis=1, keepdims=True)
        before, after = np.where(is_before, middle, before), np.where(is_before, after, middle)
    jumps = (np.abs(g.many(t, after) - g.many(t, before)) > 0.01 * size).any(axis=(1, 2))
    np.maximum.at(found, path[jumps], moves[jumps])
    return found
