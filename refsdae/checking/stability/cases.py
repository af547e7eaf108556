"""Linear test equations with a fast rate λ, in steps of size ``H``. With z = hλ, a complex λ is a real 2×2 block."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.checking.core.choices import Choices, Limits
from refsdae.checking.core.solver import Solver
from refsdae.checking.problems.as_text import describe_problem
from refsdae.checking.problems.disguise import TIME, canonical_B, draw_disguise, variables, zeros
from refsdae.checking.problems.one_step_cases import Case
from refsdae.model.expressions.polynomial import polynomials
from refsdae.model.pencil import Pencil
from refsdae.model.polynomial_problem import PolynomialProblem

STEPS, H = 32, 2.0**-5
BLOCKS = ("real", "rotating", "non-normal")
_SIZES = (0.25, 0.375, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 6, 8, 12, 16, 32, *(2**k for k in range(6, 21, 2)))
_SLOPES = (1, 2**-2, 2**-4, 2**-10)
"""−Re z over Im z."""
_NOISES = (0.25, 0.5, 1, 1.5, 2, 3, 4, 8, 16)
"""μ/4, so that hμ² is half the square."""
_RATES = (2, 1, 0.625, 0.5 + 2**-7)
"""−λ/μ². The true solution decays in mean square above ½."""


class StiffCase(Case):
    """The solver gets its steps from several starts, and with other increments than these."""

    def describe(self, *, own_noise: bool) -> list[str]:
        return [
            *describe_problem(self.problem),
            f"h = {self.problem.T / self.length:g}, from a start in each direction",
        ]

    def earlier_calls(self, solver: Solver) -> tuple[Case, ...]:
        return ()


def block_of(case: Case) -> str:
    """One of ``BLOCKS``."""
    rates = Pencil(case.problem).rates(case.problem.B(0.0)[None])[0][0]
    if len(rates) == 1:
        return "real"
    return "rotating" if rates.imag.any() else "non-normal"


def has_constraint(case: Case) -> bool:
    """Whether A is singular."""
    return Pencil(case.problem).rank < case.problem.d


def infinity(limits: Limits) -> float:
    """The |z| that stands for it. Rounding grows like eps·|z|, and must leave a few digits."""
    return 2.0**12 if limits.precision.name == "float32" else 2.0**28


def largest_size(limits: Limits) -> float:
    """The largest |z| at which growth is read."""
    return 2.0**10 if limits.precision.name == "float32" else 2.0**20


def _block(z: complex) -> Array:
    return np.array([[z.real, z.imag], [-z.imag, z.real]]) if z.imag else np.array([[z.real]])


def _noise_matrix(limits: Limits, d: int, first: Any = 0) -> Array:
    g = zeros(d, 1 if limits.allow("non-diagonal-noise") else d)
    g[0, 0] = g[0, 0] + first
    return g


def plain_case(z: complex, limits: Limits, *, noise: float = 0, in_f: bool = False) -> Case:
    """du = λu dt + μu dW with nothing to hide it, in the solver's calculus. ``noise`` is hμ²."""
    K = _block(complex(z) - noise / 2 * limits.stratonovich) / H
    d, x = len(K), variables(len(K))
    g, f = _noise_matrix(limits, d, x[0] * (noise / H) ** 0.5), polynomials(K * in_f) @ x
    problem = PolynomialProblem(np.eye(d), K * (not in_f), f, g, np.eye(d)[0], STEPS * H, validate=False)
    return Case(problem, np.zeros((STEPS, problem.m)))


