"""Finding a general solver's calculus and orders: claim the most, and lower the claim at each failure."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from refsdae._types import Array
from refsdae.checking.adapters.candidate import Candidate
from refsdae.checking.any_scheme.diagnosis import first_wrong_term, wrong_term
from refsdae.checking.any_scheme.orders import STRONG, WEAK
from refsdae.checking.any_scheme.own_noise import area_faults, has_levy_areas
from refsdae.checking.any_scheme.plan import deterministic_plan, measuring_plan
from refsdae.checking.any_scheme.rounded import ROUNDED
from refsdae.checking.any_scheme.whole_runs import DETERMINISTIC, ORDER_SLACK, LowOrder
from refsdae.checking.any_scheme.wording import order_left
from refsdae.checking.core.choices import Choices, SeededChoices
from refsdae.checking.core.declaration import Declaration
from refsdae.checking.core.judgement import Judgement
from refsdae.checking.core.law import ExactLaw, Pins, attempt
from refsdae.checking.core.solver import UnseenNoiseError, scrambled_seeds
from refsdae.checking.reading.verdict import WrongTerm
from refsdae.model.problem import Problem

Found: TypeAlias = tuple[Any, str]
"""An order or None, and the reason for it."""
_SECONDS = 20
"""For naming one term."""
_POWER_SERIES = 1e-5
"""With a coarser resolution than this, a step may hold a term such as h^0.35 ΔW, whose order only long runs show."""
_TOP = "This is the highest order that is measured."


def _without_claims(declared: Declaration) -> Declaration:
    orders: dict[str, Any] = dict.fromkeys(("order", "weak_order", "deterministic_order"))
    return replace(declared, calculus="ito", exact_constraint=False, stability=(), **orders)


class Measurer:
    """It changes the candidate's declaration as it goes. ``base`` has its limits, and no claim."""

    def __init__(self, candidate: Candidate, seed: int, base: Declaration | None = None) -> None:
        self.candidate, self._seed = candidate, seed
        self.base = base or _without_claims(candidate.declaration)

    def claim(self, **claims: Any) -> None:
        """Let the candidate claim these, and nothing else."""
        self.candidate.declaration = replace(self.base, **claims)

    def judged(self, law: ExactLaw, plan: Iterable[Mapping[str, Any]]) -> Iterator[Judgement]:
        """The law on each case, under the claims of the moment."""
        self.candidate.pace.start_law(1)
        for k, pins in enumerate(plan):
            if law.suits(self.base, pins):
                judgement = attempt(law, self.candidate, SeededChoices(f"{self._seed} {law.id} {k}", pins)).judgement
                if judgement.obstacle:
                    raise UnseenNoiseError(judgement.obstacle)
                if judgement.breach:
                    raise judgement.breach
                yield judgement

    def calculus(self) -> Found:
        """Without a drift, Itô and Stratonovich differ in the mean of a step, and nothing else can hide that."""
        if not self.candidate.limits.allow("multiplicative-noise"):
            return None, "The two agree where the noise is additive."
        plan = [pins | {"drift": False, "linear": False} for pins in measuring_plan("commutative")[:6]]
        for calculus in ("ito", "stratonovich"):
            self.claim(calculus=calculus, weak_order=1)
            for law in (STRONG,) if self.base.own_noise else (STRONG, WEAK):
                found = list(self.judged(law, plan))
                most_are_decided = 2 * sum(each.is_decided for each in found) > len(found)
                if most_are_decided and not any(each.failed for each in found):
                    self.base = replace(self.base, calculus=calculus)
                    return calculus, ""
        return None, "Neither fits. The orders are against Itô's."

    def highest(self, law: ExactLaw, plan: list[Pins], top: float, claims: Callable[[Any], dict[str, Any]]) -> Found:
        """Claim the ``top`` order, and lower the claim at each failure. Below an undecided order, stop."""
        order, reason = top, _TOP
        stride = 1 if law is WEAK else 0.5
        planned = sum(law.suits(self.base, pins) for pins in plan)
        while order > 0:
            self.claim(**claims(order))
            failure, resolutions = self._until_a_failure(law, plan)
            if failure is None and 2 * len(resolutions) > planned:
                return order, reason + _doubt_on(resolutions)
            if failure is None:
                reason = f"Order {order:g} cannot be read: the steps are no power series in √h."
                if order == stride:
                    return None, reason
            else:
                reason = self._reason(failure, weak=law is WEAK)
            order -= stride
            # A method that takes only the signs of its increments can be judged at weak order 1 alone.
            if failure and isinstance(failure.finding, WrongTerm) and law is STRONG:
                order = min(order, order_left(failure.finding.reading.best))
        return 0, reason

    def _until_a_failure(self, law: ExactLaw, plan: list[Pins]) -> tuple[Judgement | None, list[float]]:
        resolutions: list[float] = []
        for judgement in self.judged(law, plan):
            if judgement.failed:
                return judgement, resolutions
            if judgement.resolution is not None:
                resolutions.append(judgement.resolution)
        return None, resolutions

    def _reason(self, failure: Judgement, *, weak: bool) -> str:
        if isinstance(failure.finding, WrongTerm):
            return wrong_term(self.candidate, failure.finding, time.monotonic() + _SECONDS, weak=weak).text
        return failure.message

    def strong(self, kind: str) -> Found:
        """For "additive", "commutative" or "general" noise."""
        limits, is_general = self.candidate.limits, kind == "general"
        is_supported = {"general": has_levy_areas(limits), "commutative": limits.allow("multiplicative-noise")}
        if not is_supported.get(kind, True):
            return None, "The solver does not support such noise."
        plan, top = measuring_plan(kind), 1 if is_general else 1.5
        if is_general:
            with_area = self.candidate if self.base.own_noise else _AreaFilter(self.candidate, self.base.needs)
            inner, needs = Measurer(with_area, self._seed, self.base), (*self.base.needs, "area")
            order, reason = inner.highest(STRONG, plan, top, lambda order: {"order": order, "needs": needs})
        else:
            order, reason = self.highest(STRONG, plan, top, lambda order: {"order": order})
        if self.base.own_noise and order == top:  # The steps were held to the areas that it drew. Are those right?
            m, seeds = 3 if limits.allow("several-noises") else 1, scrambled_seeds(self._seed, 32)
            for fault in area_faults(self.candidate, m, seeds, H=not is_general, whole=is_general or None):
                return top - 0.5, fault.words()
        return order, reason

    def weak(self) -> Found:
        """For any noise."""
        if self.base.own_noise and not self.base.rng:
            return None, "It takes chosen noise to measure this: dW, or rng."
        order, reason = self.highest(WEAK, measuring_plan("weak"), 2, lambda order: {"weak_order": order})
        while order and not self.base.rng:
            self.claim(weak_order=order)
            judgement = attempt(ROUNDED, self.candidate, Choices()).judgement
            if not judgement.failed:
                break
            order, reason = order - 1, judgement.message
        return order, reason

    def deterministic(self) -> Found:
        """The lowest steady order among the cases."""
        self.claim(deterministic_order=5)
        plan = deterministic_plan(1)
        decided = [each for each in self.judged(DETERMINISTIC, plan) if each.is_decided]
        low_orders = [each.finding for each in decided if isinstance(each.finding, LowOrder)]
        if not low_orders and 2 * len(decided) > len(plan):
            return 5, _TOP
        if not low_orders:
            return None, "The error does not fall steadily, as with an adaptive step."
        worst = min(low_orders, key=lambda finding: finding.order)
        order = max(0, math.floor(worst.order + ORDER_SLACK))
        term = first_wrong_term(self.candidate, worst.case, time.monotonic() + _SECONDS) if order < 2 else ""
        return order, term or f"A step's term in h^{order + 1} is wrong."


