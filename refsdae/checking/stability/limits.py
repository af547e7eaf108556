"""The figures of a solver's stability, on plain test equations. They need no claim."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from refsdae.checking.core.increments import Increments
from refsdae.checking.core.solver import BreachError, OutOfTimeError, Solver, UnseenNoiseError
from refsdae.checking.problems.disguise import TIME
from refsdae.checking.reading.recording import record
from refsdae.checking.reading.rounded_noise import rounds_increments
from refsdae.checking.stability.cases import H, infinity, largest_size, plain_case
from refsdae.checking.stability.growth import START, START_UP, Growth, LinearCase
from refsdae.checking.stability.mean_square import mean_square_growth
from refsdae.model.polynomial_problem import PolynomialProblem

SMALLEST = 2.0**-4
VARIANCE_SIZES = (0.1, 1, 10)
_BISECTIONS = 10


class AdaptiveError(OutOfTimeError):
    """The solver's work grows with |z|. It takes steps of its own, so that larger ones cannot be read."""


class StopNote(str):
    """The note that a solver raised at a large step. ``measure`` gives it as the reason for a limit."""


def growth_at(
    solver: Solver, z: complex, *, noise: float = 0, in_f: bool = False, is_rough: bool = False
) -> Growth | None:
    """In mean square, if there is ``noise``, which is hμ². A solver that raises has no bound."""
    case = LinearCase(solver, plain_case(z, solver.limits, noise=noise, in_f=in_f))
    try:
        return mean_square_growth(case) if noise else case.growth(is_rough=is_rough)
    except BreachError as breach:
        if not breach.gave_up:
            raise
        solver.note(StopNote(f"At h|λ| = {abs(z):.3g}, it stops, which counts as unstable. {breach!s:.200}"))
        return Growth(math.inf, 2)


def _edge(growth: Callable[[float], Growth | None], top: float) -> float | None:
    """The size at which it first grows: 0 if it does at the smallest, and infinite if at none up to ``top``."""
    stable, size, seconds = 0.0, SMALLEST, list[float]()
    while True:
        start, found = time.process_time(), growth(size)
        if found is None:
            return None
        if found.ratio > 1:
            break
        if size >= top:
            return math.inf
        seconds.append(time.process_time() - start)
        if len(seconds) > 8 and seconds[-1] > max(0.2, 2 * seconds[-2], 4 * seconds[-3], 8 * np.median(seconds)):
            raise AdaptiveError("Its work grows with h|λ|, as that of an adaptive solver does.")
        stable, size = size, min(top, size * (2 if size < 16 else 4))
    for _ in range(_BISECTIONS * bool(stable)):
        found = growth(middle := (stable + size) / 2)
        stable, size = (middle, size) if found and found.ratio <= 1 else (stable, middle)
    return float(f"{(stable + size) / 2:.3g}") if stable else 0.0


def largest_step(solver: Solver, direction: complex, *, in_f: bool = False) -> float | None:
    """The largest stable h|λ|, for a λ in this direction."""
    if direction.imag and solver.limits.is_scalar:
        return None
    return _edge(lambda size: growth_at(solver, direction * size, in_f=in_f), largest_size(solver.limits))


def largest_mean_square_step(solver: Solver) -> float | None:
    """The largest stable h|λ| for μ² = 1.5|λ|, which is three quarters of the way to the true edge."""
    if not solver.limits.allow("multiplicative-noise"):
        return None
    try:
        return _edge(lambda size: growth_at(solver, -size, noise=1.5 * size), 2.0**8)
    except UnseenNoiseError:
        return None


def damping_at_infinity(solver: Solver) -> float:
    """What each step leaves of a state as z → −∞. It is 0 if that is still falling like a power of |z|."""
    far, near = dampings(LinearCase(solver, plain_case(-infinity(solver.limits), solver.limits)))
    return 0.0 if far <= near / 4 else far


