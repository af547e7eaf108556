"""What a method is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from refsdae._types import Array
from refsdae.model.problem import Problem

Step: TypeAlias = Callable[[int, Array, Array], Array]
"""(n, the state at t_n, ΔW_n) → the state at t_{n+1}. It is called for n = 0, 1, … in turn, and may remember."""


@dataclass(frozen=True)
class TakenStep:
    """A step of size h from x at time t, with its exact result y. ``tamed_bound`` is that of the paper's step."""

    problem: Problem
    t: float
    h: float
    x: Array
    dW: Array
    y: Array
    tamed_bound: float
    previous: "TakenStep | None" = None


@dataclass(frozen=True, kw_only=True)
class Method:
    """All that ``solve``, the engines, the laws and the command line know of a method."""

    name: str
    order: float
    """Its strong order, on any noise."""
    drift_order: int = 1
    """Its order without noise."""
    require: Callable[[Problem, int], None] = lambda problem, steps: None
    """Raises if it cannot take this many steps on this problem."""
    precise: Callable[[Problem, Any], Step]
    """(problem, h) → its step in mpmath, on one path: x is (d,), and ΔW is (m,)."""
    batch: Callable[[Problem, float], Step] | None = None
    """(problem, h) → its step in float64, on many paths: X is (paths, d), and ΔW is (paths, m).

    A step that remembers earlier ones has an attribute ``memory``, which is handed on when h changes.
    """
    path: Callable[[Problem, Array], Array] | None = None
    """(problem, dW) → one whole path, by a plain loop. Without it, one path is a batch of one."""
    rounding: Callable[[TakenStep], float] | None = None
    """How far rounding may move its step. With this it gets the law ``oracle.NAME``."""
    tames: bool = False
    """Whether it divides f by 1 + h‖f‖."""
    lags: bool = False
    """Whether it takes the constraint's f from the previous state."""
    iterates: bool = False
    """Whether each step runs Newton's method, which costs about as much as 20 steps without it."""
    bdf: int = 0
    """1 or 2 if it is the backward differentiation formula of that order, which a compiled engine can take."""
    projects: bool = False
    """Whether it is the paper's step followed by a solve of the constraint, which a compiled engine can take."""
    compiled: bool = False
    """Whether the compiled engines take this step as it is: the paper's, with or without taming."""
