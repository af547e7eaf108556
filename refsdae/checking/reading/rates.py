"""Statistical laws: a quantity falls like hᵖ, and p lies where the law says. See ``docs/mathematics/statistics.md``.

Each Brownian path is solved at several step sizes and gives one slope. The paths are independent, so order
statistics bound the median slope with no assumption on tails or on the correlation between step sizes.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from refsdae._types import Array
from refsdae.checking.core.solver import Solver
from refsdae.model.polynomial_problem import PolynomialProblem
from refsdae.solving.paths.brownian import Noise
from refsdae.solving.studies.intervals import median_interval, slopes

FALSE_ALARM = 1e-4
"""The chance that a whole run fails a right solver through sampling error."""
MAX_EXPERIMENTS = 64
"""No run holds more experiments than this, so each gets a fixed share of ``FALSE_ALARM``."""
LOOKS = (12, 24, 48, 96, 192, 384, 768, 1536)
"""The numbers of samples after which the test may stop. Each is a *look*, as in sequential analysis."""
FAIL_RISK = FALSE_ALARM / (MAX_EXPERIMENTS * len(LOOKS) * 3)
"""The risk of one test. A look has at most three: one in the middle window, and one a side in the last."""
PASS_RISK = 1e-3
"""The chance, at one look, of a pass although the slope is outside the passing range."""
WINDOWS = (1, 4, 16)
"""Each *window* multiplies the step counts by one of these. An order is a claim about small h, so the first window
can pass it, and can refute it only by a path that is not finite."""
_ANY = (-np.inf, np.inf)
_MOST_STEPS = 2**19
"""The most path-steps whose noise is held at once."""


@dataclass(frozen=True)
class SlopeClaim:
    """A pass needs the slope shown to be inside ``passes``; a failure needs it shown to be outside ``holds``.

    ``holds`` lies inside ``passes``, and the gap between them is what makes the test end. A slope
    shown to be below ``stalls`` fails one window early.
    """

    order: float
    passes: tuple[float, float]
    holds: tuple[float, float]
    stalls: float = -np.inf


def at_least(order: float) -> SlopeClaim:
    """For ½: a pass shows a slope above 0.40, and a failure one below 0.45."""
    return SlopeClaim(order, (0.8 * order, np.inf), (0.9 * order, np.inf), stalls=0.4 * order)


def near(order: float) -> SlopeClaim:
    """For ½: a pass shows a slope within 0.40 to 0.60, and a failure one outside 0.45 to 0.55."""
    return SlopeClaim(order, (0.8 * order, 1.2 * order), (0.9 * order, 1.1 * order), stalls=0.4 * order)


@dataclass(frozen=True)
class Experiment:
    """A quantity to measure on one problem at several numbers of steps."""

    name: str
    problem: PolynomialProblem
    claim: SlopeClaim
    measure: Callable[[Solver, tuple[int, ...], Array], Array]
    """(solver, step counts, dW on the finest grid needed) → values (samples, levels)."""
    steps: tuple[int, ...] = (16, 64, 256)
    finer: int = 1
    """How much finer than the last level dW must be."""
    batch: int = 1
    """The paths in one sample."""
    floor: float = 0.0
    """A value below this share of the states' size counts as zero, and so as of any order."""
    good_enough: float = 0.0
    """So does a value below this share times N^−order, which an adaptive solver's may be without yet falling."""


@dataclass(frozen=True)
class Rate:
    """What an experiment found. ``interval`` is the one that decided, and ``values`` holds each level's median."""

    name: str
    verdict: str
    order: float
    slope: float
    interval: tuple[float, float]
    paths: int
    steps: tuple[int, ...]
    values: tuple[float, ...]
    passes: tuple[float, float] = _ANY

    @property
    def message(self) -> str:
        """One line for a report."""
        if np.isinf(self.values).any():
            return f"{self.name}: not finite at N = {self.steps[int(np.argmax(np.isinf(self.values)))]}"
        if self.slope == np.inf:
            return f"{self.name}: {'zero to rounding' if self.values[-1] < 1e-6 else 'too small to show a rate'}"
        low, high = self.interval
        least, most = self.passes
        passing = (
            f"above {least:.2f}"
            if most == np.inf
            else f"below {most:.2f}"
            if least == -np.inf
            else f"{least:.2f} to {most:.2f}"
        )
        return (
            f"{self.name}: order {self.slope:z.2f} [{low:z.2f}, {high:z.2f}], where {passing} passes; "
            f"{self.paths} paths, N = {self.steps[0]}…{self.steps[-1]}"
        )


