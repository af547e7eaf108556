"""Two laws on whole runs of the local laws' problems: the order without noise, and an exact constraint."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from mpmath import mp

from refsdae._numbers import working_digits
from refsdae._types import Array
from refsdae.checking.any_scheme.case import LocalCase
from refsdae.checking.any_scheme.diagnosis import first_wrong_term, with_needed_features
from refsdae.checking.any_scheme.generate import local_case
from refsdae.checking.any_scheme.plan import constraint_plan, deterministic_plan
from refsdae.checking.any_scheme.subject import LocalSteps
from refsdae.checking.core.choices import Choices, Limits
from refsdae.checking.core.findings import Diagnosis, Finding
from refsdae.checking.core.judgement import Judgement, compare
from refsdae.checking.core.law import ExactLaw, Trial
from refsdae.checking.core.solver import LOOSEST_TOLERANCE, BreachError, Solver
from refsdae.checking.reading.conditions import Condition
from refsdae.checking.reading.reader import Reader
from refsdae.checking.reading.verdict import Verdict

_MOST_STEPS = 512
_STEADY = 3
"""An order counts once this many halvings of h in a row show it."""
_BIAS = 1e-8
"""An error that stalls below this may come from a difference quotient or a tolerance."""


ORDER_SLACK = 0.3
"""A measured order may be this far below the true one, since higher terms still act."""


@dataclass(frozen=True, eq=False)
class LowOrder(Finding):
    """The ``order`` that the errors at T show on a case, up to so many ``steps``."""

    case: LocalCase
    order: float
    steps: int
    truth: Array
    error: Array

    def words(self) -> str:
        error = np.abs(self.error).max()
        return f"Without noise, the error at T falls like h^{self.order:.2f}: it is {error:.3g} at N = {self.steps}."

    def values(self) -> tuple[Array, Array]:
        return self.truth, self.truth + self.error


def _true_end(case: LocalCase) -> Array:
    """x(T), by mpmath's Taylor series."""
    canonical, T = case.canonical, case.unit.T
    with working_digits(20):
        solution = mp.odefun(lambda t, u: list(canonical.expansion.a.precise(t, u)), 0, list(case.u0), degree=16)
        u = np.array(solution(T), float)
    return np.linalg.solve(canonical.F_at(T), np.concatenate([u, canonical.v_at(T, u)]))


def _errors_at_T(solver: Solver, case: LocalCase, truth: Array) -> tuple[list[Array], int, bool]:
    """Halve h again and again. Gives the errors, the steps of the last, and whether rounding then ended their fall."""
    N, errors = max(case.steps, 4), list[Array]()
    # Each step rounds, and a singular A − hB magnifies that.
    rounding = 16 * solver.limits.precision.eps * (1 + np.abs(truth).max()) * (16 if len(case.canonical.v) else 1)
    while len(errors) <= _STEADY or N <= _MOST_STEPS:
        x = solver(case.problem, np.zeros((1, N, case.unit.m)), check_start=False)[0, -1]
        if not np.isfinite(x).all():
            raise BreachError(f"The solver returned NaN or an infinity after {N} steps without noise.", raised=True)
        if np.abs(x - truth).max() <= rounding * N:
            return errors, N // 2, True
        errors.append(x - truth)
        N *= 2
    return errors, N // 2, False


def _falls_steadily(errors: list[Array], order: float) -> bool:
    """Whether each of the last halvings divides every entry by 2^order, to 10%."""
    last = list(pairwise(errors))[-_STEADY:]
    misses = [np.abs(coarse - 2**order * fine).max() / np.abs(coarse).max() for coarse, fine in last]
    return len(last) == _STEADY and max(misses) <= 0.1


