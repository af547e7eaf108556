"""The words for a wrong drift or noise."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from refsdae.checking.own_model.diagnosis.products import Product, find_product
from refsdae.checking.own_model.diagnosis.samples import Samples, Seen

_SLACK_OF_A_DIFFERENCE = 1e-4
"""An extra term is the difference of two drifts, and so has fewer digits."""
_ITO_MISTAKES = {
    1.0: "that is Itô's correction, as if it were missing from a step in log {}",
    2.0: "Itô's correction for log {} has the wrong sign",
    -1.0: "Itô's correction for log {} is taken once too often",
}
"""By the extra drift, in units of ½b²/x."""


def _by_a_factor(what: str, factor: Product, value: float) -> str:
    powers = list(factor.powers.values())
    if factor.factor == -1 and not powers:
        return f"{what} has the wrong sign."
    if 0 < value < 1 and all(power < 0 for power in powers):
        text = f"{what} is too weak by the factor {factor.inverse}."
    elif value > 1:
        text = f"{what} is too strong by the factor {factor}."
    else:
        text = f"{what} is off by the factor {factor}."
    if len(powers) == 1 and factor.factor == 1:
        text += f" It is right only at {next(iter(factor.powers))} = 1."
    return text


def _of_one_noise(samples: Samples, j: int) -> str:
    own, name = samples.own, samples.own.point.names[j]
    true_variance = np.sum(own.point.b[j] ** 2)

    def ratio(seen: Seen) -> float:
        return float(np.sqrt(seen.covariance[j, j] / np.sum(seen.point.b[j] ** 2)))

    if not true_variance:
        return f"{name} has noise, and the model gives it none."
    if own.covariance[j, j] <= 1e-6 * true_variance:
        return f"The noise of {name} is missing."
    if factor := find_product(samples, ratio, samples.slack):
        return _by_a_factor(f"The noise of {name}", factor, ratio(own))
    return f"The noise of {name} is {ratio(own):.7g} times the model's here."


def of_noise(samples: Samples) -> Iterator[str]:
    """A line for each variance and each correlation that is wrong."""
    found, point = samples.own.covariance, samples.own.point
    true = point.b @ point.b.T
    is_wrong = np.abs(found - true) > samples.slack * np.outer(point.noise_scale, point.noise_scale)
    for j in np.flatnonzero(np.diag(is_wrong)).tolist():
        yield _of_one_noise(samples, j)
    for j, k in combinations(range(len(true)), 2):
        own, expected = (M[j, k] / np.sqrt(M[j, j] * M[k, k]) for M in (found, true))
        if is_wrong[j, k] and abs(own - expected) > samples.slack:
            shown = round(own, 2 if samples.slack > 1e-3 else 7) + 0.0
            names = f"{point.names[j]} and {point.names[k]}"
            yield f"The noises of {names} have the correlation {shown:g}, not {expected:.7g}."


def _of_one_drift(samples: Samples, j: int) -> str:
    own, name = samples.own, samples.own.point.names[j]

    def extra(seen: Seen) -> float:
        return float(seen.drift[j] - seen.point.a[j])

    def ratio(seen: Seen) -> float:
        return float(seen.drift[j] / seen.point.a[j])

    def over_itos_correction(seen: Seen) -> float:
        return float(2 * extra(seen) * (seen.point.parts[j] @ seen.point.x) / np.sum(seen.point.b[j] ** 2))

    term = find_product(samples, extra, _SLACK_OF_A_DIFFERENCE, name)
    factor = find_product(samples, ratio, samples.slack, name)
    in_logs = find_product(samples, over_itos_correction, _SLACK_OF_A_DIFFERENCE)
    if in_logs and not in_logs.powers and in_logs.factor in _ITO_MISTAKES:
        cause = _ITO_MISTAKES[in_logs.factor].format(name)
        return f"The drift of {name} has an extra term {term or f'of {extra(own):.6g} here'}: {cause}."
    if term and not (factor and len(factor.powers) <= len(term.powers)):
        return f"The drift of {name} has an extra term {term}."
    if abs(own.drift[j]) <= samples.slack * own.point.drift_scale[j]:
        return f"The drift of {name} is missing."
    if factor:
        return _by_a_factor(f"The drift of {name}", factor, ratio(own))
    return f"The drift of {name} is {own.drift[j]:.7g} here, and the model's is {own.point.a[j]:.7g}."


def of_drift(samples: Samples) -> Iterator[str]:
    """A line for each part whose drift is wrong."""
    point = samples.own.point
    for j in np.flatnonzero(np.abs(samples.own.drift - point.a) > samples.slack * point.drift_scale):
        yield _of_one_drift(samples, int(j))
