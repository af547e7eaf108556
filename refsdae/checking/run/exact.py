"""Working through the plan of one exact law."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from refsdae.checking.adapters.candidate import Candidate
from refsdae.checking.core.case import BaseCase
from refsdae.checking.core.choices import Choices, SeededChoices
from refsdae.checking.core.law import ExactLaw, Trial, judged
from refsdae.checking.core.results import LawResult
from refsdae.checking.core.solver import OutOfTimeError
from refsdae.checking.run.account import Account

_MOST_SECOND_LOOKS = 16
"""Each may be a statistical experiment, and so takes a share of the budget for false alarms."""
_PATIENCE = 3
"""A later case often fails outright, so doubts wait. But each costs many runs, so not more than this many."""


class _Planned(NamedTuple):
    number: int
    choices: Choices
    case: BaseCase


class ExactRun:
    """It can be stopped once a pass has what it needs, and be taken up again."""

    def __init__(self, law: ExactLaw, candidate: Candidate, seed: int, effort: float) -> None:
        self._law, self._candidate, self._seed, self._account = law, candidate, seed, Account(law)
        self._plan = [pins for pins in law.plan(effort) if law.suits(candidate.declaration, pins)]
        self._tried: set[int] = set()
        self._looks = self._doubts = 0

    def first_failure(self, progress: Callable[[float], None], *, is_least: bool) -> Trial | None:
        """A solver that is short of time first gets one case of every kind, and then the rest while the time lasts.

        With ``is_least``, it does not get the rest.
        """
        cases = self._cases(progress)
        try:
            return next(filter(None, self._looks_at(cases, is_least=is_least)), None)
        except OutOfTimeError as obstacle:
            self._account.obstacle = str(obstacle)
            for planned in cases:  # The kinds that were not reached are claimed too.
                if planned.number >= len(self._plan):
                    break
                self._account.expect(planned.case)
            return None

    def _looks_at(self, cases: Iterator[_Planned], *, is_least: bool) -> Iterator[Trial | None]:
        """The failure, if any, of each look."""
        put_off = []
        for planned in cases:
            is_needed = self._account.expect(planned.case)
            if is_needed or not (is_least or self._candidate.pace.is_slow):
                yield self._first_look(planned)
            elif not is_least:
                put_off.append(planned)
        yield self._second_looks()
        for planned in put_off:
            yield self._first_look(planned) or self._second_looks()

    @property
    def _half_are_decided(self) -> bool:
        return 2 * len(self._account.judged) >= min(len(self._plan), len(self._tried))

    def _cases(self, progress: Callable[[float], None]) -> Iterator[_Planned]:
        """Those of the plan; and new draws of it, while a kind has no evidence or under half could be judged."""
        for k, given in enumerate(self._plan * self._law.rounds):
            if k >= len(self._plan) and self._half_are_decided and not self._account.lacking:
                return
            if k not in self._tried:
                progress(min(k / len(self._plan), 1))
                choices = SeededChoices(f"{self._seed} {self._law.id} {k}", given)
                yield _Planned(k, choices, choices.build(self._law.build, self._candidate.limits))

    def _first_look(self, planned: _Planned) -> Trial | None:
        trial = judged(self._law, self._candidate, planned.choices, planned.case)
        self._tried.add(planned.number)
        if trial.judgement.failed:
            return trial
        self._account.enter(planned.case, trial.judgement)
        if trial.judgement.doubt:
            self._doubts += 1
            if self._doubts >= _PATIENCE:
                return self._second_looks()
        return None

    def _second_looks(self) -> Trial | None:
        """At each doubt, and at each kind that has no evidence."""
        while self._law.second_look and self._looks < _MOST_SECOND_LOOKS and (waiting := self._account.next_in_doubt()):
            case, first = waiting
            judgement = self._law.judge(self._candidate, case, first)
            if judgement.failed:
                return Trial(Choices(), case, judgement)
            self._looks += 1
            self._account.enter_again(case, judgement)
        return None

    def result(self) -> LawResult:
        """The verdict if nothing has failed."""
        law, account = self._law, self._account
        claims = account.claims(law.claim(self._candidate.declaration) if law.claim else law.statement.rstrip("."))
        if unshown := [claim for claim in claims if claim.status == "open"]:
            kinds, obstacle = ", ".join(claim.kind for claim in unshown), unshown[0].evidence
            detail = f"Not shown for {kinds}. {obstacle}" if kinds else obstacle
            return LawResult(law.id, law.statement, "inconclusive", detail, claims=claims, obstacle=obstacle)
        count = len(account.judged)
        if not self._half_are_decided and not law.second_look:
            detail = f"Only {count} of {len(self._tried)} cases could be judged. {account.why_undecided}"
            return LawResult(law.id, law.statement, "inconclusive", detail, obstacle=account.obstacle or detail)
        margin = max(judgement.ratio or 0 for _, judgement in account.judged)
        return LawResult(
            law.id,
            law.statement,
            "pass",
            self._evidence(margin),
            margin,
            claims=claims if law.kinds else (),
            cases=count,
            reach=law.reach([case for case, _ in account.judged]) if law.reach else "",
            blind_spots=account.blind_spots(),
        )

    def _evidence(self, margin: float) -> str:
        judgements, planned = [judgement for _, judgement in self._account.judged], len(self._plan)
        if resolutions := [one.resolution for one in judgements if one.resolution is not None]:
            decided = f"{min(len(judgements), planned)} of {planned} cases decided"
            return f"{decided}; the median case rules out a relative error of {np.median(resolutions):.0e}"
        text = "1 case" if len(judgements) == 1 else f"{len(judgements)} cases"
        if len(self._tried) < planned:
            text += f", of {planned} planned"
        return f"{text}, error ≤ {margin:.1g} of the bound" if margin else text
