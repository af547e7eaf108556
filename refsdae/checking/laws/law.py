"""What a law is, and what it asks of the solver that it judges."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

import numpy as np

from refsdae._types import Array
from refsdae.checking.laws.declaration import Declaration
from refsdae.checking.oracle.increments import Increments
from refsdae.checking.problems.choices import Choices, Limits
from refsdae.checking.problems.local_case import LocalCase
from refsdae.checking.problems.one_step_cases import Case
from refsdae.checking.problems.own_model import ModelCase
from refsdae.model.problem import Problem

AnyCase: TypeAlias = Case | LocalCase | ModelCase


class Solver(Protocol):
    """A solver under test, whoever wrote it and in whatever language."""

    declaration: Declaration

    @property
    def limits(self) -> Limits:
        """What its problems must keep within."""

    def note(self, text: str) -> None:
        """Put an oddity that was accepted into the report."""

    def __call__(self, problem: Problem, dW: Array | Increments, *, check_start: bool = True) -> Array:
        """The paths (paths, N + 1, d) for dW (paths, N, m). Raises ``BreachError`` if it cannot give them."""

    def draw(self, problem: Problem, steps: int, seeds: Sequence[Any]) -> Array:
        """The paths (seeds, steps + 1, d) for its own noise. With ``rng``, a seed may be a generator."""

    def solve_with(self, problem: Problem, dW: Array, areas: dict[str, Array], seeds: Sequence[Any] | None) -> Array:
        """One call, with exactly these inputs."""


def seed_of(numbers: Array) -> int:
    """A seed that these numbers stand for, so that a saved case needs to hold nothing else. It fits a 32-bit int."""
    return zlib.crc32(numbers.tobytes()) >> 2


class BreachError(Exception):
    """The solver broke its contract: it raised, changed its arguments or gave something that is not a path.

    After a ``fatal`` breach the solver cannot be called again.
    """

    def __init__(self, message: str, *, fatal: bool = False, raised: bool = False) -> None:
        super().__init__(message)
        self.fatal, self.raised = fatal, raised
        self.gave_up = raised and not fatal
        """Whether it only declined this call, as a right solver may on a hard case."""


class UnseenNoiseError(Exception):
    """The noise that the solver draws cannot be recorded or chosen as a law needs. That is no failure."""


class OutOfTimeError(Exception):
    """The solver has used up its calls, or would not finish this law in the time allowed. That is no failure."""


@dataclass(frozen=True, eq=False)
class Judgement:
    """One law on one case. The law holds if ``ratio``, the worst error over its tolerance, is at most 1.

    ``ratio`` is None if nothing could be judged. For a failure, ``expected`` and ``actual`` are the values of
    the quantity ``what`` after step number ``step`` (from 1).
    """

    ratio: float | None
    what: str = ""
    step: int | None = None
    expected: Array | None = None
    actual: Array | None = None
    tolerance: float | None = None
    breach: BreachError | None = None
    is_dual_form: bool = False
    excuse: str = "rounding"
    resolution: float | None = None
    """For a local law, the smallest relative error that the case rules out in every term."""
    basis: str = ""
    """How the case was decided, if not in the law's usual way."""
    doubt: str = ""
    """A sign of a fault that was seen, but neither confirmed nor explained. The law cannot pass while it stands."""
    obstacle: str = ""
    """What kept the case from being judged in full, and what the user can do."""
    case: Any = None
    """The case that was judged, if it is not the one that was given."""

    @property
    def failed(self) -> bool:
        """Whether the law is broken."""
        return self.ratio is not None and self.ratio > 1

    @property
    def message(self) -> str:
        """One sentence on a failure."""
        if self.breach or self.actual is None or self.expected is None:
            return str(self.breach)
        if not np.isfinite(self.actual).all():
            return f"{self.what} is not finite (NaN or infinity) after step {self.step}."
        gap = np.hypot.reduce(self.actual - self.expected, initial=0.0)
        return f"{self.what} is off by {gap:.3g} after step {self.step}; {self.excuse} explains {self.tolerance:.2g}."


def compare(what: str, expected: Array, actual: Array, tolerance: Array) -> Judgement:
    """Judge rows 1, 2, … of a quantity. Reports the first row that fails, or else the one that comes nearest."""
    judged = np.isfinite(tolerance)
    if not judged.any():
        return Judgement(None)
    ratios = error_ratios(expected, actual, tolerance)
    n = int(np.argmax(np.minimum(ratios, np.nextafter(1, 2))))
    return Judgement(float(ratios[n]), what, n + 1, expected[n], actual[n], float(tolerance[n]))


def error_ratios(expected: Array, actual: Array, tolerance: Array) -> Array:
    """Each row's distance over its tolerance: infinite if the row is not finite, and −1 if it is not judged."""
    with np.errstate(all="ignore"):
        gap = np.hypot.reduce(actual - expected, axis=1, initial=0.0)
        ratios = np.where(gap == 0, 0.0, gap / tolerance)
    return np.where(np.isfinite(tolerance), np.where(np.isnan(ratios), np.inf, ratios), -1.0)


@dataclass(frozen=True)
class Law:
    """A claim with a stable id."""

    id: str
    statement: str
    needs: tuple[str, ...] = field(default=(), kw_only=True)
    """The features without which it cannot be tried."""
    is_claimed: Callable[[Declaration], bool] = field(default=lambda declared: True, kw_only=True)
    """Whether a solver with this declaration claims to obey it."""


@dataclass(frozen=True)
class ExactLaw(Law):
    """A law that holds to rounding on each case, so one case can refute it."""

    build: Callable[[Choices, Limits], Any]
    plan: Callable[[float], Sequence[Mapping[str, Any]]]
    """From an effort (1 for the default profile) to the choices that each case of a run is given."""
    holds: Callable[[Solver, Any], Judgement]
    rounds: int = 8
    """How often the plan may be run in search of cases that can be judged."""
    is_local: bool = False
    """Whether its cases are ``LocalCase``s."""
    suits: Callable[[Declaration, Mapping[str, Any]], bool] = lambda declared, pins: True
    """Whether an entry of the plan can be put to a solver with this declaration."""
    is_final: bool = False
    """Whether a failure already says all that there is to say, and is neither shrunk nor diagnosed."""
    claim: Callable[[Declaration], str] | None = None
    """What it shows, in plainer words than its statement."""
    kinds: Callable[[Any], list[str]] | None = None
    """The kinds that a case is evidence for. Each kind in the plan needs some."""
    is_on_model: bool = False
    """Whether its cases are ``ModelCase``s."""
    has_reach: bool = True
    """Whether the sizes of its cases are worth reporting."""
    second_look: Callable[[Solver, Any, Judgement], Judgement] | None = None
    """A slower way to judge a case, given the first judgement: if that left a doubt, or its kind has no evidence."""

    def judge(self, solver: Solver, case: AnyCase, first: Judgement | None = None) -> Judgement:
        """The law on one case; or after a ``first`` judgement, the second look. A breach of contract fails it."""
        try:
            with np.errstate(all="ignore"):
                if first is None:
                    return self.holds(solver, case)
                return self.second_look(solver, case, first) if self.second_look else first
        except BreachError as breach:
            return Judgement(np.inf, breach=breach)


def repeat(count: int) -> Callable[[float], list[dict[str, Any]]]:
    """A plan of ``count`` cases that are left wholly to chance."""
    return lambda effort: [{} for _ in range(max(3, round(count * effort)))]


def one_path(solver: Solver, case: Case) -> Array:
    """The solver's path for a case, (N + 1, d)."""
    return solver(case.problem, case.dW[None])[0]
