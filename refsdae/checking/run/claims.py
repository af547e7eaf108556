"""The account of a run: what the solver claims, and the evidence for each claim."""

from collections import Counter
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from refsdae.checking.laws.law import ExactLaw, Judgement
from refsdae.checking.problems.local_case import LocalCase

_UNDECIDED = (
    "Rounding or a tolerance hides the terms. Declare --precision float32 if that is so, tighten the solver's "
    "tolerances, or claim a lower order."
)


@dataclass(frozen=True)
class Claim:
    """A ``claim`` on one ``kind`` of case, or on all if that is empty.

    ``status`` is "shown", "refuted", "open" (so the verdict cannot be a pass) or "not tried". ``evidence`` says what
    showed or refuted it; for an open claim, why nothing did and what to do.
    """

    law: str
    claim: str
    kind: str
    status: str
    evidence: str


class Account:
    """The evidence that one exact law has gathered, by kind of case."""

    def __init__(self, law: ExactLaw) -> None:
        self._law = law
        self.judged: list[tuple[Any, Judgement]] = []
        self._shown: dict[str, list[tuple[Any, Judgement]]] = {}
        self._doubts: list[tuple[Any, Judgement]] = []
        self._undecided: list[Any] = []
        """The cases that have not shown all their kinds."""
        self._looked_again: set[Any] = set()
        self.obstacle = ""
        """Why the plan could not be finished, or some of it not be judged."""

    def _kinds(self, case: Any) -> list[str]:
        return self._law.kinds(case) if self._law.kinds else [""]

    def expect(self, case: Any) -> bool:
        """Note the case's kinds as claimed. Returns whether any of them still lacks evidence."""
        return not all([self._shown.setdefault(kind, []) for kind in self._kinds(case)])  # noqa: C419

    def enter(self, case: Any, judgement: Judgement) -> None:
        """Enter a judgement that is no failure. It counts for the case that it names, which may be a simpler one."""
        decided = [] if judgement.ratio is None else self._kinds(judgement.case or case)
        self.obstacle = self.obstacle or judgement.obstacle
        if judgement.ratio is not None:
            self.judged.append((judgement.case or case, judgement))
        if judgement.doubt:
            self._doubts.append((case, judgement))
        elif set(self._kinds(case)) - set(decided):
            self._undecided.append(case)
        for kind in self._shown.keys() & decided:
            self._shown[kind].append(self.judged[-1])

    def next_in_doubt(self) -> tuple[Any, Judgement] | None:
        """A case that needs a second look, with its first judgement."""
        needed = ((case, Judgement(None)) for case in self._undecided if set(self._kinds(case)) & set(self.lacking))
        return next((pair for pair in chain(self._doubts, needed) if pair[0] not in self._looked_again), None)

    def enter_again(self, case: Any, judgement: Judgement) -> None:
        """Enter a second look. Only one that decides the case lifts a doubt on it."""
        self._looked_again.add(case)
        if judgement.ratio is not None or judgement.doubt:
            self._doubts = [pair for pair in self._doubts if pair[0] is not case]
        self.enter(case, judgement)

    @property
    def lacking(self) -> list[str]:
        """The kinds without evidence."""
        return [kind for kind, shown in self._shown.items() if not shown]

    def claims(self, claim: str) -> tuple[Claim, ...]:
        """One for each kind."""

        def of(kind: str) -> Claim:
            if doubt := next((one.doubt for case, one in self._doubts if kind in self._kinds(case)), None):
                advice = self.obstacle or "Look at the solver on such a case, or claim a lower order."
                return Claim(self._law.id, claim, kind, "open", f"It is unexplained that {doubt}. {advice}")
            if not self._shown[kind]:
                return Claim(self._law.id, claim, kind, "open", self.obstacle or f"No case was decided. {_UNDECIDED}")
            return Claim(self._law.id, claim, kind, "shown", _evidence(self._shown[kind]))

        return tuple(map(of, self._shown))

    def reach(self) -> str:
        """The largest sizes among the cases that were decided."""
        d, m = (max(getattr(case.problem, size) for case, _ in self.judged) for size in "dm")
        steps = (case.longest_run if isinstance(case, LocalCase) else len(case.dW) for case, _ in self.judged)
        text = f"sizes beyond d = {d}, m = {m} and N = {max(steps)}"
        if self._law.is_local:
            return text
        h = [case.problem.T / len(case.dW) for case, _ in self.judged]
        return f"{text}, and steps outside h = {min(h):.1g} to {max(h):.1g}"


def _evidence(shown: list[tuple[Any, Judgement]]) -> str:
    """Such as "4 cases, to a scale of 2^10; 2 explained by a safeguard that lets go as h falls"."""
    parts = []
    for basis, count in Counter(judgement.basis for _, judgement in shown).items():
        cases = [case for case, judgement in shown if judgement.basis == basis]
        bits = [case.bits for case in cases if isinstance(case, LocalCase) and not case.late]
        scale = f" to a scale of 2^{max(bits, key=abs):g}" if np.any(bits) else ""
        parts.append(f"{count} case{'s' * (count > 1)}{scale} {basis}".strip())
    return "; ".join(parts)
