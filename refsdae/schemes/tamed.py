"""The reference: the semi-implicit tamed scheme as a plain loop, and its untamed control.

F_n = f(t_n, X_n) / (1 + h ‖f(t_n, X_n)‖)
(A − hB) X_{n+1} = A X_n + h F_n + g(t_n, X_n) ΔW_n,      A and B taken at t_n
"""

import numpy as np
from scipy.linalg.blas import dnrm2 as norm
from scipy.linalg.lapack import dgetrf as lu_factor
from scipy.linalg.lapack import dgetrs as lu_solve

from refsdae._types import Array
from refsdae.model.problem import Problem


def tamed_path(problem: Problem, dW: Array, *, tame: bool = True) -> Array:
    """The path (N + 1, d) for the increments ``dW``, (N, m). With ``tame=False``, F_n is f(t_n, X_n)."""
    h = problem.T / len(dW)
    pencil_varies = problem.A.varies or problem.B.varies
    x = problem.x0
    path = [x]
    for n, dW_n in enumerate(dW):
        t = n * h
        if n == 0 or pencil_varies:
            A = problem.A(t)
            lu, pivots, _ = lu_factor(A - h * problem.B(t))
        f = problem.f(t, x)
        hF = f * (h / (1 + h * norm(f)) if tame else h)
        x, _ = lu_solve(lu, pivots, A.dot(x) + hF + problem.g(t, x).dot(dW_n))
        path.append(x)
    return np.array(path)
