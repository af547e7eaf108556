"""Solving the constraint."""

import numpy as np

from refsdae._types import Array
from refsdae.model.equation import Equation
from refsdae.model.pencil import Pencil
from refsdae.model.roots import newton


def project(problem: Equation, pencil: Pencil, t: float, X: Array) -> tuple[Array, Array]:
    """Move each row of X along ker A onto the constraint at time t. Returns the points, and which got there."""
    W, Z, B = pencil.W, pencil.Z, pencil.B
    linear = pencil.on_kernel(B)

    def equations(z: Array, which: Array) -> tuple[Array, Array]:
        Y = X[which] + z @ Z.T
        reach = np.abs(X[which]) + np.abs(z) @ np.abs(Z.T)  # Y is known only to eps times this.
        scale = problem.d * reach @ np.abs(B.T) + problem.f.roundings * problem.f.jitter(t, Y)
        return (Y @ B.T + problem.f.many(t, Y)) @ W.T, scale @ np.abs(W.T)

    def jacobian(z: Array, which: Array) -> Array:
        return pencil.on_kernel(problem.f.jacobian(t, X[which] + z @ Z.T)) + linear

    z, solved = newton(equations, jacobian, np.zeros((len(X), len(W))))
    return X + z @ Z.T, solved


def drift_rounding(problem: Equation, t: float, x: Array, y: Array) -> float:
    """The rounding error of By + f(t, y) in units of eps, for a y that was computed from x."""
    norm = np.linalg.norm
    linear = problem.d * norm(problem.B(t)) * (norm(x) + norm(y))
    return float(linear + problem.f.roundings * norm(problem.f.size(t, y[None])))
