"""Working through the experiments of one statistical law."""

import zlib
from collections.abc import Callable

from refsdae.checking.convergence.law import RateLaw
from refsdae.checking.core.choices import SeededChoices
from refsdae.checking.core.results import LawResult
from refsdae.checking.core.solver import BreachError, OutOfTimeError, Solver
from refsdae.checking.reading.rates import Experiment, Rate, run_experiment

_FEWEST_EXPERIMENTS = 2
"""For a solver that is short of time or of calls."""


class StatisticalRun:
    """It can be stopped once a pass has what it needs, and be taken up again."""

    def __init__(self, law: RateLaw, solver: Solver, seed: int, steps: int, *, is_thorough: bool) -> None:
        """``steps`` is the budget of one experiment."""
        self._law, self._solver, self._seed, self._steps = law, solver, seed, steps
        self.experiments = list(
            law.experiments(solver, lambda name: SeededChoices(f"{seed} {law.id} {name}"), is_thorough)
        )
        self.rates: list[Rate] = []
        """Those of the experiments that were run, in order."""

    def first_failure(
        self, progress: Callable[[float], None], *, is_least: bool
    ) -> tuple[Experiment, Rate | BreachError] | None:
        """With ``is_least``, it runs only what a pass needs."""
        wanted = self.experiments[:_FEWEST_EXPERIMENTS] if is_least else self.experiments
        for experiment in wanted[len(self.rates) :]:
            progress(len(self.rates) / len(self.experiments))
            noise = self._seed << 32 | zlib.crc32(f"{self._law.id} {experiment.name}".encode())
            try:
                self.rates.append(run_experiment(self._solver, experiment, noise, self._steps))
            except OutOfTimeError:
                if len(self.rates) < _FEWEST_EXPERIMENTS:
                    raise
                return None
            except BreachError as breach:
                return experiment, breach
            if self.rates[-1].verdict == "fail":
                return experiment, self.rates[-1]
        return None

    def result(self) -> LawResult:
        """The verdict if nothing has failed."""
        law, rates = self._law, tuple(self.rates)
        undecided = [rate for rate in rates if rate.verdict == "inconclusive"]
        detail = min(undecided or rates, key=lambda rate: rate.slope - rate.order).message
        if len(rates) > 1:
            planned = f" of {len(self.experiments)}" if len(rates) < len(self.experiments) else ""
            detail = f"{len(rates)}{planned} problems; the closest to failing is {detail}"
        if not undecided:
            return LawResult(law.id, law.statement, "pass", detail, rates=rates, quantity=law.quantity)
        detail += ". More paths are needed: try --profile thorough."
        return LawResult(law.id, law.statement, "inconclusive", detail, rates=rates, quantity=law.quantity)
