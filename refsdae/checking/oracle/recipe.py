"""The scheme as a table of named rules, so that a fault is a change to one or two of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from refsdae._types import Array
from refsdae.model.problem import Problem

Rule: TypeAlias = Callable[["RecipeStep"], Any]

RIGHT: dict[str, Rule] = {
    "h": lambda s: s.problem.T / s.N,
    "t": lambda s: s.n * s.h,
    "A": lambda s: s.problem.A(s.t),
    "B": lambda s: s.problem.B(s.t),
    "f": lambda s: s.problem.f(s.t, s.x),
    "g": lambda s: s.problem.g(s.t, s.x),
    "dW": lambda s: s.increments[s.n],
    "norm": lambda s: np.linalg.norm(s.f),
    "F": lambda s: s.f / (1 + s.h * s.norm),
    "mass": lambda s: s.A @ s.x,
    "drift": lambda s: s.h * s.F,
    "noise": lambda s: s.g @ s.dW,
    "S": lambda s: s.A - s.h * s.B,
    "b": lambda s: s.mass + s.drift + s.noise,
    "solution": lambda s: np.linalg.solve(s.S, s.b),
    "result": lambda s: s.solution,
}


class RecipeStep:
    """Step n from the state x. Each name in the rules is an attribute, computed when first read."""

    problem: Problem
    increments: Array
    n: int
    N: int
    x: Array
    previous: Array
    memory: dict[Any, Any]

    def __init__(
        self,
        rules: Mapping[str, Rule],
        problem: Problem,
        increments: Array,
        path: Array,
        n: int,
        memory: dict[Any, Any],
    ) -> None:
        self.rules, self.problem, self.increments, self.n, self.memory = rules, problem, increments, n, memory
        self.N, self.x, self.previous = len(increments), path[n], path[max(n - 1, 0)]

    def __getattr__(self, name: str) -> Any:
        value = self.__dict__[name] = self.rules[name](self)
        return value

    def right(self, name: str) -> Any:
        """What the right rule would give here."""
        return RIGHT[name](self)


@dataclass(frozen=True, eq=False)
class Fault:
    """A wrong solver: its ``rules`` replace the right ones. It ``computes`` one formula ``instead`` of another."""

    id: str
    title: str
    computes: str
    instead: str
    rules: Mapping[str, Rule]
    has_threshold: bool = False
    """Whether it acts only beyond some constant, which a match therefore does not pin down."""
    remembers: bool = False
    """Whether it carries state from one call to the next."""

    def run(self, problem: Problem, dW: Array, memory: dict[Any, Any], along: Array | None = None) -> Array:
        """The faulty path; or, ``along`` a given path, each faulty step from that path's previous state.

        ``memory`` is what the solver keeps from one call to the next.
        """
        rules = RIGHT | dict(self.rules)
        X = np.empty((len(dW) + 1, problem.d))
        X[0] = problem.x0
        for n in range(len(dW)):
            X[n + 1] = RecipeStep(rules, problem, dW, X if along is None else along, n, memory).result
        return X

    def solver(self) -> Callable[[Problem, Array], Array]:
        """A candidate with this fault and an empty memory."""
        memory: dict[Any, Any] = {}
        return lambda problem, dW: self.run(problem, dW, memory)
