"""The scheme in NumPy, over many paths at once."""

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from refsdae._types import Array
from refsdae.model.problem import Problem


class TamedSteps:
    """Steps of one size h. ``steps(n, X, dW)`` takes X (paths, d) from t_n to t_{n+1}; dW is (paths, m)."""

    def __init__(self, problem: Problem, h: float, *, tame: bool = True) -> None:
        self.problem, self.h, self._tame = problem, h, tame
        self._fixed = None if problem.A.varies or problem.B.varies else self._factor(0.0)

    def _factor(self, t: float) -> tuple[Array, Array, Array]:
        A = self.problem.A(t)
        lu, pivots, _ = dgetrf(A - self.h * self.problem.B(t))
        return A, lu, pivots

    def __call__(self, n: int, X: Array, dW: Array) -> Array:
        h, t = self.h, n * self.h
        A, lu, pivots = self._fixed or self._factor(t)
        f = self.problem.f.many(t, X)
        weight = h / (1 + h * row_norms(f)[:, None]) if self._tame else h
        b = X @ A.T + weight * f + np.einsum("pij,pj->pi", self.problem.g.many(t, X), dW)
        return dgetrs(lu, pivots, b.T, overwrite_b=True)[0].T


def row_norms(V: Array) -> Array:
    """Euclidean norms along the last axis, safe where the squares would overflow or underflow."""
    norms = np.sqrt(np.einsum("...i,...i->...", V, V))
    doubtful = ~((norms > 1e-140) & (norms < 1e140))
    if doubtful.any():
        return np.where(doubtful, np.hypot.reduce(V, axis=-1, initial=0.0), norms)
    return norms
