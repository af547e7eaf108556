"""A solver's recorded answers, and which catalogued faults would have given the same ones."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from refsdae._numbers import row_norms
from refsdae._types import Array
from refsdae.checking.core.judgement import error_ratios
from refsdae.checking.core.law import CLEAR_RATIO
from refsdae.checking.core.precision import Precision
from refsdae.checking.oracle.judge import judge_steps
from refsdae.checking.oracle.recipe import RIGHT, Fault, RecipeStep
from refsdae.checking.oracle.rounding import Steps
from refsdae.checking.problems.one_step_cases import Case

_CLOSE = 1e-6
"""A fault's own rounding is not the scheme's, so it may also be off by this share of its gap from the scheme."""


@dataclass(frozen=True, eq=False)
class Answer:
    """The path X that a solver gave for a case, after the ``earlier`` calls."""

    case: Case
    X: Array
    precision: Precision
    earlier: tuple[Case, ...] = ()

    @cached_property
    def steps(self) -> Steps:
        """What each step should have given."""
        return Steps(self.case.problem, self.case.dW, self.X, self.precision)

    @cached_property
    def _ratios(self) -> Array:
        return error_ratios(self.steps.expected, self.X[1:], self.steps.bound)

    @cached_property
    def wrong(self) -> Array:
        """Which steps are beyond the bound."""
        beyond = self._ratios > 1
        return beyond & (beyond.any() and judge_steps(self.steps).failed)

    @cached_property
    def clearly_wrong(self) -> bool:
        """Whether some step is so far out that rounding cannot blur which mistake it fits."""
        return bool(self.wrong.any() and self._ratios.max() > CLEAR_RATIO)

    def _is_right_where_the_path_is_wrong(self, fault: Fault) -> bool:
        """A test of one step, which spares a long path. A fault with a memory needs the steps before."""
        if fault.remembers or not self.clearly_wrong:
            return False
        steps, n = self.steps, int(np.argmax(self._ratios))
        x = RecipeStep(RIGHT | dict(fault.rules), self.case.problem, self.case.dW, self.X, n, {}).result
        return bool(row_norms(x - steps.expected[n]) <= steps.bound[n])

    def agrees_with(self, fault: Fault) -> bool:
        """Whether the fault, stepping from this path's own states, gives this path to rounding."""
        memory: dict[Any, Any] = {}
        with np.errstate(all="ignore"):
            try:
                if self._is_right_where_the_path_is_wrong(fault):
                    return False
                for call in self.earlier if fault.remembers else ():
                    fault.run(call.problem, call.dW, memory)
                predicted = fault.run(self.case.problem, self.case.dW, memory, along=self.X)[1:]
            except (ArithmeticError, ValueError):  # Singular for the fault, so its result may be anything.
                return not self.wrong.any() or not np.isfinite(self.X).all()
            tolerance = 2 * self.steps.bound + _CLOSE * np.nan_to_num(row_norms(predicted - self.steps.expected))
            # Two values that are both far below a huge right one are not thereby alike.
            alike = (row_norms(predicted) + row_norms(self.X[1:])) / 2
            tolerance = np.where(self.wrong & (alike < tolerance), alike, tolerance)
            both_lost = ~np.isfinite(predicted).all(axis=1) & ~np.isfinite(self.X[1:]).all(axis=1)
            return bool(np.all(both_lost | (error_ratios(predicted, self.X[1:], tolerance) <= 1)))


def consistent(faults: Iterable[Fault], answers: Iterable[Answer]) -> list[Fault]:
    """The faults that agree with every answer, right or wrong."""
    answers = list(answers)
    return [fault for fault in faults if all(answer.agrees_with(fault) for answer in answers)]


def stale_value(answers: Sequence[Answer]) -> str | None:
    """The quantity, if any, whose value from an earlier call explains each of these wrong answers."""

    def explains(name: str, answer: Answer) -> bool:
        calls = [call for call in answer.earlier if name == "h" or call.problem.d == answer.case.problem.d]
        earlier = (
            getattr(RecipeStep(RIGHT, call.problem, call.dW, call.problem.x0[None], 0, {}), name) for call in calls
        )
        return bool(np.isfinite(answer.X).all()) and any(
            answer.agrees_with(_stuck(name, v)) for v in earlier if np.any(v)
        )

    words = {"S": "A − hB", "A": "A", "B": "B", "h": "h", "g": "g"}
    return next((word for name, word in words.items() if all(explains(name, answer) for answer in answers)), None)


def _stuck(name: str, value: Any) -> Fault:
    return Fault("stuck", f"{name} is stuck", "", "", {name: lambda step: value})
