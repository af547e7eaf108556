"""The parts of a case, each drawn at unit scale: grid, clock, increments, B, polynomials and start."""

import math
import random
from collections.abc import Callable
from fractions import Fraction
from statistics import NormalDist

import numpy as np

from refsdae._types import Array
from refsdae.checking.core.choices import Choices, Limits
from refsdae.checking.problems.disguise import TIME, Disguise, canonical_B, draw_matrix, draw_noise_kind, zeros
from refsdae.model.expressions.polynomial import ZERO, Polynomial, polynomials

MAX_STEPS = 10_001
COEFFICIENTS = (1, -1, 2, -2, 0.5, 3, -0.75)
_SMALL = (1, -1, 2, 0.5, -3)
_END_TIMES = (1.0, 2.0, 0.5, 0.1, 0.3, 0.7, 3.0, 10.0)
STEP_SIZES = (1.0, 0.5, 0.1, 2.0**-4, 0.01, 2.0**-8, 1e-3, 1e-4, 2.0**-16, 1e-6, 1e-7, 1e-8)
FAR_STEP_SIZES = (100.0, 1e4, 1e7, 1e-10, 1e-13, 1e-17)
"""Steps of a model whose unit of time is far from its time scale. Only a plan asks for these."""
SMALL_ENTRIES = (2.0**-14, 2.0**-24, 2.0**-34, 2.0**-40)
"""Entries of a start that are small beside the others. Only a plan asks for these."""
_ENTRIES = (1, 0, -1, 2, 0.5, -3, 1.25)
SCALES = {
    "state": (4, -4, 10, -10, 20, -20, 30, -30, 45, -45, 70, -70, 120, -120, 200, -200),
    "units": (-4, 4, -10, 10, -20, 20, -40, 40),
    "one equation's units": (-6, 6, -16, 16),
    "stiffness": (2, -4, 6, -10, 14, -16, -20),
    "drift scale": (-4, 4, -10, 10, -20, 20, -30, 28, 35, 40, 80),
    "noise scale": (-4, 4, -10, -20, 20, -40),
    "dW.scale": (4, -10, 10, -30, 30, -45, -60, -80),
    "dW.spike": (3, 6, 10, 20),
}
"""The powers of two by which each part of a case may be stretched."""
CLOCKS: dict[str, Callable[[Polynomial], Polynomial]] = {
    "linear": lambda tau: tau,
    "square": lambda tau: tau**2,
    "arch": lambda tau: tau * (1 - tau) * 4,
    "two arches": lambda tau: tau * (1 - tau) * (1 - 2 * tau) ** 2 * 16,
    "late": lambda tau: tau * (tau - 0.25) ** 2,
    "slow": lambda tau: tau * 2.0**-20,
    "slower": lambda tau: tau * 2.0**-32,
}
"""How coefficients vary in time. Most of these look constant to a solver that compares a few times."""


def draw_exponent(choices: Choices, limits: Limits, name: str, plain: float) -> int:
    """0, or one of this part's ``SCALES`` that is small beside the format's range."""
    room = math.log2(limits.precision.limit) / (2 if limits.precision.name == "float64" else 6)
    return choices.pick(name, (0, *(b for b in SCALES[name] if abs(b) <= room)), plain=plain)


def step_sizes(limits: Limits) -> tuple[float, ...]:
    """The values of h that the format can take."""
    if limits.precision.name == "float64":
        return STEP_SIZES + FAR_STEP_SIZES
    return tuple(h for h in STEP_SIZES if h >= 2.0**-8)


def draw_grid(choices: Choices, limits: Limits) -> tuple[int, float]:
    """N and T."""
    N = choices.pick("N", range(1, MAX_STEPS + 1), first=300 if choices.pick("long", (False, True), 0.85) else 4)
    if choices.pick("grid by h", (False, True), plain=0.55):
        return N, N * choices.pick("h", step_sizes(limits), first=len(STEP_SIZES))
    return N, choices.pick("T", _END_TIMES, plain=0.4)


def draw_clock(choices: Choices, T: float) -> Polynomial:
    """A polynomial in t within [0, 1] on [0, T]."""
    tau = TIME * 2.0 ** -math.ceil(math.log2(T))
    return CLOCKS[choices.pick("clock", tuple(CLOCKS), plain=0.5)](tau)


