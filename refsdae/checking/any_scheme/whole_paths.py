"""Judging a local case by whole paths, where single steps cannot decide it.

Along the solver's own path, each step's defect against the true expansion is known. By Gronwall's inequality, the sums
of those defects fall at the same rate as the error itself. So this needs no known solution, and works on any case.
"""

from dataclasses import dataclass

import numpy as np

from refsdae._numbers import row_norms
from refsdae._types import Array
from refsdae.checking.any_scheme.case import LONG_RUNS, LocalCase
from refsdae.checking.any_scheme.explanations import Cause
from refsdae.checking.any_scheme.subject import draw_at_scale, require_finite, run_with_given_noise, run_with_own_noise
from refsdae.checking.core.findings import Finding
from refsdae.checking.core.increments import Increments
from refsdae.checking.core.judgement import BlindSpot, Judgement
from refsdae.checking.core.solver import LOOSEST_TOLERANCE, Solver, scrambled_seeds, seed_of
from refsdae.checking.reading.expansion import TrueSteps
from refsdae.checking.reading.normality import Flaw, NoiseFault, hidden_by_sampling
from refsdae.checking.reading.rates import Experiment, Rate, at_least, run_experiment
from refsdae.solving.paths.brownian import brownian

_BLOCKS = 16
_BUDGET = 600_000
"""In steps of the solver."""
_SHORTEST = 2.0**-24
"""The most by which a run is shortened. Its errors, near 1e-11, then still stand clear of rounding."""


_START_UP = 16
"""The first steps of a long run are not judged, and the others are taken in stretches of this many."""
_HIGHER_TERMS = 0.05
"""What terms of higher order may add to the variance of a step. They add about h."""
_FEWEST_SAMPLES = 2500
"""So many steps show an error of 11% in the noise."""


@dataclass(frozen=True, eq=False)
class ErrorsAddUp(Finding):
    """The defects of whole paths fall too slowly."""

    rate: Rate

    def words(self) -> str:
        rate = self.rate
        errors = " and ".join(f"{value:.2g} at N = {N:,}" for N, value in zip(rate.steps, rate.values, strict=True))
        return f"Along whole paths, the steps' errors add up to {errors}: order {rate.slope:z.2f}, not {rate.order:g}."

    @property
    def is_worth_shrinking(self) -> bool:
        return False


def _along(case: LocalCase, X: Array, h: float) -> tuple[Array, Array, Array, TrueSteps]:
    """t, u and v of the paths X (paths, N + 1, d), and the true steps from every state but the last."""
    t = np.tile(np.arange(X.shape[1]) * h, (len(X), 1))
    u, v = case.canonical.split(t, X)
    starts = t[:, :-1].ravel()
    return t, u, v, case.canonical.expansion.at(starts, u[:, :-1].reshape(len(starts), -1))


def _defects(solver: Solver, case: LocalCase, noise: Increments, order: float) -> tuple[Array, Array]:
    """Each step's defect in u and in v, (paths, N, ·). For a solver with its own noise, ``noise`` gives the seeds."""
    (paths, N, m), h = noise.dW.shape, noise.T / noise.dW.shape[1]
    if solver.declaration.own_noise:
        seeds = [seed_of(path) for path in noise.dW]
        X, noise = run_with_own_noise(solver, case, noise.T, N, seeds)
    else:
        X = run_with_given_noise(solver, case, noise)
    t, u, v, true = _along(case, X, h)
    xi = noise.dW.reshape(-1, m) / h**0.5
    eta = noise.H.reshape(-1, m) / h**0.5 if order > 1 else 0 * xi
    alpha = noise.area.reshape(-1, m, m) / h if "area" in solver.declaration.needs else np.zeros((len(xi), m, m))
    step = sum(h ** (k / 2) * sum(true.terms(k, xi, eta, alpha).values()) for k in (1, 2))
    if order > 1:
        step += h**1.5 * sum(true.terms(3, xi, eta, alpha).values())
        step += h * h * sum(true.moment_terms(1, 4, np.eye(u.shape[2])).values())
    true_v = case.canonical.v_at.many(t[:, 1:].ravel(), u[:, 1:].reshape(paths * N, -1))
    defects = np.diff(u, axis=1) - np.reshape(step, (paths, N, -1)), v[:, 1:] - true_v.reshape(paths, N, -1)
    size = 1 + row_norms(u[:, :-1])[..., None]  # Relative defects vary far less from path to path.
    return defects[0] / size, defects[1] / size


def is_additive(case: LocalCase) -> bool:
    """Whether the case has noise, and that is free of x. Whole paths then have small errors, and are soon decided."""
    return case.canonical.expansion.Lb.is_zero and not case.unit.g.is_zero


