"""A solver's growth factors on a grid, for pictures of its stability regions."""

from dataclasses import dataclass

import numpy as np

from refsdae._types import Array
from refsdae.checking.core.solver import Solver, UnseenNoiseError
from refsdae.checking.stability.limits import growth_at

_FINE = 6
"""A picture has this many cells between two measured points."""


@dataclass(frozen=True, eq=False)
class Region:
    """``growth`` (rows, columns) at the points ``x`` (columns,) and ``y`` (rows,). It is NaN where it cannot be read.

    The true solution decays to the left of the line ``edge``, which is given by its two ends.
    """

    title: str
    labels: tuple[str, str]
    x: Array
    y: Array
    growth: Array
    edge: tuple[tuple[float, float], tuple[float, float]]

    def fine(self) -> tuple[Array, Array, Array]:
        """x, y and the growth on a finer grid, by linear interpolation."""
        from scipy.interpolate import RegularGridInterpolator

        x, y = (np.linspace(axis[0], axis[-1], _FINE * (len(axis) - 1) + 1) for axis in (self.x, self.y))
        between = RegularGridInterpolator((self.y, self.x), np.minimum(self.growth, 4))
        return x, y, between(tuple(np.meshgrid(y, x, indexing="ij")))


def _factor(solver: Solver, z: complex, noise: float = 0) -> float:
    try:
        found = growth_at(solver, z, noise=noise, is_rough=True)
    except UnseenNoiseError:
        return np.nan
    return np.nan if found is None else np.inf if found.held else found.factor


def regions(solver: Solver) -> tuple[Region, ...]:
    """Those that the solver's limits allow. No point of a grid is a round number, at which a method may have a pole."""
    found = []
    with np.errstate(all="ignore"):
        if not solver.limits.is_scalar:
            x, y = np.linspace(-5.1, 4.5, 25), np.linspace(0.02, 4.02, 11)
            upper = np.array([[_factor(solver, complex(a, b)) for a in x] for b in y])
            grid = x, np.append(-y[::-1], y), np.vstack([upper[::-1], upper])
            found.append(Region("Without noise", ("Re hλ", "Im hλ"), *grid, ((0, -y[-1]), (0, y[-1]))))
        if solver.limits.allow("multiplicative-noise"):
            x, y = np.linspace(-5.12, -0.02, 18), np.linspace(0.1, 3.2, 14) ** 2  # An explicit method needs hμ² < 1.
            growth = np.array([[_factor(solver, a, b) for a in x] for b in y])
            found.append(Region("In mean square", ("hλ", "hμ²"), x, y, growth, ((0, 0), (-y[-1] / 2, y[-1]))))
    return tuple(found)
