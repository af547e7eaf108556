"""The laws of a declared stability. See ``docs/mathematics/stability.md``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from refsdae.checking.laws.law import ExactLaw, Judgement, Solver, UnseenNoiseError
from refsdae.checking.problems import stiff
from refsdae.checking.problems.one_step_cases import Case
from refsdae.checking.stability.growth import Growth, LinearCase
from refsdae.checking.stability.limits import dampings
from refsdae.checking.stability.mean_square import mean_square_growth
from refsdae.model.pencil import Pencil

_UNREAD = (
    "The step is no polynomial in the increments that can be seen, so its mean square cannot be read. Let the solver "
    'take dW, and one step between grid points; or leave "mean-square" out.'
)


@dataclass(frozen=True, eq=False)
class StabilityJudgement(Judgement):
    """With its ``words``."""

    words: str = ""

    @property
    def message(self) -> str:
        """One sentence on a failure."""
        return self.words


def _number(z: complex) -> str:
    return f"{z.real:.4g}" + f" ± {abs(z.imag):.4g}i" * (abs(z.imag) > 1e-6 * abs(z))


def _judged(growth: Growth, where: str, what: str) -> Judgement:
    if growth.held:
        words = f"{what} rises to {growth.held:.3g} times a small start, and does not come back"
    elif growth.factor == np.inf:
        words = f"{what} overflows, or is NaN"
    else:
        factor = f"{growth.factor:.4g}" if growth.factor > 1.001 else f"1 + {growth.factor - 1:.2g}"
        words = f"each step multiplies {what} by {factor}"
    return StabilityJudgement(growth.ratio, words=f"At {where}, {words}. The true solution decays.")


def _does_not_grow(solver: Solver, case: Case) -> Judgement:
    linear = LinearCase(solver, case)
    growth = linear.growth()
    what = (
        "an error in the constraint" if growth.ratio > 1 and linear.grows_only_off_the_constraint() else "the solution"
    )
    return _judged(growth, f"hλ = {_number(linear.z)}", what)


def _is_damped(solver: Solver, case: Case) -> Judgement:
    """A method of k steps decays only like |z|^(−1/k). Up to k = 8, that is 4 times less at the far z than the near."""
    linear = LinearCase(solver, case)
    far, near = dampings(linear)
    words = f"As hλ → −∞, each step leaves {far:.4g} of the solution, and not 0."
    return StabilityJudgement(far / min(near / 4 + linear.rounding / 4, 0.5), words=words)


def _decays_in_mean_square(solver: Solver, case: Case) -> Judgement:
    linear = LinearCase(solver, case)
    try:
        growth = mean_square_growth(linear)
    except UnseenNoiseError as unseen:
        return Judgement(None, obstacle=str(unseen))
    if growth is None:
        return Judgement(None, obstacle=_UNREAD, doubt=f"the mean square at hμ² = {linear.noise:.4g} cannot be read")
    z = linear.z + linear.noise / 2 * solver.limits.stratonovich
    return _judged(growth, f"hλ = {_number(z)} and hμ² = {linear.noise:.4g} in Itô's form", "the mean square")


def block_of(case: Case) -> str:
    """One of ``BLOCKS``."""
    rates = Pencil(case.problem).rates(case.problem.B(0.0)[None])[0][0]
    return stiff.BLOCKS[0 if len(rates) == 1 else 1 if rates.imag.any() else 2]


def has_constraint(case: Case) -> bool:
    """Whether A is singular."""
    return Pencil(case.problem).rank < case.problem.d


def _kinds(case: Case) -> list[str]:
    return [f"{block_of(case)} blocks", "a constraint" if has_constraint(case) else "no constraint"]


def _law(name: str, statement: str, build: Any, plan: Any, holds: Callable[..., Judgement], *claims: str) -> ExactLaw:
    return ExactLaw(
        f"stability.{name}",
        statement,
        build,
        plan,
        holds,
        rounds=2,
        kinds=_kinds,
        has_reach=False,
        claim=lambda declared: "It is stable in mean square" if name == "mean-square" else f"It is {name}-stable",
        is_claimed=lambda declared: bool({name, *claims} & set(declared.stability)),
    )


A_STABLE = _law(
    "A", "Without noise, nothing grows for Re hλ < 0.", stiff.decaying_case, stiff.decaying_plan, _does_not_grow, "L"
)
L_STABLE = _law("L", "As hλ → −∞, a step leaves nothing.", stiff.infinite_case, stiff.infinite_plan, _is_damped)
MEAN_SQUARE = _law(
    "mean-square",
    "On du = λu dt + μu dW, E u² does not grow if the true one decays.",
    stiff.noisy_case,
    stiff.noisy_plan,
    _decays_in_mean_square,
)
STABILITY = {"A": A_STABLE, "L": L_STABLE, "mean-square": MEAN_SQUARE}
