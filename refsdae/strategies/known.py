"""Problems whose solution is known path by path, behind a random disguise.

A scheme can converge, at the right order, to the wrong limit; only a closed form shows that. Each problem has
six independent differential variables, so that a path's error is an average and its order is sharp.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from refsdae._types import Array
from refsdae.expressions.polynomial import polynomials
from refsdae.fields.polynomial import PolynomialField
from refsdae.model.polynomial_problem import PolynomialProblem
from refsdae.strategies.choices import Choices, Limits
from refsdae.strategies.disguise import TIME, canonical_B, draw_disguise, variables, zeros

_RANK = 6

KNOWN_FAMILIES: dict[str, tuple[str, ...]] = {
    "geometric": (),
    "additive": (),
    "decay": (),
    "lagged": (),
    "shared-noise": ("non-diagonal-noise",),
    "fixed-kernel": ("time-varying-A",),
    "turning": ("time-varying-A", "non-diagonal-noise"),
    "ginzburg-landau": ("superlinear-drift",),
}
"""Each family, with the features that it needs."""


@dataclass(frozen=True)
class Known:
    """A problem, and its solution (paths, N + 1, d) as a function of the increments (paths, N, m).

    Where the solution holds an integral, it is exact only to O(1/N): give it ``finer`` times the steps of the
    run that it judges.
    """

    problem: PolynomialProblem
    solution: Callable[[Array], Array]
    finer: int


def known_problem(choices: Choices, limits: Limits, family: str) -> Known:
    """A problem of one of ``KNOWN_FAMILIES``. With i = 1 … 6, its canonical form is

    additive          du_i = a_i u_i dt + Σ_k σ_ik dW_k
    ginzburg-landau   du_i = (a_i u_i − u_i³) dt + u_i Σ_k σ_ik dW_k,   v = Cu + u_1²/4
    lagged            as the others, with v = Cu + u_1/2 + γv in f
    the others        du_i = (a_i + b_i t) u_i dt + u_i Σ_k σ_ik dW_k,   v = Cu;   "decay" has σ = 0
    """
    r, diagonal = _RANK, not limits.allow("non-diagonal-noise")
    d = r + choices.pick("constraints", (1, 2))
    m = d if diagonal else choices.pick("m", (4, 5, 9)) if family == "shared-noise" else r
    variation = family if family in ("fixed-kernel", "turning") else "constant"
    choices.pin({"variation": variation, "E.operations": r, "F.operations": r})
    disguise = draw_disguise(choices, limits, d, r, TIME)
    if family != "fixed-kernel":  # Make sure that A is no projector, so that multiplying by it shows.
        disguise.E_transposed.operations.insert(0, ("scale", 0, 0, 2))
    u, v = disguise.y[:r], disguise.y[r:]
    T = choices.pick("T", (1.0, 0.5, 0.75))

    # Weak drift and weak noise keep the discretisation error small, so that a wrong limit stands out.
    rates = (-1.0, 0.5, -0.5) if family in ("decay", "ginzburg-landau") else (-0.125, 0.125, -0.25)
    a = np.array([choices.entry(f"a.{i}", rates) for i in range(r)])
    b = np.resize([0.5, -0.5, 0.25], r) * (family == "decay")
    sigma = np.zeros((r, m))
    for i, k in np.ndindex(r, m):
        if family != "decay" and (k == i % m or (family == "shared-noise" and k == (i + 3) % m)):
            sigma[i, k] = choices.entry(f"sigma.{i}.{k}", (0.25, -0.25) if family != "geometric" else (0.5, -0.5))
    u0 = np.array([choices.entry(f"x0.{i}", (1.0, -1.0)) for i in range(r)])
    C = np.array([[choices.entry(f"C.{j}.{i}", (0.0, 0.5, -0.5), plain=0.5) for i in range(r)] for j in range(d - r)])
    K = np.zeros((r, d - r))

    f, g, gain, output = zeros(d), zeros(d, m), 0.0, zeros(d - r)
    g[:r] = polynomials(sigma) if family == "additive" else u[:, None] * polynomials(sigma)
    f[:r] = u * polynomials(b) * TIME
    y = variables(r)  # u itself, for the solution's own use.
    if family == "ginzburg-landau":
        f[:r] -= u**3
        f[r], output[0] = u[0] ** 2 * 0.25, y[0] ** 2 * 0.25
    elif family == "lagged":
        gain = choices.pick("gain", (0.5, -1 / 4))
        f[r:], output[0] = v * gain, y[0] * 0.5
        f[r] += u[0] * 0.5
    else:
        K[0, 0] = 0.25
    output_of = PolynomialField(output)

    def with_v(U: Array) -> Array:
        q = output_of.many(0.0, U.reshape(-1, r)).reshape(*U.shape[:-1], d - r)
        return np.concatenate([U, (U @ C.T + q) / (1 - gain)], axis=-1)

    def solution(dW: Array) -> Array:
        t = np.linspace(0, T, dW.shape[1] + 1)[:, None]
        kicks = dW @ sigma.T
        if family == "additive":
            U = np.exp(a * t) * (u0 + _sums(np.exp(-a * (t[1:] + t[:-1]) / 2) * kicks))
        else:
            U = u0 * np.exp((a - (sigma**2).sum(axis=1) / 2) * t + b * t**2 / 2 + _sums(kicks))
        if family == "ginzburg-landau":
            U = U / np.sqrt(1 + _sums(U[:, 1:] ** 2 + U[:, :-1] ** 2) * t[1])
        return disguise.states(t[:, 0], with_v(U))

    B = disguise.B(canonical_B(polynomials(np.diag(a)), polynomials(K), polynomials(C)), same_dynamics=True)
    problem = disguise.problem(B, f, g, [Fraction(value) for value in with_v(u0)], T)
    return Known(problem, solution, 8 if family in ("additive", "ginzburg-landau") else 1)


def _sums(steps: Array) -> Array:
    """Running sums along the time axis, starting from 0."""
    return np.concatenate([np.zeros_like(steps[:, :1]), np.cumsum(steps, axis=1)], axis=1)
