"""How the reader runs a general solver on a generated case."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from refsdae._types import Array
from refsdae.checking.any_scheme.case import FEWEST_LATE_STEPS, LARGEST_STEP, LocalCase
from refsdae.checking.core.increments import Increments
from refsdae.checking.core.solver import BreachError, Solver, scrambled_seeds, seed_of
from refsdae.checking.reading.conditions import PERIOD, Condition
from refsdae.checking.reading.cubature import Nodes, UnitNoise
from refsdae.checking.reading.expansion import TrueSteps
from refsdae.checking.reading.noise import noise_of_a_mean, periodic_noise, seeds_for_one_step, weights_of_one_step
from refsdae.checking.reading.recording import record
from refsdae.checking.reading.subject import Level, Rule, Runs, Subject, Tolerances
from refsdae.model.polynomial_problem import PolynomialProblem

STAGES = 3
_HALVINGS_A_STAGE = 3
_STEPS_OF_A_MEAN = (5, 8, 16)
_STEPS_OF_A_PATH = (PERIOD, 16, 32)
"""At each stage. The start-up error of a multistep method dies out from one to the next."""
_STEPS_WITH_OWN_NOISE = 32
"""Another length would draw other noise, so all stages have this one. It outlasts a start-up."""
_MOST_VARIABLES = 8
"""A rule of degree 5 in n variables has 2n² + 1 nodes, so it spans more than two steps only up to this n."""
_TREMOR = 2.0**-60
"""A weak method may keep only the sign of each increment. A long rest of zeros would push it one way, to √N. So the
increments of that rest are ±this, in turn."""

# A one-sided difference quotient with the step 1e-4 errs by 5e-5, and a central one by 2e-9. The floors admit both.
_USUAL = Tolerances(drift_and_noise=2.5e-7, other_terms=1e-4, largest_error=1e-3, resolution=2e-2)
# At a stretched scale, rounding can bias a term.
_FAR_STATES = replace(_USUAL, drift_and_noise=1e-4, other_terms=1e-2)
_STRETCHED = replace(_USUAL, drift_and_noise=1e-2, other_terms=1e-2)
# Long runs and float32 allow only five levels.
_LATE = Tolerances(drift_and_noise=1e-4, other_terms=3e-2, largest_error=1e-2, resolution=0.1)
_SINGLE = replace(_LATE, drift_and_noise=3e-3, other_terms=3e-3)
_SINGLE_AND_FAR = replace(_LATE, drift_and_noise=3e-2)


def _tolerances(solver: Solver, case: LocalCase) -> Tolerances:
    if solver.limits.precision.is_single:
        return _SINGLE_AND_FAR if case.late or case.bits else _SINGLE
    if case.late:
        return _LATE
    if not case.bits:
        return _USUAL
    return _FAR_STATES if case.stretch == "state" else _STRETCHED


def require_finite(case: LocalCase, X: Array, h: float) -> Array:
    """The paths, which must be finite."""
    is_finite = np.isfinite(X).all(axis=(0, 2))
    if not is_finite.all():
        text = f"The solver returned NaN or an infinity after step {np.argmin(is_finite)} of h = {h:.3g}."
        raise BreachError(text, raised=True)
    X[:, 0] = case.unit.x0
    return X


def run_with_given_noise(solver: Solver, case: LocalCase, noise: Increments) -> Array:
    """The solver's paths on the stretched problem. They and the noise are at unit scale."""
    time = case.factor("time")
    given = Increments(noise.dW * time**0.5, noise.T * time, lambda: noise.H * time**0.5, lambda: noise.area * time)
    X = solver(case.problem.until(given.T), given, check_start=False) / case.factor("state")
    return require_finite(case, X, given.T / noise.dW.shape[1])


def draw_at_scale(
    solver: Solver, case: LocalCase, span: float, count: int, seeds: Sequence[int], problem: PolynomialProblem
) -> Array:
    """The solver gets ``problem``, stretched as the case is. Its paths are brought back to unit scale."""
    stretched = case.stretched(problem).until(span * case.factor("time"))
    return solver.draw(stretched, count, seeds) / case.factor("state")


