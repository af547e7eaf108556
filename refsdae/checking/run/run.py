"""Running one law on one candidate."""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from refsdae._arguments import one_of, whole
from refsdae._types import NamedProgress
from refsdae.checking.adapters.candidate import Candidate
from refsdae.checking.diagnosis.limit_equation import diagnose_rate
from refsdae.checking.diagnosis.local import another_scheme, diagnose_local
from refsdae.checking.diagnosis.scheme import Diagnosis, diagnose
from refsdae.checking.laws import SUITES
from refsdae.checking.laws.law import AnyCase, BreachError, ExactLaw, Judgement, Law, OutOfTimeError, UnseenNoiseError
from refsdae.checking.laws.local import POWER_SERIES, STRONG
from refsdae.checking.laws.own_noise import IN_LAW
from refsdae.checking.laws.rate import Experiment, Rate, RateLaw, run_experiment
from refsdae.checking.problems.choices import SeededChoices
from refsdae.checking.problems.local_case import LocalCase
from refsdae.checking.problems.one_step_cases import Case
from refsdae.checking.run.counterexample import Counterexample
from refsdae.checking.run.results import LawResult
from refsdae.checking.run.shrink import Trial, attempt, shrink


@dataclass(frozen=True)
class Profile:
    """How hard a run tries."""

    effort: float
    """The number of cases, against the default."""
    steps: int
    """The budget of one statistical experiment, in steps of the solver."""
    attempts: int
    seconds: float
    """The budget of shrinking. Diagnosis gets as long again."""


PROFILES = {
    "quick": Profile(effort=0.25, steps=1_000_000, attempts=150, seconds=2),
    "default": Profile(effort=1, steps=3_000_000, attempts=400, seconds=4),
    "thorough": Profile(effort=5, steps=30_000_000, attempts=3000, seconds=30),
}
_UNSUPPORTED = "it needs a feature declared unsupported"


@dataclass(frozen=True)
class Outcome:
    """A law's result and, if it failed, the counterexample and diagnosis."""

    result: LawResult
    counterexample: Counterexample | None = None
    diagnosis: Diagnosis | None = None


def ended(law: Law, verdict: str, detail: str, margin: float | None = None) -> Outcome:
    """An outcome without a counterexample."""
    return Outcome(LawResult(law.id, law.statement, verdict, detail, margin))


