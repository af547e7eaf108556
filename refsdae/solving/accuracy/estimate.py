"""The error of a run, from the same Brownian paths at three step sizes. See ``docs/mathematics/accuracy.md``."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from refsdae._text import percent
from refsdae._types import Array, Progress
from refsdae.errors import InputError, NewtonError
from refsdae.model.coefficients.expression import ExpressionField
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem
from refsdae.schemes import DEFAULT, lookup
from refsdae.solving.accuracy.diagnostics import Diagnostics, stepped_over
from refsdae.solving.accuracy.sources import resolving_sources
from refsdae.solving.paths.bridge import Block, Motion
from refsdae.solving.paths.grid import Grid, times_of
from refsdae.solving.paths.uneven_stepper import UnevenStepper

SAFETY = 1.25
"""The estimate is this many times the best guess, as in Roache's grid convergence index."""
SLOWEST = 0.8
"""The largest share of an error that is assumed to remain when h is halved."""
MOST_PATHS = 256
"""An ensemble's error is estimated on its first paths."""
MOST_STEPS = 2**24
_SAMPLED_TIMES, _SAMPLED_PATHS = 128, 4
NO_DIGIT = 0.3
"""An error this large says nothing of how fast it will fall. Such a run is refined up to 1/2 of the most work."""


@dataclass(frozen=True, eq=False)
class Accuracy:
    """``errors`` (d,) estimates each variable's largest error, relative to its largest size along the path.

    ``residual`` is the most by which a constraint is missed, relative to its largest term. Over several paths, both
    are root mean squares. An error that cannot be estimated is infinite. ``order`` is how fast the largest fell.
    """

    errors: Array
    residual: float
    order: float = field(default=0.5, repr=False)

    @property
    def error(self) -> float:
        """The largest of the errors."""
        return float(self.errors.max())

    def __str__(self) -> str:
        return f"estimated error {percent(self.error)}" if np.isfinite(self.error) else "no error estimate"

    def halvings_to(self, tol: float, faster: float = 0.0) -> float:
        """How often h must be halved to reach ``tol``, at the order that was seen, or one ``faster`` by so much."""
        return max(0.0, float(np.log2(max(self.error, 1e-300) / tol))) / (self.order + faster)


class _Known:
    """A path that is known already, in place of a ``UnevenStepper``."""

    def __init__(self, x: Array) -> None:
        self.grid, self._x = Grid.even(len(x) - 1), x

    def through(self, block: Block) -> Array:
        return self._x[None, block.start : block.end + 1]