def dampings(case: LinearCase) -> tuple[float, float]:
    """At the case's z, and at about the square root of that."""
    return case.damping(), case.damping(2.0 ** -math.ceil(0.6 * math.log2(abs(case.z))))


def variance_share(solver: Solver, size: float) -> float | None:
    """On du = λu dt + σ dW with hλ = −size: the solver's stationary variance over the true one.

    A linear method's variance is the sum of the squares of its responses to each single increment.
    """
    growth = growth_at(solver, -size)
    if not growth or growth.ratio > 1 or growth.factor >= 1:
        return math.inf
    steps = START_UP + min(2000, math.ceil(-12 / math.log(max(growth.factor, 0.2))))
    problem, unit = PolynomialProblem([[1]], [[-size / H]], [0], [[START]], [0], steps * H), START * H**0.5
    if solver.declaration.own_noise:
        return _share_of_one_step(solver, problem, unit, size)
    if rounds_increments(solver):
        return None
    kick = np.zeros((2, steps, 1))
    kick[0, START_UP] = H**0.5
    noise = Increments(kick, problem.T, lambda: kick[::-1] / 12**0.5, lambda: 0 * kick[..., None])
    return float(2 * size * np.sum((solver(problem, noise, check_start=False) / unit) ** 2))


def _share_of_one_step(solver: Solver, problem: PolynomialProblem, unit: float, size: float) -> float | None:
    """If u₁ = Ru₀ + Sξ + S′η fits the recorded noise, the variance is (S² + S′²/12)/(1 − R²)."""
    try:
        X, noise = record(solver, problem, 24 * H, 24, [1], ("H",))
    except UnseenNoiseError:
        return None
    u, xi, eta = X[0, :, 0] / unit, noise.dW[0, :, 0] / H**0.5, noise.H[0, :, 0] / H**0.5
    for columns in ([u[:-1], xi], [u[:-1], xi, eta * 12**0.5]):
        R, *S = fit = np.linalg.lstsq(rows := np.transpose(columns), u[1:], rcond=None)[0]
        if np.abs(rows @ fit - u[1:]).max() < 1e-4:
            return float(2 * size * np.dot(S, S) / (1 - R * R))
    return None


def stiff_order(solver: Solver) -> float | None:
    """On Prothero and Robinson's u′ = λ(u − φ) + φ′, whose solution φ is smooth, with h|λ| far above 1.

    It is the order between 16, 32 and 64 steps, to the nearest ½, if both halvings agree.
    """
    rate = -(2.0**11 if solver.limits.precision.name == "float32" else 2.0**16)
    phi = (TIME + 1) ** 7 * 2.0**-7
    problem = PolynomialProblem([[1]], [[rate]], [phi.derivative(0) - phi * rate], [[0]], [2.0**-7])
    try:
        errors = [abs(solver(problem, np.zeros((1, N, 1)), check_start=False)[0, -1, 0] - 1) for N in (16, 32, 64)]
    except BreachError as breach:
        if not breach.gave_up:
            raise
        return None
    first, second = np.log2(np.divide(errors[:2], errors[1:]))
    is_clear = errors[2] > 64 * solver.limits.precision.eps and abs(first - second) < 0.4
    return max(round(2 * second) / 2, 0) if is_clear and errors[2] <= 1 else None


def figures(solver: Solver) -> dict[str, Any]:
    """All of them, as ``Measurement.stability`` holds them."""
    steps = {
        f"{axis}_in_{place}": largest_step(solver, direction, in_f=place == "f")
        for place in "Bf"
        for axis, direction in (("real", -1 + 0j), ("imaginary", 1j))
    }
    is_bounded = steps["real_in_B"] == math.inf
    return {
        "largest_step": steps,
        "damping_at_infinity": damping_at_infinity(solver) if is_bounded else math.inf,
        "mean_square_step": largest_mean_square_step(solver),
        "variance_share": {f"{size:g}": variance_share(solver, size) for size in VARIANCE_SIZES},
        "stiff_order": stiff_order(solver) if is_bounded else None,
    }
