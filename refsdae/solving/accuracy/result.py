"""What is known of a run's error."""

from dataclasses import dataclass, field

import numpy as np

from refsdae._text import percent
from refsdae._types import Array

LARGE = 0.05
"""A relative error above this gets a warning."""
LARGE_OF_SPREAD = 2 * LARGE
"""The same against the spread. For a variable that swings about 0, that is twice its size."""
NO_DIGIT = 0.3
"""An error this large says nothing of how fast it will fall."""


@dataclass(frozen=True, eq=False)
class Accuracy:
    """``errors`` (d,) estimates each variable's largest error, relative to its largest size along the path.

    ``spread_errors`` is the same relative to how far the variable moves: a voltage of 1.8 ± 0.0001 may have a tiny
    error, and yet have lost all its noise. ``residual`` is the most by which a constraint is missed, relative to its
    largest term. Over several paths, all are root mean squares. An error that cannot be estimated is infinite.
    """

    errors: Array
    residual: float
    spread_errors: Array = field(repr=False)
    order: float = field(default=0.5, repr=False)
    """How fast the largest error fell."""
    is_damped: bool = field(default=False, repr=False)
    """Whether a method that damps was shown to lose most of some variable's noise or motion on these steps."""
    switches: bool = field(default=False, repr=False)
    """Whether a path crossed a threshold at which g jumps. The error may then be far above any estimate."""
    halvings_for_noise: float = field(default=0.0, repr=False)
    """If noise is lost in modes that are faster than the steps: how often h must at least be halved to follow it."""
    is_stiff: bool = field(default=False, repr=False)
    """Whether any mode is faster than the steps."""
    oscillation: float = field(default=0.0, repr=False)
    """The highest angular frequency that is too fast for the steps, and outlasts one."""
    moment_errors: Array | None = field(default=None, repr=False)
    """What the step does to the mean and the standard deviation at an ensemble's k times, (2, k, d)."""

    @classmethod
    def unknown(cls, d: int) -> "Accuracy":
        """That of a run which failed."""
        return cls(np.full(d, np.inf), np.nan, np.full(d, np.inf))

    @property
    def error(self) -> float:
        """The largest of the errors."""
        return float(self.errors.max())

    @property
    def spread_error(self) -> float:
        """The largest of the spread errors."""
        return float(self.spread_errors.max())

    def meets(self, tol: float) -> bool:
        """Whether the error is shown to be within ``tol``, with no variable's noise or motion lost."""
        return self.error <= tol and self.spread_error <= max(tol, LARGE_OF_SPREAD) and not self.switches

    def __str__(self) -> str:
        if not np.isfinite(self.error):
            return "no error estimate"
        hidden = f", but {percent(self.spread_error)} of the spread" * (
            self.error <= LARGE and self.spread_error > LARGE_OF_SPREAD
        )
        return f"estimated error {percent(self.error)}{hidden}"