class Comparison:
    """A coarse, a middle and a fine run, side by side. Each grid holds the points of the one before.

    The run numbered ``judged`` is the one whose error is wanted. Another that fails is NaN from there on.
    """

    def __init__(self, problem: Problem, method: str, runs: Sequence[UnevenStepper | _Known], judged: int) -> None:
        self._problem, self._method, self._runs, self._judged = problem, lookup(method), runs, judged
        self._failed: set[int] = set()
        self._can_jump = Pencil(problem).Z.any(axis=1)
        self._gaps: Array = np.zeros((2, 1, problem.d))
        self._sizes: Array = np.zeros((1, problem.d))
        self._missed: Array = np.zeros(problem.d)
        self._sampled: list[tuple[Array, ...]] = []
        self.kept: list[Array] = [problem.x0[None]]
        """The first path of the fine run, in pieces, if that is the one judged."""

    def run(self, motion: Motion, progress: Progress) -> Accuracy:
        """Go through the whole motion."""
        with np.errstate(all="ignore"):
            for block in motion.blocks(len(self._runs[2].grid)):
                progress(block.start / motion.base)
                self._compare(block, motion.base)
            progress(1.0)
            return self._accuracy()

    def _states(self, k: int, block: Block, count: int) -> Array:
        try:
            if k not in self._failed:
                return self._runs[k].through(block)
        except NewtonError:
            if k == self._judged:
                raise
            self._failed.add(k)
        return np.full((len(block.dW), count, self._problem.d), np.nan)

    def _compare(self, block: Block, base: int) -> None:
        points = [run.grid.between(block.start, block.end) for run in self._runs]
        states = [self._states(k, block, len(points[k])) for k in range(3)]
        gaps = []
        for k in (0, 1):
            at, t = np.searchsorted(points[k + 1], points[k]), times_of(self._problem, base, points[k])
            at_a_jump = self._at_a_jump(t, states[k], states[k + 1][:, at])
            gap = np.abs(states[k] - states[k + 1][:, at])
            gaps.append(np.where(at_a_jump[..., None] & self._can_jump, 0 * gap, gap).max(axis=1))
        self._missed += stepped_over(self._problem, times_of(self._problem, base, points[2]), states[2][0])
        judged = states[self._judged]
        self._gaps, self._sizes = np.maximum(self._gaps, gaps), np.maximum(self._sizes, np.abs(judged).max(axis=1))
        if self._judged == 2:
            self.kept.append(judged[0, 1:].copy())
            judged = judged[:, at]
        n = np.arange(len(t) - 1, 0, -1 - len(self._runs[1].grid) // _SAMPLED_TIMES)
        h = (t[n] - t[n - 1]) / self._judged
        self._sampled.append((t[n], h, judged[:_SAMPLED_PATHS, n].swapaxes(0, 1), at_a_jump[:_SAMPLED_PATHS, n].T))

    def _at_a_jump(self, t: Array, X: Array, Y: Array) -> Array:
        """Where two runs have just crossed a jump of f, or are on its two sides: (paths, times).

        An algebraic variable may be off by the whole jump there, however small h is. Jumps at over a quarter of
        the points are not excused, since they would hide any error.
        """
        f, found = self._problem.f, np.zeros(X.shape[:2], bool)
        if isinstance(f, ExpressionField) and f.branches.nodes and self._can_jump.any():
            times = np.tile(t, len(X))
            a, b = (f.branches.many(times, Z.reshape(len(times), -1)).reshape(*found.shape, -1) for Z in (X, Y))
            found[:, 1:] = ((a != b)[:, 1:] | (a != b)[:, :-1] | (a[:, 1:] != a[:, :-1])).any(axis=2)
        return found if len(t) < 64 or found.mean() <= 0.25 else np.zeros_like(found)

    def _accuracy(self) -> Accuracy:
        problem, method, steps = self._problem, self._method, len(self._runs[2].grid)
        t, h, X, at_a_jump = map(np.concatenate, zip(*self._sampled, strict=True))
        if not np.isfinite(self._sizes).all():
            return Accuracy(np.full(problem.d, np.inf), np.nan)
        diagnostics = Diagnostics(problem, t, h, X)
        # A variable that is 0 but for rounding, such as the output of a balanced bridge, has no relative error.
        is_noise = self._sizes <= steps**0.5 * diagnostics.rounding()
        shares = np.where((self._gaps == 0) | (is_noise & (self._gaps <= 8 * self._sizes)), 0, self._gaps / self._sizes)
        coarse, fine = np.nan_to_num(np.sqrt(np.mean(shares**2, axis=1)), nan=np.inf, posinf=np.inf)
        fastest, seen = 2.0**-method.drift_order, np.nan_to_num(fine / coarse)
        if problem.g.is_zero:
            ratio = remains = np.clip(seen, fastest, SLOWEST)
        else:  # Errors of the noise add in squares, to √2 gaps. Those of the drift add up to at most 2.
            ratio, remains = np.full(problem.d, 0.5), np.full(problem.d, 0.5**0.5)
        gap = np.maximum(fine, np.minimum(ratio * coarse, 4 * fine))  # One gap can be small by chance.
        errors = SAFETY * gap / (1 - ratio) * remains ** (self._judged - 1)
        if method.tames:  # With λ = h‖f‖, taming's error is 2 + λ gaps, not 2: where it saturates, h matters little.
            errors = errors * (1 + np.quantile(diagnostics.load(), 0.99) * self._judged / 2)
        errors += np.where(self._can_jump | (self._missed == 0), 0, self._missed / self._sizes[0])
        if fine.any() and diagnostics.outruns_steps():
            errors[np.argmax(errors)] += 1
        order = np.clip(-np.log2(seen[np.argmax(errors)]), 0.5, method.drift_order)
        return Accuracy(np.nan_to_num(errors, nan=np.inf, posinf=np.inf), diagnostics.residual(at_a_jump), float(order))


def accuracy_of(
    problem: Problem, method: str, motion: Motion, x: Array | None = None, progress: Progress | None = None
) -> Accuracy:
    """For a run on the motion's own equal steps. ``x`` is its one path, if that is at hand."""
    if motion.base > MOST_STEPS:
        raise InputError(f"The error is estimated only up to {MOST_STEPS:,} steps. Estimate it on a run with fewer.")
    method, paths = method if lookup(method).step else DEFAULT, len(motion.paths)
    with np.errstate(all="ignore"):
        finer = resolving_sources(problem, Grid.even(motion.base)).halved()
    runs = (
        UnevenStepper(problem, Grid.even(motion.base, 2), paths, method),
        UnevenStepper(problem, Grid.even(motion.base), paths, method) if x is None else _Known(x),
        UnevenStepper(problem, finer, paths, method),
    )
    return Comparison(problem, method, runs, judged=1).run(motion, progress or (lambda share: None))
