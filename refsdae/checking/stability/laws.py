"""The laws of a declared stability. See ``docs/mathematics/stability.md``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from refsdae.checking.core.findings import Finding, Observation
from refsdae.checking.core.judgement import Judgement
from refsdae.checking.core.law import ExactLaw
from refsdae.checking.core.solver import Solver, UnseenNoiseError
from refsdae.checking.problems.one_step_cases import Case
from refsdae.checking.stability import cases
from refsdae.checking.stability.cases import StiffCase, block_of, has_constraint
from refsdae.checking.stability.diagnosis import diagnose, why_it_grows, why_it_grows_in_mean_square, why_not_damped
from refsdae.checking.stability.growth import Growth, LinearCase
from refsdae.checking.stability.limits import dampings
from refsdae.checking.stability.mean_square import mean_square_growth

_UNREAD = (
    "The step is no polynomial in the increments that can be seen, so its mean square cannot be read. Let the solver "
    'take dW, and one step between grid points; or leave "mean-square" out.'
)


@dataclass(frozen=True, eq=False)
class Grows(Finding):
    """The quantity ``what`` grows at the step size ``where``."""

    growth: Growth
    where: str
    what: str

    def words(self) -> str:
        factor = self.growth.factor
        if self.growth.held:
            how = f"{self.what} rises to {self.growth.held:.3g} times a small start, and does not come back"
        elif factor == np.inf:
            how = f"{self.what} overflows, or is NaN"
        elif factor > 1.001:
            how = f"each step multiplies {self.what} by {factor:.4g}"
        else:
            how = f"each step multiplies {self.what} by 1 + {factor - 1:.2g}"
        return f"At {self.where}, {how}. The true solution decays."


def _number(z: complex) -> str:
    is_real = abs(z.imag) <= 1e-6 * abs(z)
    return f"{z.real:.4g}" if is_real else f"{z.real:.4g} ± {abs(z.imag):.4g}i"


def _judged(growth: Growth, where: str, what: str) -> Judgement:
    return Judgement(growth.ratio, Grows(growth, where, what))


def _does_not_grow(solver: Solver, case: Case) -> Judgement:
    linear = LinearCase(solver, case)
    growth = linear.growth()
    is_in_the_constraint = growth.ratio > 1 and linear.grows_only_off_the_constraint()
    what = "an error in the constraint" if is_in_the_constraint else "the solution"
    return _judged(growth, f"hλ = {_number(linear.z)}", what)


def _is_damped(solver: Solver, case: Case) -> Judgement:
    """A method of k steps decays only like |z|^(−1/k). Up to k = 8, that is 4 times less at the far z than the near."""
    linear = LinearCase(solver, case)
    far, near = dampings(linear)
    allowed = min((near + linear.rounding) / 4, 0.5)
    return Judgement(far / allowed, Observation(f"As hλ → −∞, each step leaves {far:.4g} of the solution, and not 0."))


def _decays_in_mean_square(solver: Solver, case: Case) -> Judgement:
    linear = LinearCase(solver, case)
    try:
        growth = mean_square_growth(linear)
    except UnseenNoiseError as unseen:
        return Judgement.undecided(obstacle=str(unseen))
    if growth is None:
        return Judgement.undecided(
            obstacle=_UNREAD, doubt=f"the mean square at hμ² = {linear.noise:.4g} cannot be read"
        )
    z = linear.z + linear.noise / 2 * solver.limits.stratonovich
    return _judged(growth, f"hλ = {_number(z)} and hμ² = {linear.noise:.4g} in Itô's form", "the mean square")


def _kinds(case: Case) -> list[str]:
    return [f"{block_of(case)} blocks", "a constraint" if has_constraint(case) else "no constraint"]


def _law(
    name: str,
    statement: str,
    build: Any,
    plan: Any,
    holds: Callable[..., Judgement],
    cause: Callable[[Solver, Case], str],
    *implied_by: str,
) -> ExactLaw:
    stable = "stable in mean square" if name == "mean-square" else f"{name}-stable"
    return ExactLaw(
        f"stability.{name}",
        statement,
        build,
        plan,
        holds,
        case_type=StiffCase,
        rounds=2,
        kinds=_kinds,
        claim=lambda declared: f"It is {stable}",
        denial=lambda declared: f"is not {stable}",
        is_claimed=lambda declared: bool({name, *implied_by} & set(declared.stability)),
        diagnose=lambda law, solver, failures, seconds: diagnose(cause, solver, failures[0].case),
    )


A_STABLE = _law(
    "A",
    "Without noise, nothing grows for Re hλ < 0.",
    cases.decaying_case,
    cases.decaying_plan,
    _does_not_grow,
    why_it_grows,
    "L",
)
L_STABLE = _law(
    "L", "As hλ → −∞, a step leaves nothing.", cases.infinite_case, cases.infinite_plan, _is_damped, why_not_damped
)
MEAN_SQUARE = _law(
    "mean-square",
    "On du = λu dt + μu dW, E u² does not grow if the true one decays.",
    cases.noisy_case,
    cases.noisy_plan,
    _decays_in_mean_square,
    why_it_grows_in_mean_square,
)
STABILITY = {"A": A_STABLE, "L": L_STABLE, "mean-square": MEAN_SQUARE}
