"""The questions that a check can ask. This is the one place that knows all of them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from refsdae._arguments import one_of
from refsdae.checking.any_scheme import question as any_scheme
from refsdae.checking.any_scheme.diagnosis import another_scheme
from refsdae.checking.any_scheme.rates import SOLVER_CONSTRAINT, SOLVER_ORDER
from refsdae.checking.convergence.experiments import MOMENTS
from refsdae.checking.core.declaration import Declaration
from refsdae.checking.core.law import Law
from refsdae.checking.core.results import LawResult
from refsdae.checking.core.solver import Solver
from refsdae.checking.own_model import question as own_model
from refsdae.checking.scheme import question as scheme
from refsdae.checking.scheme.steps import CONTRACT
from refsdae.checking.stability.laws import STABILITY

LEVELS = ("scheme", "solver")
PROFILE_NAMES = ("quick", "default", "thorough")


@dataclass(frozen=True)
class Question:
    """What a check asks of a code."""

    level: str
    profiles: Mapping[str, tuple[Law, ...]]
    """The laws of each profile, in the order in which they run."""
    yes: Callable[[Declaration], str]
    no: Callable[[Declaration], str]
    """What a pass and a failure show, after the words "your code"."""
    left_open: Callable[[Solver, Sequence[LawResult]], Iterable[str]]
    """What a run with these results did not test."""
    second_opinion: Callable[[Solver, float], str | None] | None = None
    """Advice, found within so many seconds, for a code that may only have been asked the wrong question."""


def _on_generated_problems(more: Callable[[Solver], Iterable[str]]) -> Callable[..., Iterable[str]]:
    def left_open(solver: Solver, results: Sequence[LawResult]) -> Iterable[str]:
        yield from (f"{feature} (declared unsupported)" for feature in solver.declaration.unsupported)
        if not solver.limits.allow("non-diagonal-noise"):
            yield "mixed equations or variables, and turning kernels (they make the noise non-diagonal)"
        if solver.declaration.untamed:
            yield "stability under a superlinear drift (declared untamed)"
        yield from more(solver)

    return left_open


_QUICK_SOLVER = (CONTRACT, *any_scheme.LAWS_OF_STEPS, *STABILITY.values(), SOLVER_ORDER)
_SOLVER = (*_QUICK_SOLVER, SOLVER_CONSTRAINT, MOMENTS)
_GENERAL = (
    Question(
        "scheme", scheme.PROFILES, scheme.yes, scheme.no, _on_generated_problems(scheme.left_open), another_scheme
    ),
    Question(
        "solver",
        {"quick": _QUICK_SOLVER, "default": _SOLVER, "thorough": _SOLVER},
        any_scheme.yes,
        any_scheme.no,
        _on_generated_problems(any_scheme.left_open),
    ),
)
_ON_A_MODEL = (
    Question(
        "scheme", dict.fromkeys(PROFILE_NAMES, own_model.SCHEME_LAWS), scheme.yes, scheme.no, own_model.not_varied
    ),
    Question("solver", dict.fromkeys(PROFILE_NAMES, own_model.LAWS), own_model.yes, own_model.no, own_model.left_open),
)

SUITES = {question.level: question.profiles for question in _GENERAL}
"""The laws of general solvers, by level and profile."""
LAWS: dict[str, Law] = {law.id: law for one in (*_GENERAL, *_ON_A_MODEL) for law in one.profiles["thorough"]}
"""Every law, by id."""
LAWS |= {law.id: law for law in scheme.ONLY_WHEN_NAMED}


def question_for(level: str | None, *, has_model: bool) -> Question:
    """If the level is left out, it is "scheme"; but "solver" for a code with a model."""
    if level is None:
        level = "solver" if has_model else "scheme"
    return (_ON_A_MODEL if has_model else _GENERAL)[LEVELS.index(one_of("level", level, LEVELS))]
