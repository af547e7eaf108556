"""Cases for the one-step laws: any polynomials, at any scale, with any increments.

The problem is drawn at unit scale and then stretched by powers of two, which keeps it exact. Degrees are
capped so that a right solver's plain Euclidean norm is not driven to overflow.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

import numpy as np

from refsdae._types import Array
from refsdae.checking.core.case import BaseCase
from refsdae.checking.core.choices import Choices, Limits
from refsdae.checking.core.solver import Solver
from refsdae.checking.problems.as_text import describe_problem, problem_data, read_problem_data
from refsdae.checking.problems.disguise import (
    CONSTRAINTS,
    Disguise,
    draw_disguise,
    draw_noise_count,
    draw_shape,
    variables,
    zeros,
)
from refsdae.checking.problems.parts import (
    draw_clock,
    draw_diffusion,
    draw_exponent,
    draw_grid,
    draw_increments,
    draw_linear_part,
    draw_polynomial,
    draw_start,
)
from refsdae.model.equation import as_increments
from refsdae.model.expressions.polynomial import Polynomial
from refsdae.model.polynomial_problem import PolynomialProblem
from refsdae.model.regularity import require_regular

NUDGES = (0, 2.0**-20, 2.0**-28, 2.0**-34)
_LOW_BITS = (0, 22369621, 13421773, -9586981)
_SHOWN_STEPS = 4


@dataclass(frozen=True, eq=False)
class Case(BaseCase):
    """A problem and increments ``dW``, (N, m), for which A − hB is regular at every step."""

    problem: PolynomialProblem
    dW: Array

    @property
    def length(self) -> int:
        return len(self.dW)

    @property
    def increments(self) -> Array:
        return self.dW

    def describe(self, *, own_noise: bool) -> list[str]:
        steps = f"N = {self.length}"
        if not own_noise:
            rows = [str(row) for row in self.dW[:_SHOWN_STEPS].tolist()]
            if self.length > _SHOWN_STEPS:
                rows.append("…")
            steps += f", h = {self.problem.T / self.length:g}, dW = [{', '.join(rows)}]"
        return [*describe_problem(self.problem), steps]

    def to_dict(self, *, compact: bool = False) -> dict[str, Any]:
        return {"problem": problem_data(self.problem, compact=compact), "dW": self.dW.tolist()}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], model: Any = None) -> Self:
        case = saved_case(read_problem_data(data["problem"]), data["dW"])
        return cls(case.problem, case.dW)

    def earlier_calls(self, solver: Solver) -> tuple["Case", ...]:
        if solver.declaration.own_noise:  # A case holds no seed, so such calls cannot be made again.
            return ()
        calls = solver.earlier_calls()
        return tuple(Case(problem, dW) for problem, dW in calls if isinstance(problem, PolynomialProblem))


def saved_case(problem: PolynomialProblem, dW: Any) -> Case:
    """A case from a file. Its problem is not validated again, but it must be possible to step it."""
    case = Case(problem, as_increments(problem, dW))
    require_regular(problem, len(case.dW))
    return case


def one_path(solver: Solver, case: Case) -> Array:
    """The solver's path for a case, (N + 1, d)."""
    return solver(case.problem, case.dW[None])[0]


@dataclass(frozen=True)
class _Scales:
    """Powers of two: 1/h, the states, the equations, and B, f and g within the equations."""

    per_step: int
    state: int
    units: int
    stiffness: int
    drift: int
    noise: int


def _draw_scales(choices: Choices, limits: Limits, h: float, dW: Array, disguise: Disguise) -> _Scales:
    """Each term is stretched by itself, or so that it stays as large as A x and a slip in it shows."""
    per_step = round(-math.log2(h))
    state = draw_exponent(choices, limits, "state", plain=0.5)
    units = draw_exponent(choices, limits, "units", plain=0.7)
    if state and choices.pick("units follow the state", (False, True)):
        units -= state
    units *= limits.allow("mass-matrix")
    stiffness = draw_exponent(choices, limits, "stiffness", plain=0.75)
    if choices.pick("hB near A", (False, True), plain=0.85):
        stiffness = max(per_step, 0)
    # cond(A − hB) is about ‖A‖/‖hB‖, times that of the disguise. It must stay well below 1/eps.
    disguised = disguise.E_transposed.operations or disguise.F.operations
    stiffness = max(stiffness, per_step - (33 if disguised else 43))
    drift = draw_exponent(choices, limits, "drift scale", plain=0.5)
    if choices.pick("hf near Ax", (False, True), plain=0.7):
        drift += per_step
    noise = draw_exponent(choices, limits, "noise scale", plain=0.7)
    if choices.pick("g dW near Ax", (False, True), plain=0.7) and dW.any():
        noise = -round(math.log2(np.abs(dW).max()))
    return _Scales(per_step, state, units, stiffness, drift, noise)


def _draw_near_special(choices: Choices, limits: Limits, disguise: Disguise) -> bool:
    """Perhaps make the pencil symmetric, and perhaps nudge it off the structure that it has. True if nudged."""
    E = disguise.E_transposed
    if choices.pick("symmetric", (False, True), plain=0.95):
        E.operations = [op for op in disguise.F.operations if not isinstance(op[3], Polynomial)]
    if nudge := choices.pick("nudge", NUDGES, plain=0.95):
        sheared = disguise.d > 1 and limits.allow("non-diagonal-noise") and choices.entry("nudge.shears", (False, True))
        E.operations.append(("shear", 0, 1, nudge) if sheared else ("scale", 0, 0, 1 + nudge))
    return bool(nudge)