@dataclass
class Run:
    """A candidate with the settings of a run. With ``explain=False``, failures are not shrunk or diagnosed."""

    candidate: Candidate
    level: str = "scheme"
    profile: str = "default"
    seed: int = 0
    explain: bool = True
    is_command: bool = False
    progress: NamedProgress = field(default=lambda activity, share: None)

    def __post_init__(self) -> None:
        one_of("level", self.level, SUITES)
        self._profile = PROFILES[one_of("profile", self.profile, PROFILES)]
        self.seed = whole("seed", self.seed, 0)
        self._steps_are_right = False
        self.unexplained: Outcome | None = None
        """A failure as it was found, while it is being shrunk and diagnosed."""

    @property
    def settings(self) -> dict[str, Any]:
        """All that it takes to run this again."""
        return {
            "solver": self.candidate.name,
            "is_command": self.is_command,
            "level": self.level,
            "precision": self.candidate.limits.precision.name,
            "profile": self.profile,
            "seed": self.seed,
        } | self.candidate.declaration.to_dict()

    def law(self, law: Law) -> Outcome:
        """Run a law. What it draws depends only on the seed and its id."""
        if not law.is_claimed(self.candidate.declaration):
            return ended(law, "skipped", "the solver declares no such claim")
        if not all(map(self.candidate.limits.allow, law.needs)):
            return ended(law, "skipped", _UNSUPPORTED)
        self.candidate.pace.start_law(self._profile.effort)
        try:
            if isinstance(law, ExactLaw):
                return self._exact(law)
            assert isinstance(law, RateLaw)
            return self.experiments(law, self.experiments_of(law))
        except OutOfTimeError as slow:
            is_covered = isinstance(law, ExactLaw) and law.is_covered(self.candidate.declaration)
            return ended(law, "skipped" if is_covered else "inconclusive", str(slow))
        except UnseenNoiseError as unseen:
            is_covered = IN_LAW.is_claimed(self.candidate.declaration)
            return ended(law, "skipped" if is_covered else "inconclusive", str(unseen))
        finally:
            self.candidate.pace.stop_law()

    def _exact(self, law: ExactLaw) -> Outcome:
        """Run the plan. While fewer than half as many cases could be judged, run it again on new draws."""
        plan = [pins for pins in law.plan(self._profile.effort) if law.suits(self.candidate.declaration, pins)]
        judged = list[Judgement]()
        for k, given in enumerate(list(plan) * law.rounds):
            if k >= len(plan) and 2 * len(judged) >= len(plan):
                break
            self.progress(law.id, min(k / len(plan), 1))
            trial = attempt(law, self.candidate, SeededChoices(f"{self.seed} {law.id} {k}", given))
            if trial.judgement.failed:
                return self._explained(law, trial)
            if trial.judgement.ratio is not None:
                judged.append(trial.judgement)
        if 2 * len(judged) < len(plan):
            how = "could be read" if law.is_local else "were within the reach of the number format"
            detail = f"only {len(judged)} of {law.rounds * len(plan)} cases {how}"
            if law.is_covered(self.candidate.declaration):
                return ended(law, "skipped", f"{detail}, so the statistical laws decide")
            return ended(law, "inconclusive", detail)
        margin = max(judgement.ratio or 0 for judgement in judged)
        detail = f"{len(judged)} case{'s' * (len(judged) > 1)}"
        if resolutions := [judgement.resolution for judgement in judged if judgement.resolution is not None]:
            detail = f"{len(judged)} of {len(plan)} cases decided; half rule out errors of {np.median(resolutions):.0e}"
            self._steps_are_right |= law is STRONG and bool(np.quantile(resolutions, 0.7) <= POWER_SERIES)
        elif margin:
            detail += f", error ≤ {margin:.1g} of the bound"
        return ended(law, "pass", detail, margin)

    def _explained(self, law: ExactLaw, found: Trial) -> Outcome:
        self.candidate.pace.stop_law()
        self.unexplained = self.failure(law, found.case, found.judgement, found.earlier)
        if not self.explain:
            return self.unexplained
        self.progress("shrinking", 0)
        budget = self._profile
        small = found if law.is_final else shrink(law, self.candidate, found, budget.attempts, budget.seconds)
        self.progress("diagnosing", 0)
        return self.diagnosed(law, [small, found])

    def diagnosed(self, law: ExactLaw, failures: Sequence[Trial]) -> Outcome:
        """The outcome of these failures, of which the first is the smallest."""
        small, seconds = failures[0], self._profile.seconds
        if isinstance(small.case, LocalCase):
            diagnosis = diagnose_local(law, self.candidate, failures, seconds)
        elif law.is_final or self.candidate.declaration.own_noise:  # The catalogue needs the increments.
            diagnosis = Diagnosis(small.judgement.message)
        else:
            diagnosis = diagnose(law, self.candidate, failures, seconds)
            may_be_another = self.level == "scheme" and not small.judgement.breach
            if may_be_another and (other := another_scheme(self.candidate, seconds)):
                diagnosis = replace(diagnosis, text=f"{diagnosis.text}\n{other}")
        earlier = () if diagnosis.fault and not diagnosis.stateful else small.earlier
        return replace(self.failure(law, small.case, small.judgement, earlier), diagnosis=diagnosis)

    def failure(self, law: ExactLaw, case: AnyCase, judgement: Judgement, earlier: tuple[Case, ...]) -> Outcome:
        """The outcome of an exact law that failed on this case."""
        message = judgement.message
        example = Counterexample(
            law.id,
            message,
            self.settings,
            case.problem,
            case.dW,
            judgement.expected,
            judgement.actual,
            earlier=earlier,
            local=case if isinstance(case, LocalCase) else None,
        )
        return Outcome(LawResult(law.id, law.statement, "fail", message.splitlines()[0]), example)

    def experiments_of(self, law: RateLaw) -> list[Experiment]:
        """The law's experiments for this candidate, seed and profile."""
        return list(
            law.experiments(
                self.candidate,
                lambda name: SeededChoices(f"{self.seed} {law.id} {name}"),
                "all" if self._profile.effort > 1 else "few" if self._steps_are_right else "usual",
            )
        )

    def experiments(self, law: RateLaw, experiments: Iterable[Experiment]) -> Outcome:
        """Run these experiments of a statistical law, up to the first that fails."""
        experiments = list(experiments)
        rates: list[Rate] = []
        for k, experiment in enumerate(experiments):
            self.progress(law.id, k / len(experiments))
            noise = self.seed << 32 | zlib.crc32(f"{law.id} {experiment.name}".encode())
            try:
                rates.append(run_experiment(self.candidate, experiment, noise, self._profile.steps))
            except BreachError as breach:
                message = f"{experiment.name}: {breach}"
                diagnosis = Diagnosis(f'On the problem "{experiment.name}": {breach}')
            else:
                if rates[-1].verdict != "fail":
                    continue
                message = rates[-1].message
                self.candidate.pace.stop_law()
                diagnosis = (
                    diagnose_rate(law.id, self.candidate, experiment, rates[-1]) if self.explain else Diagnosis(message)
                )
            result = LawResult(law.id, law.statement, "fail", message.splitlines()[0], rates=tuple(rates))
            example = Counterexample(law.id, message, self.settings, experiment.problem, experiment=experiment.name)
            return Outcome(result, example, diagnosis)
        if not rates:
            return ended(law, "skipped", _UNSUPPORTED)
        undecided = [rate for rate in rates if rate.verdict == "inconclusive"]
        closest = min(undecided or rates, key=lambda rate: rate.slope - rate.order)
        detail = f"{len(rates)} problems; the closest to failing is " * (len(rates) > 1) + closest.message
        verdict = "inconclusive" if undecided else "pass"
        return Outcome(LawResult(law.id, law.statement, verdict, detail, rates=tuple(rates)))
