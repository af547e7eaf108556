"""Rules that give the exact mean of a polynomial in the noise of a few steps, with no sampling."""

import math
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement, product

import numpy as np
from scipy.linalg import hadamard

from refsdae._types import Array
from refsdae.checking.oracle.increments import wedge

SPARE_NODES = 6


@dataclass(frozen=True, eq=False)
class UnitNoise:
    """The noise of steps of size 1: ``xi`` and ``eta`` are (paths, N, m), and ``alpha`` is (paths, N, m, m)."""

    xi: Array
    eta: Array
    alpha: Array

    def after_rest(self, steps: int) -> "UnitNoise":
        """The same, after some steps without noise."""
        parts = (self.xi, self.eta, self.alpha)
        return UnitNoise(*(np.concatenate([np.zeros((len(v), steps, *v.shape[2:])), v], axis=1) for v in parts))


def three_point(n: int, degree: int) -> tuple[Array, Array]:
    """Nodes (k, n) and weights that are exact for n standard normal variables up to degree 3 or 5.

    Each coordinate is 0 or ±√3, so the rule is also exact for a method that rounds its increments to those values.
    """
    axes = np.sqrt(3) * np.eye(n)
    nodes = [np.zeros(n), *axes, *-axes]
    if degree <= 3:
        weights = [1 - n / 3] + [1 / 6] * (2 * n)
    else:
        nodes += [i * a + j * b for a, b in combinations(axes, 2) for i, j in product((1, -1), repeat=2)]
        weights = [1 + (n * n - 7 * n) / 18] + [(4 - n) / 18] * (2 * n) + [1 / 36] * (2 * n * (n - 1))
    used = np.flatnonzero(weights)
    return np.array(nodes)[used], np.array(weights)[used]


def two_point(n: int) -> tuple[Array, Array]:
    """A rule of degree 3 whose coordinates are all ±1, for a method that takes only the signs of its noise."""
    if not n:
        return np.zeros((1, 0)), np.ones(1)
    signs = hadamard(1 << (n - 1).bit_length())[:, :n]
    return np.vstack([signs, -signs]).astype(float), np.full(2 * len(signs), 0.5 / len(signs))


def noise_rule(
    steps: int, m: int, degree: int, needs: tuple[str, ...], *, by_sign: bool = False
) -> tuple[UnitNoise, Array]:
    """Paths of ``steps`` steps, and weights, that give the means of a step's coefficients up to ε^degree.

    ξ and η are normal. The area is η ∧ ξ plus a part of variance 1/12 that is uncorrelated with the rest. It comes
    with ε², so up to ε⁵ only that variance counts, and a random sign can stand for it. With ``by_sign``, signs
    also stand for ξ up to degree 3, and for η.
    """
    count, has_H = steps * m, "H" in needs
    normal = count * (1 + (has_H and not by_sign))
    first, first_weights = two_point(normal) if by_sign and degree <= 3 else three_point(normal, degree)
    second, second_weights = two_point(count * (has_H and by_sign))
    nodes = np.array([[*a, *b] for a, b in product(first, second)])
    weights = np.outer(first_weights, second_weights).ravel()
    pairs = np.triu_indices(m, 1)
    signs = np.zeros((len(nodes), len(pairs[0])))
    if "area" in needs and degree > 3 and m > 1:
        nodes, signs, weights = _with_signs(nodes, weights, len(pairs[0]))
    xi = nodes[:, :count].reshape(-1, steps, m)
    eta = nodes[:, count:].reshape(xi.shape) / np.sqrt(12) if has_H else 0 * xi
    rest = np.zeros((*xi.shape, m))
    rest[:, -1, *pairs] = signs * np.sqrt(1 / 12 if has_H else 1 / 4)  # An earlier step's acts only through its mean.
    return UnitNoise(xi, eta, wedge(eta, xi) + rest - rest.swapaxes(-1, -2)), weights


def _with_signs(nodes: Array, weights: Array, n: int) -> tuple[Array, Array, Array]:
    """Each node twice, with n signs that are all + and then all −.

    That correlates the signs. But up to ε⁵ a product of two of them has no other factor of even degree, so it is put
    right at any one node, by adding uncorrelated signs there and taking the correlated ones away.
    """
    apart, apart_weights = two_point(n)
    both = np.outer((1.0, -1.0), np.ones(n))
    return (
        np.vstack([np.repeat(nodes, 2, axis=0), np.tile(nodes[0], (len(apart) + 2, 1))]),
        np.vstack([np.tile(both, (len(nodes), 1)), apart, both]),
        np.concatenate([np.repeat(weights, 2) / 2, apart_weights, [-0.5, -0.5]]),
    )


def monomials(variables: int, degree: int) -> list[tuple[int, ...]]:
    """Each product of up to ``degree`` variables, as their indices."""
    return [m for k in range(degree + 1) for m in combinations_with_replacement(range(variables), k)]


def weights_at(nodes: Array, degree: int, centred: Array) -> Array:
    """For nodes (k, n) that were not chosen: rows of weights, each exact for normal variables up to ``degree``.

    They are also exact for multiples of the columns of ``centred``, which have mean 0. With more nodes than
    monomials there are many such rules, and they agree only on values that really are such a polynomial.
    """
    powers = monomials(nodes.shape[1], degree)
    table = np.vstack([[nodes[:, list(m)].prod(axis=1) for m in powers], centred.T])
    means = [math.prod((1, 0, 1, 0, 3, 0)[m.count(k)] for k in set(m)) for m in powers] + [0] * centred.shape[1]
    inverse = np.linalg.pinv(table, rcond=1e-7)
    weights = inverse @ means
    if np.abs(table @ weights - means).max() > 1e-6:  # The nodes take too few values, so no rule exists.
        return np.full((SPARE_NODES + 1, len(nodes)), np.nan)
    others = (np.eye(len(nodes)) - inverse @ table)[:SPARE_NODES]
    others *= np.linalg.norm(weights) / np.maximum(np.linalg.norm(others, axis=1, keepdims=True), 1e-3)
    return np.vstack([weights, weights + others])
