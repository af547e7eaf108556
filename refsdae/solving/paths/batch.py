"""The NumPy engine: a method's step on many paths at once, as arrays.

A vector is a stack of columns, (paths, d, 1), and a matrix is (d, k) or (paths, d, k). So ``@`` means what it does in a
formula.
"""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgetrf as lu_factor, dgetrs as lu_solve

from refsdae._numbers import EPS, row_norms
from refsdae._types import Array
from refsdae.errors import NewtonError
from refsdae.model.coefficients.expression import ExpressionField
from refsdae.model.coefficients.polynomial import PolynomialField
from refsdae.model.domain import advice_on_domain
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem
from refsdae.model.roots import newton, solve_each
from refsdae.schemes._method import Method
from refsdae.schemes._step import Equations, Step


class Batch(Step):
    """It keeps nothing of the paths between steps: only matrices that are worth keeping."""

    def __init__(self, problem: Problem, method: Method) -> None:
        self.problem, self._method, self._f = problem, method, problem.f
        self._A, self._B = (None if M.varies else M(problem.t0) for M in (problem.A, problem.B))
        self._factored: tuple[Any, ...] = (None,)
        """The bytes of the last matrix that was solved with, and its LU factors."""
        self._held: Array | None = None
        """The states, if any, whose branches f takes."""

    def take(self, n: int, h: float, last_h: float, states: Array, dW: Array) -> Array:
        """Step number n. A row of ``states`` holds a path's X, and then the method's memory."""
        assert self._method.step
        problem, self.h, self.last_h = self.problem, h, np.float64(last_h)
        self.t, self.end, self._failed = problem.t0 + n * h, problem.t0 + (n + 1) * h, np.zeros(len(states), bool)
        X, *self.memory = states.reshape(len(states), -1, problem.d, 1).swapaxes(0, 1)
        Y = self._method.step(self, X, dW[..., None])
        if self._failed.any():
            raise NewtonError(n + 1, self.end, advice_on_domain(problem, [(self.t, X[self._failed][0, :, 0])]))
        return (np.hstack([Y, *self.memory]) if self.memory else Y)[..., 0]

    def A(self, t: float) -> Array:
        return self.problem.A(t) if self._A is None else self._A

    def B(self, t: float) -> Array:
        return self.problem.B(t) if self._B is None else self._B

    def _points(self, X: Array) -> Array:
        return (X if self._held is None else np.hstack([X, self._held]))[..., 0]

    def f(self, t: float, X: Array) -> Array:
        return self._f.many(t, self._points(X))[..., None]

    def g(self, t: float, X: Array) -> Array:
        return self.problem.g.many(t, X[..., 0])

    def f_rounding(self, t: float, X: Array) -> Array:
        return self._f.roundings * self._f.jitter(t, self._points(X))[..., None]

    def f_jacobian(self, t: float, X: Array) -> Array:
        """A slope that comes out as ∞/∞, as that of 1/(1 + exp(−x)) does far out, becomes a difference quotient."""
        J = self._f.jacobian(t, self._points(X))[..., : self.problem.d]
        if np.isfinite(J).all():
            return J
        for j in np.flatnonzero(np.isnan(J).any(axis=(0, 1))):
            moved = X.copy()
            moved[:, j] *= 1 + EPS**0.5
            quotient = (self.f(t, moved) - self.f(t, X))[..., 0] / (moved - X)[:, j]
            J[..., j] = np.where(np.isnan(J[..., j]), quotient, J[..., j])
        return np.nan_to_num(J, posinf=0, neginf=0)

    def g_slope(self, t: float, X: Array) -> Callable[[Array], Array]:
        g, paths = self.problem.g, len(X)
        if not isinstance(g, ExpressionField | PolynomialField):
            J = np.nan_to_num(g.jacobian(t, X[..., 0]), posinf=0, neginf=0)
            return lambda v: (J @ v[:, None])[..., 0]
        (entries, variables), slopes = g.slopes[0].T, np.nan_to_num(g.slopes[1].many(t, X[..., 0]), posinf=0, neginf=0)

        def along(v: Array) -> Array:
            sums = np.zeros((np.prod(g.shape), paths))
            np.add.at(sums, entries, (slopes * v[:, variables - 1, 0]).T)
            return sums.T.reshape(paths, *g.shape)

        return along

    @cached_property
    def _first_pencil(self) -> Pencil:
        return Pencil(self.problem)

    def _pencil(self, t: float) -> Pencil:
        return Pencil(self.problem, t) if self.problem.A.varies else self._first_pencil

    def null_spaces(self, t: float) -> tuple[Array, Array]:
        pencil = self._pencil(t)
        return pencil.W, pencil.Z

    def constraint(self, t: float) -> Array:
        return self._pencil(t).R

    def image(self, t: float) -> Array:
        return np.eye(self.problem.d) - self.constraint(t)

    def column(self, M: Array, j: int) -> Array:
        return M[..., j : j + 1]

    def zeros(self, size: int) -> Array:
        return np.zeros((len(self._failed), size, 1))

    def where(self, condition: Array, yes: Array, no: Array) -> Array:
        return np.where(condition, yes, no)

    def norm(self, v: Array) -> Array:
        return row_norms(v[..., 0])[:, None, None]

    def solve(self, M: Array, b: Array) -> Array:
        if M.ndim == 3:
            return solve_each(M, b[..., 0])[..., None]
        if (key := M.tobytes()) != self._factored[0]:
            self._factored = key, *lu_factor(M)[:2]
        return lu_solve(*self._factored[1:], b[..., 0].T)[0].T[..., None]

    def _newton(self, equations: Equations, guess: Array, given: tuple[Array, ...]) -> tuple[Array, Array]:
        """The roots, and on which paths they were found."""
        some = copy.copy(self)

        def at(z: Array, which: Array) -> tuple[Any, ...]:
            vars(some).update(_held=None if self._held is None else self._held[which])
            return some, z[..., None], *(vector[which] for vector in given)

        def residuals(z: Array, which: Array) -> tuple[Array, Array]:
            arguments = at(z, which)
            return equations.residual(*arguments)[..., 0], equations.rounding(*arguments)[..., 0]

        z, solved = newton(residuals, lambda z, which: equations.jacobian(*at(z, which)), guess[..., 0])
        return z[..., None], solved

    def root(self, equations: Equations, guess: Array, *given: Array) -> Array:
        z, solved = self._newton(equations, guess, given)
        self._failed = self._failed | ~solved
        return z

    def state_root(self, t: float, equations: Equations, guess: Array, *given: Array) -> Array:
        f = self.problem.f
        if not (isinstance(f, ExpressionField) and f.jumps_in_x):
            return self.root(equations, guess, *given)
        latest, settled, self._f = guess, np.zeros(len(guess), bool), f.held
        for attempt in range(3):
            self._held = held = latest
            latest, found = self._newton(equations, held, given)
            if not attempt:
                Y, solved = latest, found
            same = f.branches.many(t, latest[..., 0]) == f.branches.many(t, held[..., 0])
            agrees = found & ~settled & same.all(axis=1)
            Y, settled = np.where(agrees[:, None, None], latest, Y), settled | agrees
            if settled.all():
                break
        self._f, self._held, solved = f, None, solved | settled
        if (
            not solved.all()
        ):  # A branch may end at its jump, as that of if(x > 0, sqrt(x), 0) does, with the root beyond.
            latest, found = self._newton(equations, guess, given)
            Y, self._failed = np.where(solved[:, None, None], Y, latest), self._failed | ~(solved | found)
        return Y

    def either(self, first: Callable[[], Array], second: Callable[[], Array]) -> Array:
        before, Y = self._failed, first()
        if (failed := self._failed).any():
            self._failed = before
            Y = np.where(failed[:, None, None], second(), Y)
            self._failed = self._failed & failed
        return Y
