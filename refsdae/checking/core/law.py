"""What a law is, and one trial of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np

from refsdae.checking.core.case import BaseCase
from refsdae.checking.core.choices import Choices, Limits, SeededChoices
from refsdae.checking.core.declaration import Declaration
from refsdae.checking.core.findings import Breach, Diagnosis
from refsdae.checking.core.judgement import Judgement
from refsdae.checking.core.solver import BreachError, Solver

Pins: TypeAlias = dict[str, Any]
"""The choices that a plan fixes for one case. The seed draws the others."""
CLEAR_RATIO = 20
"""An error of this many times its tolerance can tell mistakes apart."""


@dataclass(frozen=True)
class Law:
    """A claim with a stable id."""

    id: str
    statement: str
    _: KW_ONLY
    case_type: type[BaseCase]
    """It reads the law's saved counterexamples."""
    needs: tuple[str, ...] = ()
    """The features without which it cannot be tried."""
    is_claimed: Callable[[Declaration], bool] = lambda declared: True
    """Whether a solver with this declaration claims to obey it."""
    is_on_model: bool = False
    """Whether it is for codes that simulate one model, and not for general solvers."""
    denial: Callable[[Declaration], str] | None = None
    """What a failure shows, such as "is not A-stable", if that is less than a no to the whole question."""


@dataclass(frozen=True)
class ExactLaw(Law):
    """A law that is judged case by case, so that one case can refute it."""

    build: Callable[[Choices, Limits], Any]
    plan: Callable[[float], Sequence[Mapping[str, Any]]]
    """From an effort (1 for the default profile) to the choices that each case of a run is given."""
    holds: Callable[[Solver, Any], Judgement]
    _: KW_ONLY
    rounds: int = 8
    """How often the plan may be run in search of cases that can be judged."""
    suits: Callable[[Declaration, Mapping[str, Any]], bool] = lambda declared, pins: True
    """Whether an entry of the plan can be put to a solver with this declaration."""
    claim: Callable[[Declaration], str] | None = None
    """What it shows, in plainer words than its statement."""
    kinds: Callable[[Any], list[str]] | None = None
    """The kinds that a case is evidence for. Each kind in the plan needs some."""
    second_look: Callable[[Solver, Any, Judgement], Judgement] | None = None
    """A slower way to judge a case, given the first judgement: if that left a doubt, or its kind has no evidence."""
    reach: Callable[[Sequence[Any]], str] | None = None
    """From the cases that were decided, to what lies beyond them."""
    is_final: bool = False
    """Whether its cases are too few or too costly to be shrunk."""
    diagnose: "Callable[[ExactLaw, Solver, Sequence[Trial], float], Diagnosis] | None" = None
    """From the law, the solver, its failures (the smallest first) and the seconds allowed, to the likely cause."""

    def judge(self, solver: Solver, case: BaseCase, first: Judgement | None = None) -> Judgement:
        """The law on one case; or after a ``first`` judgement, the second look. A breach of contract fails it."""
        try:
            with np.errstate(all="ignore"):
                if first is None:
                    return self.holds(solver, case)
                return self.second_look(solver, case, first) if self.second_look else first
        except BreachError as breach:
            return Judgement.broken(Breach(breach))


def repeat(count: int) -> Callable[[float], list[Pins]]:
    """A plan of ``count`` cases that are left wholly to chance."""
    return lambda effort: [{} for _ in range(max(3, round(count * effort)))]


def once(effort: float) -> list[Pins]:
    """A plan of one case."""
    return [{}]


@dataclass(frozen=True)
class Trial:
    """One case, with the choices that built it, its judgement, and the calls that came before it."""

    choices: Choices
    case: Any
    judgement: Judgement
    earlier: tuple[BaseCase, ...] = ()

    @property
    def fatal(self) -> bool:
        """Whether the solver can no longer be called."""
        breach = self.judgement.breach
        return breach is not None and breach.fatal

    def redrawn(self, seed: str, **changes: Any) -> Choices:
        """Choices with this trial's shape, scales and switches, and with all of its entries drawn anew."""
        return SeededChoices(seed, self.choices.switches | changes, strict=False)


def judged(law: ExactLaw, solver: Solver, choices: Choices, case: BaseCase) -> Trial:
    """Judge the case that these choices built."""
    judgement = law.judge(solver, case)
    return Trial(choices, case, judgement, case.earlier_calls(solver) if judgement.failed else ())


def attempt(law: ExactLaw, solver: Solver, choices: Choices) -> Trial:
    """Build a case and judge it."""
    return judged(law, solver, choices, choices.build(law.build, solver.limits))


def passes(law: ExactLaw, solver: Solver, choices: Choices) -> bool:
    """Whether the case does not fail. Raises ``BreachError`` if the solver can no longer be called."""
    trial = attempt(law, solver, choices)
    if trial.fatal:
        raise BreachError(trial.judgement.message, fatal=True)
    return not trial.judgement.failed
