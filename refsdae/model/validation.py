"""What makes a problem an index-1 SDAE. Each test returns the error it finds, so ``inspect`` can list them all."""

from collections.abc import Sequence

import numpy as np

from refsdae._numbers import EPS
from refsdae._types import Array
from refsdae.errors import HighIndexError, InconsistentStartError, NoisyConstraintError, NonFiniteError
from refsdae.model.constraint import project
from refsdae.model.equation import Equation, typical_sizes
from refsdae.model.pencil import ZERO_TOLERANCE, Pencil, pencils_at


def require_index_one(problem: Equation) -> None:
    """Raise the first trouble found at the start and at a few times and points near it."""
    times = sample_times(problem, 5)
    require_finite_pencil(problem, times)
    first, *later = pencils_at(problem, times)
    for pencil in later:
        if pencil.rank != first.rank:
            raise HighIndexError(
                f"The rank of A is {first.rank} at t = {problem.t0:g} and {pencil.rank} at t = {pencil.t:g}. "
                "Index 1 needs a constant rank: solve on an interval that leaves out the change."
            )
    if leak := noise_leak(problem, times):
        raise NoisyConstraintError(leak[0])
    if trouble := index_trouble(problem, first) or start_trouble(problem, first):
        raise trouble


def require_finite_pencil(problem: Equation, times: Sequence[float]) -> None:
    """Raise if A or B is not finite at one of these times."""
    for name, field in (("A", problem.A), ("B", problem.B)):
        with np.errstate(all="ignore"):
            finite = np.isfinite(field.many(np.array(times))).all(axis=(1, 2))
        if not finite.all():
            t = times[int(np.argmin(finite))]
            raise NonFiniteError(f"{name} is not finite at t = {t:g}. It must be finite on the whole interval.")


def sample_times(problem: Equation, count: int) -> list[float]:
    """Equally spaced times from t0 to T."""
    return np.linspace(problem.t0, problem.T, count).tolist()


def nearby_points(problem: Equation, count: int) -> Array:
    """x0, then fixed pseudo-random points around it."""
    offsets = np.random.default_rng(0).uniform(-0.5, 0.5, (count, problem.d))
    offsets[0] = 0
    return problem.x0 + offsets * typical_sizes(problem.x0)


def vector_text(x: Array) -> str:
    """A vector with enough digits to be typed back in."""
    return "[" + ", ".join(f"{value + 0.0:.12g}" for value in x) + "]"


def noise_leak(problem: Equation, times: Sequence[float]) -> tuple[str, float, Array] | None:
    """A message, and a point (t, x) near the start at which Rg ≠ 0."""
    for t, pencil in zip(times, pencils_at(problem, times), strict=True):
        for x in nearby_points(problem, 4):
            try:
                with np.errstate(all="ignore"):
                    g, size = problem.g(t, x), problem.g.size(t, x[None])[0]
            except (ArithmeticError, ValueError, TypeError):
                continue  # Outside the domain of a user's g, such as math.sqrt of a negative number.
            leak = ~pencil.is_zero_on_constraint(g, size) & np.isfinite(g).all(axis=0)
            if leak.any():
                row, column = np.argwhere(leak)[0]
                equations = ", ".join(str(i + 1) for i in np.flatnonzero(pencil.W[row]))
                message = (
                    f"Noise enters the constraint: Rg ≠ 0 in column {column + 1} of g, equation {equations}, at "
                    f"t = {t:g}, x = {vector_text(x)}. An algebraic variable would be white noise, which has no "
                    "value at a time. Do not drop that noise, since it reaches the other variables. Solve the "
                    "constraint for that variable times dt, put the result into the other equations, and leave the "
                    "variable out."
                )
                return message, t, x
    return None


def fixes_algebraic_part(problem: Equation, pencil: Pencil, t: float, x: Array) -> bool:
    """Whether the whole constraint, f included, has a regular Jacobian along ker A at (t, x)."""
    with np.errstate(all="ignore"):
        J = problem.f.jacobian(t, x[None])[0]
    return pencil.fixes_kernel(pencil.B + J, np.abs(pencil.B) + np.abs(J))


def index_trouble(problem: Equation, pencil: Pencil) -> HighIndexError | None:
    """Neither B nor B + f′(x0) fixes the algebraic variables. One of them is enough for some method to run."""
    if pencil.is_index_one or fixes_algebraic_part(problem, pencil, problem.t0, problem.x0):
        return None
    return HighIndexError(
        "The index is above 1: the constraint does not fix the algebraic variables (G = A + RB is singular, "
        "with f′(x0) added to B or not). Check that each variable has an equation. If so, reduce the index: start "
        "on the constraint, and replace it by its time derivative, with the equations put in for the variables' "
        "derivatives." + " With noise, that derivative needs Itô's formula." * (not problem.g.is_zero)
    )


def _starts_on_constraint(problem: Equation, pencil: Pencil) -> bool:
    t0, x0 = problem.t0, problem.x0
    terms = np.abs(pencil.B) @ np.abs(x0) + problem.f.size(t0, x0[None])[0]
    # A start computed in float64 has an error of eps·‖x0‖ even in a component that should be 0.
    rounding = 64 * EPS * np.abs(pencil.B) @ pencil.units * np.abs(x0 / pencil.units).max()
    return bool(
        pencil.is_zero_on_constraint(pencil.B @ x0 + problem.f(t0, x0), terms + rounding / ZERO_TOLERANCE).all()
    )


def consistent_start(problem: Equation) -> Array | None:
    """The start on the constraint that has the same A·x0. None if x0 is on it already, or if none is found.

    Newton's method cannot leave a guess at which the constraint is flat, as v = 0 is for v³ = u. So if x0 fails, it
    starts again from points ever farther along ker A.
    """
    pencil = Pencil(problem)
    if _starts_on_constraint(problem, pencil):
        return None
    along = (pencil.Z / np.abs(pencil.Z).max(axis=0)).sum(axis=1)
    for distance in (0, *(sign * 10.0**power for power in (0, -2, 2, -4, 4) for sign in (1, -1))):
        try:
            nearest, solved = project(problem, pencil, problem.t0, problem.x0[None] + distance * along)
        except (ArithmeticError, ValueError):
            continue  # Outside the domain of a user's f.
        if solved[0]:
            return nearest[0]
    return None


def start_trouble(problem: Equation, pencil: Pencil) -> InconsistentStartError | None:
    """A start that misses the constraint. The message offers the nearest one with the same A·x0."""
    if _starts_on_constraint(problem, pencil):
        return None
    nearest = consistent_start(problem)
    fix = (
        "No consistent start was found near it: check the constraint, or choose another x0."
        if nearest is None
        else f"The nearest consistent start with the same A·x0 is x0 = {vector_text(nearest)}. To start there, "
        "set solve_start to true, or pass --solve-start."
    )
    miss = np.hypot.reduce(np.append(pencil.residual(problem.x0), 0.0))
    return InconsistentStartError(f"The start is inconsistent: x0 misses the constraint by {miss:.6g}. {fix}")
