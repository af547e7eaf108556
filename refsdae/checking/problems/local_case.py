"""A case of the local laws: a problem at unit scale, its canonical form, and how it is stretched and driven."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from refsdae._types import Array
from refsdae.checking.oracle.taylor import Expansion, along, ito_correction
from refsdae.checking.problems.disguise import TIME, substituted, variables
from refsdae.model.coefficients.polynomial import PolynomialField
from refsdae.model.polynomial_problem import PolynomialProblem

STRETCHES = {
    "nothing": (0,),
    "state": (4, -4, 10, -10, 20, -20, 30, -30, 44, -50, 70, -120),
    "time": (-6, 6, -12, 12, -24, 24, -40, 40, -56),
    "equations": (-4, 4, -10, 10, -20, 20, -40, 40),
    "one equation": (-6, 6, -12, 12, -20, 20),
    "increments": (2, 3, 5, 8),
}
"""What may be multiplied by a power of two, and by which. A stretched time has the same steps in a longer unit."""


@dataclass(frozen=True, eq=False)
class CanonicalForm:
    """A problem in its canonical coordinates (u, v) = F(t) x. Then du = a dt + b dW, and v is a function of (t, u).

    Each part is an array of polynomials. ``a`` is the drift as written, in whichever calculus the solver reads.
    """

    F: Array
    a: Array
    b: Array
    v: Array
    stratonovich: bool

    @cached_property
    def expansion(self) -> Expansion:
        """The expansion of a true step."""
        return Expansion(self.a + ito_correction(self.b) if self.stratonovich else self.a, self.b)

    @cached_property
    def F_at(self) -> PolynomialField:
        """F as a function of t."""
        return PolynomialField(self.F)

    @cached_property
    def v_at(self) -> PolynomialField:
        """v as a function of (t, u)."""
        return PolynomialField(self.v)

    @cached_property
    def Lv(self) -> PolynomialField:
        """How v moves with each noise, (d − r, m)."""
        return PolynomialField(along(self.b, self.v))

    def split(self, t: Array, X: Array) -> tuple[Array, Array]:
        """u and v, for states (…, d) at the times t (…)."""
        t = np.broadcast_to(t, X.shape[:-1])
        Y = np.einsum("nij,nj->ni", self.F_at.many(t.ravel()), X.reshape(t.size, -1)).reshape(X.shape)
        return Y[..., : len(self.a)], Y[..., len(self.a) :]


@dataclass(frozen=True, eq=False)
class LocalCase:
    """``unit`` is the problem before ``stretch`` is multiplied by 2^bits. Its solution stays moderate up to its T.

    ``pattern`` (4, 2m + m²) holds ξ, η and α for four steps, which repeat. ``steps`` is the length of the first runs.
    A ``late`` case is judged at the end of a run over all of [0, T].
    """

    unit: PolynomialProblem
    canonical: CanonicalForm
    pattern: Array = field(repr=False)
    steps: int = 1
    late: bool = False
    stretch: str = "nothing"
    bits: int = 0

    def factor(self, stretch: str) -> float:
        """By how much this is stretched."""
        return 2.0**self.bits if stretch == self.stretch else 1.0

    @cached_property
    def problem(self) -> PolynomialProblem:
        """The problem that the solver gets. Stretching by powers of two is exact."""
        if self.stretch in ("nothing", "increments"):
            return self.unit
        unit, state, time = self.unit, Fraction(self.factor("state")), Fraction(self.factor("time"))
        t, x = TIME * (1 / time), variables(unit.d) * (1 / state)
        rows = np.full(unit.d, Fraction(self.factor("equations")))
        rows[0] *= Fraction(self.factor("one equation"))

        def moved(entries: Array, factor: Fraction) -> Array:
            return (substituted(entries, x, t).T * (rows * factor)).T

        return PolynomialProblem(
            moved(unit.A.entries, Fraction(1)),
            moved(unit.B.entries, 1 / time),
            moved(unit.f.entries, state / time),
            moved(unit.g.entries, state / Fraction(float(time) ** 0.5)),
            unit.x0 * float(state),
            unit.T * float(time),
            validate=False,
        )

    @property
    def dW(self) -> Array:
        """Increments (steps, m) that move u by about 1 however small h is, so that an iteration has work to do."""
        return np.resize(self.pattern[:, : self.unit.m], (self.steps, self.unit.m))

    def less_stretched(self) -> list["LocalCase"]:
        """The same case at smaller stretches, from the smallest up."""
        sign = 1 if self.bits > 0 else -1
        return [replace(self, bits=bits) for bits in range(2 * sign, self.bits, 2 * sign)]
