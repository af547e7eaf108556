"""Seeded Brownian increments that coarsen exactly."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from refsdae._arguments import whole
from refsdae._limits import require_room
from refsdae._types import Array
from refsdae.errors import InputError


class Noise:
    """The increments of the paths numbered ``paths``, drawn block by block.

    Path i has a generator of its own, SFC64 seeded by (seed, i), so its noise depends on nothing else.
    Increments are rounded to a multiple of about 2⁻⁴⁴√T. Every sum below 256√T is then exact in float64,
    in any order, so all grids see the very same Brownian motion.
    """

    def __init__(self, seed: int, paths: Iterable[int], steps: int, m: int, T: float) -> None:
        streams = (np.random.SeedSequence(seed, spawn_key=(path,)) for path in paths)
        self._generators = [np.random.Generator(np.random.SFC64(stream)) for stream in streams]
        self._m, self._deviation = m, math.sqrt(T / steps)
        # Adding and subtracting this number rounds to the grid.
        self._shift = math.ldexp(1.5, math.frexp(math.sqrt(T))[1] + 8)

    def draw(self, count: int) -> Array:
        """The next ``count`` increments of each path, (paths, count, m)."""
        dW = np.empty((len(self._generators), count, self._m))
        together = max(1, 2**15 // max(count * self._m, 1))  # Paths that are scaled while still in the cache.
        for first in range(0, len(dW), together):
            rows = dW[first : first + together]
            for generator, path in zip(self._generators[first : first + together], rows, strict=True):
                generator.standard_normal(out=path)
            rows *= self._deviation
            rows += self._shift
            rows -= self._shift
        return dW


def brownian(steps: int, m: int = 1, *, T: float = 1.0, seed: int = 0, paths: int | None = None) -> Array:
    """Increments over [0, T]: (steps, m), or (paths, steps, m). The former is path 0 of the latter."""
    steps, m, seed = whole("steps", steps, 1), whole("m", m, 0), whole("seed", seed, 0)
    if not 0 < T < math.inf:
        raise InputError(f"T is {T!r}. Give an end time above 0.")
    count = 1 if paths is None else whole("paths", paths, 1)
    require_room(count * steps * m, "Draw fewer steps or paths at a time.")
    dW = Noise(seed, range(count), steps, m, T).draw(steps)
    return dW[0] if paths is None else dW


def coarsen(dW: Any, factor: int) -> Array:
    """Sum each run of ``factor`` increments of dW (…, N, m). It is exact for increments from ``brownian``."""
    dW, factor = np.asarray(dW, dtype=float), whole("factor", factor, 1)
    if dW.ndim < 2 or dW.shape[-2] % factor:
        raise InputError(f"dW has shape {dW.shape}. It must be (…, N, m), with N a multiple of {factor}.")
    *lead, steps, m = dW.shape
    if factor == 1 or m == 0:
        return dW[..., ::factor, :]
    if m > 8:
        return dW.reshape(*lead, steps // factor, factor, m).sum(axis=-2)
    # NumPy sums slowly across a short last axis; a product with stacked identities is several times faster.
    return (dW.reshape(-1, factor * m) @ np.tile(np.eye(m), (factor, 1))).reshape(*lead, steps // factor, m)
