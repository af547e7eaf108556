"""Problems on which the scheme converges, for the laws of moments and order.

In canonical coordinates p has a dissipative leading part of odd degree, σ is affine, and ‖∂q/∂v‖ ≤ ½.
The family "high-gain" breaks only that last condition: the problem is as well posed as the others, but the
paper's scheme diverges on it.
"""

from fractions import Fraction

import numpy as np

from refsdae.checking.core.choices import Choices, Limits
from refsdae.checking.problems.disguise import (
    CONSTRAINTS,
    TIME,
    canonical_B,
    draw_disguise,
    draw_matrix,
    draw_noise_count,
    draw_noise_kind,
    draw_shape,
    zeros,
)
from refsdae.checking.problems.one_step_cases import Case
from refsdae.checking.problems.parts import draw_increments
from refsdae.model.expressions.polynomial import Polynomial, polynomials
from refsdae.model.polynomial_problem import PolynomialProblem

CONVERGENT_CONSTRAINTS = (*CONSTRAINTS, "high-gain")
_COUPLINGS = (0.5, -0.5, 0.25)


def convergent_problem(choices: Choices, limits: Limits, T: float | None = None) -> PolynomialProblem:
    """A problem of the convergent class. It is regular for h ≤ ¼, and for any h unless its kernel turns."""
    d, r = draw_shape(choices, limits, largest=choices.pick("largest d", (4, 8), plain=0.7))
    m = draw_noise_count(choices, limits, d)
    T = T or choices.pick("T", (1.0, 0.5, 0.75))
    disguise = draw_disguise(choices, limits, d, r, TIME)
    u, v = disguise.y[:r], disguise.y[r:]
    constraint = choices.pick("constraint", CONVERGENT_CONSTRAINTS if r < d else CONSTRAINTS[:1], first=3)
    superlinear = limits.for_long_runs().allow("superlinear-drift")

    inherent = polynomials(np.diag([-choices.entry(f"J.{i}", (0.5, 0, 1)) for i in range(r)]).reshape(r, r))
    C = draw_matrix(choices, "C", (d - r, r), (1, -1, 0.5))
    # A quadratic output must not feed back: it would spoil the one-sided Lipschitz condition.
    K = zeros(r, d - r) if constraint == "output" else draw_matrix(choices, "K", (r, d - r), _COUPLINGS)
    if C.size and choices.pick("time in B", (False, True), plain=0.7):
        C[0, 0] += TIME
    f, g = zeros(d), zeros(d, m)
    timed = TIME if choices.pick("time in f", (False, True), plain=0.6) else Polynomial.of(0)
    far = choices.pick("far start", (False, True), first=1)

    for i in range(r):
        power = choices.entry(f"p.{i}.power", (1, 3, 5) if superlinear else (1,), plain=0.2, first=2 if d > 2 else 3)
        f[i] = u[i] ** power * -choices.entry(f"p.{i}.rate", (1, 0.5)) + timed
        f[i] += u[(i + 1) % r] * choices.entry(f"p.{i}.coupling", (0, *_COUPLINGS))

    noise = draw_noise_kind(choices, limits, plain=0.1)
    for i in range(r if noise != "none" else 0):
        diagonal = not limits.allow("non-diagonal-noise")
        for k in [i] if diagonal else sorted({i % m, choices.entry(f"g.{i}.second", range(m))}):
            g[i, k] = Polynomial.of(choices.entry(f"g.{i}.{k}", (0.5, 0.25, -0.25)))
            if noise == "multiplicative":
                g[i, k] *= u[i] if diagonal or k == i % m else u[(i + 1) % r] + 0.5

    y0 = [Fraction(choices.entry(f"x0.{i}", (1, 0.5, -1, -0.75))) * (16 if far else 1) for i in range(r)]
    y0 += [Fraction(sum(c.at([0]) * value for c, value in zip(row, y0, strict=True))) for row in C]
    start = [0, *disguise.F.solve_at_start(y0)]
    for j in range(d - r if constraint != "linear" else 0):
        source = u[j % r] if r else TIME
        q = source * choices.entry(f"q.{j}.source", (1, -0.5, 0.5)) + timed
        if constraint == "output":
            q = q * source if superlinear else q
        elif constraint == "lagged":
            q += v[j] * choices.entry(f"q.{j}.gain", (0.5, -0.5, 0.25))
        else:
            q -= v[j] * choices.entry(f"q.{j}.gain", (2, 3, 4))
            if superlinear and choices.entry(f"q.{j}.cubic", (False, True)):
                q -= v[j] ** 3 * 0.25
        f[r + j] = q - q.at(start)

    return disguise.problem(disguise.B(canonical_B(inherent, K, C), same_dynamics=True), f, g, y0, T)


def gentle_case(choices: Choices, limits: Limits) -> Case:
    """Up to 16 Brownian steps of size 1/16 on a convergent problem: errors carry forward only mildly."""
    N = choices.pick("N", range(1, 17))
    problem = convergent_problem(choices, limits, T=N / 16)
    choices.pin({"dW": "brownian"})
    return Case(problem, draw_increments(choices, limits, N, problem.m, problem.T))