def run_with_own_noise(
    solver: Solver, case: LocalCase, span: float, count: int, seeds: Sequence[int]
) -> tuple[Array, Increments]:
    """The solver's paths, and the noise that it drew, with the areas that its declared order depends on."""
    areas = ["H"] if solver.declaration.strong_order > 0.5 else []
    if "area" in solver.declaration.needs and not case.canonical.expansion.commutes:
        areas.append("area")
    draw = partial(draw_at_scale, solver, case, span, count, seeds)
    X, drawn = record(solver, case.unit, span, count, seeds, tuple(areas), draw)
    X[:, 1:] += 0 * drawn.dW.sum(axis=2, keepdims=True)  # NaN in the recorded rows is NaN in the path.
    return require_finite(case, X, span * case.factor("time") / count), drawn


@dataclass(eq=False)
class LocalSteps(Subject):
    """A solver on one case."""

    solver: Solver
    case: LocalCase
    highest_mean: int = 0
    """The highest power of ε whose mean is needed. All means share the runs of that one."""
    by_sign: bool = False
    """Whether means are taken at ξ = ±1, for a method that uses only the signs of its increments."""

    stages = STAGES
    has_one_unit = True

    def __post_init__(self) -> None:
        self.tolerances = _tolerances(self.solver, self.case)
        self.has_noise = not self.case.canonical.expansion.b.is_zero
        self._own_noise = self.solver.declaration.own_noise

    def runs(self, condition: Condition, stage: int) -> Runs:
        case, steps = self.case, self._steps_read(condition, stage)
        rule = self._rule(condition, stage) if condition.kind == "mean" else None
        halvings = range(5 if case.late or self.solver.limits.precision.is_single else 8)
        if case.late:
            return Runs(tuple((case.unit.T, FEWEST_LATE_STEPS << (stage + k)) for k in halvings), steps, rule)
        # A run with noise in many steps lasts no longer than a short one.
        noisy_steps = 0 if rule else case.steps
        if self._own_noise:
            noisy_steps = steps
        longest = steps * case.largest_step / max(1, noisy_steps / PERIOD)
        first = 2.0 ** (round(math.log2(longest)) - _HALVINGS_A_STAGE * stage)
        return Runs(tuple((first / 2**k, steps) for k in halvings), steps, rule)

    def _steps_read(self, condition: Condition, stage: int) -> int:
        case, column = self.case, min(stage, STAGES - 1)
        if condition.kind == "mean":
            return _STEPS_OF_A_MEAN[column] if stage else min(case.steps, _STEPS_OF_A_MEAN[0])
        if self._own_noise:
            return _STEPS_WITH_OWN_NOISE
        if condition.kind != "path":  # A single step is judged in runs of one length, which its defect may depend on.
            return PERIOD if case.late else max(PERIOD, case.steps)
        return PERIOD << stage if case.late else max(_STEPS_OF_A_PATH[column], case.steps)

    def _rule(self, condition: Condition, stage: int) -> Rule:
        if self._own_noise:
            return Rule(self.highest_mean, is_pathwise=True)
        degree = 3 if max(condition.power, self.highest_mean) <= 3 else 5
        normals = self.case.unit.m * (2 if "H" in self.solver.declaration.needs else 1)
        most_active = PERIOD if degree == 3 else max(2, _MOST_VARIABLES // normals)
        return Rule(degree, min(2**stage, most_active), Nodes.SIGNS if self.by_sign else Nodes.THREE_VALUES)

    def run(self, runs: Runs) -> list[Level] | None:
        if self._own_noise:
            run_level = partial(self._with_own_noise, runs)
        elif runs.rule:
            noise, weights = noise_of_a_mean(runs, self.case.unit.m, self.solver.declaration.needs)
            run_level = partial(self._with_chosen_noise, noise, weights)
        else:  # A long run has no noise until its last steps.
            steps = 2 * PERIOD if self.case.steps > 3 * PERIOD else runs.steps
            noise = periodic_noise(self.case.pattern, self.case.unit.m, steps, self.case.factor("increments"))
            run_level = partial(self._with_chosen_noise, noise, None)
        levels = []
        for span, count in runs.levels:
            try:
                levels.append(run_level(span, count))
            except BreachError as breach:
                if breach.gave_up and self._may_blow_up(span, count, runs.rule):
                    return None
                raise
        return levels

    def _with_chosen_noise(self, noise: UnitNoise, weights: Array | None, span: float, count: int) -> Level:
        """The last steps of the run have this noise, and those before have none."""
        steps, h = noise.xi.shape[1], span / count
        whole = noise.after_rest(count - steps)
        xi = whole.xi
        if self.case.late and weights is not None:
            xi = xi + _TREMOR * (-1.0) ** np.arange(count)[:, None]
        given = Increments(xi * h**0.5, span, lambda: whole.eta * h**0.5, lambda: whole.alpha * h)
        X = run_with_given_noise(self.solver, self.case, given)
        return Level(span, count, X[:, -steps - 1 :], noise, weights)

    def _with_own_noise(self, runs: Runs, span: float, count: int) -> Level:
        """One path, or enough for a mean. Most solvers draw the same ξ from a seed at every h."""
        paths = seeds_for_one_step(self.case.unit.m, runs.rule.degree) if runs.rule else 1
        seeds = scrambled_seeds(seed_of(self.case.pattern), paths)
        X, drawn = run_with_own_noise(self.solver, self.case, span, count, seeds)
        h, last = span / count, np.s_[:, -runs.steps :]
        noise = UnitNoise(drawn.dW[last] / h**0.5, drawn.H[last] / h**0.5, drawn.area[last] / h)
        weights = weights_of_one_step(noise, runs.rule) if runs.rule else None
        return Level(span, count, X[:, -runs.steps - 1 :], noise, weights)

    def _may_blow_up(self, span: float, count: int, rule: Rule | None) -> bool:
        """Whether the noise of a run can carry u to where a right solver may give up."""
        case, h = self.case, span / count
        if case.late or not self.has_noise:
            return False
        if self._own_noise:
            farthest = 5 * count**0.5  # In standard deviations of one step.
        elif rule:
            farthest = 3**0.5 * rule.active
        else:
            xi = periodic_noise(case.pattern, case.unit.m, min(count, 8 * PERIOD)).xi
            farthest = np.abs(xi.cumsum(axis=1)).max()
        move = farthest * (LARGEST_STEP * h / case.largest_step) ** 0.5

        # A cubic g runs away once u has moved by ½, and the true solution with it.
        if move >= 0.5 and any(entry.degree > 1 for entry in case.canonical.b.flat):
            return True
        # An implicit step may have no root once h times the slope of a nonlinear drift is ½.
        reach = np.abs(case.u0) + move
        drift = case.canonical.expansion.a
        slope = sum(drift.derivative(j + 1).size(span, reach[None]) for j in range(len(reach)))
        return bool(h * np.max(slope) >= 0.5 and any(entry.degree > 1 for entry in case.canonical.a))

    def differential(self, t: Array, X: Array) -> Array:
        return self.case.canonical.split(t, X)[0]

    def off_the_constraint(self, t: Array, X: Array) -> Array:
        u, v = self.case.canonical.split(t, X)
        return v - self.case.canonical.v_at.many(t.ravel(), u.reshape(t.size, u.shape[-1])).reshape(v.shape)

    def true_steps(self, t: Array, X: Array) -> TrueSteps:
        return self.case.canonical.expansion.at(t, self.differential(t, X))

    def rounding(self, condition: Condition, t: Array, X: Array) -> Array:
        u, factor = self.differential(t, X), self.case.factor("state")
        largest = np.abs(np.concatenate([X, u], axis=-1)).max(axis=(1, 2, 3))
        lost = self.solver.lost_digits(X * factor).max(axis=(1, 2, 3)) / factor * self._mixing
        width = X.shape[-1] - u.shape[-1] if condition.kind == "v" else u.shape[-1]
        return np.outer(self.solver.limits.precision.eps * largest + lost, np.ones(width))

    @cached_property
    def _mixing(self) -> float:
        """By how much an error in x can grow in u or v."""
        return float(np.abs(self.case.canonical.F_at(0.0)).sum(axis=1).max())

    def directions(self, condition: Condition) -> Array:
        r = len(self.case.canonical.a)
        if condition.degree == 1 or r <= 1:
            return np.eye(r)
        two_sums = np.cos(np.outer((1, 2.5), np.arange(1, r + 1))) / r**0.5
        return np.vstack([np.eye(r), two_sums])

    def scale(self, condition: Condition, true_size: Array) -> Array:
        """The largest true term; or 1, which is the size of the problem's coefficients."""
        return np.full_like(true_size, true_size.max(initial=1))
