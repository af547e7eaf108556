"""What the step does to an ensemble's mean and standard deviation, from the same paths in three runs."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from refsdae._types import Array


def moment_gaps(X: Array, Y: Array) -> tuple[Array, Array]:
    """For two runs (paths, k, d): how far their means and their deviations differ, and the standard error of that.

    Each result is (2, k, d).
    """
    x, y, root = X - X.mean(axis=0), Y - Y.mean(axis=0), len(X) ** 0.5
    both = X.std(axis=0) + Y.std(axis=0)
    shares = np.array([X - Y, np.divide((x - y) * (x + y), both, out=np.zeros_like(x), where=both != 0)])
    return np.abs(shares.mean(axis=1)), shares.std(axis=1) / root


def moment_errors(by_step: Array, by_witness: Array, *, oscillates: bool) -> Array:
    """The errors (2, k, d) at the times after the start, from those that halving h and the witness show.

    A gap may pass through 0 by chance, so each time takes the largest of its neighbours. The phase of an oscillation
    that no run follows is arbitrary, so there it takes the largest so far.
    """
    errors = np.maximum(by_step, np.maximum.accumulate(by_witness, axis=1) if oscillates else by_witness)
    return maximum_filter1d(np.nan_to_num(errors, nan=np.inf, posinf=np.inf), 5, axis=1, mode="nearest")
