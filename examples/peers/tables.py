"""A polynomial problem as plain arrays, for libraries that compile or differentiate its coefficients."""

from typing import Any, NamedTuple

import numpy as np

import refsdae


class Tables(NamedTuple):
    """Row k of ``factors`` lists the factors of monomial k, as indices into (1, t, x). The rest are coefficients."""

    factors: Any
    A: Any
    B: Any
    f: Any
    g: Any
    x0: Any

    def monomials(self, point: Any) -> Any:
        """Their values at (1, t, x), or at each row of a batch."""
        return point[..., self.factors].prod(-1)


def tables(problem: refsdae.PolynomialProblem, d: int, m: int) -> Tables:
    """Padded with zeros to d variables, m noises and a round number of monomials, so that few shapes are compiled."""
    data, column, entries = problem.to_dict(exact=False), {}, []
    for name in "ABfg":
        for i, row in enumerate(data[name]):
            for j, terms in enumerate([row] if name == "f" else row):
                for c, *powers in terms:
                    factors = tuple(k + 1 for k, power in enumerate(powers) for _ in range(power))
                    entries.append((name, i, j, column.setdefault(factors, len(column)), c))
    count = 64 if len(column) <= 64 else 512
    arrays = {name: np.zeros((d, width, count)) for name, width in zip("ABfg", (d, d, 1, m), strict=True)}
    for name, i, j, k, c in entries:
        arrays[name][i, j, k] = c
    factors = np.zeros((count, 8), int)
    for monomial, k in column.items():
        factors[k, : len(monomial)] = monomial
    return Tables(factors, arrays["A"], arrays["B"], arrays["f"][:, 0], arrays["g"], padded(problem.x0, d))


def padded(array: np.ndarray, *shape: int) -> np.ndarray:
    return np.pad(array, [(0, size - now) for size, now in zip(shape, array.shape, strict=True)])
