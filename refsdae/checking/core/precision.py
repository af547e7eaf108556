"""The floating-point formats in which a solver may work."""

from dataclasses import dataclass

import numpy as np

from refsdae._types import Array

START_ROUNDINGS = 64
"""By how many roundings a path's first row may miss x0. A solver may rebuild it as u + v, or print 15 digits."""


@dataclass(frozen=True)
class Precision:
    """A floating-point format."""

    name: str
    eps: float
    tiny: float
    limit: float
    """Above this, the squares in a plain Euclidean norm may overflow."""

    @property
    def is_single(self) -> bool:
        """Whether it is float32."""
        return self.name == "float32"

    def start_slack(self, x0: Array) -> float:
        """How far a path's first row may be from x0."""
        return START_ROUNDINGS * self.eps * float(np.abs(x0).max())

    def same_start(self, first: Array, x0: Array) -> bool:
        """Whether a path's first row is x0."""
        return bool(np.all(np.abs(first - x0) <= self.start_slack(x0)))


PRECISIONS = {
    name: Precision(name, float(info.eps), float(info.tiny), float(info.max) ** 0.5 / 16)
    for name, info in (("float64", np.finfo(np.float64)), ("float32", np.finfo(np.float32)))
}
FLOAT64 = PRECISIONS["float64"]