def _disguised(choices: Choices, limits: Limits, K: Array, noise: float = 0) -> Case:
    """With a constraint, v = Cu, and the drift and the noise take a part of u from v."""
    r, can = len(K), limits.allow("mass-matrix") and not limits.is_scalar
    k = int(choices.pick("constraint", (False, True)[: 1 + can]))
    C = np.array([choices.entry(f"C.{j}", (1, -1, 0.5)) for j in range(r * k)]).reshape(k, r)
    coupling = K[:, :k] * (choices.entry("coupling", (0, 1, -0.5)) if k else 0)
    constant = replace(limits, unsupported=limits.unsupported | {"time-varying-A"})
    disguise = draw_disguise(choices, constant, r + k, r, TIME)
    sees_v = k and noise and limits.allow("non-diagonal-noise")
    g = _noise_matrix(limits, r + k, (disguise.y[r] * (1 / C[0, 0]) if sees_v else disguise.y[0]) * noise)
    B = disguise.B(canonical_B(polynomials(K), polynomials(coupling), polynomials(C)))
    problem = disguise.problem(B, zeros(r + k), g, [Fraction(y) for y in (*np.eye(r)[0], *C[:, 0])], STEPS * H)
    return StiffCase(problem, np.zeros((STEPS, problem.m)))


def _shape(choices: Choices, limits: Limits) -> Array:
    """K for |z| of about 1."""
    block = choices.pick("block", BLOCKS[: 1 if limits.is_scalar else None])
    if block == "non-normal":
        K = np.array([[-1, 4], [0, -0.25]])
        return (K.T if choices.entry("transposed", (False, True)) else K) / H
    return _block(1j - choices.pick("slope", _SLOPES) if block == "rotating" else -1 + 0j) / H


def decaying_case(choices: Choices, limits: Limits) -> Case:
    """No noise, and Re z < 0."""
    sizes = [size for size in _SIZES if size <= largest_size(limits)]
    return _disguised(choices, limits, _shape(choices, limits) * choices.pick("size", sizes))


def infinite_case(choices: Choices, limits: Limits) -> Case:
    """The same, with z as far out as can be read."""
    return _disguised(choices, limits, _shape(choices, limits) * infinity(limits))


def noisy_case(choices: Choices, limits: Limits) -> Case:
    """du = λu dt + μu dW, with 2λ + μ² < 0. For a solver of additive noise, μ is then put to 0."""
    root, rate = choices.pick("noise", _NOISES), choices.pick("rate", _RATES)
    mu = 4 * root * limits.allow("multiplicative-noise")
    return _disguised(choices, limits, np.array([[-16 * root**2 * rate - mu**2 / 2 * limits.stratonovich]]), mu)


def _mixed(plan: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Every other case has a constraint. The first ones are not disguised."""
    return [
        pins | {"constraint": k % 2 == 1, "E.operations": k // 2 % 3, "F.operations": k // 3 % 3}
        for k, pins in enumerate(plan)
    ]


def decaying_plan(effort: float) -> list[dict[str, Any]]:
    """A rational growth factor without a pole is largest on the imaginary axis, so most cases lie beside that."""
    near = (0.25, 0.5, 0.75, 1, 1.5, 2, 4, 8, 32, 2**10, 2**20)
    plan: list[dict[str, Any]] = [{"block": "real", "size": size} for size in (1, 3, 6, 16, 2**8, 2**14, 2**20)]
    plan += [{"block": "rotating", "slope": _SLOPES[-1], "size": size} for size in near]
    plan += [{"block": "rotating", "slope": _SLOPES[k % 3], "size": size} for k, size in enumerate((1, 3, 12, 2**12))]
    plan += [{"block": "non-normal", "size": size} for size in (2, 8, 2**6, 2**16)]
    return _mixed(plan[:: 1 if effort >= 1 else 2] + [{"block": block} for block in BLOCKS * round(2 * effort + 1)])


def infinite_plan(effort: float) -> list[dict[str, Any]]:
    """Each block, with a constraint and without."""
    return _mixed([{"block": block} for block in BLOCKS * 2 * max(1, round(effort))])


def noisy_plan(effort: float) -> list[dict[str, Any]]:
    """Most cases lie at the edge of the true region."""
    plan: list[dict[str, Any]] = [{"noise": noise, "rate": _RATES[-1]} for noise in (0.5, 1, 2, 4, 16)]
    plan += [{"noise": noise, "rate": _RATES[k % 3]} for k, noise in enumerate((1, 1.5, 3, 8, 16))]
    return _mixed(plan + [{} for _ in range(round(2 * effort))])
