"""Brownian increments with the two kinds of area that methods of higher order need.

Over a step of size h, with W measured from the step's start:

    H_j     = (1/h) ∫ (W_j(s) − (s/h) ΔW_j) ds      the space-time area: N(0, h/12), independent of ΔW
    area_jk = ½ ∫ (W_j dW_k − W_k dW_j)             the Lévy area: antisymmetric
"""

import zlib
from collections.abc import Callable
from functools import cached_property

import numpy as np

from refsdae._types import Array
from refsdae.solving.paths.brownian import coarsen

_TERMS = 16
"""How many terms of the area's series are drawn. A normal number with the variance of the rest stands for those."""


def wedge(a: Array, b: Array) -> Array:
    """a_j b_k − b_j a_k, over the last axis."""
    outer = a[..., :, None] * b[..., None, :]
    return outer - outer.swapaxes(-1, -2)


class Increments:
    """``dW`` (paths, N, m) over [0, T], with ``H`` (paths, N, m) and ``area`` (paths, N, m, m) made when first read.

    Unless they are given, the areas are drawn from their law given dW. A path's draw is seeded by its own dW, so
    it can be repeated from dW alone.
    """

    def __init__(
        self, dW: Array, T: float, H: Callable[[], Array] | None = None, area: Callable[[], Array] | None = None
    ) -> None:
        self.dW, self.T = dW, T
        self._H, self._area = H or self._draw_H, area or self._draw_area

    @cached_property
    def H(self) -> Array:
        """The space-time areas."""
        return self._H()

    @cached_property
    def area(self) -> Array:
        """The Lévy areas."""
        return self._area()

    def _normals(self, stream: int, *more: int) -> Array:
        """Independent N(0, h) numbers, (paths, N, m, *more)."""
        seeds = ([stream, zlib.crc32(data := path.tobytes()), zlib.adler32(data)] for path in self.dW)
        draws = [np.random.default_rng(seed).standard_normal((*self.dW.shape[1:], *more)) for seed in seeds]
        return np.array(draws) * np.sqrt(self.T / self.dW.shape[1])

    def _draw_H(self) -> Array:
        return self._normals(1) / np.sqrt(12)

    def _draw_area(self) -> Array:
        """In Legendre polynomials, white noise has independent coefficients c_k ~ N(0, h/(2k + 1)).

        Then c_0 = ΔW, c_1 = −2H, and area = ½ Σ_k c_k ∧ c_{k+1}. The terms from k = n on have variance h²/(8n + 4).
        """
        area, last = wedge(self.H, self.dW), -2 * self.H
        for k in range(2, _TERMS + 1):
            following = self._normals(k) / np.sqrt(2 * k + 1)
            area += wedge(last, following) / 2
            last = following
        rest = np.triu(self._normals(0, self.dW.shape[2]), 1) * np.sqrt(self.T / self.dW.shape[1] / (8 * _TERMS + 4))
        return area + rest - rest.swapaxes(-1, -2)

    def on_grid(self, steps: int) -> "Increments":
        """The same Brownian paths over fewer and longer steps."""
        paths, fine, m = self.dW.shape
        dW, parts = coarsen(self.dW, fine // steps), self.dW.reshape(paths, steps, fine // steps, m)

        def before() -> Array:
            return np.cumsum(parts, axis=2) - parts

        def H() -> Array:
            return (before() + parts / 2 + self.H.reshape(parts.shape)).mean(axis=2) - dW / 2

        def area() -> Array:
            return (self.area.reshape(*parts.shape, m) + wedge(before(), parts) / 2).sum(axis=2)

        return Increments(dW, self.T, H, area)
