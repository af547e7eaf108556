"""Recording one step of a method: its own text runs on stand-ins for the numbers."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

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
    """Step number ``n``, with the increments ``dW``, from the ``state`` to the ``following`` one.

    A state is X, and then the method's memory.
    """

    def __init__(self, problem: Problem, method: Method) -> None:
        assert method.step
        self.problem, self.tape, d = problem, Tape(), problem.d
        self._f, self._held = problem.f, list[Any]()
        self.h = self.tape.unknown(RUN, is_shared=True)
        self.n, self.last_h = (self.tape.unknown(STEP, is_shared=True) for _ in range(2))
        self.t, self.end = problem.t0 + self.n * self.h, problem.t0 + (self.n + 1) * self.h
        self.dW = [self.tape.unknown(STEP) for _ in range(problem.m)]
        self.state = [self.tape.unknown(STEP) for _ in range(d * (1 + method.remembers))]
        self.is_too_hard: Any = 0
        """On which paths the step must be left to NumPy."""
        X, *self.memory = (Vector(self.state[k : k + d]) for k in range(0, len(self.state), d))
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

    def null_spaces(self, t: Any) -> tuple[Matrix, Matrix]:
        if self.problem.A.varies:
            raise UnrecordableError
        pencil = Pencil(self.problem)
        return Matrix.of(pencil.W.tolist()), Matrix.of(pencil.Z.tolist())

    def without_constraint(self, t: Any, v: Vector) -> Vector:
        if not self.problem.A.varies or self.problem.g.is_zero:
            return v
        rows = self.A(t).rows
        if Pencil(self.problem).rank < sum(map(bool, rows)):  # Then im A may move, and R with it.
            raise UnrecordableError
        return Vector(entry if row else 0 for entry, row in zip(v, rows, strict=True))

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
    """The derivatives in the first d variables. One that is not finite counts as 0."""
    J = Matrix({} for _ in range(f.shape[0]))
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