def run_experiment(solver: Solver, experiment: Experiment, seed: int, budget: int, first_window: int = 0) -> Rate:
    """Draw paths until the claim is decided. It is inconclusive once the next look would pass ``budget`` steps."""
    problem, claim = experiment.problem, experiment.claim
    numbers, spent = itertools.count(), 0
    rate = Rate(experiment.name, "inconclusive", claim.order, np.nan, _ANY, 0, experiment.steps, (), claim.passes)
    for window, allowed in list(zip(WINDOWS, (_ANY, (claim.stalls, np.inf), claim.holds), strict=True))[first_window:]:
        steps = tuple(n * window for n in experiment.steps)
        finest = steps[-1] * experiment.finer
        values = np.empty((0, len(steps)))
        for look in LOOKS:
            spent += (look - len(values)) * experiment.batch * sum(steps)
            if spent > budget:
                return rate
            while len(values) < look:
                samples = min(look - len(values), max(1, _MOST_STEPS // (finest * experiment.batch)))
                paths = itertools.islice(numbers, samples * experiment.batch)
                dW = Noise(seed, paths, finest, problem.m, problem.T).draw(finest)
                with np.errstate(all="ignore"):
                    values = np.vstack([values, experiment.measure(solver, steps, dW)])
            rate = _weigh(experiment, steps, values, solver.limits.precision.eps, allowed)
            if rate.verdict != "inconclusive":
                return rate
            # Go on to smaller steps, unless more paths at these are likelier to end in a pass.
            low, high = claim.passes if look <= 48 else claim.holds
            if window != WINDOWS[-1] and look >= 24 and not low < rate.slope < high:
                break
    return rate


def _weigh(
    experiment: Experiment, steps: tuple[int, ...], values: Array, eps: float, allowed: tuple[float, float]
) -> Rate:
    """The verdict so far. It is a failure if the slope is shown to be outside ``allowed``."""
    claim, finite = experiment.claim, np.isfinite(values).all(axis=0)

    def rate(verdict: str, slope: float, interval: tuple[float, float]) -> Rate:
        medians = tuple(np.where(finite, np.median(values, axis=0), np.inf).tolist())
        paths = len(values) * experiment.batch
        return Rate(experiment.name, verdict, claim.order, slope, interval, paths, steps, medians, claim.passes)

    if not finite.all():  # One such path refutes a claim about moments, with no statistics.
        return rate("fail", -np.inf, _ANY)
    samples = slopes(np.array(steps), np.maximum(values, np.finfo(float).tiny))
    if experiment.floor:
        # Rounding alone gives about eps·cond(A − hB), and that condition number is of the order of N.
        size = max(1.0, float(np.linalg.norm(experiment.problem.x0)))
        floors = (experiment.floor, 16 * eps * experiment.steps[-1], experiment.good_enough * steps[-1] ** -claim.order)
        samples[values[:, -1] <= size * max(floors)] = np.inf
    slope = float(np.sort(samples)[(len(samples) - 1) // 2])
    to_pass, to_fail = median_interval(samples, PASS_RISK), median_interval(samples, FAIL_RISK)
    if claim.passes[0] < to_pass[0] and to_pass[1] <= claim.passes[1]:
        return rate("pass", slope, to_pass)
    if to_fail[1] < allowed[0] or to_fail[0] > allowed[1]:
        return rate("fail", slope, to_fail)
    return rate("inconclusive", slope, to_pass)
