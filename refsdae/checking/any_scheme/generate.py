"""Problems for the local laws. A few small steps need no known solution and no growth condition, so any will do.

In canonical coordinates, du = p(t, u, v) dt + σ(t, u, v) dW. The constraint makes v a polynomial in (t, u), so the
inherent SDE is one too, and its expansion is exact.
"""

import random
from fractions import Fraction

import numpy as np

from refsdae._types import Array
from refsdae.checking.any_scheme.case import LONG_RUNS, STRETCHES, CanonicalForm, LocalCase
from refsdae.checking.core.choices import Choices, Limits
from refsdae.checking.problems.disguise import (
    CONSTRAINTS,
    TIME,
    Disguise,
    Mixing,
    draw_disguise,
    draw_matrix,
    draw_noise_count,
    draw_shape,
    substituted,
    variables,
    zeros,
)
from refsdae.checking.reading.expansion import ito_correction
from refsdae.model.coefficients.polynomial import PolynomialField
from refsdae.model.expressions.polynomial import ZERO, Polynomial, polynomials

NOISES = ("none", "additive", "separate", "parallel", "linear", "general")
"""The columns of σ. All kinds but the last commute.

separate: each variable has a noise of its own, which depends on it alone. parallel: the columns are multiples of one.
linear: they are Mu and u, in turn.
"""
IN_F = ("in f", "in f, cubic")
"""Constraints of which B holds nothing. Only a solver that solves its constraint exactly gets these."""
STEPS = (1, 2, 3, 4, 5, 7, 12, 49, 300, 1100, *LONG_RUNS)
_NEAR = 12
"""The bits of a stretch that costs a right solver few digits, whatever A is."""
_COEFFICIENTS = (0, 1, -1, 0.5, -0.5)
_ABSENT = (0.1, 0.1, 0.25, 0.6)
"""How often a polynomial has no term of degree 0, 1, 2 and 3."""


def _polynomial(choices: Choices, name: str, arguments: Array, degree: int, timed: bool) -> Polynomial:
    """At most one term of each degree, and perhaps t times a constant or a variable."""

    def term(label: str, factors: int, absent: float) -> Polynomial:
        value = Polynomial.of(choices.entry(f"{name}.{label}", _COEFFICIENTS, plain=absent))
        for k in range(factors if value else 0):
            value *= arguments[choices.entry(f"{name}.{label}.{k}", range(len(arguments)))]
        return value

    degree *= len(arguments) > 0
    total = sum((term(str(k), k, _ABSENT[k]) for k in range(degree + 1)), ZERO)
    if timed:
        total += TIME * term("t", choices.entry(f"{name}.t.degree", range(min(degree, 1) + 1)), 0.1)
    return total


def _diffusion(choices: Choices, limits: Limits, y: Array, r: int, m: int, highest: int, can_vary: bool) -> Array:
    """σ, (r, m)."""
    diagonal, sigma = not limits.allow("non-diagonal-noise"), zeros(r, m)
    kinds = NOISES[: 2 if not limits.allow("multiplicative-noise") else 3 if diagonal else None]
    kind = choices.pick("noise", kinds, plain=0.05)
    degree = min(highest, choices.pick("degree of g", (1, 2, 3), plain=0.15)) * (kind != "additive")
    timed = choices.pick("time in g", (False, True), plain=0.35) and can_vary
    arguments = y if choices.pick("g sees v", (False, True), plain=0.2) else y[:r]
    for i in range(r if kind != "none" else 0):
        if kind == "separate" or diagonal:
            if i < m:
                sigma[i, i] = _polynomial(choices, f"g.{i}", y[i : i + 1], degree, timed)
        elif kind == "parallel":
            row = _polynomial(choices, f"g.{i}", arguments, degree, timed)
            sigma[i] = [row * (1, -0.5, 0.25)[k % 3] for k in range(m)]
        elif kind == "linear":
            row = y[(i + 1) % r] * choices.entry(f"g.{i}", _COEFFICIENTS[1:]) + y[i] * (i % 2 - 0.5)
            sigma[i] = [(y[i] if k % 2 else row) * (1, 0.5, -0.25)[k % 3] for k in range(m)]
        else:  # Each noise acts on some variable, and each variable has two noises or more.
            for k in range(m):
                if k % r == i or (k - i) % m < 2:
                    sigma[i, k] = _polynomial(choices, f"g.{i}.{k}", arguments, degree, timed) * 0.5 ** (m > 2 * r)
    return sigma


