"""What a method's step is written with.

A step is a function ``step(s, X, dW)`` that returns the new state. It reads like the method's formula::

    def step(s, X, dW):     # Euler's method, for A = I and B = 0
        return X + s.h * s.f(s.t, X) + s.g(s.t, X) @ dW

That one text serves both engines. On NumPy, its vectors and matrices are arrays that hold many paths. For the native
engine they are stand-ins, which record what is done with them. So a step may use ``+ - * / @`` and ``abs``, and the
methods of ``s``. It must not branch with ``if`` on a value: use ``s.where``.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeAlias

from refsdae.model.problem import Problem

Number: TypeAlias = Any
Vector: TypeAlias = Any
Matrix: TypeAlias = Any
"""Each engine has its own types for these three. One of them stands for its values on all paths."""


class Equations(NamedTuple):
    """A system for Newton's method. Each function is called as ``function(s, z, *given)``, with the unknown z."""

    residual: Callable[..., Vector]
    rounding: Callable[..., Vector]
    """The rounding error of each residual, in units of eps. A root is accepted when the residuals are that small."""
    jacobian: Callable[..., Matrix]


class Step(Protocol):
    """One step in the taking, from the time ``t`` to the time ``end``."""

    problem: Problem
    t: Number
    end: Number
    h: Number
    last_h: Number
    """The length of the step before, or 0 in the first."""
    memory: list[Vector]
    """What the step before assigned to this attribute: ``Method.remembers`` vectors, which are 0 at first."""

    def A(self, t: Number) -> Matrix: ...

    def B(self, t: Number) -> Matrix: ...

    def f(self, t: Number, X: Vector) -> Vector: ...

    def g(self, t: Number, X: Vector) -> Matrix: ...

    def f_jacobian(self, t: Number, X: Vector) -> Matrix:
        """An infinite slope, as of √x at 0, is left out: Newton's next iterate has a finite one."""

    def g_slope(self, t: Number, X: Vector) -> Callable[[Vector], Matrix]:
        """The derivative of g along any vector. An infinite slope is left out."""

    def f_rounding(self, t: Number, X: Vector) -> Vector:
        """The part of f's rounding error that changes with X, in units of eps."""

    def null_spaces(self, t: Number) -> tuple[Matrix, Matrix]:
        """W and Z, with W A = 0 and A Z = 0: the constraints, and the algebraic directions."""

    def constraint(self, t: Number) -> Matrix:
        """R, which keeps only the constraints among the equations."""

    def image(self, t: Number) -> Matrix:
        """I − R, which keeps only the others."""

    def column(self, M: Matrix, j: int) -> Vector: ...

    def zeros(self, size: int) -> Vector: ...

    def where(self, condition: Number, yes: Number, no: Number) -> Number: ...

    def norm(self, v: Vector) -> Number:
        """The Euclidean norm."""

    def solve(self, M: Matrix, b: Vector) -> Vector:
        """M⁻¹b."""

    def root(self, equations: Equations, guess: Vector, *given: Vector) -> Vector:
        """A root, by Newton's method. If some path has none, the step ends with a ``NewtonError``.

        Paths drop out as they converge. So the equations must get every vector that differs between paths as ``given``.
        """

    def state_root(self, t: Number, equations: Equations, guess: Vector, *given: Vector) -> Vector:
        """The same, where the unknown is the state at which f(t, ·) is taken. This one copes with jumps of f.

        Across a jump, Newton's method stalls. So each jump is held to one branch, first that of the guess and then that
        of the root, until the two agree. They never do where the drift points at the jump from both sides, as that of
        dx = −sign(x) dt does. The first root then stands, and the path zigzags along the jump, within O(h) of it.
        """

    def either(self, first: Callable[[], Vector], second: Callable[[], Vector]) -> Vector:
        """``first()``; but ``second()`` on the paths where that finds no root."""
