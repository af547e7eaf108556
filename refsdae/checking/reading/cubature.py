"""Cubature: rules that give the exact mean of a polynomial in normal numbers, from a few values and with no sampling.

For example, E p(ξ) = ⅔ p(0) + ⅙ p(√3) + ⅙ p(−√3) for every polynomial p up to degree 5. The values of ξ are the rule's
*nodes*. A code's step need not be a polynomial in its noise. Two different rules then disagree, and so tell of it.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto
from itertools import combinations, combinations_with_replacement, product

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.linalg import block_diag, hadamard

from refsdae._types import Array
from refsdae.checking.core.increments import wedge

SPARE_NODES = 6
"""A fitted rule has so many more nodes than it needs. They give other rules, which tell its error."""
_FINE_COUNTS = (32, 24)
"""The nodes of two Gauss–Hermite rules. They give the variance of a uniform number to 1e-7."""
_NEGLIGIBLE_WEIGHT = 1e-13
"""Such a node is 7.5 standard deviations out, where Φ is nearly 1 to rounding."""
TREMOR = 2.0**-44
"""A number that moves nothing, but has a sign. A code may use a number only to toss a coin, and 0 is no fair toss."""


class Nodes(Enum):
    """Where the chosen numbers are put."""

    THREE_VALUES = auto()
    """At 0 and ±√3."""
    SIGNS = auto()
    """At ±1."""
    CHECKED = auto()
    """At ±1, checked by nodes at another radius. The two agree for a polynomial up to degree 3.

    Above that degree they are 0 and ±√3, and each 0 gets both signs."""
    FINE = auto()
    """Many on each axis. They suit any smooth function of one number, such as a χ² or a uniform draw."""


@dataclass(frozen=True, eq=False)
class UnitNoise:
    """The noise of steps of size 1: ``xi`` and ``eta`` are (paths, N, m), and ``alpha`` is (paths, N, m, m)."""

    xi: Array
    eta: Array
    alpha: Array

    @classmethod
    def of_increments(cls, xi: Array) -> "UnitNoise":
        """Without areas."""
        return cls(xi, np.zeros_like(xi), np.zeros((*xi.shape, xi.shape[2])))

    def mixed(self, Q: Array) -> "UnitNoise":
        """The noise of the Brownian motion QW."""
        return UnitNoise(self.xi @ Q.T, self.eta @ Q.T, Q @ self.alpha @ Q.T)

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


def _on_axes(n: int, values: Array, weights: Array) -> tuple[Array, Array]:
    """A rule for one number, along each of n axes. It is exact for sums of functions of one number, and for cubics."""
    nodes = np.vstack([np.zeros((1, n)), *(value * np.eye(n) for value in values)])
    return nodes, np.append(1 - n * weights.sum(), np.repeat(weights, n))


def _at_radius(n: int, radius: float) -> tuple[Array, Array]:
    return _on_axes(n, np.array([radius, -radius]), np.full(2, 0.5 / radius**2))


def _gauss_hermite(n: int, count: int) -> tuple[Array, Array]:
    values, weights = hermegauss(count)
    weights /= weights.sum()
    return _on_axes(n, values[weights > _NEGLIGIBLE_WEIGHT], weights[weights > _NEGLIGIBLE_WEIGHT])


def _with_fair_coins(n: int, degree: int) -> tuple[Array, Array]:
    """The three-point rule, made exact for a method that tosses coins too, as Ninomiya and Victoir's does."""
    nodes, weights = three_point(n, degree)
    chance_of_two_zeros = (2 / 3) ** 2
    nodes, signs, (weights,) = _with_signs(nodes, weights[None], n, chance_of_two_zeros)
    return np.where(nodes == 0, TREMOR * signs, nodes), weights


def _side_by_side(*rules: tuple[Array, Array]) -> tuple[Array, Array]:
    """The nodes of all these rules, and a row of weights for each."""
    return np.vstack([nodes for nodes, _ in rules]), block_diag(*(weights for _, weights in rules))


def normal_rules(n: int, degree: int, kind: Nodes, radius: float) -> tuple[Array, Array]:
    """Nodes (k, n) for n standard normal numbers, and weights (rules, k)."""
    if kind is Nodes.FINE:
        on_axes = [_gauss_hermite(n, count) for count in _FINE_COUNTS]
        nodes, (first, second, off_axes, unit) = _side_by_side(*on_axes, two_point(n), _at_radius(n, 1))
        # The last two differ only by what a product of two numbers adds, which no axis shows.
        return nodes, np.array([first, second + off_axes - unit])
    if kind is Nodes.CHECKED and degree > 3:
        return _side_by_side(_with_fair_coins(n, degree))
    if kind is Nodes.THREE_VALUES or degree > 3:
        return _side_by_side(three_point(n, degree))
    if kind is Nodes.SIGNS:
        return _side_by_side(two_point(n))
    return _side_by_side(two_point(n), _at_radius(n, radius))


