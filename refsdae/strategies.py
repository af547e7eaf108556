"""Hypothesis strategies for index-1 SDAEs. ``docs/reference/api.md`` describes them.

Every example is constructed, never filtered. Each option takes a value or a strategy; left out, it is drawn.
Examples shrink towards d = 1, one step, T = 1, no disguise and small integers.
"""

import functools
import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

import numpy as np
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from refsdae._types import Array
from refsdae.checking.core.choices import Choices, Limits, SeededChoices
from refsdae.checking.problems import parts
from refsdae.checking.problems.convergent import CONVERGENT_CONSTRAINTS, convergent_problem
from refsdae.checking.problems.disguise import (
    CONSTRAINTS,
    NOISES,
    TIME,
    VARIATIONS,
    Disguise,
    draw_disguise,
    draw_noise_count,
    draw_shape,
    variables,
)
from refsdae.checking.problems.one_step_cases import Case, one_step_case
from refsdae.model.coefficients.polynomial import PolynomialField
from refsdae.model.polynomial_problem import PolynomialProblem

__all__ = [
    "Case",
    "IndexOnePencil",
    "cases",
    "consistent_starts",
    "convergent_problems",
    "diffusions",
    "drifts",
    "increments",
    "pencils",
    "problems",
]

Built = TypeVar("Built")
Int: TypeAlias = int | st.SearchStrategy[int] | None
Text: TypeAlias = str | st.SearchStrategy[str] | None

_LIMITS = Limits()
_SHARED = 127
_ALLOWED: dict[str, Sequence[Any]] = {
    "d": range(1, 9),
    "rank": range(9),
    "m": range(1, 17),
    "steps": range(1, parts.MAX_STEPS + 1),
    "degree": range(8),
    "variation": VARIATIONS,
    "constraint": CONVERGENT_CONSTRAINTS,
    "noise": NOISES,
}


@functools.cache
def _switches() -> dict[str, int]:
    """A number for each switch of the builders."""
    runs = [(build, SeededChoices(str(k))) for build in (one_step_case, convergent_problem) for k in range(20)]
    for build, choices in runs:
        choices.build(build, _LIMITS)
    names = dict.fromkeys(name for _, choices in runs for name in choices.switches)
    return {name: place for place, name in enumerate(names)}


class _DrawnChoices(Choices):
    """Hypothesis draws one string of bytes, and each name always reads the same place in it.

    Were choices drawn as they are needed, lowering d would shift the meaning of all later draws, and shrinking
    would stall. Each switch has a byte of its own. The entries are too many for that, and share ``_SHARED`` bytes.
    """

    def __init__(self, draw: st.DrawFn, given: Mapping[str, Any]) -> None:
        super().__init__(given)
        size = len(_switches()) + _SHARED
        self._bytes = draw(st.binary(min_size=size, max_size=size))

    def _uniform(self, name: str, count: int) -> float:
        own, shared = _switches(), zlib.crc32(name.encode())
        digits = [self._bytes[own.get(name, len(own) + shared % _SHARED)]]
        if count > 256:  # More values than one byte can tell apart.
            digits.append(self._bytes[len(own) + (shared + 1) % _SHARED])
        return int.from_bytes(digits) / 256 ** len(digits)


def from_builder(
    build: Callable[[Choices, Limits], Built], *, shaped: bool = True, **options: Any
) -> st.SearchStrategy[Built]:
    """A strategy whose draws are the builder's choices. ``shaped`` says that d and the rank are among them."""

    @st.composite
    def built(draw: st.DrawFn) -> Built:
        given = {}
        for name, option in options.items():
            value = draw(option) if isinstance(option, st.SearchStrategy) else option
            if value is not None:
                if value not in _ALLOWED[name]:
                    raise InvalidArgument(f"{name}={value!r} is not available. Choose from {_ALLOWED[name]}.")
                given["N" if name == "steps" else name] = value
        if shaped:
            _fit_shape(draw, given)
        return _DrawnChoices(draw, given).build(build, _LIMITS)

    return built()


def _fit_shape(draw: st.DrawFn, given: dict[str, Any]) -> None:
    """Choose d and the rank, where the other options leave only some of them possible."""
    needs_u = given.get("variation", "constant") != "constant" or given.get("noise", "none") != "none"
    needs_v = given.get("variation") == "turning" or given.get("constraint", "linear") != "linear"
    if needs_u or needs_v or "rank" in given:
        shapes = [(d, r) for d in range(1, 9) for r in range(d - needs_v, needs_u - 1, -1)]
        shapes = [(d, r) for d, r in shapes if given.get("d", d) == d and given.get("rank", r) == r]
        if not shapes:
            raise InvalidArgument(
                f"No problem fits {given}. The rank is at most d; noise and a varying A need a rank above 0; "
                "a turning kernel and a nonlinear constraint need a rank below d."
            )
        given["d"], given["rank"] = draw(st.sampled_from(shapes))


@dataclass(frozen=True, eq=False)
class IndexOnePencil:
    """Functions ``A(t)`` and ``B(t)``, with G and A − hB regular for t in [0, 1] and every h > 0."""

    A: PolynomialField
    B: PolynomialField
    d: int
    rank: int
    disguise: Disguise = field(repr=False)
    canonical_B: Array = field(repr=False)


