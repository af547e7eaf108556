"""Tests that numbers are the increments and areas of Brownian motion, in steps of size 1.

Each yields a sentence for what it refutes. ``docs/mathematics/statistics.md`` adds up their risks.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.special import chdtr, chdtrc, kolmogorov, log_ndtr, ndtr

from refsdae._types import Array

SIGMAS = 6.0
RISK = 2 * ndtr(-SIGMAS)
"""The chance that one test refutes a right noise."""
TAIL_RISK = 1e-6
"""The same for the largest value, which is tested once a run."""
_LAGS = 4


def _is_off(values: Array, mean: float = 0.0, spread: float = 0.0, *, one_sided: bool = False) -> bool:
    """Whether the mean of many uncorrelated values is not ``mean``.

    A sample that misses a long tail has too small a mean and too small a spread, so a skewed one is given its true
    ``spread`` as a floor.
    """
    gap = values.mean() - mean
    return bool((gap if one_sided else abs(gap)) > SIGMAS * max(values.std(), spread) / values.size**0.5 + 1e-6)


def _wrong_variance(z: Array) -> bool:
    total = np.sum(z**2)
    return not min(chdtr(z.size, total), chdtrc(z.size, total)) > RISK / 2


def _are_correlated(a: Array, b: Array) -> bool:
    return bool(abs(np.sum(a * b)) > SIGMAS * np.sqrt(np.sum((a * b) ** 2)))


def moments(z: Array) -> Iterator[str]:
    """The mean and the variance of z (seeds, steps, m): in all, and in each channel."""
    for words, part in (("", z), *((f" of noise {j + 1}", z[..., j]) for j in range(z.shape[2]))):
        if abs(part.sum()) > SIGMAS * part.size**0.5 and _is_off(part):
            yield f"The increments{words} have the mean {part.mean():.3g}·√h, not 0."
        if _wrong_variance(part):
            yield f"The increments{words} have the variance {np.mean(part**2):.4g}·h, not h."


def independence(z: Array) -> Iterator[str]:
    """Between channels, steps and neighbouring seeds."""
    steps, m = z.shape[1:]
    for lag, j, k in product(range(min(_LAGS, steps)), range(m), range(m)):
        if (lag or j < k) and _are_correlated(z[:, : steps - lag, j], z[:, lag:, k]):
            if not lag:
                yield f"Noises {j + 1} and {k + 1} are correlated, as if they shared a draw."
            yield f"The increments of steps n and n + {lag} are correlated, as if they shared a draw."
    for lag in range(_LAGS, steps // 2 + 1):
        if _are_correlated(z[:, :-lag], z[:, lag:]):
            yield f"An increment is correlated with the one {lag} steps later, as if the draws repeated."
    stream = z.reshape(len(z), -1)
    for shift in range(-2 * m, 2 * m + 1):
        if _are_correlated(stream[:-1], np.roll(stream[1:], shift, axis=1)):
            yield "The noises of neighbouring seeds are correlated."
    if _wrong_variance(z.sum(axis=1) / steps**0.5):
        yield f"W(T) has the variance {np.mean(z.sum(axis=1) ** 2) / steps:.3g}·T, not T: the steps are correlated."


def places(z: Array) -> Iterator[str]:
    """Each step and channel of a short run by itself, over many seeds."""
    labels = [f"step {n + 1} of noise {j + 1}" for n, j in np.ndindex(z.shape[1:])]
    columns = z.reshape(len(z), -1).T
    for a, (label, column) in enumerate(zip(labels, columns, strict=True)):
        if _wrong_variance(column):
            yield f"The increment in {label} has the variance {np.mean(column**2):.3g}·h, not h."
        for other, before in zip(labels[:a], columns, strict=False):
            if _are_correlated(column, before):
                yield f"The increments in {other} and in {label} are correlated, as if they shared a draw."


def shape(z: Array) -> Iterator[str]:
    """The normal law itself: its tails, its distribution function, and no value drawn twice."""
    largest, ordered = np.abs(z).max(), np.sort(z, axis=None)
    if z.size * np.log1p(-2 * ndtr(-largest)) < np.log(TAIL_RISK):
        yield f"The tails are cut: none of {z.size:,} increments is beyond {largest:.3g}·√h."
    if np.log(2 * z.size) + log_ndtr(-largest) < np.log(RISK) or _is_off(z**4, 3, 96**0.5):
        yield f"The tails are wrong: E ΔW⁴ is {np.mean(z**4):.3g}·h², and the largest increment is {largest:.3g}·√h."
    if kolmogorov(z.size**0.5 * np.abs(ndtr(ordered) - (np.arange(z.size) + 0.5) / z.size).max()) < RISK:
        yield "The increments are not normal."
    # A float32 generator repeats a few values in a hundred by chance.
    if not np.array_equal(z, np.float32(z)) and np.mean(np.diff(np.sort(np.abs(ordered))) < 1e-12) > 0.2:
        yield "The same draws come again and again, as if the streams of different seeds or steps overlapped."


def symmetry(z: Array) -> Iterator[str]:
    """The third moment, which weak order 1 needs."""
    if _is_off(z**3):
        yield f"The increments are skewed: E ΔW³ is {np.mean(z**3):.3g}·h^1.5, not 0."


def space_time_areas(z: Array, H: Array) -> Iterator[str]:
    """H is N(0, 1/12), and independent of the increments."""
    if np.std(H - z * np.mean(z * H) / np.mean(z * z)) < 1e-2:
        yield "The solver draws no space-time area H, which order 1½ takes."
    if _are_correlated(z, H):
        yield f"The space-time area H is correlated with the increment: E[H ΔW] is {np.mean(z * H):.3g}·h, not 0."
    if _wrong_variance(H * 12**0.5):
        yield f"The space-time area H has the variance {12 * np.mean(H**2):.3g}·h/12, not h/12."
    yield from (f"In the space-time area H: {text}" for text in independence(H * 12**0.5))


def levy_areas(z: Array, area: Array, *, whole: bool) -> Iterator[str]:
    """The moments that order 1 needs. Unless the area is to be ``whole``, only an excess or a bias is wrong."""
    j, k = np.triu_indices(z.shape[2], 1)
    # Two areas that share a channel are uncorrelated but their squares are not, so a step is one sample.
    a, squares = area[..., j, k], z[..., j] ** 2 + z[..., k] ** 2
    if _is_off(a.mean(axis=2)) or _is_off((a * z[..., j] * z[..., k]).mean(axis=2)):
        yield "The Lévy area is biased: its mean, given the increments, is not 0."
    if _is_off((a**2).mean(axis=2), 1 / 4, 1 / 3, one_sided=not whole):
        yield f"The Lévy area has the variance {4 * np.mean(a**2):.3g}·h²/4, not h²/4."
    if whole and _is_off((a**2 * (squares - 2)).mean(axis=2), 1 / 3, 1.75):
        yield "The Lévy area does not grow with the increments: its variance given them must be h (h + ΔW₁² + ΔW₂²)/12."
