"""``measure``: what a solver is, with no claims given."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from refsdae._arguments import whole
from refsdae._types import NamedProgress
from refsdae.checking.adapters.candidate import Candidate
from refsdae.checking.adapters.loading import SolverLike, open_candidate
from refsdae.checking.diagnosis.local import first_wrong_term, order_allowed, wrong_term
from refsdae.checking.laws.declaration import Declaration
from refsdae.checking.laws.law import BreachError, ExactLaw, Judgement, OutOfTimeError, UnseenNoiseError
from refsdae.checking.laws.local import POWER_SERIES, STRONG, WEAK, LocalJudgement
from refsdae.checking.laws.oracle import CONTRACT
from refsdae.checking.laws.own_noise import BROWNIAN, SEEDED, area_faults, has_levy_areas
from refsdae.checking.laws.rounded import ROUNDED, rounds_increments
from refsdae.checking.laws.stability import STABILITY
from refsdae.checking.laws.whole_runs import DETERMINISTIC, OrderJudgement
from refsdae.checking.problems.choices import Choices, SeededChoices
from refsdae.checking.problems.local_plan import Pins, deterministic_plan, measuring_plan
from refsdae.checking.run.exact import ExactRun
from refsdae.checking.run.measure_on_model import measure_on_model
from refsdae.checking.run.measurement import LABELS, Measurement, declaration_line
from refsdae.checking.run.shrink import attempt
from refsdae.checking.stability.limits import figures
from refsdae.checking.stability.regions import regions
from refsdae.errors import InputError

Found: TypeAlias = tuple[Any, str]
"""An order or None, and the reason for it."""
_CLAIMS = {
    "order": None,
    "weak_order": None,
    "deterministic_order": None,
    "calculus": "ito",
    "exact_constraint": False,
    "stability": (),
}
_MOST_STEPS = 2**16
_SECONDS = 20
"""For naming one term."""
_TOP = "This is the highest order that is measured."


class _Measurer:
    def __init__(self, candidate: Candidate, seed: int) -> None:
        self.candidate, self._seed = candidate, seed
        self.base = replace(candidate.declaration, **_CLAIMS)  # type: ignore[arg-type]

    def claim(self, **claims: Any) -> None:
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
            for law in (STRONG, WEAK)[: 1 if self.base.own_noise else 2]:
                found = list(self.judged(law, plan))
                decided = sum(each.ratio is not None for each in found)
                if 2 * decided > len(found) and not any(each.failed for each in found):
                    self.base = replace(self.base, calculus=calculus)
                    return calculus, ""
        return None, "Neither fits. The orders are against Itô's."

    def highest(self, law: ExactLaw, plan: list[Pins], top: float, claims: Callable[[Any], dict[str, Any]]) -> Found:
        """Claim the ``top`` order, and lower the claim at each failure. Below an undecided order, stop."""
        order, reason, stride = top, _TOP, 1 if law is WEAK else 0.5
        while order > 0:
            self.claim(**claims(order))
            found: list[float] = []
            for judgement in self.judged(law, plan):
                if isinstance(judgement, LocalJudgement):
                    reason = wrong_term(law, self.candidate, judgement, time.monotonic() + _SECONDS)[0]
                    # A method that takes only the signs of its increments can be judged at weak order 1 alone.
                    order = order - 1 if law is WEAK else max(0, min(order - stride, order_allowed(judgement)))
                    break
                if judgement.failed:  # By whole paths, which name no term.
                    order, reason = order - stride, judgement.message
                    break
                found += [] if judgement.resolution is None else [judgement.resolution]
            else:
                if 2 * len(found) > sum(law.suits(self.base, pins) for pins in plan):
                    doubt = (
                        f" The terms could be read only to {np.median(found):.0e}, so the order may be a little lower."
                    )
                    return order, reason + doubt * bool(np.median(found) > POWER_SERIES)
                order, reason = order - stride, f"Order {order:g} cannot be read: the steps are no power series in √h."
                if not order:
                    return None, reason
        return 0, reason

    def strong(self, kind: str) -> Found:
        limits, own = self.candidate.limits, self.base.own_noise
        if not {"general": has_levy_areas(limits), "commutative": limits.allow("multiplicative-noise")}.get(kind, True):
            return None, "The solver does not support such noise."
        if kind != "general":
            order, reason = self.highest(STRONG, measuring_plan(kind), 1.5, lambda order: {"order": order})
        else:
            needs = (*self.base.needs, "area")
            with_area = self.candidate if own else _AreaFilter(self.candidate, self.base.needs)
            inner = _Measurer(with_area, self._seed)
            inner.base = self.base
            order, reason = inner.highest(
                STRONG, measuring_plan(kind), 1, lambda order: {"order": order, "needs": needs}
            )
        if (
            own and order and order >= (1 if kind == "general" else 1.5)
        ):  # The steps were held to the areas that it drew. Are those right?
            m, is_general = 3 if limits.allow("several-noises") else 1, kind == "general"
            faults = area_faults(self.candidate, m, list(range(32)), H=not is_general, whole=is_general or None)
            if fault := next(faults, None):
                return 0.5 if is_general else 1, fault
        return order, reason

    def weak(self) -> Found:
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
        found = [each for each in self.judged(DETERMINISTIC, deterministic_plan(1)) if each.ratio is not None]
        failed = [each for each in found if isinstance(each, OrderJudgement)]
        if not failed:
            is_decided = 2 * len(found) > len(deterministic_plan(1))
            return (5, _TOP) if is_decided else (None, "The error does not fall steadily, as with an adaptive step.")
        worst = min(failed, key=lambda judgement: judgement.order)
        order = max(0, math.floor(worst.order + 0.3))
        term = first_wrong_term(self.candidate, worst.case, time.monotonic() + _SECONDS) if order < 2 else ""
        return order, term or f"A step's term in h^{order + 1} is wrong."

    def stability(self) -> Found:
        """The figures, and under "claims" the laws that hold."""
        self.claim(weak_order=1, order=0 if not self.base.own_noise and rounds_increments(self.candidate) else None)
        self.candidate.pace.start_law(1)
        found, claims = figures(self.candidate), []
        for name, law in STABILITY.items() if found["largest_step"]["real_in_B"] == math.inf else ():
            self.candidate.pace.start_law(1)
            run = ExactRun(law, self.candidate, self._seed, 1)
            if not run.first_failure(lambda share: None, is_least=False) and run.result().verdict == "pass":
                claims += [name] * (name != "L" or "A" in claims)
        return {"claims": claims} | found, next((note for note in self.candidate.notes if "it stops" in note), "")


class _AreaFilter(Candidate):
    """Wraps a solver so that it can be held to an order that needs the Lévy area, even if it does not take one."""

    def __init__(self, inner: Candidate, takes: tuple[str, ...]) -> None:
        super().__init__(inner.name, inner.declaration, inner.limits.precision.name, inner.pace.timeout)
        self._inner, self._takes = inner, takes

    def _solve(self, problem: Any, dW: Any, areas: dict[str, Any], seeds: Any) -> Any:
        return self._inner.solve_with(problem, dW, {name: areas[name] for name in self._takes}, seeds)


def measure(
    solver: SolverLike | None = None,
    *,
    command: str | None = None,
    precision: str = "float64",
    seed: int = 0,
    needs: Iterable[str] | None = None,
    untamed: bool | None = None,
    own_noise: bool | None = None,
    batched: bool | None = None,
    unsupported: Iterable[str] | None = None,
    timeout: float | None = None,
    progress: NamedProgress | None = None,
    model: Any = None,
    rng: bool | None = None,
    returns: Iterable[str] | None = None,
    steps: int | None = None,
    draw: bool = False,
) -> Measurement:
    """Find a solver's calculus, its orders and its stability. Its claims are ignored, and its limits are kept.

    The arguments are those of ``check``. With ``draw``, it also measures the stability ``regions``.
    For a code with a model, it finds the orders on that model, and the ``bias`` at T of so many ``steps``,
    which is 100 if left out.

    Raises:
        InputError: the solver breaks its contract, so that nothing can be measured.
    """
    declared = Declaration.among(locals())
    with closing(open_candidate(solver, command, precision, timeout, declared)) as candidate, np.errstate(all="ignore"):
        if candidate.limits.model:
            if draw:
                raise InputError("Stability is measured on test equations, which a code for one model cannot take.")
            count = whole("steps", 100 if steps is None else steps, 1)
            if count > _MOST_STEPS:
                raise InputError(f"The bias is measured for up to {_MOST_STEPS:,} steps. Ask for fewer.")
            return measure_on_model(
                candidate, count, whole("seed", seed, 0), progress or (lambda activity, share: None)
            )
        if steps is not None:
            raise InputError("The bias of a number of steps is measured on a model. Give one, as model.")
        measurer = _Measurer(candidate, whole("seed", seed, 0))
        stages: dict[str, Callable[[], Found]] = {"calculus": measurer.calculus}
        stages |= {kind: partial(measurer.strong, kind) for kind in ("additive", "commutative", "general")}
        stages |= {"weak": measurer.weak, "deterministic": measurer.deterministic, "stability": measurer.stability}
        found: dict[str, Found] = {}
        try:
            measurer.claim()
            for law in filter(lambda law: law.is_claimed(measurer.base), (CONTRACT, SEEDED, BROWNIAN)):
                measurer.claim(untamed=True)  # Stability is not measured.
                list(measurer.judged(law, law.plan(1)))
            for key, step in stages.items():
                if progress:
                    progress(LABELS.get(key, key), len(found) / len(stages))
                try:
                    found[key] = step()
                except (OutOfTimeError, UnseenNoiseError) as error:
                    found[key] = None, f"Not measured. {error}"
                except BreachError as breach:
                    if key != "stability":
                        raise
                    found[key] = None, f"Not measured. {breach}"
            pictures = regions(candidate) if draw else ()
        except (BreachError, OutOfTimeError) as breach:
            raise InputError(
                f"Nothing can be measured. {breach} For a counterexample: refsdae check --level solver"
            ) from None
    values = {key: value for key, (value, _) in found.items()}
    strong = {kind: values[kind] and float(values[kind]) for kind in ("additive", "commutative", "general")}
    reasons = {key: reason for key, (_, reason) in found.items() if reason}
    stability = values["stability"]
    line = _declaration(
        replace(measurer.base, stability=stability["claims"] if stability else ()),
        strong,
        values["weak"],
        values["deterministic"],
    )
    return Measurement(
        values["calculus"],
        strong,
        values["weak"],
        values["deterministic"],
        reasons,
        line,
        candidate.name,
        seed,
        stability,
        regions=pictures,
    )


def _declaration(
    limits: Declaration, strong: dict[str, Any], weak: int | None, deterministic: int | None
) -> str | None:
    """The strongest claims that the solver meets on all that it supports."""
    order = min((strong[kind] for kind in ("additive", "commutative") if strong[kind] is not None), default=0)
    needs = tuple(name for name in limits.needs if not limits.own_noise) + ("area",) * (
        limits.own_noise and strong["general"] == 1
    )
    if strong["general"] is not None and strong["general"] < min(order, 1 if "area" in needs else 0.5):
        order = strong["general"]
    if not order and not weak:
        return None
    claims = replace(
        limits, order=order, weak_order=weak or None, deterministic_order=deterministic or None, needs=needs
    )
    return declaration_line(claims)
