"""How a solver's paths grow on a linear problem without noise."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from refsdae._numbers import row_norms
from refsdae._types import Array
from refsdae.checking.core.solver import LOOSEST_TOLERANCE, BreachError, Solver
from refsdae.checking.problems.one_step_cases import Case
from refsdae.model.pencil import Pencil
from refsdae.model.polynomial_problem import PolynomialProblem

START = 2.0**-8
"""Small, so that a safeguard does not hold the growth back."""
FLOOR = 16 * LOOSEST_TOLERANCE
"""Below this, an iteration with an absolute tolerance may stop moving."""
START_UP, MOST_STEPS_BACK = 4, 4
"""The first steps of a multistep method say nothing of its growth."""
_LONG = 512
_HELD_UP = 8


@dataclass(frozen=True)
class Growth:
    """The ``factor`` by which each step multiplies the state, late in a run, and the most that is ``allowed``.

    If the state is ``held`` at so many times its start, a safeguard has ended its growth.
    """

    factor: float
    allowed: float
    held: float = 0.0

    @property
    def ratio(self) -> float:
        """Above 1 if it is unstable."""
        return math.inf if self.held else max(self.factor - 1, 0) / (self.allowed - 1)


class LinearCase:
    """A case whose drift is linear in x, and whose noise is too."""

    def __init__(self, solver: Solver, case: Case) -> None:
        self.solver, self.problem, self.h = solver, case.problem, case.problem.T / len(case.dW)
        self._steps, pencil = len(case.dW), Pencil(case.problem)
        self._J = pencil.B + self.problem.f.jacobian_at(0.0, self.problem.x0)
        self._pencil, (self.K, _, M) = pencil, pencil.linearised(self._J, self.problem.g(0.0, self.problem.x0))
        rates, modes = np.linalg.eig(self.K)
        self.z = complex(self.h * rates[np.argmax(np.abs(rates) + 1e-6 * rates.imag)])
        self._starts = np.hstack([M, pencil.Z]).T / row_norms(np.hstack([M, pencil.Z]).T)[:, None]
        basis = np.hstack([M @ modes, pencil.Z])
        self.coordinates = np.linalg.inv(basis / np.linalg.norm(basis, axis=0))
        """They take x to the sizes of the modes, and then of the errors in the constraint. No true mode grows."""

    @cached_property
    def rounding(self) -> float:
        """What rounding may do to a step, as a share of the state. The terms of a step are |z| times the state."""
        return float(64 * self.solver.limits.precision.eps * (1 + abs(self.z)) * np.linalg.cond(self.coordinates))

    @cached_property
    def noise(self) -> float:
        """hμ², for one differential variable."""
        b = self._pencil.linearised(self._J, self.problem.g(0.0, self._starts[0]))
        return float(self.h * (b[1] ** 2).sum() * (b[2] ** 2).sum())

    def starting(self, size: float, k: int = 0) -> PolynomialProblem:
        """The problem from start number k, of this size. After one for each mode come those off the constraint."""
        p = self.problem
        return PolynomialProblem(p.A, p.B, p.f, p.g, size * self._starts[k], p.T, validate=False)

    def paths(self, size: float, steps: int, share: float = 1) -> Array:
        """From each start, in steps of this ``share`` of h: (starts, steps + 1, d)."""
        found = []
        for k in range(self.problem.d):
            problem = self.starting(size, k).until(steps * self.h * share)
            try:
                found.append(self.solver(problem, np.zeros((1, steps, problem.m)), check_start=False)[0])
            except BreachError as breach:
                if not breach.gave_up or k < len(self.K):  # It may refuse a start that misses the constraint.
                    raise
        return np.array(found)

    def sizes(self, X: Array) -> Array:
        """The largest over the starts, at each step."""
        return row_norms(np.abs(X @ self.coordinates.T)).max(axis=0)

    def fitted(self, X: Array) -> float | None:
        """The growth factor, if each state is a fixed linear function of the last few.

        That function is fitted, and its largest eigenvalue is exact even while several modes mix or cancel.
        """
        cutoff, d = min(1e-11 + self.rounding, 1e-3), self.problem.d
        for back in range(1, MOST_STEPS_BACK + 1):
            windows = np.lib.stride_tricks.sliding_window_view(X[:, START_UP:], back + 1, axis=1)
            rows = windows.swapaxes(2, 3).reshape(-1, (back + 1) * d)
            norms = row_norms(rows[:, :-d])
            rows = rows[is_normal := norms > self.solver.limits.precision.tiny**0.8] / norms[is_normal, None]
            if len(rows) <= 2 * back * d:
                return 0.0 if not is_normal.reshape(len(X), -1)[:, -1].any() else None
            U, sigma, Vt = np.linalg.svd(rows[:, :-d], full_matrices=False)
            U, sigma, Vt = U[:, (kept := sigma > cutoff * sigma[0])], sigma[kept], Vt[kept]
            following = rows[:, d:]
            if np.abs(following - U @ (U.T @ following)).max() <= 10 * cutoff * max(1, np.abs(following).max()):
                return float(np.abs(np.linalg.eigvals(U.T @ following @ Vt.T / sigma[:, None])).max())
        return None

    def growth(self, *, is_rough: bool = False) -> Growth:
        """Growth that is only fitted must also show in a long run, unless it ``is_rough``."""
        X, allowed = self.paths(START, self._steps), 1 + self.rounding
        if not np.isfinite(sizes := self.sizes(X) / START).all():
            return Growth(math.inf, allowed)
        factor, late = self.fitted(X), sizes[-len(sizes) // 4 :].max()
        if late > _HELD_UP * sizes[0] and (factor is None or 0.999 < factor <= allowed):
            return Growth(_late_factor(sizes), allowed, held=late / sizes[0])
        if factor is not None and (factor <= allowed or late > _HELD_UP * sizes[0] or is_rough):
            return Growth(factor, allowed)
        if late * START < FLOOR or is_rough:
            return Growth(float((late / sizes[0]) ** (1 / self._steps)), allowed)
        if not np.isfinite(sizes := self.sizes(self.paths(START, _LONG))).all():
            return Growth(factor or math.inf, allowed)
        if sizes[-1] < FLOOR:
            return Growth(min(_late_factor(sizes), 1), allowed)
        long = Growth(_late_factor(sizes), allowed + (factor is None) * FLOOR / 4 / sizes[-1])
        return Growth(factor, allowed) if factor and (long.ratio > 1 or sizes[-1] > _HELD_UP * START) else long

    def grows_only_off_the_constraint(self) -> bool:
        """Whether there is a constraint, and the paths that start on it fall by half."""
        sizes = self.sizes(self.paths(START, self._steps)[: len(self.K)])
        return len(self.K) < self.problem.d and bool(sizes[-1] < sizes[0] / 2)

    def damping(self, share: float = 1) -> float:
        """What each step leaves of a state of size 1; or 0, if it stalls below ``FLOOR``."""
        sizes = self.sizes(self.paths(1.0, 4 * START_UP, share))
        factor = _late_factor(sizes)
        is_still_falling = factor < 0.5
        if sizes[-1] < FLOOR and not is_still_falling:  # It has decayed, and rounding or a tolerance holds it there.
            return 0.0
        return math.inf if math.isnan(factor) else factor


def _late_factor(sizes: Array) -> float:
    """From the peaks of the second and the last quarter."""
    n = len(sizes) // 4
    return float((sizes[-n:].max() / sizes[-3 * n : -2 * n].max()) ** (1 / (2 * n)))
