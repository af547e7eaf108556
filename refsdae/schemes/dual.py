"""The dual form: the scheme in the differential part u and the algebraic part v.

    (I + h M1) u_{n+1} = u_n + h M2 F_n + A⁻ g ΔW_n,        u_0 = P(0) x0
    v_{n+1} = −G⁻¹R (B u_{n+1} + F_n),                      X_{n+1} = u_{n+1} + v_{n+1}

It equals the scheme to rounding while ker A is fixed, and to O(h) when ker A turns.
"""

import math

import numpy as np

from refsdae._types import Array
from refsdae.errors import SingularStepError
from refsdae.model.pencil import Pencil, pencils_at
from refsdae.model.problem import Problem


def dual_path(problem: Problem, dW: Array) -> Array:
    """The path (N + 1, d) for the increments ``dW``, (N, m)."""
    N = len(dW)
    h = problem.T / N
    X = np.empty((N + 1, problem.d))
    X[0] = problem.x0
    identity = np.eye(problem.d)
    u = Pencil(problem).P @ problem.x0
    for n, at in enumerate(pencils_at(problem, (n * h for n in range(N)))):
        f, g = problem.f(n * h, X[n]), problem.g(n * h, X[n])
        F = f / (1 + h * math.hypot(*f))
        try:
            u = np.linalg.solve(identity + h * at.M1, u + h * at.M2 @ F + at.A_minus @ (g @ dW[n]))
        except np.linalg.LinAlgError:
            raise SingularStepError(f"I + hM1 is singular at t = {n * h:g}, h = {h:g}. Take more steps.") from None
        v = -at._GR @ (at.B @ u + F)
        X[n + 1] = u + v
    return X
