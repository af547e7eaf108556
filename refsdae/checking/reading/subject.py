"""What the reader needs to know of a code and a case. Each question that reads steps has a ``Subject`` of its own."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from refsdae._types import Array
from refsdae.checking.reading.conditions import Condition
from refsdae.checking.reading.cubature import Nodes, UnitNoise
from refsdae.checking.reading.expansion import TrueSteps


@dataclass(frozen=True)
class Tolerances:
    """Each is a share of the true terms."""

    drift_and_noise: float
    """The *floor* of the drift and the noise: a smaller defect is let through."""
    other_terms: float
    """The floor of all other terms."""
    largest_error: float
    """An estimate with a larger error neither clears a term nor refutes it."""
    resolution: float
    """A term is shown to be right only if a defect of this size is ruled out."""


@dataclass(frozen=True)
class Rule:
    """How to take a mean that is exact for polynomials in the noise up to ``degree``."""

    degree: int
    active: int = 1
    """Over how many of the last steps the noise varies."""
    nodes: Nodes = Nodes.THREE_VALUES
    """Where chosen noise is put."""
    radius: float = 3**0.5
    """For ``Nodes.CHECKED``: how far out, in standard deviations."""
    is_pathwise: bool = False
    """For recovered noise: whether each path's lower terms are known, and are subtracted before the mean is taken."""


@dataclass(frozen=True)
class Runs:
    """The runs from which one limit is taken. Each is a *level*, and has half the step size of the one before."""

    levels: tuple[tuple[float, int], ...]
    """The duration and the number of steps of each. There are at least four, since a verdict compares h with h/8."""
    steps: int
    """How many of the last steps are read."""
    rule: Rule | None
    """None for a single path."""


@dataclass(frozen=True, eq=False)
class Level:
    """The last steps of runs of ``count`` steps over the time ``span``."""

    span: float
    count: int
    X: Array
    """(paths, steps + 1, variables)."""
    noise: UnitNoise
    """That of those steps."""
    weights: Array | None = None
    """Rules (k, paths) for a mean over the paths. The first is used, and any others tell its error."""


class Subject(ABC):
    """A code on one case. Times count from the start of its run."""

    tolerances: Tolerances
    stages: int
    """A limit is taken in up to so many *stages*, each with smaller steps than the one before."""
    has_noise: bool
    has_one_unit: bool
    """Whether its variables are mixed and of one size, so that the largest error of any counts for all."""
    may_be_starting_up: bool = True
    """Whether the steps that are read come so early that two stages may share the start-up of a multistep method."""

    @abstractmethod
    def runs(self, condition: Condition, stage: int) -> Runs | None:
        """The runs that show a condition at this stage. None if they would cost too much."""

    @abstractmethod
    def run(self, runs: Runs) -> list[Level] | None:
        """Make them, with the help of ``noise.py``. None if the code gives up where a right one may."""

    @abstractmethod
    def differential(self, t: Array, X: Array) -> Array:
        """u (…, r), for states X (…, variables) at the times t (…)."""

    @abstractmethod
    def off_the_constraint(self, t: Array, X: Array) -> Array:
        """How far the algebraic variables are from their true values."""

    @abstractmethod
    def true_steps(self, t: Array, X: Array) -> TrueSteps:
        """The expansion of a true step from each of the states (n, variables)."""

    @abstractmethod
    def rounding(self, condition: Condition, t: Array, X: Array) -> Array:
        """How far rounding may move u at each level, (levels, r); for the kind "v", the algebraic variables."""

    @abstractmethod
    def directions(self, condition: Condition) -> Array:
        """Rows w (k, r). A mean is taken of a power of w·u, so that mixed moments show too."""

    @abstractmethod
    def scale(self, condition: Condition, true_size: Array) -> Array:
        """What each entry of a defect is measured against, given the size of its true terms."""
