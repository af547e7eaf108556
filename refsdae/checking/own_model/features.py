"""The features by which the distributions of two samples of paths are compared.

They are each variable's level at two times, and its *roughness*, which is the size of its moves over 32 stretches. Each
is squashed by tanh, so that its mean is nearly normal whatever the tails. The means of their powers and products are
then compared.
"""

from itertools import combinations

import numpy as np

from refsdae._numbers import row_norms
from refsdae._types import Array
from refsdae.checking.own_model.point import Point
from refsdae.checking.own_model.sampling import Differences

_AS_A_SHIFT = 2.5
"""A shift of δ standard deviations moves a squashed value by about 0.4 δ. This turns a difference back into δ."""
_LEAST_SPREAD = 0.05
"""A level's spread is taken to be at least this share of the variable's over the whole run."""
_MOST_IN_PAIRS = 12
_STRETCHES = 32
"""Their number is fixed, since the moves of single steps need not tend to the model's in a code that converges."""


def spread(Y: Array) -> Array:
    """Of each variable, over all paths and times."""
    return Y.std(axis=(0, 1)) + 1e-6 * np.abs(Y).mean(axis=(0, 1)) + 1e-300


def _values(point: Point, X: Array) -> dict[str, Array]:
    """Each has one entry for each path."""
    steps, values = X.shape[1] - 1, {}
    for j, name in enumerate(point.variables):
        values[f"{name} at the end"] = X[:, steps, j]
        values[f"{name} at a quarter of the run"] = X[:, steps // 4, j]
    moves = np.diff(X[:, :: max(1, steps // _STRETCHES)], axis=1)
    for j in np.flatnonzero(row_norms(point.b)).tolist():
        values[f"the roughness of {point.names[j]}"] = row_norms(moves @ point.parts[j])
    return values


def _features(squashed: dict[str, Array]) -> dict[str, Array]:
    features: dict[str, Array] = {}
    for name, y in squashed.items():
        features |= {f"the mean of {name}": y, f"the spread of {name}": y**2, f"the skew of {name}": y**3}
    for first, second in combinations(list(squashed)[:_MOST_IN_PAIRS], 2):
        features[f"the correlation of {first} with {second}"] = squashed[first] * squashed[second]
    return features


def differences(point: Point, X: Array, Y: Array) -> Differences:
    """Between the code's paths X and the reference's Y. Pairs of them may share their noise."""
    own, true = _values(point, X), _values(point, Y)
    floors = np.zeros(len(true))
    floors[: 2 * Y.shape[2]] = np.repeat(_LEAST_SPREAD * spread(Y), 2)  # The two levels of each variable come first.
    for (name, values), floor in zip(true.items(), floors, strict=True):
        centre = values.mean()
        size = values.std() + 1e-2 * np.abs(values - centre).max() + 1e-9 * abs(centre)
        width = 2 * max(size, floor) + 1e-300
        own[name], true[name] = np.tanh((own[name] - centre) / width), np.tanh((values - centre) / width)
    of_the_model = _features(true)
    return Differences.of({name: _AS_A_SHIFT * (y - of_the_model[name]) for name, y in _features(own).items()})
