"""Working through the plan of one exact law."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from refsdae.checking.adapters.candidate import Candidate
from refsdae.checking.laws.law import AnyCase, ExactLaw, Judgement, OutOfTimeError
from refsdae.checking.problems.choices import Choices, SeededChoices
from refsdae.checking.run.claims import Account
from refsdae.checking.run.results import LawResult
from refsdae.checking.run.shrink import Trial, judged

_MOST_SECOND_LOOKS = 16
"""Each may be a statistical experiment, and so takes a share of the budget for false alarms."""
_PATIENCE = 3
"""A later case often fails outright, so doubts wait. But each costs many runs, so not more than this many."""


class ExactRun:
    """It can be stopped once a pass has what it needs, and be taken up again."""

    def __init__(self, law: ExactLaw, candidate: Candidate, seed: int, effort: float) -> None:
        self._law, self._candidate, self._seed, self._account = law, candidate, seed, Account(law)
        self._plan = [pins for pins in law.plan(effort) if law.suits(candidate.declaration, pins)]
        self._tried, self._looks, self._doubts = set[int](), 0, 0

    def first_failure(self, progress: Callable[[float], None], *, is_least: bool) -> Trial | None:
        """A solver that is short of time first gets one case of every kind, and then the rest while the time lasts.

        With ``is_least``, it does not get the rest.
        """
        cases, put_off = self._cases(progress), []
        try:
            for k, choices, case in cases:
                if not self._account.expect(case) and (is_least or self._candidate.pace.is_slow):
                    put_off.append((k, choices, case))
                elif failure := self._first_look(k, choices, case):
                    return failure
            for one in [None, *put_off * (not is_least)]:
                if failure := (one and self._first_look(*one)) or self._second_looks():
                    return failure
        except OutOfTimeError as obstacle:
            self._account.obstacle = str(obstacle)
            for k, _, case in cases:  # The kinds that were not reached are claimed too.
                if k >= len(self._plan):
                    break
                self._account.expect(case)
        return None

    def _cases(self, progress: Callable[[float], None]) -> Iterator[tuple[int, Choices, AnyCase]]:
        """Those of the plan; and new draws of it, while a kind has no evidence or under half could be judged."""
        law, account, planned = self._law, self._account, len(self._plan)
        for k, given in enumerate(self._plan * law.rounds):
            if k >= planned and 2 * len(account.judged) >= min(planned, len(self._tried)) and not account.lacking:
                return
            if k not in self._tried:
                progress(min(k / planned, 1))
                choices = SeededChoices(f"{self._seed} {law.id} {k}", given)
                yield k, choices, choices.build(law.build, self._candidate.limits)

    def _first_look(self, k: int, choices: Choices, case: AnyCase) -> Trial | None:
        trial = judged(self._law, self._candidate, choices, case)
        self._tried.add(k)
        if trial.judgement.failed:
            return trial
        self._account.enter(case, trial.judgement)
        self._doubts += bool(trial.judgement.doubt)
        return self._second_looks() if trial.judgement.doubt and self._doubts >= _PATIENCE else None

    def _second_looks(self) -> Trial | None:
        """At each doubt, and at each kind that has no evidence."""
        while self._law.second_look and self._looks < _MOST_SECOND_LOOKS and (waiting := self._account.next_in_doubt()):
            judgement = self._law.judge(self._candidate, *waiting)
            if judgement.failed:
                return Trial(Choices(), waiting[0], judgement, ())
            self._looks += 1
            self._account.enter_again(waiting[0], judgement)
        return None

    def result(self) -> LawResult:
        """The verdict if nothing has failed."""
        law, account, tried, planned = self._law, self._account, len(self._tried), len(self._plan)
        claims = account.claims(law.claim(self._candidate.declaration) if law.claim else law.statement.rstrip("."))
        judgements: list[Judgement] = [judgement for _, judgement in account.judged]
        if lacking := [claim for claim in claims if claim.status == "open"]:
            kinds = ", ".join(claim.kind for claim in lacking)
            detail = f"Not shown for {kinds}. " * bool(kinds) + lacking[0].evidence
            return LawResult(law.id, law.statement, "inconclusive", detail, claims=claims)
        if 2 * (count := len(judgements)) < min(tried, planned) and not law.second_look:
            how = "could be read" if law.is_local else "were within the reach of the number format"
            return LawResult(law.id, law.statement, "inconclusive", f"Only {count} of {tried} cases {how}.")
        margin = max(judgement.ratio or 0 for judgement in judgements)
        detail = f"{count} case{'s' * (count > 1)}" + f", of {planned} planned" * (tried < planned)
        if resolutions := [one.resolution for one in judgements if one.resolution is not None]:
            decided = f"{min(count, planned)} of {planned} cases decided"
            detail = f"{decided}; the median case rules out a relative error of {np.median(resolutions):.0e}"
        elif margin:
            detail += f", error ≤ {margin:.1g} of the bound"
        result = LawResult(law.id, law.statement, "pass", detail, margin, cases=count)
        return replace(result, claims=claims, reach=account.reach() if law.has_reach else "") if law.kinds else result
