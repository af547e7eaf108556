"""Turns a polynomial problem into the tables that the compiled kernel reads."""

import functools
import os
from collections.abc import Callable

import numpy as np

from refsdae._types import Array
from refsdae.expressions.polynomial import Monomial
from refsdae.fields.polynomial import PolynomialField
from refsdae.model.polynomial_problem import PolynomialProblem


@functools.cache
def _import_kernel() -> Callable[..., None] | None:
    try:
        import numba
    except ImportError:
        return None
    if getattr(numba.config, "DISABLE_JIT", False):  # The kernel's vector types exist only when compiled.
        return None
    from refsdae.engines.kernel import advance

    return advance


def kernel() -> Callable[..., None] | None:
    """The compiled kernel; None without numba, or if REFSDAE_NO_NUMBA or NUMBA_DISABLE_JIT is set."""
    return None if os.environ.get("REFSDAE_NO_NUMBA") else _import_kernel()


def tables(problem: PolynomialProblem) -> tuple[Array, ...]:
    """The kernel's leading arguments: A and B by powers of t, the products to form, and the terms of f and g."""
    rows: dict[Monomial, int] = {(): 0} | {(k,): k + 1 for k in range(problem.d + 1)}
    products = []

    def row(monomial: Monomial) -> int:
        if monomial not in rows:
            half = len(monomial) // 2
            products.append((row(monomial[:half]), row(monomial[half:])))
            rows[monomial] = len(rows)
        return rows[monomial]

    def terms(field: PolynomialField, columns: int) -> tuple[Array, Array, Array]:
        """Where each equation's terms start; each term's row of the work array and column of g; its coefficient."""
        entry, monomial = np.nonzero(field.table)
        factor = np.array([row(field.monomials[k]) for k in monomial], dtype=np.int64)
        starts = np.searchsorted(entry // columns, np.arange(problem.d + 1))
        return starts, np.column_stack([factor, entry % columns]), field.table[entry, monomial]

    highest = max(map(len, problem.A.monomials + problem.B.monomials))
    by_power = np.zeros((2, highest + 1, problem.d, problem.d))
    for powers, field in zip(by_power, (problem.A, problem.B), strict=True):
        powers[[len(monomial) for monomial in field.monomials]] = field.table.T.reshape(-1, *field.shape)
    f, g = terms(problem.f, 1), terms(problem.g, max(problem.m, 1))
    return by_power[0], by_power[1], np.array(products, dtype=np.int64).reshape(-1, 2), *f, *g
