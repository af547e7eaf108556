"""Recording one step of a method: its own text runs on stand-ins for the numbers."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.model.coefficients.expression import ExpressionField
from refsdae.model.coefficients.field import ConstantField, Field
from refsdae.model.coefficients.polynomial import PolynomialField
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem
from refsdae.schemes._method import Method
from refsdae.schemes._step import Equations, Step
from refsdae.solving.native import newton
from refsdae.solving.native.sparse import Matrix, Vector, chosen
from refsdae.solving.native.tape import RUN, STEP, Tape, UnrecordableError, choose, is_number


class Recording(Step):
    """One step, with the increments ``dW``, from the ``state`` to the ``following`` one.

    A state is X, and then the method's memory. The ``counters`` are h, the h of the step before, and the step's number.
    """

    def __init__(self, problem: Problem, method: Method, period: float | None = None) -> None:
        """After each ``period`` of time, the run starts afresh from (t0, x0)."""
        assert method.step
        self.problem, self.tape, d = problem, Tape(), problem.d
        self._f, self._held = problem.f, list[Any]()
        self.h: Any = self.tape.unknown(RUN, is_shared=True)
        n: Any
        n, self.last_h = (self.tape.unknown(STEP, is_shared=True) for _ in range(2))
        self.counters = self.h, self.last_h, n
        self.dW = [self.tape.unknown(STEP) for _ in range(problem.m)]
        self.state = [self.tape.unknown(STEP) for _ in range(d * (1 + method.remembers))]
        state = self.state
        if period:
            n = np.fmod(n, np.rint(period / self.h))
            self.last_h = choose(n, self.last_h, 0)
            state = chosen(n, state, [*problem.x0, *[0] * (len(state) - d)]).entries
        self.t, self.end = problem.t0 + n * self.h, problem.t0 + (n + 1) * self.h
        self.is_too_hard: Any = 0
        """On which paths the step must be left to NumPy."""
        X, *self.memory = (Vector(state[k : k + d]) for k in range(0, len(state), d))
        Y = method.step(self, X, Vector(self.dW))
        self.following = [entry for vector in (Y, *self.memory) for entry in vector]

    def A(self, t: Any) -> Matrix:
        return _matrix(self.problem.A, [t])

    def B(self, t: Any) -> Matrix:
        return _matrix(self.problem.B, [t])

    def f(self, t: Any, X: Vector) -> Vector:
        return Vector(_values(self._f, [t, *X, *self._held]))

    def g(self, t: Any, X: Vector) -> Matrix:
        return _matrix(self.problem.g, [t, *X])

    def f_rounding(self, t: Any, X: Vector) -> Vector:
        f, point = self._f, [t, *X, *self._held]
        if isinstance(f, ExpressionField):
            return f.roundings * Vector(f.jitters.run(point))
        return f.roundings * (Vector(_sums(f, point, abs)) if isinstance(f, PolynomialField) else abs(self.f(t, X)))

    def f_jacobian(self, t: Any, X: Vector) -> Matrix:
        return _jacobian(self._f, [t, *X, *self._held], self.problem.d)

    def g_slope(self, t: Any, X: Vector) -> Callable[[Vector], Matrix]:
        J, m = _jacobian(self.problem.g, [t, *X], self.problem.d), self.problem.m

        def along(v: Vector) -> Matrix:
            entries = (J @ v).entries
            return Matrix.of(entries[k : k + m] for k in range(0, len(entries), m))

        return along

    def null_spaces(self, t: Any) -> tuple[Matrix, Matrix]:
        if self.problem.A.varies:
            raise UnrecordableError
        pencil = Pencil(self.problem)
        return Matrix.of(pencil.W.tolist()), Matrix.of(pencil.Z.tolist())

    def _projector(self, t: Any) -> Array:
        pencil = Pencil(self.problem)
        if not self.problem.A.varies:
            return pencil.R
        is_constraint = [not row for row in self.A(t).rows]
        if pencil.rank + sum(is_constraint) < self.problem.d:  # Then im A may move, and R with it.
            raise UnrecordableError
        return np.diag(is_constraint).astype(float)

    def constraint(self, t: Any) -> Matrix:
        return Matrix.of(self._projector(t).tolist())

    def image(self, t: Any) -> Matrix:
        return Matrix.of((np.eye(self.problem.d) - self._projector(t)).tolist())

    def column(self, M: Matrix, j: int) -> Vector:
        return Vector(row.get(j, 0) for row in M.rows)

    def zeros(self, size: int) -> Vector:
        return Vector([0] * size)

    def where(self, condition: Any, yes: Any, no: Any) -> Any:
        return choose(condition, yes, no)

    def norm(self, v: Vector) -> Any:
        squares = sum(entry * entry for entry in v)
        self.is_too_hard += squares > np.finfo(float).max
        return np.sqrt(squares)

    def solve(self, M: Matrix, b: Vector) -> Vector:
        return M.solve(b)

    def _newton(self, equations: Equations, guess: Vector, given: tuple[Vector, ...]) -> tuple[Vector, Any]:
        def of_z(function: Callable[..., Any]) -> Callable[[Vector], Any]:
            return lambda z: function(self, z, *given)

        residual, rounding, jacobian = map(of_z, equations)
        return newton.root(self.tape, residual, rounding, jacobian, guess)

    def root(self, equations: Equations, guess: Vector, *given: Vector) -> Vector:
        z, failed = self._newton(equations, guess, given)
        self.is_too_hard += failed
        return z

    def state_root(self, t: Any, equations: Equations, guess: Vector, *given: Vector) -> Vector:
        f, d = self.problem.f, self.problem.d
        if not (isinstance(f, ExpressionField) and f.jumps_in_x):
            return self.root(equations, guess, *given)

        def turn(carried: list[Any]) -> tuple[Any, list[Any], list[Any]]:
            self._f, self._held, is_first = f.held, carried[:d], carried[-1]
            Y, failed = self._newton(equations, Vector(self._held), given)
            branches = (_values(f.branches, [t, *X]) for X in (self._held, Y))
            differs = sum(a != b for a, b in zip(*branches, strict=True)) * (1 - failed)
            first_root = chosen(is_first, Y, carried[d:-1])
            return differs, [*chosen(differs, Y, self._held), *first_root, 0], [*chosen(differs, first_root, Y), failed]

        *Y, failed = self.tape.loop([*guess, *guess, 1], turn, most=2)
        self._f, self._held, self.is_too_hard = f, [], self.is_too_hard + failed
        return Vector(Y)

    def either(self, first: Callable[[], Vector], second: Callable[[], Vector]) -> Vector:
        return first()  # A step that finds no root goes to NumPy, which then tries the second.


def _values(field: Field, point: list[Any]) -> list[Any]:
    """The entries at (t, x1, …), row after row."""
    if isinstance(field, ExpressionField):
        return field.values.run(point)
    if isinstance(field, PolynomialField):
        return _sums(field, point, lambda factor: factor)
    if isinstance(field, ConstantField):
        return field(0.0).ravel().tolist()
    raise UnrecordableError  # A Python callable.


def _matrix(field: Field, point: list[Any]) -> Matrix:
    entries, width = _values(field, point), field.shape[1]
    return Matrix.of(entries[i * width : (i + 1) * width] for i in range(field.shape[0]))


def _sums(field: PolynomialField, point: list[Any], each: Callable[[Any], Any]) -> list[Any]:
    """The polynomials, with ``each`` applied to every coefficient and monomial."""
    monomials = {monomial: each(math.prod(point[k] for k in monomial)) for monomial in field.monomials}

    def total(terms: dict[Any, Any]) -> Any:
        result = 0
        for monomial, c in terms.items():
            factor = each(float(c))
            result = result - monomials[monomial] if factor == -1 else result + factor * monomials[monomial]
        return result

    return [total(entry.terms) for entry in field.entries.flat]


def _jacobian(f: Field, point: list[Any], d: int) -> Matrix:
    """The derivatives of each entry, in the first d variables. One that is not finite counts as 0."""
    J = Matrix({} for _ in range(math.prod(f.shape)))
    if isinstance(f, ExpressionField) and f.composition:
        outer, inner, k = f.composition
        through = Matrix([*({j: 1} if j < d else {} for j in range(k)), *_jacobian(inner, point, d).rows])
        return _jacobian(outer, [*point[: k + 1], *_values(inner, point)], len(through)) @ through
    if isinstance(f, ExpressionField | PolynomialField):
        places, slopes = f.slopes
        for (i, j), slope in zip(places.tolist(), _values(slopes, point), strict=True):
            if j <= d and not is_number(slope, 0):
                J.rows[i][j - 1] = slope if isinstance(f, PolynomialField) else choose(abs(slope) < np.inf, slope, 0)
    return J
