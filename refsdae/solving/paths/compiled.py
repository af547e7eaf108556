"""Which compiled engine serves a problem: the kernel for the paper's step on polynomials, or else the recorded step."""

import functools
import os
from importlib import import_module
from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.model.coefficients.polynomial import PolynomialField
from refsdae.model.expressions.polynomial import Monomial
from refsdae.model.polynomial_problem import PolynomialProblem
from refsdae.model.problem import Problem
from refsdae.schemes._method import Method
from refsdae.solving.paths.work import Engine, Work

FEWEST_STEPS = 512
"""A shorter run takes NumPy less time than it takes to record the step. With Newton's method, it is an eighth."""


@functools.cache
def _has_llvm() -> bool:
    try:
        import_module("llvmlite.binding").check_jit_execution()  # Some systems forbid code that is made at run time.
    except (ImportError, OSError):
        return False
    return True


@functools.cache
def _has_numba() -> bool:
    try:
        return not import_module("numba").config.DISABLE_JIT  # The vector types exist only when compiled.
    except (ImportError, OSError):
        return False


def _is_allowed() -> bool:
    return not os.environ.get("REFSDAE_NO_NUMBA") and os.environ.get("NUMBA_DISABLE_JIT", "0") in ("", "0")


def kernel() -> Any:
    """The module with the kernel; None without numba, or if REFSDAE_NO_NUMBA or NUMBA_DISABLE_JIT is set."""
    return import_module("refsdae.solving.paths.kernel") if _is_allowed() and _has_numba() else None


def can_record() -> bool:
    """Whether the recorded step can run. It needs llvmlite, which comes with numba, and obeys the same switches."""
    return _is_allowed() and _has_llvm()


def engine(problem: Problem, method: Method, steps: float, *, is_light: bool = False) -> Engine | None:
    """The engine for a run of so many steps; None for NumPy. A light run is not worth the loading of numba."""
    if not is_light and method.compiled and isinstance(problem, PolynomialProblem):
        return functools.partial(_on_kernel, (*tables(problem), method.tames), problem.t0) if kernel() else None
    is_worth_it = steps * (8 if method.iterates else 1) >= FEWEST_STEPS
    is_known = method.compiled or method.bdf or method.projects
    if is_worth_it and is_known and can_record():
        from refsdae.solving.native.engine import recorded_engine

        return recorded_engine(problem, method)
    return None


def _on_kernel(fixed: tuple[Any, ...], t0: float, work: Work) -> None:
    clock, dW = (work.h, t0, work.first, work.every), np.require(work.dW, float, ["C", "W"])
    out = work.out if work.out.flags.c_contiguous else np.empty(work.out.shape)
    kernel().advance(*fixed, *clock, work.X, dW, out)
    if out is not work.out:
        work.out[:] = out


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
