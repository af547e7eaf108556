"""Running one law on one candidate."""

import time
import zlib
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from refsdae._arguments import one_of, whole
from refsdae._types import NamedProgress
from refsdae.checking.adapters.candidate import Candidate
from refsdae.checking.diagnosis.limit_equation import diagnose_rate
from refsdae.checking.diagnosis.local import another_scheme, diagnose_local
from refsdae.checking.diagnosis.own_model import diagnose_on_model
from refsdae.checking.diagnosis.scheme import Diagnosis, diagnose
from refsdae.checking.diagnosis.stability import diagnose_stability
from refsdae.checking.laws import SUITES
from refsdae.checking.laws.law import AnyCase, BreachError, ExactLaw, Judgement, Law, OutOfTimeError, UnseenNoiseError
from refsdae.checking.laws.own_model import NOISE
from refsdae.checking.laws.rate import Experiment, Rate, RateLaw, run_experiment
from refsdae.checking.laws.stability import STABILITY
from refsdae.checking.laws.whole_paths import PathJudgement
from refsdae.checking.problems.choices import SeededChoices
from refsdae.checking.problems.local_case import LocalCase
from refsdae.checking.problems.one_step_cases import Case
from refsdae.checking.problems.own_model import ModelCase
from refsdae.checking.run.counterexample import Counterexample
from refsdae.checking.run.exact import ExactRun
from refsdae.checking.run.results import LawResult
from refsdae.checking.run.shrink import Trial, shrink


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
_FEWEST_EXPERIMENTS = 2
"""Of a statistical law, for a solver that is short of time or of calls."""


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
        self._exact_runs: dict[str, ExactRun] = {}
        self._rates: dict[tuple[str, str], Rate] = {}
        self._seconds: dict[str, float] = defaultdict(float)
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
            **({"calls": self.candidate.pace.most_calls} if self.candidate.pace.most_calls else {}),
        } | self.candidate.declaration.to_dict()

    def law(self, law: Law, *, is_least: bool = False) -> Outcome:
        """Run a law. What it draws depends only on the seed and its id.

        With ``is_least`` it runs only what a pass needs. A later call goes on from there.
        """
        if not law.is_claimed(self.candidate.declaration):
            return ended(law, "skipped", "the solver declares no such claim")
        if getattr(law, "is_on_model", False) != (has_model := self.candidate.limits.model is not None):
            return ended(law, "skipped", "it takes generated problems" if has_model else "the solver declares no model")
        if not all(map(self.candidate.limits.allow, law.needs)):
            return ended(law, "skipped", _UNSUPPORTED)
        self.candidate.pace.start_law(self._profile.effort)
        start = time.perf_counter()
        try:
            if isinstance(law, ExactLaw):
                outcome = self._exact(law, is_least)
            else:
                assert isinstance(law, RateLaw)
                outcome = self._statistical(law, is_least)
        except (OutOfTimeError, UnseenNoiseError) as obstacle:
            outcome = ended(law, "inconclusive", str(obstacle))
        finally:
            self.candidate.pace.stop_law()
        self._seconds[law.id] += time.perf_counter() - start
        return replace(outcome, result=replace(outcome.result, seconds=self._seconds[law.id]))

    def _exact(self, law: ExactLaw, is_least: bool) -> Outcome:
        if law.id not in self._exact_runs:
            self._exact_runs[law.id] = ExactRun(law, self.candidate, self.seed, self._profile.effort)
        run = self._exact_runs[law.id]
        failure = run.first_failure(lambda share: self.progress(law.id, share), is_least=is_least)
        return self._explained(law, failure) if failure else Outcome(run.result())

    def _explained(self, law: ExactLaw, found: Trial) -> Outcome:
        self.candidate.pace.stop_law()
        self.unexplained = self.failure(law, found.case, found.judgement, found.earlier)
        if not self.explain:
            return self.unexplained
        self.progress("shrinking", 0)
        budget = self._profile
        is_final = law.is_final or not found.choices.made or isinstance(found.judgement, PathJudgement)
        try:
            small = found if is_final else shrink(law, self.candidate, found, budget.attempts, budget.seconds)
            self.progress("diagnosing", 0)
            return self.diagnosed(law, [small, found])
        except OutOfTimeError:
            return self.unexplained

    def diagnosed(self, law: ExactLaw, failures: Sequence[Trial]) -> Outcome:
        """The outcome of these failures, of which the first is the smallest."""
        small, seconds = failures[0], self._profile.seconds
        if isinstance(small.case, ModelCase):
            diagnosis = diagnose_on_model(self.candidate, small.case, small.judgement, is_of_noise=law is NOISE)
        elif isinstance(small.case, LocalCase):
            diagnosis = diagnose_local(law, self.candidate, failures, seconds)
        elif law in STABILITY.values():
            return replace(
                self.failure(law, small.case, small.judgement, ()),
                diagnosis=diagnose_stability(law, self.candidate, small.case),
            )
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
            None if isinstance(case, ModelCase) else case.dW,
            judgement.expected,
            judgement.actual,
            earlier=earlier,
            local=case if isinstance(case, LocalCase) else None,
            on_model=case if isinstance(case, ModelCase) else None,
        )
        return Outcome(LawResult(law.id, law.statement, "fail", message.splitlines()[0]), example)

    def experiments_of(self, law: RateLaw, *, is_all: bool = False) -> list[Experiment]:
        """The law's experiments for this candidate, seed and profile; or those of any profile."""
        return list(
            law.experiments(
                self.candidate,
                lambda name: SeededChoices(f"{self.seed} {law.id} {name}"),
                "all" if is_all or self._profile.effort > 1 else "usual",
            )
        )

    def _statistical(self, law: RateLaw, is_least: bool) -> Outcome:
        """Run the law's experiments, up to the first that fails."""
        experiments = self.experiments_of(law)
        rates: list[Rate] = []
        for k, experiment in enumerate(experiments[: _FEWEST_EXPERIMENTS if is_least else None]):
            self.progress(law.id, k / len(experiments))
            noise = self.seed << 32 | zlib.crc32(f"{law.id} {experiment.name}".encode())
            try:
                known = self._rates.get((law.id, experiment.name))
                rates.append(known or run_experiment(self.candidate, experiment, noise, self._profile.steps))
                self._rates[law.id, experiment.name] = rates[-1]
            except OutOfTimeError:
                if k < _FEWEST_EXPERIMENTS:
                    raise
                break
            except BreachError as breach:
                message = f"{experiment.name}: {breach}"
                diagnosis = Diagnosis(f'On the problem "{experiment.name}": {breach}')
            else:
                if rates[-1].verdict != "fail":
                    continue
                message = rates[-1].message
                self.candidate.pace.stop_law()
                diagnosis = Diagnosis(message)
                with suppress(OutOfTimeError):
                    diagnosis = (
                        diagnose_rate(law.id, self.candidate, experiment, rates[-1]) if self.explain else diagnosis
                    )
            result = LawResult(law.id, law.statement, "fail", message.splitlines()[0], rates=tuple(rates))
            example = Counterexample(law.id, message, self.settings, experiment.problem, experiment=experiment.name)
            return Outcome(result, example, diagnosis)
        if not rates:
            return ended(law, "skipped", _UNSUPPORTED)
        undecided = [rate for rate in rates if rate.verdict == "inconclusive"]
        closest = min(undecided or rates, key=lambda rate: rate.slope - rate.order)
        count = f"{len(rates)}{f' of {len(experiments)}' * (len(rates) < len(experiments))} problems"
        detail = f"{count}; the closest to failing is " * (len(rates) > 1) + closest.message
        detail += ". More paths are needed: try --profile thorough." * bool(undecided)
        verdict = "inconclusive" if undecided else "pass"
        return Outcome(LawResult(law.id, law.statement, verdict, detail, rates=tuple(rates)))