def _constraint(
    choices: Choices, limits: Limits, y: Array, r: int, highest: int, can_vary: bool
) -> tuple[Array, Array, Array]:
    """v as a function of (t, u), and the rows of B and of f that say so."""
    u, v, k = y[:r], y[r:], len(y) - r
    kinds = CONSTRAINTS + IN_F[: limits.exact_constraint * (1 + (highest > 1))]
    kind = choices.pick("constraint", kinds if k else kinds[:1], plain=0.15)
    timed = choices.pick("time in the constraint", (False, True), plain=0.5) and can_vary
    C, q = draw_matrix(choices, "C", (k, r), (1, -1, 0.5)), zeros(k)
    for j in range(k):
        if r:
            C[j, j % r] += 1 + TIME * (timed and kind == "linear")
        if kind != "linear":
            q[j] = _polynomial(choices, f"q.{j}", u, min(highest, 2), timed)
            q[j] -= q[j].terms.get((), 0) if r else 0
    solved = q + C @ u if r else q
    if kind in IN_F:
        miss = solved - v
        return solved, zeros(k, len(y)), miss + miss**3 if kind == IN_F[1] else miss
    gain = choices.pick("gain", (0.5, -0.5, 0.25)) if kind == "lagged" else 0
    return solved, np.hstack([C * (1 - gain), polynomials(-np.eye(k))]), q * (1 - gain) + v * gain


def _drift(choices: Choices, y: Array, r: int, highest: int, can_vary: bool) -> tuple[Array, Array]:
    """The first r rows of B and of f."""
    B, p = zeros(r, len(y)), zeros(r)
    arguments = y if choices.pick("the drift sees v", (False, True), plain=0.2) else y[:r]
    if choices.pick("linear", (False, True), plain=0.25):
        B[:, : len(arguments)] = draw_matrix(choices, "J", (r, len(arguments)), (-1, 0.5, -0.5))
    if choices.pick("time in B", (False, True), plain=0.6) and can_vary and r:
        B[0, 0] -= TIME
    degree = min(highest, choices.pick("degree of f", (0, 1, 2, 3), plain=0.05))
    timed = choices.pick("time in f", (False, True), plain=0.35) and can_vary
    if choices.pick("drift", (False, True), plain=0.1):
        p[:] = [_polynomial(choices, f"f.{i}", arguments, degree, timed) for i in range(r)]
    return B, p


def _pattern(choices: Choices, m: int) -> Array:
    """ξ, η and α for four steps. No ξ is ±1, at which ξ² − 1 would hide a term, and they do not sum to zero."""
    kind = choices.pick("dW", ("even", "mixed", "zeros"), plain=0.02)
    if kind == "even":
        return np.tile(np.concatenate([np.full(2 * m, 0.5), np.full(m * m, 0.25)]), (4, 1))
    uniform = random.Random(choices.entry("dW.seed", range(2**16))).random

    def draw(values: tuple[float, ...]) -> float:
        return 0.0 if kind == "zeros" and uniform() < 0.3 else values[int(uniform() * len(values))]

    sizes = [(0.5, 1.5, 1.25, -0.75, -1.375, 0.25, 1.625)] * m + [(0.25, -0.375, 0.5)] * (m + m * m)
    return np.array([[draw(values) for values in sizes] for _ in range(4)])


