"""The commonest mistakes in the noise: a missing √h, h in place of √h, and uniform numbers for normal ones."""

import math

import numpy as np

from refsdae._numbers import row_norms
from refsdae._types import Array
from refsdae.checking.own_model.code import FEWEST_STEPS, Code

_SEEDS = 16
_SHORTER_BY = 256
_NEAR_A_POWER = 0.05
_UNIFORM_KURTOSIS, _KURTOSIS_SLACK = 1.8, 0.15
"""A normal number's is 3. That of 2,048 uniform ones is 1.8 ± 0.03."""


def _power_of_h(code: Code) -> Array:
    """For each part, p such that the random part of its first step is proportional to hᵖ. It should be ½."""
    sizes = []
    for h in code.point.largest_step / _SHORTER_BY ** np.array([1, 2]):
        X = code.with_seeds(code.case.lasting(FEWEST_STEPS * h), FEWEST_STEPS, code.seeds(_SEEDS))
        sizes.append((X[:, 1] @ code.point.parts.T).std(axis=0))
    return np.log(sizes[0] / sizes[1]) / math.log(_SHORTER_BY)


def _uniform_range(z: Array) -> tuple[float, float] | None:
    """The ends, if these numbers are uniform but not standard. A method may rightly use standard ones."""
    kurtosis = np.mean((z - z.mean()) ** 4) / z.var() ** 2
    is_standard = abs(z.mean()) < 0.15 and abs(z.var() - 1) < 0.15
    if is_standard or not abs(kurtosis - _UNIFORM_KURTOSIS) < _KURTOSIS_SLACK:
        return None
    return round(float(z.min()), 1) + 0.0, round(float(z.max()), 1) + 0.0


def common_slip(code: Code) -> str | None:
    """The sentence for one, if runs with real random numbers show it."""
    point = code.point
    noisy, powers = np.flatnonzero(row_norms(point.b)), _power_of_h(code)
    for j in noisy:
        name = point.names[j]
        if abs(powers[j]) < _NEAR_A_POWER:
            return f"The noise of {name} lacks its factor √h: it is as large in a short step as in a long one."
        if abs(powers[j] - 1) < _NEAR_A_POWER:
            return f"The noise of {name} is multiplied by h in place of √h, so it fades as the step falls."
    moves = code.drawn(128, code.seeds(_SEEDS))[0]
    for j in noisy:
        if ends := _uniform_range(moves[..., j] / np.linalg.norm(point.b[j])):
            return (
                f"The noise of {point.names[j]} comes from uniform numbers between {ends[0]:g} and {ends[1]:g}, in "
                "place of normal ones. Draw them with standard_normal or randn, not with random or rand."
            )
    return None
