"""The error of a run, from the same Brownian paths at three step sizes, and by a second method: the *witness*.

See ``docs/mathematics/accuracy.md``.
"""

from collections.abc import Sequence

import numpy as np

from refsdae._types import Array, Progress
from refsdae.errors import InputError, NewtonError
from refsdae.model.coefficients.expression import ExpressionField
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem
from refsdae.schemes import DEFAULT, lookup, witness_of
from refsdae.solving.accuracy.diagnostics import Diagnostics
from refsdae.solving.accuracy.modes import FastModes
from refsdae.solving.accuracy.moments import moment_errors, moment_gaps
from refsdae.solving.accuracy.result import LARGE, NO_DIGIT, Accuracy
from refsdae.solving.accuracy.sources import resolving_sources
from refsdae.solving.accuracy.thresholds import overshoots, stepped_over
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
_PEAK = 3
"""The largest of a thousand normal numbers is about this many standard deviations."""
_COARSE, _MIDDLE, _FINE, _WITNESS = range(4)


class _Known:
    """A path that is known already, in place of a ``UnevenStepper``."""

    def __init__(self, x: Array) -> None:
        self.grid, self._x = Grid.even(len(x) - 1), x

    def through(self, block: Block) -> Array:
        return self._x[None, block.start : block.end + 1]


def witness_run(problem: Problem, method: str, grid: Grid, paths: int) -> UnevenStepper:
    """The witness of this method, on its grid. One that does not damp starts with short steps, so as not to ring."""
    witness = witness_of(method)
    return UnevenStepper(problem, grid if witness.damps else grid.graded(), paths, witness)


