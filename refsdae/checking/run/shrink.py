"""Shrinking a failure, by making its named choices simpler one at a time."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from refsdae.checking.adapters.candidate import Candidate
from refsdae.checking.diagnosis.evidence import CLEAR_RATIO
from refsdae.checking.laws.law import BreachError, ExactLaw, Judgement
from refsdae.checking.problems.choices import Choices, SeededChoices
from refsdae.checking.problems.one_step_cases import Case
from refsdae.model.polynomial_problem import PolynomialProblem

_STEPS_PER_ATTEMPT = 50
"""A case of this many steps counts as one more attempt."""


@dataclass(frozen=True)
class Trial:
    """One case, with the choices that built it, its judgement, and the calls that came before it."""

    choices: Choices
    case: Any
    judgement: Judgement
    earlier: tuple[Case, ...]

    @property
    def fatal(self) -> bool:
        """Whether the candidate can no longer be called."""
        return bool(self.judgement.breach and self.judgement.breach.fatal)


def earlier_cases(candidate: Candidate) -> tuple[Case, ...]:
    """The calls from which a cache could have tainted the candidate's latest one."""
    return tuple(
        Case(problem, dW) for problem, dW in candidate.earlier_calls() if isinstance(problem, PolynomialProblem)
    )


def attempt(law: ExactLaw, candidate: Candidate, choices: Choices) -> Trial:
    """Build a case and judge it."""
    return judged(law, candidate, choices, choices.build(law.build, candidate.limits))


def judged(law: ExactLaw, candidate: Candidate, choices: Choices, case: Any) -> Trial:
    """Judge the case that these choices built."""
    judgement = law.judge(candidate, case)
    needs_earlier = judgement.failed and isinstance(case, Case) and not candidate.declaration.own_noise
    return Trial(choices, case, judgement, earlier_cases(candidate) if needs_earlier else ())


def passes(law: ExactLaw, candidate: Candidate, choices: Choices) -> bool:
    """Whether the case does not fail. Raises ``BreachError`` if the candidate can no longer be called."""
    trial = attempt(law, candidate, choices)
    if trial.fatal:
        raise BreachError(trial.judgement.message, fatal=True)
    return not trial.judgement.failed


def shrink(law: ExactLaw, candidate: Candidate, failure: Trial, attempts: int, seconds: float) -> Trial:
    """The simplest failure of the same kind found within the budget.

    The count of attempts is the usual limit, which keeps a run deterministic. The time limit is for slow solvers.
    """
    deadline, best, left = time.monotonic() + seconds, failure, float(attempts)
    seen: set[str] = set()

    def improves(choices: Choices) -> bool:
        nonlocal best, left
        key = repr((type(choices), choices.given, getattr(choices, "seed", None)))
        if key in seen or left <= 0:
            return False
        seen.add(key)
        trial = attempt(law, candidate, choices)
        left = 0 if trial.fatal or time.monotonic() > deadline else left - 1 - len(trial.case.dW) / _STEPS_PER_ATTEMPT
        same_kind = (trial.judgement.breach is None) == (failure.judgement.breach is None) and not trial.fatal
        same_kind &= type(trial.judgement) is type(failure.judgement)
        if not trial.judgement.failed or not same_kind or choices.made == best.choices.made:
            return False
        if (trial.judgement.ratio or 0) < min(failure.judgement.ratio or 0, 5 * CLEAR_RATIO):
            return False  # An error that barely passes the bound is small, but says little.
        best = trial
        return True

    previous = None
    while best is not previous and left > 0 and not failure.fatal:
        previous = best
        for name in sorted(best.choices.made, key=lambda name: name not in ("N", "d")):
            made = best.choices.made
            if name in made:
                any(
                    improves(Choices(made | {name: value}, strict=False))
                    for value in _simpler(best.choices.offered[name], made[name])
                )
        if best is previous:
            any(map(improves, _fresh_and_smaller(best)))
    return best


def _simpler(values: Sequence[Any], value: Any) -> list[Any]:
    at = values.index(value)
    return [values[k] for k in sorted({0, 1, 2, at // 2, at - 1}) if 0 <= k < at]


def redrawn(trial: Trial, seed: str, **changes: Any) -> Choices:
    """Choices with the trial's shape, scales and switches, and with all of its entries drawn anew."""
    return SeededChoices(seed, trial.choices.switches | changes, strict=False)


def _fresh_and_smaller(best: Trial) -> Iterator[Choices]:
    """A failure may need other entries to show in fewer dimensions or steps."""
    if best.case.problem.d > 2:
        yield from (redrawn(best, f"fewer variables {k}", d=2, rank=None) for k in range(12))
    if len(best.case.dW) > 2:
        yield from (redrawn(best, f"fewer steps {k}", N=2) for k in range(12))
