"""Fitted orders and their confidence intervals. ``docs/mathematics/statistics.md`` gives the measured coverage."""

import warnings

import numpy as np
from scipy.special import bdtr

from refsdae._types import Array


def slopes(steps: Array, values: Array) -> Array:
    """The least-squares p in values ≈ C·N⁻ᵖ, along the last axis."""
    x = -np.log(steps)
    x = x - x.mean()
    return np.log(values) @ x / (x @ x)


def median_interval(samples: Array, risk: float) -> tuple[float, float]:
    """Bounds on the median from independent samples. Each is on the wrong side with probability ≤ ``risk``.

    The number of samples below the median is Binomial(n, ½) whatever their distribution, so the bounds are
    order statistics and heavy tails cannot spoil them. With too few samples they are infinite.
    """
    n = len(samples)
    k = int(np.sum(bdtr(np.arange(n), n, 0.5) <= risk))
    if k == 0:
        return -np.inf, np.inf
    ordered = np.sort(samples)
    return float(ordered[k - 1]), float(ordered[n - k])


def rms(values: Array) -> Array:
    """The root mean square over the first axis."""
    return np.sqrt(np.mean(values**2, axis=0))


def rms_order(steps: Array, errors: Array, seed: int) -> tuple[float, tuple[float, float], Array]:
    """The order of the RMS of ``errors`` (paths, levels), its 95% interval, and one for each level's RMS.

    Whole paths are resampled, which keeps the correlation between step sizes. The intervals are symmetric
    bootstrap-t ones: with errors this heavy-tailed, percentile intervals miss several times too often. (SciPy's
    bootstrap has no such interval.)
    """
    squares = errors**2
    # The order and each level's log RMS are linear in the logarithms of the mean squares, with these weights.
    weights = np.column_stack([slopes(steps, np.exp(np.eye(len(steps)))), np.eye(len(steps))]) / 2

    def estimates(chosen: Array) -> tuple[Array, Array]:
        """The estimates from these paths, and their standard deviations a path by the delta method."""
        sample = squares[chosen]
        means = sample.mean(axis=0)
        return np.log(means) @ weights, (sample / means @ weights).std(axis=0)

    def studentised(chosen: Array) -> Array:
        values, spreads = estimates(chosen)
        return np.nan_to_num(np.abs(values - estimate) / spreads)

    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        estimate, spread = estimates(np.arange(len(errors)))
        estimate[~np.isfinite(estimate)] = np.nan
        reach = np.full_like(estimate, np.nan)
        if len(errors) > 1 and np.isfinite(estimate).all():
            generator = np.random.default_rng(seed)
            resampled = [studentised(generator.integers(0, len(errors), len(errors))) for _ in range(999)]
            reach = spread * np.quantile(resampled, 0.95, axis=0)
        low, high = estimate - reach, estimate + reach
        return float(estimate[0]), (float(low[0]), float(high[0])), np.exp([low[1:], high[1:]])
