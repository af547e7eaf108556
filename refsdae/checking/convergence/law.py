"""A law that is made of experiments, and the case that stands for one of them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self, TypeAlias

from refsdae.checking.core.case import BaseCase
from refsdae.checking.core.choices import Choices
from refsdae.checking.core.law import Law
from refsdae.checking.core.solver import Solver
from refsdae.checking.problems.as_text import describe_problem
from refsdae.checking.reading.rates import Experiment
from refsdae.model.polynomial_problem import PolynomialProblem

Source: TypeAlias = Callable[[str], Choices]
"""From the name of an experiment to the choices that build its problem."""
Experiments: TypeAlias = Callable[[Solver, Source, bool], Iterator[Experiment]]
"""Those that suit a solver. The last argument says whether the profile is thorough, and so wants all of them."""


@dataclass(frozen=True, eq=False)
class ExperimentCase(BaseCase):
    """A replay draws the experiment again from its ``name`` and the seed. So it does not read the ``problem``."""

    name: str
    problem: PolynomialProblem | None = None

    @property
    def length(self) -> int:
        return 0

    def describe(self, *, own_noise: bool) -> list[str]:
        return describe_problem(self.problem) if self.problem else []

    def to_dict(self, *, compact: bool = False) -> dict[str, Any]:
        if compact or not self.problem:
            return {"experiment": self.name}
        return {"problem": self.problem.to_dict(), "experiment": self.name}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], model: Any = None) -> Self:
        return cls(str(data["experiment"]))


@dataclass(frozen=True)
class RateLaw(Law):
    """A law that holds if each of its experiments does."""

    experiments: Experiments
    _: KW_ONLY
    quantity: str = "error"
    """What its experiments measure."""
    case_type: type[BaseCase] = ExperimentCase
