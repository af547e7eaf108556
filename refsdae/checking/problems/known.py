"""Problems whose solution is known path by path, behind a random disguise.

A scheme can converge, at the right order, to the wrong limit; only a closed form shows that. Each problem has
six independent differential variables, so that a path's error is an average and its order is sharp.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from refsdae._types import Array
from refsdae.checking.core.choices import Choices, Limits
from refsdae.checking.core.increments import Increments
from refsdae.checking.problems.disguise import TIME, canonical_B, draw_disguise, variables, zeros
from refsdae.model.coefficients.polynomial import PolynomialField
from refsdae.model.expressions.polynomial import polynomials
from refsdae.model.polynomial_problem import PolynomialProblem

KNOWN_FAMILIES: dict[str, tuple[str, ...]] = {
    "geometric": ("multiplicative-noise",),
    "additive": (),
    "decay": (),
    "lagged": ("mass-matrix",),
    "shared-noise": ("non-diagonal-noise", "multiplicative-noise", "several-noises"),
    "fixed-kernel": ("time-varying-A",),
    "turning": ("time-varying-A", "non-diagonal-noise"),
    "ginzburg-landau": ("superlinear-drift", "multiplicative-noise"),
    "nonlinear-noise": ("non-diagonal-noise", "multiplicative-noise"),
    "levy-area": ("non-diagonal-noise", "multiplicative-noise", "several-noises"),
}
"""Each family, with the features that it needs. A saved counterexample names one, so none may ever change."""


@dataclass(frozen=True)
class SolvedProblem:
    """A problem, and its solution (paths, N + 1, d) as a function of the increments (paths, N, m).

    Where the solution holds an integral, it is exact only to O(1/N): give it ``finer`` times the steps of the
    run that it judges.
    """

    problem: PolynomialProblem
    solution: Callable[[Array], Array]
    finer: int
    commutes: bool = True


def known_problem(choices: Choices, limits: Limits, family: str) -> SolvedProblem:
    """A problem of one of ``KNOWN_FAMILIES``. With i = 1 … 6, its canonical form is

    additive          du_i = a_i u_i dt + Σ_k σ_ik dW_k
    ginzburg-landau   du_i = (a_i u_i − u_i³) dt + u_i Σ_k σ_ik dW_k,   v = Cu + u_1²/4
    lagged            as the others, with v = Cu + u_1/2 + γv in f
    the others        du_i = (a_i + b_i t) u_i dt + u_i Σ_k σ_ik dW_k,   v = Cu;   "decay" has σ = 0

    The noise is additive too for a solver that supports no other. ``_iterated_integrals`` has the last two families.
    """
    if family in ("nonlinear-noise", "levy-area"):
        return _iterated_integrals(choices, limits, family)
    r, diagonal = 1 if limits.is_scalar else 6, not limits.allow("non-diagonal-noise")
    d = r + choices.pick("constraints", (1, 2)) * (limits.allow("mass-matrix") and not limits.is_scalar)
    m = d if diagonal else choices.pick("m", (4, 5, 9)) if family == "shared-noise" else r
    m = m if limits.allow("several-noises") else 1
    additive = family == "additive" or (family != "decay" and not limits.allow("multiplicative-noise"))
    variation = family if family in ("fixed-kernel", "turning") else "constant"
    choices.pin({"variation": variation, "E.operations": r, "F.operations": r})
    disguise = draw_disguise(choices, limits, d, r, TIME)
    if family != "fixed-kernel" and limits.allow("mass-matrix"):
        # Make sure that A is no projector, so that multiplying by it shows.
        disguise.E_transposed.operations.insert(0, ("scale", 0, 0, 2))
    u, v = disguise.y[:r], disguise.y[r:]
    T = choices.pick("T", (1.0, 0.5, 0.75))

    # Weak drift and weak noise keep the discretisation error small, so that a wrong limit stands out.
    rates = (-1.0, 0.5, -0.5) if family in ("decay", "ginzburg-landau") else (-0.125, 0.125, -0.25)
    a = np.array([choices.entry(f"a.{i}", rates) for i in range(r)])
    b = np.resize([0.5, -0.5, 0.25], r) * (family == "decay")
    sigma = np.zeros((r, m))
    strengths = (0.5, -0.5) if family == "geometric" else (0.25, -0.25)
    for i, k in np.ndindex(r, m):
        is_own_noise = k == i % m
        is_shared_noise = family == "shared-noise" and k == (i + 3) % m
        if family != "decay" and (is_own_noise or is_shared_noise):
            sigma[i, k] = choices.entry(f"sigma.{i}.{k}", strengths)
    u0 = np.array([choices.entry(f"x0.{i}", (1.0, -1.0)) for i in range(r)])
    C = np.array([[choices.entry(f"C.{j}.{i}", (0.0, 0.5, -0.5), plain=0.5) for i in range(r)] for j in range(d - r)])
    C, K = C.reshape(d - r, r), np.zeros((r, d - r))

    f, g, gain, output = zeros(d), zeros(d, m), 0.0, zeros(d - r)
    g[:r] = polynomials(sigma) if additive else u[:, None] * polynomials(sigma)
    f[:r] = u * polynomials(b) * TIME
    y = variables(r)  # u itself, for the solution's own use.
    if family == "ginzburg-landau":
        f[:r] -= u**3
        f[r : r + 1], output[:1] = u[0] ** 2 * 0.25, y[0] ** 2 * 0.25
    elif family == "lagged":
        gain = choices.pick("gain", (0.5, -1 / 4))
        f[r:], output[0] = v * gain, y[0] * 0.5
        f[r] += u[0] * 0.5
    else:
        K[0, :1] = 0.25
    output_of = PolynomialField(output)

    def with_v(U: Array) -> Array:
        q = output_of.many(0.0, U.reshape(-1, r)).reshape(*U.shape[:-1], d - r)
        return np.concatenate([U, (U @ C.T + q) / (1 - gain)], axis=-1)

    def solution(dW: Array) -> Array:
        t = np.linspace(0, T, dW.shape[1] + 1)[:, None]
        noise = dW @ sigma.T
        if additive:
            U = np.exp(a * t) * (u0 + _sums(np.exp(-a * (t[1:] + t[:-1]) / 2) * noise))
        else:
            U = u0 * np.exp((a - (sigma**2).sum(axis=1) / 2) * t + b * t**2 / 2 + _sums(noise))
        if family == "ginzburg-landau":
            U = U / np.sqrt(1 + _sums(U[:, 1:] ** 2 + U[:, :-1] ** 2) * t[1])
        return disguise.states(t[:, 0], with_v(U))

    rate = a - (sigma**2).sum(axis=1) / 2 if limits.stratonovich and not additive else a
    B = disguise.B(canonical_B(polynomials(np.diag(rate)), polynomials(K), polynomials(C)), same_dynamics=True)
    problem = disguise.problem(B, f, g, [Fraction(value) for value in with_v(u0)], T)
    return SolvedProblem(problem, solution, 8 if additive or family == "ginzburg-landau" else 1)


def _iterated_integrals(choices: Choices, limits: Limits, family: str) -> SolvedProblem:
    """Three pairs (u_i, w_i), in which du_i = σ_i dW_i drives the noise of w_i. The constraint is v = u_1.

    nonlinear-noise   dw_i = σ_i (u_i² − σ_i² t) dW_i,   so w_i = u_i³/3 − σ_i² t u_i + a constant
    levy-area         dw_i = u_i dW_{i+1},               an iterated integral: this noise does not commute

    In g, one factor u_1 is written as v. The drift is linear, and every moment is finite.
    """
    r, m = 6, 3 if limits.allow("several-noises") else 1
    d = r + limits.allow("mass-matrix")
    choices.pin({"variation": "constant", "E.operations": r, "F.operations": r})
    disguise = draw_disguise(choices, limits, d, r, TIME)
    T = choices.pick("T", (1.0, 0.5, 0.75))
    sigma = np.array([choices.entry(f"sigma.{i}", (0.5, -0.5)) for i in range(3)])
    u0 = np.array([choices.entry(f"x0.{i}", (1.0, -1.0)) for i in range(3)])
    own, following = np.arange(3) % m, np.arange(1, 4) % m
    u, f, g = disguise.y[:3], zeros(d), zeros(d, m)
    factor = [disguise.y[r] if d > r else u[0], u[1], u[2]]
    for i, s in enumerate(sigma):
        g[i, own[i]] += s
        if family == "levy-area":
            g[3 + i, following[i]] = factor[i]
        else:
            g[3 + i, own[i]] = (factor[i] * u[i] - TIME * s**2) * s
            f[3 + i] = u[i] * -(s**2) * limits.stratonovich

    def solution(dW: Array) -> Array:
        t = np.linspace(0, T, dW.shape[1] + 1)[:, None]
        U = u0 + sigma * _sums(dW[..., own])
        if family == "levy-area":
            area = Increments(dW, T).area[..., own, following]
            w = _sums((U[:, :-1] + U[:, 1:]) / 2 * dW[..., following] + sigma * area)
        else:
            w = (U**3 - u0**3) / 3 - sigma**2 * t * U
        return disguise.states(t[:, 0], np.concatenate([U, w, U[..., : d - r]], axis=-1))

    B = disguise.B(canonical_B(zeros(r, r), zeros(r, d - r), polynomials(np.eye(d - r, r))))
    start = [Fraction(value) for value in (*u0, 0, 0, 0, *u0[: d - r])]
    return SolvedProblem(disguise.problem(B, f, g, start, T), solution, 1, commutes=family != "levy-area")


def _sums(steps: Array) -> Array:
    """Running sums along the time axis, starting from 0."""
    return np.concatenate([np.zeros_like(steps[:, :1]), np.cumsum(steps, axis=1)], axis=1)
