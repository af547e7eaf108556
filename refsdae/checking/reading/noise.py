"""The noise of the runs: chosen if it can be, and otherwise recovered from what the code drew.

Either way, a mean is a weighted sum over a few paths, with no sampling error. For chosen noise, the paths are the nodes
of a cubature rule. For recovered noise, the nodes are whatever the seeds gave, and the weights are fitted to them.
"""

import numpy as np

from refsdae._types import Array
from refsdae.checking.reading.conditions import PERIOD
from refsdae.checking.reading.cubature import SPARE_NODES, UnitNoise, monomials, noise_rule, weights_at
from refsdae.checking.reading.subject import Rule, Runs


def periodic_noise(pattern: Array, m: int, steps: int, size: float = 1) -> UnitNoise:
    """One path. ``pattern`` has ξ, η and α for ``PERIOD`` steps, of which the last is the last step's."""
    rows = pattern[np.arange(-steps, 0) % PERIOD][None]
    xi, eta = rows[..., :m], rows[..., m : 2 * m]
    upper = np.triu(rows[..., 2 * m :].reshape(1, steps, m, m), 1)
    return UnitNoise(size * xi, size * eta, size**2 * (upper - upper.swapaxes(2, 3)))


def noise_of_a_mean(runs: Runs, m: int, needs: tuple[str, ...]) -> tuple[UnitNoise, Array]:
    """The chosen noise of the steps that are read, one path a node, and the weights (rules, paths)."""
    assert runs.rule
    rule = runs.rule
    noise, weights = noise_rule(rule.active, m, rule.degree, needs, rule.nodes, rule.radius)
    return noise.after_rest(runs.steps - rule.active), weights


def seeds_needed(variables: int, degree: int, centred: int = 0) -> int:
    """For a fitted rule in so many normal ``variables``, and so many more numbers that only have the mean 0."""
    return SPARE_NODES + len(monomials(variables, degree)) + centred


def seeds_for_one_step(m: int, degree: int) -> int:
    """As ``weights_of_one_step`` needs."""
    if degree < 4:
        return seeds_needed(m, degree, centred=m * (m + 1) // 2)
    return seeds_needed(2 * m, degree)


def weights_of_one_step(noise: UnitNoise, rule: Rule) -> Array:
    """For the recovered noise of the last step, with its areas.

    Up to ε³ a step is a polynomial in ξ, plus multiples of the areas. At ε⁴ it is a polynomial in ξ and η.
    """
    xi, eta = noise.xi[:, -1], noise.eta[:, -1]
    pairs = np.triu_indices(xi.shape[1], 1)
    xi = xi[:, xi.any(axis=0)]  # With diagonal noise, an algebraic variable's channel is not seen.
    if rule.degree < 4:
        return weights_at(xi, rule.degree, np.hstack([eta, noise.alpha[:, -1, *pairs]]))
    standard_eta = eta[:, eta.any(axis=0)] * 12**0.5
    return weights_at(np.hstack([xi, standard_eta]), rule.degree)


def weights_after_a_history(xi: Array, rule: Rule) -> Array:
    """For the recovered increments (paths, steps, k) of whole runs, of which the last ``active`` are to vary.

    Earlier noise has moved each path a little. That adds its products with the last ξ to the step, and those have the
    mean 0. A method that looks back one step adds the products with the ξ before.
    """
    varied = xi[:, -rule.active :].reshape(len(xi), -1)
    earlier = xi[:, : -rule.active]
    if not earlier.shape[1]:
        return weights_at(varied, rule.degree)
    history = np.hstack([earlier.sum(axis=1) / earlier.shape[1] ** 0.5, earlier[:, -1]])
    products = (history[:, :, None] * varied[:, None, :]).reshape(len(xi), -1)
    return weights_at(varied, rule.degree, np.hstack([history, products]))