def pencils(*, d: Int = None, rank: Int = None, variation: Text = None) -> st.SearchStrategy[IndexOnePencil]:
    """Index-1 pencils with small dyadic entries, so that A is exactly singular.

    ``variation`` is "constant", "fixed-kernel" or "turning", and describes A. Shrinks towards A = 1, B = 0.
    """

    def build(choices: Choices, limits: Limits) -> IndexOnePencil:
        d, r = draw_shape(choices, limits)
        disguise = draw_disguise(choices, limits, d, r, TIME)
        B = parts.draw_linear_part(choices, d, r, TIME, 0)
        return IndexOnePencil(PolynomialField(disguise.A), PolynomialField(disguise.B(B)), d, r, disguise, B)

    return from_builder(build, d=d, rank=rank, variation=variation)


def drifts(pencil: IndexOnePencil, *, degree: Int = None) -> st.SearchStrategy[PolynomialField]:
    """Polynomial functions f(t, x) with Rf = 0, of at most this degree in x. Shrinks towards 0."""

    def build(choices: Choices, limits: Limits) -> PolynomialField:
        x, highest = variables(pencil.d), choices.pick("degree", range(8), first=6)
        rows = [
            parts.draw_polynomial(choices, f"f.{i}", x, highest, TIME, 3 * (i < pencil.rank)) for i in range(pencil.d)
        ]
        return PolynomialField(pencil.disguise.mix(np.array(rows, dtype=object)))

    return from_builder(build, degree=degree)


def diffusions(pencil: IndexOnePencil, *, m: Int = None, noise: Text = None) -> st.SearchStrategy[PolynomialField]:
    """Affine functions g(t, x) with Rg exactly 0. ``noise`` is "none", "additive" or "multiplicative"."""

    def build(choices: Choices, limits: Limits) -> PolynomialField:
        count = draw_noise_count(choices, limits, pencil.d)
        g = parts.draw_diffusion(choices, limits, pencil.disguise, count, variables(pencil.d), 1, TIME)
        return PolynomialField(pencil.disguise.mix(g))

    return from_builder(build, shaped=False, m=m, noise=noise)


def consistent_starts(pencil: IndexOnePencil) -> st.SearchStrategy[Array]:
    """Starts x0 with R B(0) x0 exactly 0, which are consistent with every one of ``drifts(pencil)``."""

    def build(choices: Choices, limits: Limits) -> Array:
        y0 = parts.draw_start(choices, pencil.canonical_B, pencil.rank, free=False)
        return np.array(pencil.disguise.F.solve_at_start(y0), dtype=float)

    return from_builder(build)


def increments(*, m: Int = 1, steps: Int = None, T: float = 1.0) -> st.SearchStrategy[Array]:
    """Arrays (steps, m): Brownian, or with exact zeros, spikes or extreme scales. Shrinks towards one zero."""
    if not 0 < T < math.inf:
        raise InvalidArgument(f"T={T!r} is not available. Give an end time above 0.")

    def build(choices: Choices, limits: Limits) -> Array:
        N, _ = parts.draw_grid(choices, limits)
        return parts.draw_increments(choices, limits, N, draw_noise_count(choices, limits, 2), T)

    return from_builder(build, m=m, steps=steps)


def cases(
    *,
    d: Int = None,
    rank: Int = None,
    m: Int = None,
    steps: Int = None,
    variation: Text = None,
    constraint: Text = None,
    noise: Text = None,
) -> st.SearchStrategy[Case]:
    """A ``problem`` with its ``dW``, from every family and at every scale: the cases of the one-step laws.

    ``constraint`` is "linear" (Rf = 0), "output" (Rf depends on u) or "lagged" (Rf depends on v too).
    """

    def build(choices: Choices, limits: Limits) -> Case:
        if choices.given.get("constraint", "linear") not in CONSTRAINTS:
            raise InvalidArgument(f"Choose a constraint from {CONSTRAINTS}, or use convergent_problems.")
        if "variation" in choices.given:
            choices.pin({"symmetric": False})  # It would replace the mixing that makes A vary.
        if choices.given.get("constraint", "linear") != "linear":
            choices.pin({"drift": True})
        return one_step_case(choices, limits)

    return from_builder(
        build, d=d, rank=rank, m=m, steps=steps, variation=variation, constraint=constraint, noise=noise
    )


def problems(
    *,
    d: Int = None,
    rank: Int = None,
    m: Int = None,
    variation: Text = None,
    constraint: Text = None,
    noise: Text = None,
) -> st.SearchStrategy[PolynomialProblem]:
    """The problems of ``cases``, less those with growing modes, so that A − hB is regular for every h."""
    drawn = cases(d=d, rank=rank, m=m, steps=5, variation=variation, constraint=constraint, noise=noise)
    return drawn.map(lambda case: case.problem)


def convergent_problems(
    *,
    d: Int = None,
    rank: Int = None,
    m: Int = None,
    variation: Text = None,
    constraint: Text = None,
    noise: Text = None,
) -> st.SearchStrategy[PolynomialProblem]:
    """Problems at unit scale on which the scheme converges, for h ≤ ¼.

    ``constraint="high-gain"`` gives the well-posed problems on which it diverges instead.
    """
    return from_builder(
        convergent_problem, d=d, rank=rank, m=m, variation=variation, constraint=constraint, noise=noise
    )