def _has_deterministic_order(solver: Solver, case: LocalCase) -> Judgement:
    claimed, truth = solver.declaration.deterministic_order or 1, _true_end(case)
    errors, steps, is_down_to_rounding = _errors_at_T(solver, case, truth)
    sizes = [float(np.abs(error).max()) for error in errors]
    orders = [np.log2(coarse / fine) for coarse, fine in pairwise(sizes)]

    is_bias = bool(orders) and orders[-1] < ORDER_SLACK and sizes[-1] <= _BIAS
    if orders and not is_bias and _falls_steadily(errors, orders[-1]):
        if orders[-1] < claimed - ORDER_SLACK:
            return Judgement.broken(LowOrder(case, orders[-1], steps, truth, errors[-1]))
        return Judgement.holds()

    # A tolerance, or rounding, ends the fall of the error. What counts is how it fell until then.
    if not is_down_to_rounding:
        expected = max(LOOSEST_TOLERANCE * 2 * steps, min(sizes[:-1]) * 2 ** (1 - claimed))
        if sizes[-1] > expected:
            doubt = f"the error at T is still {sizes[-1]:.2g} at N = {steps}, and does not fall steadily"
            return Judgement.undecided(doubt=doubt)
    fell_fast_enough = max(orders[1:] or orders, default=claimed) >= claimed - 0.2
    became_small = is_down_to_rounding or min(sizes) <= LOOSEST_TOLERANCE
    return Judgement.holds() if fell_fast_enough and became_small else Judgement.undecided()


def _diagnose_low_order(law: ExactLaw, solver: Solver, failures: Sequence[Trial], seconds: float) -> Diagnosis:
    def cause(deadline: float) -> Diagnosis:
        finding = failures[0].judgement.finding
        assert isinstance(finding, LowOrder)
        text = f"Without noise the order is {finding.order:.1f}, not {solver.declaration.deterministic_order}."
        return Diagnosis(f"{text} {first_wrong_term(solver, finding.case, deadline)}".strip())

    return with_needed_features(law, solver, failures[0], seconds, cause)


DETERMINISTIC = ExactLaw(
    "solver.deterministic",
    "Without noise, the error falls at the declared order.",
    local_case,
    deterministic_plan,
    _has_deterministic_order,
    case_type=LocalCase,
    rounds=2,
    diagnose=_diagnose_low_order,
    denial=lambda declared: f"does not have order {declared.deterministic_order} without noise",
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
        return Judgement.undecided()
    u, v = case.canonical.split(t := h * np.arange(1, len(X) + 1), X)
    tolerance = max(LOOSEST_TOLERANCE, 64 * solver.limits.precision.eps) / h * (1 + np.abs(X).max(axis=1))
    return compare("v", case.canonical.v_at.many(t, u), v, tolerance, excuse="a Newton tolerance")


class _ConstraintCase(LocalCase):
    """Its increments are given as they are, and do not shrink with h."""

    def _describe_noise(self) -> str:
        return f"N = {self.steps}, dW = {self.dW.tolist()}"


def _large_increment_case(choices: Choices, limits: Limits) -> LocalCase:
    """Increments near 1, but steps of 1/64: the drift is then so weak that Newton's method converges."""
    case = local_case(choices, limits)
    unit = case.unit.until(case.steps / 64)
    return _ConstraintCase(unit, case.canonical, case.pattern, case.steps, case.late, case.stretch, case.bits)


_CAUSES_BY_POWER = (
    "are wrong however small h is",
    "lag the state by a step, as if stored one row late or solved for before u was updated",
    "miss the constraint by O(h): it is solved at the wrong time, or an iteration stops before it converges",
)


def _diagnose_constraint(law: ExactLaw, solver: Solver, failures: Sequence[Trial], seconds: float) -> Diagnosis:
    def cause(deadline: float) -> Diagnosis:
        """Smaller steps tell a lag from an iteration that stops too early."""
        reader = Reader(LocalSteps(solver, replace(failures[0].case, steps=1)))
        for power, words in enumerate(_CAUSES_BY_POWER):
            if reader.read(Condition(power, "v")).verdict is Verdict.WRONG:
                return Diagnosis(f"The algebraic variables {words}.")
        return Diagnosis(
            "The constraint is met in small steps, but not in a large one: an iteration that did not converge is "
            "accepted."
        )

    return with_needed_features(law, solver, failures[0], seconds, cause)


EXACT_CONSTRAINT = ExactLaw(
    "solver.exact-constraint",
    "Every returned state satisfies the constraint, to a Newton tolerance.",
    _large_increment_case,
    constraint_plan,
    _stays_on_the_constraint,
    case_type=_ConstraintCase,
    rounds=2,
    diagnose=_diagnose_constraint,
    denial=lambda declared: "does not keep to the constraint",
    needs=("mass-matrix",),
    is_claimed=lambda declared: declared.exact_constraint,
)
