"""What a method is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from refsdae._types import Array
from refsdae.model.problem import Problem
from refsdae.schemes._step import Step, Vector

PreciseStep: TypeAlias = Callable[[int, Array, Array], Array]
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

    name: str = ""
    """That of its file. ``lookup`` fills it in."""
    step: Callable[[Step, Vector, Vector], Vector] | None = None
    """(s, X, ΔW) → the next state, in float64 on many paths. It is all that the engines run; see ``_step.py``."""
    remembers: int = 0
    """How many vectors the step keeps in ``s.memory``."""
    precise: Callable[[Problem, Any], PreciseStep]
    """(problem, h) → its step in mpmath, on one path: x is (d,), and ΔW is (m,)."""
    path: Callable[[Problem, Array], Array] | None = None
    """(problem, dW) → one whole path, by a plain loop. Without it, one path is a batch of one."""
    rounding: Callable[[TakenStep], float] | None = None
    """How far rounding may move its step. With this it gets the law ``oracle.NAME``."""
    require: Callable[[Problem, int], None] = lambda problem, steps: None
    """Raises if it cannot take this many steps on this problem."""

    # The rest never changes what a step computes. It guides the error estimate, the warnings and the choice of N.
    drift_order: int = 1
    """Its order without noise."""
    noise_order: float = 0.5
    """Its strong order where g depends on x, if the noise commutes."""
    claims: Mapping[str, Any] = field(default_factory=dict, compare=False)
    """What it declares at the level "solver", as the arguments of ``declare``."""
    damps: bool = True
    """Whether it damps a mode that is too fast for its steps."""
    witness: "Method | None" = None
    """The method that must agree with it, if not the usual one. One of the two damps, and the other does not."""
    tames: bool = False
    """Whether it divides f by 1 + h‖f‖."""
    lags: bool = False
    """Whether it takes the constraint's f from the previous state."""
    iterates: bool = False
    """Whether each step runs Newton's method, which costs about as much as 5 to 20 steps without it."""