def draw_increments(choices: Choices, limits: Limits, N: int, m: int, T: float) -> Array:
    """Small integers, or Brownian increments: plain, with zeros or spikes, far off in scale, or zero until the last."""
    kind = choices.pick("dW", ("integers", "brownian", "zeros", "spikes", "scaled", "late"), plain=0.1)
    if kind == "integers":
        rows = [[choices.entry(f"dW.{n}.{k}", (0, 1, -1, 2)) for k in range(m)] for n in range(min(N, 3))]
        return np.resize(np.array(rows, dtype=float), (N, m))
    uniform = random.Random(choices.entry("dW.seed", range(2**16))).random
    normal = NormalDist(0, math.sqrt(T / N)).inv_cdf
    dW = np.array([normal(uniform() or 0.5) for _ in range(N * m)]).reshape(N, m)
    if kind == "scaled":
        dW *= 2.0 ** draw_exponent(choices, limits, "dW.scale", plain=0.01)
    elif kind == "zeros":
        dW *= np.reshape([uniform() < 0.6 for _ in range(N * m)], (N, m))
    elif kind == "late":
        dW[:-1] = 0
    elif kind == "spikes":
        dW[int(uniform() * N)] *= 2.0 ** draw_exponent(choices, limits, "dW.spike", plain=0.01)
    return dW + 0.0


def draw_polynomial(
    choices: Choices, name: str, arguments: Array, degree: int, clock: Polynomial | None, terms: int = 3
) -> Polynomial:
    """Up to ``terms`` terms of degree at most ``degree`` in ``arguments``, some of them times ``clock``.

    The first entry of f or g is never left out, and shrinks towards being timed. So a case that loses its other
    rows in shrinking keeps its drift, its noise and their dependence on time.
    """
    first = name in ("f.0", "g.0.0")
    total = ZERO
    for k in range(choices.entry(f"{name}.terms", range(first and terms > 0, terms + 1), plain=0.15)):
        term = Polynomial.of(choices.entry(f"{name}.{k}.coefficient", COEFFICIENTS))
        for factor in range(choices.entry(f"{name}.{k}.degree", range(degree + 1 if len(arguments) else 1))):
            term *= arguments[choices.entry(f"{name}.{k}.{factor}", range(len(arguments)))]
        total += term * clock if clock and choices.entry(f"{name}.{k}.timed", (first, not first)) else term
    return total


def draw_linear_part(choices: Choices, d: int, r: int, clock: Polynomial, growth: float) -> Array:
    """The canonical B. Its inherent matrix is skew plus a diagonal of at most ``growth``."""
    inherent, K, C = zeros(r, r), zeros(r, d - r), zeros(d - r, r)
    if choices.pick("linear", (False, True), plain=0.1):
        skew = np.triu(draw_matrix(choices, "J", (r, r), _SMALL), 1)
        rates = [choices.entry(f"J.rate.{i}", (0, 1, 2, 0.5, 3), plain=0.15) for i in range(r)]
        inherent = polynomials(skew - skew.T + np.diag([growth - rate for rate in rates]).astype(object))
        K, C = draw_matrix(choices, "K", (r, d - r), _SMALL), draw_matrix(choices, "C", (d - r, r), _SMALL)
    timed = choices.pick("time in B", ("nowhere", "drift", "constraint"), plain=0.6)
    if timed == "constraint" and C.size:
        C[0, 0] += clock
    elif timed != "nowhere" and r:
        inherent[0, 0] -= clock
    B = canonical_B(inherent, K, C)
    if timed != "nowhere" and not r:
        B[0, 0] -= clock
    return B


def draw_diffusion(
    choices: Choices, limits: Limits, disguise: Disguise, m: int, z: Array, degree: int, clock: Polynomial
) -> Array:
    """The canonical g = (σ, 0), as polynomials in ``z``."""
    g = zeros(disguise.d, m)
    noise = draw_noise_kind(choices, limits, plain=0.12)
    if noise != "none":
        timed = clock if choices.pick("time in g", (False, True), plain=0.6) else None
        degree = degree if noise == "multiplicative" else 0
        for i in range(disguise.rank):
            if not limits.allow("non-diagonal-noise"):
                g[i, i] = draw_polynomial(choices, f"g.{i}.{i}", z[i : i + 1], degree, timed, 2)
                continue
            for k in range(m):
                if i == k == 0 or choices.entry(f"g.{i}.{k}", (False, True), plain=max(0.1, 1 - 2 / m)):
                    g[i, k] = draw_polynomial(choices, f"g.{i}.{k}", z, degree, timed, 2)
    return g


def draw_start(choices: Choices, B: Array, rank: int, *, free: bool) -> list[Fraction]:
    """A canonical start. Unless v is ``free``, it satisfies the linear constraint."""
    y = [Fraction(choices.entry(f"x0.{i}", _ENTRIES + SMALL_ENTRIES, first=len(_ENTRIES))) for i in range(len(B))]
    if choices.pick("x0.zero", (False, True), plain=0.92):
        y = [Fraction(0)] * len(y)
    if not free:
        y[rank:] = [Fraction(sum(c.at([0]) * u for c, u in zip(row, y[:rank], strict=False))) for row in B[rank:]]
    return y
