"""The account of one law: what the solver claims, and the evidence for each claim."""

from collections import Counter
from dataclasses import replace
from itertools import chain
from typing import Any, TypeAlias

from refsdae._text import percent
from refsdae.checking.core.judgement import LARGEST_BLIND_SPOT, BlindSpot, Judgement
from refsdae.checking.core.law import ExactLaw
from refsdae.checking.core.results import Claim

Entry: TypeAlias = tuple[Any, Judgement]
"""A case and its judgement."""
_UNDECIDED = (
    "Rounding or a tolerance hides the terms. Declare --precision float32 if that is so, tighten the solver's "
    "tolerances, or claim a lower order."
)


def _largest_blind_spot(judgement: Judgement) -> float:
    return max((spot.size for spot in judgement.blind_spots), default=0)


def earned(judgement: Judgement) -> Judgement:
    """A test that could miss a large error decides nothing."""
    size = _largest_blind_spot(judgement)
    if judgement.failed or size <= LARGEST_BLIND_SPOT:
        return judgement
    where = max(judgement.blind_spots, key=lambda spot: spot.size).where
    obstacle = f"An error of {percent(size)} could still hide {where}. Let the code take dW or rng, and return all."
    return replace(judgement, ratio=None, obstacle=judgement.obstacle or obstacle)


class Account:
    """The evidence that one exact law has gathered, by kind of case."""

    def __init__(self, law: ExactLaw) -> None:
        self._law = law
        self.judged: list[Entry] = []
        self._shown: dict[str, list[Entry]] = {}
        self._doubts: list[Entry] = []
        self._undecided: list[Any] = []
        """The cases that have not shown all their kinds."""
        self._looked_again: set[Any] = set()
        self.obstacle = ""
        """Why the plan could not be finished, or some of it not be judged."""

    def _kinds(self, case: Any) -> list[str]:
        return self._law.kinds(case) if self._law.kinds else [""]

    def expect(self, case: Any) -> bool:
        """Note the case's kinds as claimed. Returns whether any of them still lacks evidence."""
        evidence = [self._shown.setdefault(kind, []) for kind in self._kinds(case)]
        return not all(evidence)

    def enter(self, case: Any, judgement: Judgement) -> None:
        """Enter a judgement that is no failure. It counts for the case that it names, which may be a simpler one."""
        judgement, decided_kinds = earned(judgement), set()
        self.obstacle = self.obstacle or judgement.obstacle
        if judgement.is_decided:
            entry = (judgement.case or case, judgement)
            self.judged.append(entry)
            decided_kinds = set(self._kinds(entry[0]))
            for kind in self._shown.keys() & decided_kinds:
                self._shown[kind].append(entry)
        if judgement.doubt:
            self._doubts.append((case, judgement))
        elif set(self._kinds(case)) - decided_kinds:
            self._undecided.append(case)

    def next_in_doubt(self) -> Entry | None:
        """A case that needs a second look, with its first judgement."""
        lacking = set(self.lacking)
        needed = ((case, Judgement.undecided()) for case in self._undecided if lacking & set(self._kinds(case)))
        return next((entry for entry in chain(self._doubts, needed) if entry[0] not in self._looked_again), None)

    def enter_again(self, case: Any, judgement: Judgement) -> None:
        """Enter a second look. Only one that decides the case lifts a doubt on it."""
        self._looked_again.add(case)
        if earned(judgement).is_decided or judgement.doubt:
            self._doubts = [entry for entry in self._doubts if entry[0] is not case]
        self.enter(case, judgement)

    @property
    def lacking(self) -> list[str]:
        """The kinds without evidence."""
        return [kind for kind, shown in self._shown.items() if not shown]

    @property
    def why_undecided(self) -> str:
        """The cause, and what to do."""
        return self.obstacle or _UNDECIDED

    def claims(self, claim: str) -> tuple[Claim, ...]:
        """One for each kind."""
        return tuple(Claim(self._law.id, claim, kind, *self._status(kind)) for kind in self._shown)

    def _status(self, kind: str) -> tuple[str, str]:
        for case, judgement in self._doubts:
            if kind in self._kinds(case):
                advice = self.obstacle or "Look at the solver on such a case, or claim a lower order."
                return "open", f"It is unexplained that {judgement.doubt}. {advice}"
        if not self._shown[kind]:
            return "open", self.obstacle or f"No case was decided. {_UNDECIDED}"
        return "shown", _evidence(self._shown[kind])

    def blind_spots(self) -> tuple[BlindSpot, ...]:
        """Those of each kind's sharpest case, and those that last whatever other cases show."""
        spots = [spot for _, judgement in self.judged for spot in judgement.blind_spots if spot.is_lasting]
        for shown in self._shown.values():
            sharpest = min((judgement for _, judgement in shown), key=_largest_blind_spot)
            spots += sharpest.blind_spots
        return tuple(dict.fromkeys(spots))


def _evidence(shown: list[Entry]) -> str:
    """Such as "4 cases to a scale of 2^10; 2 cases explained by a safeguard that lets go as h falls"."""
    parts = []
    for basis, count in Counter(judgement.basis for _, judgement in shown).items():
        farthest = max((case.far_scale for case, judgement in shown if judgement.basis == basis), key=abs)
        cases = "1 case" if count == 1 else f"{count} cases"
        scale = f" to a scale of 2^{farthest:g}" if farthest else ""
        parts.append(f"{cases}{scale} {basis}".strip())
    return "; ".join(parts)
