"""A case of the local laws: a problem at unit scale, its canonical form, and how it is stretched and driven."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from refsdae._arguments import one_of, whole
from refsdae._numbers import to_floats
from refsdae._types import Array
from refsdae.checking.core.case import BaseCase
from refsdae.checking.core.choices import Limits
from refsdae.checking.problems.as_text import (
    describe_problem,
    problem_data,
    read_polynomials,
    read_problem_data,
    variable_names,
    write_polynomials,
)
from refsdae.checking.problems.disguise import TIME, substituted, variables, zeros
from refsdae.checking.reading.conditions import PERIOD
from refsdae.checking.reading.expansion import Expansion, along, ito_correction
from refsdae.errors import InputError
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
LARGEST_STEP = 2.0**-5
"""As a share of the problem's shortest time scale. Such a step moves u by about 1/6, and is barely tamed."""
_MOST_SAVED_STEPS, _MOST_SAVED_BITS = 10 * max(LONG_RUNS), 200
"""A damaged file must not ask for an endless run."""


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
class LocalCase(BaseCase):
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
        if stretch != self.stretch:
            return 1.0
        whole_bits, fraction = divmod(self.bits, 1)
        # A factor with few digits keeps a singular A exactly singular.
        return round(2 ** (fraction + 8)) * 2.0 ** (whole_bits - 8)

    @cached_property
    def u0(self) -> Array:
        """The start of the differential variables."""
        return self.canonical.split(np.zeros(()), self.unit.x0)[0]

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
        """``LARGEST_STEP`` in the time of this case."""
        unit, true, u0 = self.unit, self.canonical.expansion, self.u0
        noise = np.abs(true.b(0.0, u0)).sum(axis=1) ** 2
        rates = (true.a(0.0, u0), noise, true.Lb(0.0, u0), unit.f(0.0, unit.x0))
        fastest = max(np.abs(rate).max(initial=1) for rate in rates)
        return LARGEST_STEP / fastest / self.factor("increments") ** 2

    @property
    def dW(self) -> Array:
        """Increments (steps, m) that move u by about 1 however small h is, so that an iteration has work to do."""
        return np.resize(self.pattern[:, : self.unit.m], (self.steps, self.unit.m))

    def without_noise(self) -> "LocalCase":
        """The same case with g = 0."""
        unit, canonical = self.unit, replace(self.canonical, b=zeros(*self.canonical.b.shape))
        quiet = PolynomialProblem(unit.A, unit.B, unit.f, zeros(*unit.g.shape), unit.x0, unit.T, validate=False)
        return replace(self, unit=quiet, canonical=canonical)

    @property
    def length(self) -> int:
        return self.steps

    @property
    def increments(self) -> Array:
        return self.dW

    @property
    def far_scale(self) -> float:
        return 0 if self.late else self.bits

    def suited_to(self, limits: Limits) -> Self:
        return replace(self, canonical=replace(self.canonical, stratonovich=limits.stratonovich))

    def describe(self, *, own_noise: bool) -> list[str]:
        names, r = ["t", *self.problem.variables], len(self.canonical.a)
        y = [entry.text(names) for entry in self.canonical.F @ variables(self.problem.d)]
        parts = [
            f"the {word} part is {name} = ({', '.join(rows)})"
            for word, name, rows in (("differential", "u", y[:r]), ("algebraic", "v", y[r:]))
            if rows
        ]
        lines = [*describe_problem(self.problem), ", and ".join(parts).replace("the", "The", 1)]
        if self.bits:
            lines.append(f"The {self.stretch} of a problem at unit scale: times 2^{self.bits}. Below, that is undone")
        if own_noise:
            lines.append("The solver's own noise was recorded by rows such as dY = dW, or in a run of its own")
        elif not self.problem.g.is_zero:
            lines.append(self._describe_noise())
        return lines

    def _describe_noise(self) -> str:
        xi = self.pattern[:, : self.problem.m] * self.factor("increments")
        where = ", at the end of a run to T" if self.late else ""
        return f"ΔW/√h = {xi.tolist()}, over and over{where}"

    def to_dict(self, *, compact: bool = False) -> dict[str, Any]:
        names = variable_names("u", len(self.canonical.a))
        local = {name: write_polynomials(getattr(self.canonical, name), names) for name in "Fabv"}
        is_constant = (self.pattern == self.pattern[0]).all()
        local |= {"noise": (self.pattern[:1] if is_constant else self.pattern).tolist(), "steps": self.steps}
        if self.late:
            local["late"] = True
        if self.bits:
            local |= {"stretch": self.stretch, "bits": self.bits, "unit": problem_data(self.unit)}
        data = {"problem": problem_data(self.problem, compact=compact), "local": local}
        return data if compact else data | {"dW": self.dW.tolist()}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], model: Any = None) -> Self:
        """It is read as Itô's, until it is ``suited_to`` a solver."""
        problem, local = read_problem_data(data["problem"]), data["local"]
        d, m, r = problem.d, problem.m, len(local["a"])
        shapes = {"F": (d, d), "a": (r,), "b": (r, m), "v": (d - r,)}
        F, a, b, v = (read_polynomials(local[name], variable_names("u", r), *shape) for name, shape in shapes.items())
        steps, bits = whole("steps", local["steps"], 1), whole("bits", local.get("bits", 0), -_MOST_SAVED_BITS)
        if steps > _MOST_SAVED_STEPS or bits > _MOST_SAVED_BITS:
            raise InputError("its steps or its stretch are out of range")
        width = 2 * m + m * m
        return cls(
            read_problem_data(local["unit"]) if "unit" in local else problem,
            CanonicalForm(F, a, b, v, stratonovich=False),
            np.resize(to_floats("noise", local["noise"]).reshape(-1, width), (PERIOD, width)),
            steps,
            bool(local.get("late")),
            one_of("stretch", local.get("stretch", "nothing"), STRETCHES),
            bits,
        )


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
