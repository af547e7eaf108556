"""The three compiled engines, and which serves a problem. Each reads the model as tables, so none compiles for it."""

import functools
import os
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dgetrf as lu_factor

from refsdae._types import Array
from refsdae.engines.listing import can_be_listed, constant_listing, listings
from refsdae.expressions.polynomial import Monomial
from refsdae.fields.polynomial import PolynomialField
from refsdae.model.polynomial_problem import PolynomialProblem
from refsdae.model.problem import Problem
from refsdae.schemes._method import Method, Step

FEWEST_STEPS = 512
"""A shorter run of a model's expressions takes NumPy less time than it takes to load numba and list them."""


@functools.cache
def _has_numba() -> bool:
    try:
        import numba
    except ImportError:
        return False
    return not getattr(numba.config, "DISABLE_JIT", False)  # The vector types exist only when compiled.


def kernel(name: str = "kernel") -> Any:
    """The module with this kernel; None without numba, or if REFSDAE_NO_NUMBA or NUMBA_DISABLE_JIT is set."""
    return import_module(f"refsdae.engines.{name}") if not os.environ.get("REFSDAE_NO_NUMBA") and _has_numba() else None


class Work(NamedTuple):
    """The steps dW (paths, n, m) of size h, of which the first is number ``first`` and ``done`` are taken already.

    Every ``every``-th state goes to ``out``. ``step`` is the same method in NumPy.
    """

    step: Step
    h: float
    first: int
    done: int
    every: int
    dW: Array
    out: Array


class _Polynomials:
    """The paper's step on a polynomial problem, in vector lanes."""

    def __init__(self, problem: Problem, method: Method) -> None:
        assert isinstance(problem, PolynomialProblem)
        self._fixed, self._t0 = (*tables(problem), method.tames), problem.t0

    def advance(self, work: Work, X: Array) -> tuple[Array, int]:
        """The states after as many steps as it can take, and how many are then done."""
        kernel().advance(*self._fixed, work.h, self._t0, work.first, work.every, X, work.dW, work.out)
        return X, work.dW.shape[1]


class _Expressions:
    """The paper's step on expressions."""

    def __init__(self, problem: Problem, method: Method) -> None:
        self._listings, self._tame = listings(problem.B, problem.f, problem.g, backward=False), method.tames
        self._t0, self._A, self._B = problem.t0, *(np.ascontiguousarray(M(problem.t0)) for M in (problem.A, problem.B))

    def advance(self, work: Work, X: Array) -> tuple[Array, int]:
        """As for polynomials."""
        lu, pivots, _ = lu_factor(self._A - work.h * self._B)
        fixed = *self._listings, self._A, np.ascontiguousarray(lu), pivots, self._tame
        kernel("machine").tamed_steps(*fixed, work.h, self._t0, work.first, work.every, X.T.copy(), work.dW, work.out)
        return X, work.dW.shape[1]


class _Backward:
    """Backward steps, for as long as Newton's method needs no damping."""

    def __init__(self, problem: Problem, method: Method) -> None:
        parts = listings(problem.B, problem.f, problem.g, backward=True)
        self._fixed, self._t0 = (*parts, constant_listing(problem.A(problem.t0)), method.bdf), problem.t0
        self._steps = kernel("machine").backward_steps

    def advance(self, work: Work, X: Array) -> tuple[Array, int]:
        """As for polynomials."""
        last_h, change, noise = getattr(work.step, "memory", (np.inf, 0.0, 0.0))
        states, memory = X.T.copy(), np.empty((2, *X.T.shape))
        memory[0].T[:], memory[1].T[:] = change, noise
        clock = work.h, last_h, self._t0, work.first, work.done, work.every
        done = self._steps(*self._fixed, *clock, states, memory, work.dW, work.out)
        if done > work.done and hasattr(work.step, "memory"):
            vars(work.step).update(memory=(work.h, memory[0].T, memory[1].T))
        return states.T, done


def engine(problem: Problem, method: Method, steps: float) -> type[_Polynomials | _Expressions | _Backward] | None:
    """The engine for a run of so many steps; None for NumPy."""
    if method.compiled and isinstance(problem, PolynomialProblem):
        return _Polynomials if kernel() else None
    if steps < FEWEST_STEPS or not (method.compiled or method.bdf):
        return None
    if can_be_listed(problem, backward=bool(method.bdf)) and kernel("machine"):
        return _Backward if method.bdf else _Expressions
    return None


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