def noise_rule(
    steps: int, m: int, degree: int, needs: tuple[str, ...], kind: Nodes = Nodes.THREE_VALUES, radius: float = 3**0.5
) -> tuple[UnitNoise, Array]:
    """Paths of ``steps`` steps, and weights (rules, paths), for the means of a step's coefficients up to ε^degree.

    ξ and η are normal; with ``Nodes.SIGNS``, a sign stands for η. The area is η ∧ ξ plus a part of variance 1/12 that
    is uncorrelated with the rest. That part comes with ε², so up to ε⁵ only its variance counts, and a random sign can
    stand for it.
    """
    count, has_H = steps * m, "H" in needs
    count_of_eta = count if has_H else 0
    signs_for_eta = count_of_eta if kind is Nodes.SIGNS else 0
    first, first_weights = normal_rules(count + count_of_eta - signs_for_eta, degree, kind, radius)
    second, second_weights = two_point(signs_for_eta)
    nodes = np.array([[*a, *b] for a, b in product(first, second)])
    weights = np.kron(first_weights, second_weights)
    pairs = np.triu_indices(m, 1)
    signs = np.zeros((len(nodes), len(pairs[0])))
    if "area" in needs and degree > 3 and m > 1:
        nodes, signs, weights = _with_signs(nodes, weights, len(pairs[0]))
    xi = nodes[:, :count].reshape(len(nodes), steps, m)
    eta = nodes[:, count:].reshape(xi.shape) / np.sqrt(12) if has_H else 0 * xi
    rest = np.zeros((*xi.shape, m))
    rest[:, -1, *pairs] = signs * np.sqrt(1 / 12 if has_H else 1 / 4)  # An earlier step's acts only through its mean.
    return UnitNoise(xi, eta, wedge(eta, xi) + rest - rest.swapaxes(-1, -2)), weights


def _with_signs(nodes: Array, weights: Array, n: int, share: float = 1) -> tuple[Array, Array, Array]:
    """Each node twice, with n signs that are all + and then all −.

    That correlates the signs. But up to ε⁵ a product of two of them has no other factor of even degree, so it is put
    right at any one node, by adding uncorrelated signs there and taking the correlated ones away. ``share`` is
    the weight of the nodes at which two signs are both used.
    """
    apart, apart_weights = two_point(n)
    both = np.outer((1.0, -1.0), np.ones(n))
    return (
        np.vstack([np.repeat(nodes, 2, axis=0), np.tile(nodes[0], (len(apart) + 2, 1))]),
        np.vstack([np.tile(both, (len(nodes), 1)), apart, both]),
        np.array([[*np.repeat(rule, 2) / 2, *share * apart_weights, -share / 2, -share / 2] for rule in weights]),
    )


def monomials(variables: int, degree: int) -> list[tuple[int, ...]]:
    """Each product of up to ``degree`` variables, as their indices."""
    return [m for k in range(degree + 1) for m in combinations_with_replacement(range(variables), k)]


def _normal_mean(monomial: tuple[int, ...]) -> int:
    """E ξᵖ is 1, 0, 1, 0, 3, 0 for p = 0 … 5, and independent numbers multiply."""
    return math.prod((1, 0, 1, 0, 3, 0)[monomial.count(k)] for k in set(monomial))


def weights_at(nodes: Array, degree: int, centred: Array | None = None) -> Array:
    """For nodes (k, n) that were not chosen: rows of weights, each exact for normal variables up to ``degree``.

    They are also exact for multiples of the columns of ``centred``, which have mean 0. With more nodes than
    monomials there are many such rules, and they agree only on values that really are such a polynomial.
    """
    powers = monomials(nodes.shape[1], degree)
    centred = nodes[:, :0] if centred is None else centred
    table = np.vstack([[nodes[:, list(m)].prod(axis=1) for m in powers], centred.T])
    means = [_normal_mean(m) for m in powers] + [0] * centred.shape[1]
    inverse = np.linalg.pinv(table, rcond=1e-7)
    weights = inverse @ means
    if np.abs(table @ weights - means).max() > 1e-6:  # The nodes take too few values, so no rule exists.
        return np.full((SPARE_NODES + 1, len(nodes)), np.nan)
    others = (np.eye(len(nodes)) - inverse @ table)[:SPARE_NODES]
    others *= np.linalg.norm(weights) / np.maximum(np.linalg.norm(others, axis=1, keepdims=True), 1e-3)
    return np.vstack([weights, weights + others])
