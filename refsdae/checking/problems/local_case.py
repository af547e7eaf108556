"""A case of the local laws: a problem at unit scale, its canonical form, and how it is stretched and driven."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from refsdae._types import Array
from refsdae.checking.oracle.taylor import Expansion, along, ito_correction
from refsdae.checking.problems.disguise import TIME, substituted, variables, zeros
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
FEWEST_LATE_STEPS, LONG_RUNS = 32, (1024, 4096)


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
    A ``late`` case is judged at the end of a run over all of [0, T]; or, if it has one of ``LONG_RUNS`` as its
    ``steps``, all along that run.
    """

    unit: PolynomialProblem
    canonical: CanonicalForm
    pattern: Array = field(repr=False)
    steps: int = 1
    late: bool = False
    stretch: str = "nothing"
    bits: float = 0

    def factor(self, stretch: str) -> float:
        """By how much this is stretched."""
        # A factor with few digits keeps a singular A exactly singular.
        return round(2 ** (self.bits % 1 + 8)) * 2.0 ** (self.bits // 1 - 8) if stretch == self.stretch else 1.0

    @cached_property
    def problem(self) -> PolynomialProblem:
        """The problem that the solver gets. Stretching by powers of two is exact."""
        return self.stretched(self.unit)

    def stretched(self, unit: PolynomialProblem) -> PolynomialProblem:
        """Any problem, stretched as this case is."""
        if self.stretch in ("nothing", "increments"):
            return unit
        return _stretched(unit, *(self.factor(name) for name in ("state", "time", "equations", "one equation")))

    @property
    def is_long(self) -> bool:
        """Whether every step of one long run is judged."""
        return self.late and self.steps in LONG_RUNS

    @property
    def is_late_and_far(self) -> bool:
        """Whether late steps are judged at very large or very small states."""
        return self.late and self.stretch == "state"

    @property
    def longest_run(self) -> int:
        """The steps that a decided case has at least been run for."""
        return 16 * FEWEST_LATE_STEPS if self.late and not self.is_long and self.unit.g.is_zero else self.steps

    @cached_property
    def largest_step(self) -> float:
        """A step that moves u by about 1/6 of the scale on which the coefficients bend, and is barely tamed."""
        unit, true = self.unit, self.canonical.expansion
        u0 = self.canonical.split(np.zeros(()), unit.x0)[0]
        noise = np.abs(true.b(0.0, u0)).sum(axis=1) ** 2
        rates = (true.a(0.0, u0), noise, true.Lb(0.0, u0), unit.f(0.0, unit.x0))
        return 2.0**-5 / max(np.abs(rate).max(initial=1) for rate in rates) / self.factor("increments") ** 2

    @property
    def dW(self) -> Array:
        """Increments (steps, m) that move u by about 1 however small h is, so that an iteration has work to do."""
        return np.resize(self.pattern[:, : self.unit.m], (self.steps, self.unit.m))

    def without_noise(self) -> "LocalCase":
        """The same case with g = 0."""
        unit, canonical = self.unit, replace(self.canonical, b=zeros(*self.canonical.b.shape))
        quiet = PolynomialProblem(unit.A, unit.B, unit.f, zeros(*unit.g.shape), unit.x0, unit.T, validate=False)
        return replace(self, unit=quiet, canonical=canonical)


@lru_cache(4)
def _stretched(unit: PolynomialProblem, *factors: float) -> PolynomialProblem:
    state, time, equations, first_equation = map(Fraction, factors)
    t, x, rows = TIME * (1 / time), variables(unit.d) * (1 / state), np.full(unit.d, equations)
    rows[0] *= first_equation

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
