"""Brownian paths between the points at which they were drawn.

Given W at both ends of a step of length h, W at its middle is normal, with the mean of the two and variance h/4. That
normal number is a function of the seed, the path, the channel and the place alone. So every grid sees the same Brownian
motion, in whatever order it was refined.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from refsdae._types import Array
from refsdae.model.equation import Equation
from refsdae.solving.paths.brownian import Noise
from refsdae.solving.paths.grid import Grid


def _scrambled(words: Array) -> Array:
    """SplitMix64's output for these states. NumPy's generators cannot jump to many places at once."""
    words = words + np.uint64(0x9E3779B97F4A7C15)
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


@dataclass(frozen=True, eq=False)
class Block:
    """The increments ``dW`` (paths, steps, m) of the base steps, of length h, from number ``start`` on."""

    start: int
    dW: Array
    h: float
    keys: Array
    """(paths, 1, m): what tells the paths and the channels apart."""

    @property
    def end(self) -> int:
        """The point at which it ends."""
        return self.start + self.dW.shape[1]

    def first_halves(self, dW: Array, middles: Array, lengths: Array) -> Array:
        """The increments up to the middles of steps with these whole increments."""
        bits = _scrambled(self.keys + _scrambled(middles.view(np.uint64))[:, None])
        return dW / 2 + np.sqrt(self.h * lengths / 4)[:, None] * ndtri(((bits >> np.uint64(12)) + 0.5) * 2.0**-52)

    def increments(self, points: Array) -> Array:
        """The increments between a grid's points, which run from ``start`` to ``end``."""
        edges, dW = np.arange(self.start, self.end + 1.0), self.dW
        while True:
            is_cut = np.searchsorted(points, edges[1:]) > np.searchsorted(points, edges[:-1], "right")
            if not len(cut := np.flatnonzero(is_cut)):
                break
            middles, whole = (edges[cut] + edges[cut + 1]) / 2, dW[:, cut]
            first = self.first_halves(whole, middles, edges[cut + 1] - edges[cut])
            edges, dW, at = np.insert(edges, cut + 1, middles), np.repeat(dW, 1 + is_cut, 1), cut + np.arange(len(cut))
            dW[:, at], dW[:, at + 1] = first, whole - first
        return dW if len(edges) == len(points) else np.add.reduceat(dW, np.searchsorted(edges, points[:-1]), axis=1)


@dataclass(frozen=True, eq=False)
class Motion:
    """The Brownian paths with these numbers: those that ``brownian`` draws on ``base`` steps, or one ``given``."""

    problem: Equation
    base: int
    seed: int
    paths: range = range(1)
    given: Array | None = None

    def blocks(self, steps: int) -> Iterator[Block]:
        """From start to end, in blocks that stay a few megabytes on a grid of this many steps."""
        problem, count = self.problem, len(self.paths)
        fewest = min(256, 2**13 // problem.d)  # A large model takes long for few steps, and should report between them.
        most = max(
            1, min(2**19 // (count * (problem.m + problem.d)), max(fewest, steps // 16)) * self.base // (4 * steps)
        )
        streams = (np.random.SeedSequence(self.seed, spawn_key=(path, 1)) for path in self.paths)
        keys = np.array([[stream.generate_state(problem.m, np.uint64)] for stream in streams])
        noise = Noise(self.seed, self.paths, self.base, problem.m, problem.duration)
        for start in range(0, self.base, 4 * most):  # The longest step of any grid is 4.
            size = min(4 * most, self.base - start)
            dW = noise.draw(size) if self.given is None else self.given[None, start : start + size]
            yield Block(start, dW, problem.duration / self.base, keys)

    def on(self, grid: Grid) -> Array:
        """The increments on a whole grid, (paths, steps, m)."""
        return np.hstack([block.increments(grid.between(block.start, block.end)) for block in self.blocks(len(grid))])