def _stretch(choices: Choices, limits: Limits, singular: bool) -> tuple[str, int]:
    """With a singular A, G = A + RB mixes units, so a far stretch of time would cost a right solver all its digits."""
    kinds = [kind for kind in STRETCHES if "equation" not in kind or limits.allow("mass-matrix")]
    kind = choices.pick("stretch", kinds, first=1)
    most = _NEAR if limits.precision.name == "float32" or (kind == "time" and singular) else 200
    return kind, choices.pick("bits", [bits for bits in STRETCHES[kind] if abs(bits) <= most])


def _safe_end_time(canonical: CanonicalForm, u0: Array) -> float:
    """The longest of 1/2, 1/4, … over which the drift, in either calculus, moves u by less than 1 and stays mild."""
    ito = canonical.expansion.a
    drifts, T = (ito, PolynomialField(ito.entries - ito_correction(canonical.b))), 0.5

    def is_mild(a: PolynomialField) -> bool:
        u, slope = u0, a(0.0, u0)
        for n in range(1, 17):
            u, before = u + T / 16 * slope, slope
            slope = a(n * T / 16, u)
            if np.abs(u - u0).max(initial=0) > 1 or np.abs(slope - before).max(initial=0) * T > 0.25:
                return False
        return True

    while not all(map(is_mild, drifts)):
        T /= 2
    return T


def local_case(choices: Choices, limits: Limits) -> LocalCase:
    """A case from any family."""
    d, r = draw_shape(choices, limits)
    m = draw_noise_count(choices, limits, d)
    stretch, bits = _stretch(choices, limits, r < d)
    # A difference quotient with a fixed step is a right way to differentiate, so nothing bends on a finer scale than 1.
    highest, can_vary = 1 if stretch == "state" and bits < 0 else 3, not (stretch == "time" and bits < 0)
    disguise = draw_disguise(choices, limits, d, r, TIME * can_vary)
    if stretch == "time" and abs(bits) > _NEAR:  # A right solver's R = I − AA⁻ is 0 only to eps, and B is huge.
        disguise = Disguise(d, r, Mixing(), Mixing())
    y, in_f = variables(d), highest if limits.allow("superlinear-drift") else 1
    v, B_of_v, q = _constraint(choices, limits, y, r, in_f, can_vary)
    B_of_u, p = _drift(choices, y, r, in_f, can_vary)
    # In the shortest time scales g is 10⁶ or more, and a difference quotient along it would overflow on a polynomial.
    sigma = _diffusion(choices, limits, y, r, m, 1 if stretch == "time" and bits < -24 else highest, can_vary)
    on_constraint = np.concatenate([y[:r], v])
    a, b = substituted(B_of_u @ y + p, on_constraint), substituted(sigma, on_constraint)
    canonical = CanonicalForm(disguise.F_matrix, a, b, v, limits.stratonovich)
    # From a start of 0, rounding is relative to the step and not to the state, so more terms can be resolved.
    at_zero = choices.pick("x0.zero", (True, False), plain=0.5)
    u0 = [Fraction(0 if at_zero else choices.entry(f"x0.{i}", (1, 0, -1, 0.5, -0.75))) for i in range(r)]
    y0 = u0 + [Fraction(entry.at([0, *u0])) for entry in v]
    B = disguise.B(np.vstack([B_of_u, B_of_v]), same_dynamics=True)
    f, g = substituted(np.concatenate([p, q]), disguise.y), substituted(np.vstack([sigma, zeros(d - r, m)]), disguise.y)
    unit = disguise.problem(B, f, g, y0, _safe_end_time(canonical, np.array(u0, float)))
    steps, late = choices.pick("N", STEPS, first=4), choices.pick("late", (False, True), first=1)
    # Few cases are late or stretch the noise, so their increments have one sign: what is cut or stale cannot cancel.
    pattern = np.abs(_pattern(choices, m)) if late or stretch in ("increments", "time") else _pattern(choices, m)
    return LocalCase(unit, canonical, pattern, steps, late, stretch, bits)