class Comparison:
    """A coarse, a middle and a fine run, side by side with the witness. Each grid holds the points of the one before.

    The run numbered ``judged`` is the one whose error is wanted. Another that fails is NaN from there on. The errors of
    the mean and the standard deviation are wanted at the points ``recorded``.
    """

    def __init__(
        self,
        problem: Problem,
        method: str,
        runs: Sequence[UnevenStepper | _Known],
        judged: int,
        motion: Motion,
        recorded: Array | None = None,
    ) -> None:
        self._problem, self._method, self._judged, self._motion = problem, lookup(method), judged, motion
        self._runs = [*runs, witness_run(problem, method, runs[judged].grid, paths := len(motion.paths))]
        self._recorded, self._failed, self._can_jump = recorded, set[int](), Pencil(problem).Z.any(axis=1)
        self._gaps = np.zeros((3, paths, problem.d))
        """Of the coarse and the middle run, of the middle and the fine one, and of the judged one and the witness."""
        self._lows, self._highs = (np.full((2, 4, paths, problem.d), bound) for bound in (np.inf, -np.inf))
        """Each run's extremes: over all times, and over the last half."""
        self._missed, self._overshoots = np.zeros(problem.d), np.zeros((paths, problem.d))
        self._sampled: list[tuple[Array, ...]] = []
        self._moments: list[Array] = []
        self.kept: list[Array] = [problem.x0[None]]
        """The first path of the fine run, in pieces, if that is the one judged."""

    def run(self, progress: Progress) -> Accuracy:
        """Go through the whole motion."""
        with np.errstate(all="ignore"):
            for block in self._motion.blocks(len(self._runs[_FINE].grid)):
                progress(block.start / self._motion.base)
                self._compare(block)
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

    def _compare(self, block: Block) -> None:
        problem, judged, base = self._problem, self._judged, self._motion.base
        points = [run.grid.between(block.start, block.end) for run in self._runs]
        states = [self._states(k, block, len(own)) for k, own in enumerate(points)]

        def on(k: int, others: Array) -> Array:
            return states[k] if len(others) == len(points[k]) else states[k][:, np.searchsorted(points[k], others)]

        states[_WITNESS], points[_WITNESS] = on(_WITNESS, points[judged]), points[judged]
        t, at_a_jump = [times_of(problem, base, own) for own in points], []
        for gaps, (k, other) in zip(
            self._gaps, ((_COARSE, _MIDDLE), (_MIDDLE, _FINE), (judged, _WITNESS)), strict=True
        ):
            gap = np.abs(states[k] - (Y := on(other, points[k])))
            at_a_jump.append(self._at_a_jump(t[k], states[k], Y))
            gap[at_a_jump[-1][..., None] & self._can_jump] *= 0
            np.maximum(gaps, _largest(gap), out=gaps)
        for k in (_MIDDLE, _FINE, _WITNESS):
            half = np.searchsorted(points[k], base / 2)
            for parts, X in ((slice(1), states[k][:, :half]), (slice(2), states[k][:, half:])):
                self._lows[parts, k] = np.minimum(self._lows[parts, k], -_largest(-X))
                self._highs[parts, k] = np.maximum(self._highs[parts, k], _largest(X))
        self._missed += stepped_over(problem, t[_FINE], states[_FINE][0])
        self._overshoots = np.maximum(self._overshoots, overshoots(problem, t[judged], states[judged]))
        if judged == _FINE:
            self.kept.append(states[judged][0, 1:].copy())
        if self._recorded is not None:
            wanted = self._recorded[(self._recorded > block.start) & (self._recorded <= block.end)]
            at = points[_MIDDLE][np.searchsorted(points[_MIDDLE], wanted)]
            gap, doubt = moment_gaps(on(_MIDDLE, at), on(_FINE, at))
            X, Y = on(judged, at), on(_WITNESS, at)
            self._moments.append(np.array([*np.hypot(gap, doubt), (X - Y).mean(axis=0), X.std(axis=0), Y.std(axis=0)]))
        times = t[_MIDDLE]
        n = np.arange(len(times) - 1, 0, -1 - len(self._runs[_MIDDLE].grid) // _SAMPLED_TIMES)
        X, skipped = on(judged, points[_MIDDLE][n])[:_SAMPLED_PATHS], at_a_jump[1][:_SAMPLED_PATHS, n]
        self._sampled.append((times[n], (times[n] - times[n - 1]) / judged, X.swapaxes(0, 1), skipped.T))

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
        problem, method, judged = self._problem, self._method, self._judged
        sizes = np.maximum(self._highs[0, judged], -self._lows[0, judged])
        if not np.isfinite(sizes).all():
            return Accuracy.unknown(problem.d)
        t, h, X, at_a_jump = map(np.concatenate, zip(*self._sampled, strict=True))
        diagnostics = Diagnostics(problem, t, h, X)
        modes, rounding = diagnostics.fast_modes(), len(self._runs[_FINE].grid) ** 0.5 * diagnostics.rounding()
        # Where damping is right and taming is weak, the witness disagrees only because it rings.
        is_heard = not (modes.only_decay and method.damps and not (method.tames and diagnostics.load().max() > LARGE))
        ranges, late = self._highs - self._lows
        if not is_heard:
            self._gaps[2], ranges[_WITNESS], late[_WITNESS] = 0, ranges[judged], late[judged]
        errors, order = self._errors(sizes, rounding, modes)
        if modes.grows and self._gaps[1].any():
            errors[np.argmax(errors)] += 1

        spreads = np.fmax(ranges[judged], ranges[_WITNESS])
        spread_errors, lost = self._errors(spreads, 8 * rounding, modes)[0], self._lost(late, rounding, modes)
        # A conserved quantity moves only by its error, and so by less as h falls.
        spread_errors[_rms(ranges[_FINE]) < SLOWEST * _rms(ranges[_MIDDLE])] = 0
        is_noise_lost = np.any(_PEAK * modes.noise > NO_DIGIT * _rms(np.fmax(spreads, 8 * rounding)))
        return Accuracy(
            errors,
            diagnostics.residual(at_a_jump),
            np.maximum(spread_errors, lost),
            order,
            is_damped=bool(lost.any() or is_noise_lost or (modes.oscillation and spread_errors.max() >= NO_DIGIT)),
            switches=bool(self._overshoots.any()),
            halvings_for_noise=float(np.log2(4 * modes.slowest)) if is_noise_lost else 0.0,
            is_stiff=modes.slowest > 0,
            oscillation=modes.oscillation,
            moment_errors=self._moment_errors(modes, rounding, is_heard),
        )

    def _errors(self, scales: Array, rounding: Array, modes: FastModes) -> tuple[Array, float]:
        """Each variable's error relative to its ``scales`` (paths, d), and the order of the largest."""
        method, d = self._method, self._problem.d
        missed = np.where(self._can_jump, 0, self._missed)
        unseen = np.broadcast_to(_PEAK * modes.noise + missed + self._overshoots, scales.shape)
        gaps = np.array([*self._gaps, unseen])
        # A variable that is 0 but for rounding, such as the output of a balanced bridge, has no relative error.
        is_nil = (gaps == 0) | ((scales <= rounding) & (gaps <= 8 * np.maximum(scales, rounding)))
        coarse, fine, other, unseen = np.nan_to_num(_rms(np.where(is_nil, 0, gaps / scales)), nan=np.inf, posinf=np.inf)
        seen = np.nan_to_num(fine / coarse)
        if self._problem.g.is_zero:
            ratio = remains = np.clip(seen, 2.0**-method.drift_order, SLOWEST)
        else:  # Errors of the noise add in squares, to √2 gaps. Those of the drift add up to at most 2.
            ratio, remains = np.full(d, 0.5), np.full(d, 0.5**0.5)
        gap = np.maximum(fine, np.minimum(ratio * coarse, 4 * fine))  # One gap can be small by chance.
        own = gap / (1 - ratio) * remains ** (self._judged - 1)
        errors = np.nan_to_num(SAFETY * np.max([own, other, unseen], axis=0), nan=np.inf, posinf=np.inf)
        return errors, float(np.clip(-np.log2(seen[np.argmax(errors)]), 0.5, method.drift_order))

    def _lost(self, late: Array, rounding: Array, modes: FastModes) -> Array:
        """The share of each variable's motion that damping takes in the last half of the run, if that is over half.

        A large transient would hide it from any measure over the whole run.
        """
        damped, kept = _rms(late[[self._judged, _WITNESS] if self._method.damps else [_WITNESS, self._judged]])
        kept = np.maximum(kept, _PEAK * modes.noise)
        floor = 8 * rounding + 1e-8 * _rms(self._highs[0, self._judged] - self._lows[0, self._judged])
        return np.where(np.isfinite(kept) & (kept > 2 * damped + floor), 1 - damped / kept, 0.0)

    def _moment_errors(self, modes: FastModes, rounding: Array, is_heard: bool) -> Array | None:
        if not self._moments:
            return None
        found = np.concatenate(self._moments, axis=1)
        # The weak order is 1; but at a bound or a switch it may be ½.
        ratio = 0.5**0.5 if self._problem.nonnegative or self._overshoots.any() else 0.5
        by_step, (mean_gap, own, other) = found[:2] * ratio ** (self._judged - 1) / (1 - ratio), found[2:]
        # The linearised model says what damping has taken. With that put back, the two methods should agree.
        restored = np.hypot(own if self._method.damps else other, modes.noise)
        std_gap = np.maximum(abs(own - restored), abs(own - other) * self._method.damps)
        by_witness = np.abs([mean_gap, std_gap]) if is_heard else np.zeros_like(by_step)
        errors = moment_errors(by_step, by_witness, oscillates=modes.oscillation > 0)
        return np.pad(SAFETY * errors + rounding, ((0, 0), (1, 0), (0, 0)))


def _largest(X: Array) -> Array:
    """Along the paths (paths, points, d). NumPy is many times faster at that if the points come last."""
    return np.ascontiguousarray(X.swapaxes(1, 2)).max(axis=2, initial=-np.inf)


def _rms(values: Array) -> Array:
    """Over the paths, (…, paths, d)."""
    return np.hypot.reduce(values, axis=-2, initial=0.0) / values.shape[-2] ** 0.5


def accuracy_of(
    problem: Problem,
    method: str,
    motion: Motion,
    x: Array | None = None,
    progress: Progress | None = None,
    recorded: Array | None = None,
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
    return Comparison(problem, method, runs, _MIDDLE, motion, recorded).run(progress or (lambda share: None))
