"""A user's own model, with other values of its parameters."""

import copy
import warnings
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

from refsdae._arguments import one_of
from refsdae.errors import InputError, ProblemError
from refsdae.model.expressions.spelling import normal_name
from refsdae.model.files.load import load
from refsdae.model.files.reader import read_problem
from refsdae.model.problem import Problem


def values_text(values: Mapping[str, float]) -> str:
    """Such as "rho = 0.3, v = 0.04"."""
    return ", ".join(f"{name} = {value + 0.0:.10g}" for name, value in values.items())


class Model:
    """The ``problem`` as it is written, and the numbers of the variables that the code ``returns``."""

    def __init__(self, model: Any, returns: tuple[str, ...] = ()) -> None:
        self.problem: Problem = model if isinstance(model, Problem) else load(model)
        names = self.problem.variables
        self.returns = [names.index(one_of("variable", normal_name(name), names)) for name in returns or names]
        self.varied = {name: ends for name, ends in self.problem.ranges.items() if name not in names}
        """The range of each parameter that has one."""
        self.is_timed = any(getattr(self.problem, name).varies for name in "ABfg")
        self._read = lru_cache(256)(self._with)

    @property
    def hidden(self) -> list[str]:
        """The variables that the code does not return."""
        return [name for j, name in enumerate(self.problem.variables) if j not in self.returns]

    @property
    def free_parameters(self) -> list[str]:
        """The parameters that are not defined by others."""
        definitions = self.problem.definitions
        return [name for name in self.problem.parameters if name in self.varied or definitions[name].op == "number"]

    @cached_property
    def whole(self) -> "Model":
        """The same, for a code that returns every variable."""
        other = copy.copy(self)
        other.returns = list(range(self.problem.d))
        return other

    def _with(self, changes: tuple[tuple[str, float], ...]) -> Problem:
        if not changes:
            return self.problem
        source = self.problem.source
        written = {normal_name(name): value for name, value in source["parameters"].items()}
        with warnings.catch_warnings(action="ignore"):
            return read_problem(source | {"parameters": written | dict(changes)}, validate=True, solve_start=True)

    def with_parameters(self, values: Mapping[str, float]) -> Problem:
        """Parameters that are defined by these follow them."""
        changes = {name: value for name, value in values.items() if value != self.problem.parameters[name]}
        try:
            return self._read(tuple(sorted(changes.items())))
        except ProblemError as error:
            if len(changes) > 1:
                for name, value in changes.items():  # One alone may be to blame, and then raises here.
                    self.with_parameters({name: value})
            raise InputError(
                f"The model is not defined for {values_text(changes)}, which ranges allows: {error} Narrow that range."
            ) from None