def _doubt_on(resolutions: list[float]) -> str:
    median = np.median(resolutions)
    if median <= _POWER_SERIES:
        return ""
    return f" The terms could be read only to {median:.0e}, so the order may be a little lower."


class _AreaFilter(Candidate):
    """Wraps a solver so that it can be held to an order that needs the Lévy area, even if it does not take one."""

    def __init__(self, inner: Candidate, takes: tuple[str, ...]) -> None:
        super().__init__(inner.name, inner.declaration, inner.limits.precision.name, inner.pace.timeout)
        self._inner, self._takes = inner, takes

    def _solve(self, problem: Problem, dW: Array, areas: dict[str, Array], seeds: Sequence[Any] | None) -> Array:
        return self._inner.solve_with(problem, dW, {name: areas[name] for name in self._takes}, seeds)


def strongest_claims(
    base: Declaration, strong: dict[str, Any], weak: int | None, deterministic: int | None
) -> Declaration | None:
    """Those that the solver meets on all that it supports. None if it has no order at all."""
    order = min((strong[kind] for kind in ("additive", "commutative") if strong[kind] is not None), default=0)
    needs = base.needs
    if base.own_noise:  # It is passed no areas, and "area" says that it draws them.
        needs = ("area",) if strong["general"] == 1 else ()
    claimed_for_any_noise = min(order, 1 if "area" in needs else 0.5)
    if strong["general"] is not None and strong["general"] < claimed_for_any_noise:
        order = strong["general"]
    if not order and not weak:
        return None
    return replace(base, order=order, weak_order=weak or None, deterministic_order=deterministic or None, needs=needs)