def _draw_growth(choices: Choices, scales: _Scales, N: int, h: float) -> float:
    """A growth rate μ for a few steps. I − h·inherent stays regular if hμ < 1, or if μ dwarfs the other entries."""
    growth = choices.pick("growth", (0, 0.25, 4) if N <= 4 else (0,), plain=0.7)
    growth *= 2.0 ** (scales.per_step - scales.stiffness)
    return growth if growth >= 16 or growth * 2.0**scales.stiffness * h < 1 else 0


def _highest_degree(limits: Limits, scales: _Scales, noise_sizes: Array) -> int:
    """The highest degree of f that stays in range, as the states gain bits from mixing, noise and tamed drift."""
    pushed = max(0, scales.per_step - scales.units - scales.state - min(scales.stiffness, 0))
    reach = 4 + (len(noise_sizes) > 1) * (np.log2(1 + noise_sizes[: min(len(noise_sizes) - 1, 3)]).sum() + pushed)
    bits = math.log2(limits.precision.limit) - 8
    of_f, of_monomials = (bits - scales.units - scales.state - scales.drift) / reach, bits / (abs(scales.state) + reach)
    return int(max(1, min(7, of_f, of_monomials)))


def _draw_drift(
    choices: Choices,
    limits: Limits,
    disguise: Disguise,
    constraint: str,
    scales: _Scales,
    degree: int,
    clock: Polynomial,
) -> Array:
    """The canonical f = (p, q), with q = 0 if the constraint is linear."""
    d, r, unit = disguise.d, disguise.rank, 2.0**-scales.state
    degree = min(degree, choices.pick("degree", (3, 5, 7), plain=0.7)) if limits.allow("superlinear-drift") else 1
    timed = clock if choices.pick("time in f", (False, True), plain=0.6) else None
    f, z = zeros(d), variables(d) * unit
    for i in range(r if constraint == "linear" else d):
        if i >= r and constraint == "output":
            f[i] = draw_polynomial(choices, f"f.{i}", disguise.y[:r] * unit, min(degree, 2), timed)
        else:
            f[i] = draw_polynomial(choices, f"f.{i}", z, degree, timed)
    return f * Fraction(2) ** (scales.state + scales.drift)


def _beyond_float32(numerator: int) -> Fraction:
    """1, or a number near it with 27 bits, so that passing through float32 changes it."""
    return 1 + Fraction(numerator, 2**26)


def one_step_case(choices: Choices, limits: Limits) -> Case:
    """A case for the laws that judge each step by itself, so that the problem need not be stable."""
    d, r = draw_shape(choices, limits)
    N, T = draw_grid(choices, limits)
    m = draw_noise_count(choices, limits, d)
    clock = draw_clock(choices, T)
    disguise = draw_disguise(choices, limits, d, r, clock)
    has_mass = limits.allow("mass-matrix")
    nudged = has_mass and _draw_near_special(choices, limits, disguise)
    dW = draw_increments(choices, limits, N, m, T)
    scales = _draw_scales(choices, limits, T / N, dW, disguise)

    B = draw_linear_part(choices, d, r, clock, _draw_growth(choices, scales, N, T / N))
    has_drift = choices.pick("drift", (False, True), plain=0.1)
    constraint = choices.pick("constraint", CONSTRAINTS if has_drift and r < d else CONSTRAINTS[:1])
    size = _beyond_float32(choices.entry("x0.grit", _LOW_BITS, plain=0.5)) * Fraction(2) ** scales.state
    y0 = [value * size for value in draw_start(choices, B, r, free=constraint != "linear")]
    B = B * 2.0**scales.stiffness

    g = draw_diffusion(choices, limits, disguise, m, variables(d) * 2.0**-scales.state, {1: 3, 2: 2}.get(N, 1), clock)
    noise_sizes = np.abs(dW).sum(axis=1) * 2.0**scales.noise
    if N > 4 and any(entry.degree for entry in g.flat):  # A product of many noise terms must not overflow.
        g = g * Fraction(2) ** -max(0, math.ceil(math.log2(noise_sizes.sum() / 4 + 1e-300)))
    g = g * Fraction(2) ** (scales.state + scales.noise)

    f = zeros(d)
    if has_drift:
        f = _draw_drift(
            choices, limits, disguise, constraint, scales, _highest_degree(limits, scales, noise_sizes), clock
        )
        start = [0, *disguise.F.solve_at_start(y0)]
        for i in range(r, d):  # The constant term of q puts the start on the constraint.
            f[i] -= f[i].at(start) + sum(entry.at([0]) * y for entry, y in zip(B[i], y0, strict=True))

    # A factor common to all equations, and units of its own for the first.
    common = (1 if nudged else _beyond_float32(choices.pick("grit", _LOW_BITS, plain=0.5))) * Fraction(
        2
    ) ** scales.units
    first = common * Fraction(2) ** draw_exponent(choices, limits, "one equation's units", plain=0.9)
    disguise.E_transposed.operations += [("scale", i, i, common if i else first) for i in range(d) if has_mass]
    return Case(disguise.problem(disguise.B(B), f, g, y0, T), dW)