def _by_block(values: Array) -> Array:
    """(paths, blocks, steps of a block, ·)."""
    return values.reshape(len(values), _BLOCKS, values.shape[1] // _BLOCKS, values.shape[2])


def long_run(solver: Solver, case: LocalCase, order: float) -> Judgement:
    """One long run, against one with a sixteenth of the steps. No stretch of it may have steps that are as far off.

    Measured in the highest power that the order needs, a right solver's defect is 4 times smaller in the longer run.
    One path proves nothing against a solver, so this only raises a doubt.
    """
    steps, is_noisy = max(case.steps, LONG_RUNS[0]), not case.unit.g.is_zero
    noise = Increments(brownian(steps, case.unit.m, T=case.unit.T, seed=seed_of(case.pattern), paths=1), case.unit.T)
    power, worst = np.ceil(2 * order) if is_noisy else 2, []
    for N in (steps // 16, steps):
        h, (in_u, in_v) = case.unit.T / N, _defects(solver, case, noise.on_grid(N), order)
        sizes = row_norms(in_u[0]) / h ** (power / 2) + row_norms(in_v[0]) / h ** ((power - 1) / 2)
        worst.append(np.sqrt(np.mean(sizes[_START_UP:].reshape(-1, _START_UP) ** 2, axis=1)).max())
    floor = (0.02 if is_noisy else 1e-4) + 16 * solver.limits.precision.eps / h ** (power / 2)
    if worst[1] <= 0.8 * worst[0] + floor:
        return Judgement.holds(basis="by one run")
    return Judgement.undecided(doubt=f"in a run of {steps:,} steps, some are as far off as in a run of {steps // 16}")


def by_whole_paths(solver: Solver, case: LocalCase, order: float) -> Judgement:
    """The sequential test of the statistical laws, on runs as long as those that left the case undecided.

    At a scale s, a safeguard may still hold these steps back. It lets go in a run that is s² times shorter.
    """
    rate = _rate(solver, case, order, 1.0)
    if rate.verdict == "pass":
        blind_spot = BlindSpot("where only the errors of whole paths could be measured", rate.values[-1])
        return Judgement.holds(basis="by whole paths", blind_spots=(blind_spot,))
    may_be_held_back = not case.late and not (case.stretch == "state" and case.bits < 0)
    share = 4.0 ** -abs(case.bits) if may_be_held_back else 1.0
    if share < 1 and _rate(solver, case, order, max(share, _SHORTEST)).verdict == "pass":
        return Judgement.holds(basis=Cause.SAFEGUARD.value)
    # An iteration may leave its tolerance in each step. That weighs more where the states or the equations are small.
    smallness = 1 if case.stretch == "time" else min(1, case.factor(case.stretch))
    is_beyond_a_tolerance = case.late or rate.values[-1] > LOOSEST_TOLERANCE * rate.steps[-1] / smallness
    if rate.verdict == "fail" and is_beyond_a_tolerance and share >= _SHORTEST:
        return Judgement.broken(ErrorsAddUp(rate))
    return Judgement.undecided(doubt=f"neither single steps nor whole paths show the order ({rate.message})")


def _rate(solver: Solver, case: LocalCase, order: float, share: float) -> Rate:
    """Of runs that have this ``share`` of the usual length. The errors, and so their floor, shrink with it."""
    is_own = solver.declaration.own_noise
    # A polynomial g can blow a path up. That takes a Brownian path that goes far, so those are avoided.
    span = case.unit.T if case.late else share * case.largest_step / (4 if is_own else 1)
    if case.is_long:
        most = case.steps
    elif case.late and not (is_own and is_additive(case)):
        most = 2048
    else:
        most = 256

    def measure(solver: Solver, steps: tuple[int, ...], dW: Array) -> Array:
        count, dW = len(dW), dW[: 1 if case.unit.g.is_zero else None]
        if not (case.late or is_own):
            dW = dW * np.minimum(1, 3 * span**0.5 / np.abs(dW.cumsum(axis=1)).max(axis=1, keepdims=True))
        sizes, finest = [], Increments(dW, span)
        for N in steps:
            in_u, in_v = _defects(solver, case, finest.on_grid(N), order)
            # Sums over separate blocks are nearly independent, so their norm varies little from path to path.
            sums = row_norms(_by_block(in_u).sum(axis=2).reshape(len(dW), -1))
            sizes.append(sums + np.sqrt(np.mean(row_norms(in_v) ** 2, axis=1)))
        return np.resize(np.transpose(sizes), (count, len(steps)))

    first = 2 if most > 256 else 0  # Such runs are in the last window of the sequential test, and may refute at once.
    steps = (most // 16 // 4**first, most // 4**first)
    floor = 1e-5 if case.late else max(1e-9 * share, 1e-13)
    experiment = Experiment("whole paths", case.unit.until(span), at_least(order), measure, steps, floor=floor)
    return run_experiment(solver, experiment, seed_of(case.pattern), _BUDGET, first)


def in_distribution(solver: Solver, case: LocalCase) -> Judgement:
    """For diagonal noise that cannot be recorded: (Δu − ah)/(b√h) must have variance 1, early and late."""
    span = case.unit.T if case.late else case.largest_step / 4
    N, seeds = 128, scrambled_seeds(seed_of(case.pattern), 64)
    h = span / N
    X = require_finite(case, draw_at_scale(solver, case, span, N, seeds, case.unit), h)
    _, u, _, true = _along(case, X, h)
    b = row_norms(true["b"]).reshape(len(seeds), N, -1)
    z = (np.diff(u, axis=1) - h * true["a"].reshape(b.shape)) / (b * h**0.5)
    # Where b is small, terms of higher order outweigh it.
    halves = [z[:, half][b[:, half] > 0.25] for half in (slice(N // 2), slice(N // 2, N))]
    samples = min(map(len, halves))
    if samples < _FEWEST_SAMPLES:
        return Judgement.undecided()
    for which, values in zip(("first", "second"), halves, strict=True):
        variance = np.mean(values**2)
        if abs(variance - 1) > _HIGHER_TERMS + 2 * hidden_by_sampling(len(values)):
            sentence = f"In the {which} half of a run, the steps have {variance:.3g} times the variance g²h."
            return Judgement.broken(NoiseFault(Flaw.VARIANCE, sentence))
    size = _HIGHER_TERMS / 2 + hidden_by_sampling(samples)
    blind_spot = BlindSpot("in the noise term, since its noise could not be recorded", size)
    return Judgement.holds(basis="in distribution only", blind_spots=(blind_spot,))
