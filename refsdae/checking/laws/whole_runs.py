"""Two laws on whole runs of the local laws' problems: the order without noise, and an exact constraint."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from mpmath import mp

from refsdae._numbers import working_digits
from refsdae._types import Array
from refsdae.checking.laws.explanations import LOOSEST_TOLERANCE
from refsdae.checking.laws.law import BreachError, ExactLaw, Judgement, Solver, compare
from refsdae.checking.problems.choices import Choices, Limits
from refsdae.checking.problems.local import local_case
from refsdae.checking.problems.local_case import LocalCase
from refsdae.checking.problems.local_plan import constraint_plan, deterministic_plan

_MOST_STEPS = 512
_STEADY = 3
"""An order counts once this many halvings of h in a row show it."""
_BIAS = 1e-8
"""An error that stalls below this may come from a difference quotient or a tolerance."""


@dataclass(frozen=True, eq=False)
class OrderJudgement(Judgement):
    """The ``order`` that the errors at T show, up to ``step`` steps."""

    order: float = 0.0

    @property
    def message(self) -> str:
        """One sentence on a failure."""
        assert self.actual is not None
        assert self.expected is not None
        error = np.abs(self.actual - self.expected).max()
        return f"Without noise, the error at T falls like h^{self.order:.2f}: it is {error:.3g} at N = {self.step}."


def _true_end(case: LocalCase) -> Array:
    """x(T), by mpmath's Taylor series."""
    canonical, T = case.canonical, case.unit.T
    with working_digits(20):
        u0 = canonical.split(np.zeros(()), case.unit.x0)[0]
        u = np.array(
            mp.odefun(lambda t, u: list(canonical.expansion.a.precise(t, u)), 0, list(u0), degree=16)(T), float
        )
    return np.linalg.solve(canonical.F_at(T), np.concatenate([u, canonical.v_at(T, u)]))


def order_without_noise(solver: Solver, case: LocalCase, enough: float) -> Judgement:
    """Halve h until the error is down to rounding. It has order q if each halving divides its every entry by 2^q.

    An error that falls at least like h^``enough`` to the end, but not steadily, is given that order.
    """
    truth, N = _true_end(case), case.steps if case.steps > 4 else 4
    errors: list[Array] = []
    while len(errors) <= _STEADY or N <= _MOST_STEPS:
        x = solver(case.problem, np.zeros((1, N, case.unit.m)), check_start=False)[0, -1]
        if not np.isfinite(x).all():
            raise BreachError(f"The solver returned NaN or an infinity after {N} steps without noise.", raised=True)
        # Each step rounds, and a singular A − hB magnifies that by N.
        floor = (
            16 * solver.limits.precision.eps * N * (1 + np.abs(truth).max()) * (1 if len(case.canonical.v) == 0 else 16)
        )
        if np.abs(x - truth).max() <= floor:
            break
        errors.append(x - truth)
        N *= 2
    else:
        floor = 0.0
    sizes = [float(np.abs(error).max()) for error in errors]
    orders = [np.log2(coarse / fine) for coarse, fine in pairwise(sizes)]

    def found(order: float) -> OrderJudgement:
        return OrderJudgement(
            0.0, "x(T)", N // 2, truth, truth + errors[-1] if errors else truth, order=order, case=case
        )

    last = list(pairwise(errors))[-_STEADY:]
    is_bias = bool(orders) and orders[-1] < 0.3 and sizes[-1] <= _BIAS
    if (
        len(last) == _STEADY
        and not is_bias
        and all(np.abs(coarse - 2 ** orders[-1] * fine).max() <= 0.1 * np.abs(coarse).max() for coarse, fine in last)
    ):
        return found(orders[-1])
    # A tolerance, or rounding, ends the fall of the error. What counts is how it fell until then.
    best = max(orders[1:] or orders, default=enough)
    if not floor and sizes[-1] > max(LOOSEST_TOLERANCE * N, min(sizes[:-1]) * 2 ** (1 - enough)):
        doubt = f"the error at T is still {sizes[-1]:.2g} at N = {N // 2}, and does not fall steadily"
        return Judgement(None, doubt=doubt)
    return found(enough) if best >= enough - 0.2 and (floor or min(sizes) <= LOOSEST_TOLERANCE) else Judgement(None)


def _has_deterministic_order(solver: Solver, case: LocalCase) -> Judgement:
    claimed = solver.declaration.deterministic_order or 1
    if not isinstance(found := order_without_noise(solver, case, claimed), OrderJudgement):
        return found
    return replace(found, ratio=np.inf) if found.order < claimed - 0.3 else Judgement(0.0)


DETERMINISTIC = ExactLaw(
    "solver.deterministic",
    "Without noise, the error falls at the declared order.",
    local_case,
    deterministic_plan,
    _has_deterministic_order,
    rounds=2,
    is_local=True,
    is_claimed=lambda declared: declared.deterministic_order is not None,
)


def _stays_on_the_constraint(solver: Solver, case: LocalCase) -> Judgement:
    """In the equation of a whole step the constraint carries a factor h, so a residual there allows 1/h as much."""
    problem, dW = case.problem, case.dW
    if len(dW) > 3:  # More increments of this size would carry u to where Newton's method fails. So it rests at first.
        dW[:-2] = 0
    h = problem.T / len(dW)
    try:
        X = solver(problem, dW[None], check_start=False)[0, 1:]
    except BreachError as breach:
        if not breach.gave_up:
            raise
        # An iteration may rightly give up on increments of 8 standard deviations. Then it must manage usual ones.
        solver(problem, dW[None] * h**0.5, check_start=False)
        return Judgement(None)
    u, v = case.canonical.split(t := h * np.arange(1, len(X) + 1), X)
    tolerance = max(LOOSEST_TOLERANCE, 64 * solver.limits.precision.eps) / h * (1 + np.abs(X).max(axis=1))
    return replace(compare("v", case.canonical.v_at.many(t, u), v, tolerance), excuse="a Newton tolerance")


def _large_increment_case(choices: Choices, limits: Limits) -> LocalCase:
    """Increments near 1, but steps of 1/64: the drift is then so weak that Newton's method converges."""
    case = local_case(choices, limits)
    return replace(case, unit=case.unit.until(case.steps / 64))


EXACT_CONSTRAINT = ExactLaw(
    "solver.exact-constraint",
    "Every returned state satisfies the constraint, to a Newton tolerance.",
    _large_increment_case,
    constraint_plan,
    _stays_on_the_constraint,
    rounds=2,
    is_local=True,
    needs=("mass-matrix",),
    is_claimed=lambda declared: declared.exact_constraint,
)
