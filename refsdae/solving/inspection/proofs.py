"""Exact algebra on a model. Each method proves something or answers no; it never guesses."""

from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy
from sympy.polys.matrices import DomainMatrix

from refsdae.model.coefficients.expression import ExpressionField
from refsdae.model.coefficients.field import ConstantField, Field
from refsdae.model.coefficients.polynomial import PolynomialField
from refsdae.model.expressions.symbolic import is_bounded_in_time, symbol, to_sympy
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem

_LARGEST = 12
"""Exact algebra on larger models takes too long."""
_MOST_TERMS = 2000
_t, _h = symbol(0), sympy.Symbol("h")


class Algebra:
    """A model whose A and B are rational polynomials in t, with the same rank exactly as numerically."""

    def __init__(self, problem: Problem, A: Any, B: Any) -> None:
        self.problem, self.A, self.B = problem, A, B
        self.x = [symbol(j + 1) for j in range(problem.d)]
        self.f, self.g = _as_matrix(problem.f, problem.d), _as_matrix(problem.g, problem.d)
        self.W, self.Z = _kernel(A.T).T, _kernel(A)
        self.rank = problem.d - self.Z.cols
        self.is_constant = not A.has(_t) and not B.has(_t)

    @classmethod
    def of(cls, problem: Problem) -> "Algebra | None":
        """The algebra, if the model allows one."""
        terms = [len(field.monomials) for field in (problem.f, problem.g) if isinstance(field, PolynomialField)]
        if problem.d > _LARGEST or sum(terms) > _MOST_TERMS:
            return None
        A, B = _as_matrix(problem.A, problem.d), _as_matrix(problem.B, problem.d)
        if A is None or B is None or not all(e.free_symbols <= {_t} and e.is_polynomial(_t) for e in (*A, *B)):
            return None
        algebra = cls(problem, A, B)
        return algebra if algebra.rank == Pencil(problem).rank else None

    def _roots(self, polynomial: Any, variable: Any) -> list[float]:
        """The times t or step sizes h at which a polynomial that is not zero vanishes, by exact isolation."""
        ends = (self.problem.t0, self.problem.T) if variable == _t else (0, self.problem.duration)
        start, end = (sympy.Rational(Fraction(value)) for value in ends)
        intervals = sympy.Poly(polynomial, variable).intervals(inf=start, sup=end, eps=(end - start) / 10**15)
        return [float((a + b) / 2) for (a, b), _ in intervals]

    def rank_drops(self) -> list[float]:
        """The times at which the rank of A falls: the zeros of the sum of its squared r×r minors."""
        if not self.A.has(_t):
            return []
        gram = DomainMatrix.from_Matrix((self.A * self.A.T).expand())
        return self._roots(gram.domain.to_sympy(gram.charpoly()[self.rank]), _t)

    @cached_property
    def _determinant(self) -> Any:
        """det(A − hB) / h^(d − r), a polynomial. At h = 0 it vanishes exactly where G is singular."""
        S = DomainMatrix.from_Matrix((self.A - _h * self.B).expand())
        return sympy.expand(S.domain.to_sympy(S.charpoly()[-1]) / _h**self.Z.cols)

    def index_rises(self) -> list[float]:
        """The times at which G is singular."""
        leading = self._determinant.subs(_h, 0)
        return [self.problem.t0] if leading == 0 else self._roots(leading, _t)

    def singular_steps(self) -> list[float]:
        """The h in (0, T − t0] at which a constant A − hB of index 1 is singular."""
        return self._roots(self._determinant, _h)

    def kernel_is_fixed(self) -> bool:
        """A′Z = 0."""
        return _vanishes(self.A.diff(_t) * self.Z)

    def constraint_is_noise_free(self) -> bool:
        """W g = 0."""
        return self.g is not None and _vanishes(self.W * self.g)

    @cached_property
    def _slope(self) -> Any:
        return None if self.f is None else self.f.jacobian(self.x)

    def _is_free_of_x(self, M: Any) -> bool:
        """Whether M does not depend on x, and is bounded in t."""
        M = M.expand()
        return not M.has(*self.x) and is_bounded_in_time(M)

    def lag_is_zero(self) -> bool:
        """W f′ Z = 0."""
        return self._slope is not None and _vanishes(self.W * self._slope * self.Z)

    def lag_is_constant(self) -> bool:
        """W f′ Z depends on neither x nor t, and nor does the pencil."""
        return (
            self._slope is not None
            and self.is_constant
            and not (self.W * self._slope * self.Z).expand().has(_t, *self.x)
        )

    def diffusion_is_lipschitz(self) -> bool:
        """g is affine, and either ignores v or sees a v that is affine in u."""
        if self.g is None:
            return False
        slope = self.g.reshape(len(self.g), 1).jacobian(self.x) if len(self.g) else sympy.zeros(0, len(self.x))
        affine_v = self._slope is not None and self._is_free_of_x(self.W * self._slope)
        return self._is_free_of_x(slope) and (_vanishes(slope * self.Z) or affine_v)

    def drift_is_one_sided_lipschitz(self) -> bool:
        """The inherent Jacobian is free of x, but for diagonal terms that are minus an even monomial."""
        if self._slope is None:
            return False
        if self._is_free_of_x(self._slope) or not self.rank:
            return True
        if not self.is_constant or not self.lag_is_constant():
            return False
        J, rows, columns = self.B + self._slope, list(self.A.T.rref()[1]), list(self.A.rref()[1])
        block = (self.W * J * self.Z).expand()
        if block.rows and (block.free_symbols or block.det() == 0):
            return False
        reduced = J - J * self.Z * block.inv() * self.W * J if block.rows else J
        inherent = (self.A.extract(rows, columns).inv() * reduced.extract(rows, columns)).expand()
        return all(
            self._never_positive(inherent[i, j]) if i == j else self._is_free_of_x(inherent[i, j])
            for i in range(self.rank)
            for j in range(self.rank)
        )

    def _never_positive(self, entry: Any) -> bool:
        """Whether the part that depends on x is a sum of even monomials with negative rational coefficients."""
        if not entry.is_polynomial(*self.x):
            return False
        terms = [(powers, c) for powers, c in sympy.Poly(entry, *self.x).terms() if any(powers)]
        if not self._is_free_of_x(entry.subs(dict.fromkeys(self.x, 0))):
            return False
        return all(c.is_Rational and c < 0 and all(power % 2 == 0 for power in powers) for powers, c in terms)

    def inherent_drift(self, row: int) -> str | None:
        """One component of A⁻(Bx + f) as text, if it is a short rational polynomial."""
        if self.f is None or self.A.has(_t):
            return None
        drift = (self.A.pinv()[row, :] * (self.B * sympy.Matrix(self.x) + self.f))[0].expand()
        if not drift.free_symbols <= {_t, *self.x} or not drift.is_polynomial() or len(drift.args) > 8:
            return None
        names = dict(zip(self.x, map(sympy.Symbol, self.problem.variables), strict=True))
        return sympy.sstr(drift.xreplace(names), order="rev-lex").replace("**", "^")


def _as_matrix(field: Field, d: int) -> Any | None:
    """The field as an exact SymPy matrix; None for a callable."""
    if isinstance(field, PolynomialField) and field.source is not None:
        field = field.source
    if isinstance(field, PolynomialField):
        point = [symbol(k) for k in range(d + 1)]
        entries = [sympy.sympify(entry.at(point), strict=True) for entry in field.entries.flat]
    elif isinstance(field, ExpressionField):
        entries = [to_sympy(node, {}) for node in field.nodes]
    elif isinstance(field, ConstantField):
        entries = [sympy.Rational(Fraction(value)) for value in field(0.0).ravel().tolist()]
    else:
        return None
    return sympy.Matrix(d, len(entries) // d, entries)


def _kernel(M: Any) -> Any:
    """Columns that span the kernel for all but finitely many t."""
    rows = DomainMatrix.from_Matrix(M).to_field().nullspace().to_Matrix()
    return rows.T if rows.rows else sympy.zeros(M.cols, 0)


def _vanishes(M: Any) -> bool:
    return all(sympy.cancel(entry) == 0 for entry in M)
