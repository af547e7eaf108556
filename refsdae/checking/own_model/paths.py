"""Whole paths at real step sizes, for what one step cannot show: a clock, a hidden variable, a bound."""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from refsdae._numbers import row_norms
from refsdae._text import percent
from refsdae._types import Array
from refsdae.checking.laws.law import BreachError, Judgement, Solver
from refsdae.checking.laws.normality import SIGMAS
from refsdae.checking.laws.whole_paths import IN_DISTRIBUTION, PathJudgement
from refsdae.checking.own_model.code import Code
from refsdae.checking.own_model.coupling import Coupling
from refsdae.checking.own_model.point import Point
from refsdae.checking.problems.own_model import ModelCase, is_smooth, on_constraint, values_text
from refsdae.model.problem import Problem

STEPS, AT_A_BOUND = (32, 128, 512), "at a bound"
_PATHS, _FEWEST, _MOST = 16, 96, 2400
_SHARP = 0.008
"""More paths are taken until the mean of every feature is known this well, or one clearly differs."""
_CLOSE = 2e-3
"""Of a variable's spread. The recovered noise is itself off by half of this."""
_SMALLEST = 1e-3
"""A smaller difference in the mean of a feature does not count."""


def _over_a_while(code: Code, foldings: float) -> Problem:
    """The case for a power of two in time, within which the model changes by so many e-foldings at its usual rate."""
    case, rates = code.case, [code.point.rate]

    def lasting(rate: float) -> Problem:
        return case.lasting(2.0 ** math.floor(math.log2(min(foldings / rate, case.problem.duration))))

    # Near a bound the rate is high only for a moment, so it must not shorten the run.
    first = min(rates[0], 8 * foldings / case.problem.duration) if case.problem.nonnegative else rates[0]
    whole = Coupling(Code(code.solver, replace(case, model=case.model.whole)), lasting(first))
    for k, x in enumerate(
        whole.reference(whole.unrelated(16, seeds := code.seeds(4)), 3, seeds)[:, 4::4].reshape(16, -1)
    ):
        t = case.t + (k % 4 + 1) / 4 * whole.problem.duration * 0.999
        if is_smooth(case.problem, t, x) and (moved := on_constraint(case.problem, t, x)) is not None:
            rates.append(Point(replace(case, t=t, x=moved)).rate)
    return lasting(float(np.quantile(rates, 0.5 if case.problem.nonnegative else 0.9)))


def _meets_a_bound(code: Code, Y: Array) -> bool:
    names = code.case.problem.variables
    return any(
        (Y[..., names.index(name)] <= 0.01 * Y[..., names.index(name)].mean()).any()
        for name in code.case.problem.nonnegative
    )


def _finite_sample(coupling: Coupling, steps: int, seeds: range, *, may_fail: bool) -> tuple[Array, Array] | None:
    """The code's paths and the reference's. Steps may be too long for a right code, so it ``may_fail`` on those."""
    try:
        X, xi = coupling.sample(steps, seeds)
        if not np.isfinite(X).all():
            k, n, _ = np.argwhere(~np.isfinite(X))[0]
            last = values_text(dict(zip(coupling.code.point.variables, X[k, n - 1], strict=True)))
            fix = " Take max(…, 0) of a variable that is nonnegative." * bool(coupling.problem.nonnegative)
            h = coupling.problem.duration / steps
            raise BreachError(f"In steps of {h:.3g}, the code gives NaN or an infinity after {last}.{fix}", raised=True)
    except BreachError as breach:
        if not (may_fail and breach.gave_up):
            coupling.code.require_steps_of(coupling.problem.duration / steps, breach)
            raise
        return None
    return X, coupling.reference(xi, max(2, round(math.log2(128 / steps))), seeds)


def _spread(Y: Array) -> Array:
    return Y.std(axis=(0, 1)) + 1e-6 * np.abs(Y).mean(axis=(0, 1)) + 1e-300


def judge_paths(solver: Solver, case: ModelCase) -> Judgement:
    """Paths that close in on the reference's have its law. If they do not, only their distributions can tell."""
    if not is_smooth(case.problem, case.t, case.x):
        return Judgement(None)
    code = Code(solver, case)
    coupling, gaps = Coupling(code, _over_a_while(code, 8)), []
    for steps in STEPS:
        pair = _finite_sample(coupling, steps, code.seeds(_PATHS), may_fail=steps < STEPS[-1])
        gaps.append(
            np.sqrt(np.mean((pair[0] - pair[1]) ** 2, axis=1)).mean(axis=0) / _spread(pair[1]) if pair else np.inf
        )
    whole = Coupling(Code(solver, replace(case, model=case.model.whole)), coupling.problem)
    is_bounded = _meets_a_bound(code, whole.reference(whole.unrelated(128, seeds := code.seeds(32)), 0, seeds))
    if np.all((gaps[2] <= _CLOSE) | ((gaps[2] <= 0.5 * gaps[0]) & (gaps[2] <= 0.75 * gaps[1]) & (gaps[2] < 0.1))):
        found = Judgement(0.0, basis="path by path", resolution=2 * max(float(np.max(gaps[2])), _CLOSE))
    else:
        found = compare_laws(coupling, 16, is_bounded=is_bounded)
    if isinstance(found, PathJudgement) and len(code.point.variables) > 1:
        found = replace(
            found, words=f"{found.words} The paths differ most in {code.point.variables[np.argmax(gaps[2])]}."
        )
    return found if found.failed else replace(found, basis=found.basis + f", {AT_A_BOUND}" * is_bounded)


def in_distribution(solver: Solver, case: ModelCase, first: Judgement) -> Judgement:
    """For a case whose step cannot be read, as that of an exact sampler cannot."""
    if first.doubt or not is_smooth(case.problem, case.t, case.x):
        return first
    code = Code(solver, case)
    return compare_laws(Coupling(code, _over_a_while(code, 2)), 4, is_bounded=bool(case.problem.nonnegative))


@dataclass(frozen=True, eq=False)
class _Differences:
    """The mean of each feature on the code's paths, less that on the reference's; and its standard error."""

    names: list[str]
    mean: Array
    error: Array

    @property
    def scores(self) -> Array:
        """In standard errors."""
        return np.abs(self.mean) / (self.error + _SMALLEST / SIGMAS)


def _differences(point: Point, X: Array, Y: Array) -> _Differences:
    """Each feature is bounded, so that its mean is nearly normal whatever the tails."""
    steps, noisy = X.shape[1] - 1, np.flatnonzero(row_norms(point.b))
    raw = []
    for Z in (X, Y):
        values = {
            f"{name} at {words}": Z[:, n, j]
            for j, name in enumerate(point.variables)
            for words, n in (("the end", steps), ("a quarter of the run", steps // 4))
        }
        variation = np.sqrt(np.sum((np.diff(Z, axis=1) @ point.parts[noisy].T) ** 2, axis=1))
        raw.append(values | {f"the roughness of {point.names[j]}": variation[:, k] for k, j in enumerate(noisy)})
    centres = {
        name: (values.mean(), values.std() + 1e-2 * np.abs(values - values.mean()).max() + 1e-9 * abs(values.mean()))
        for name, values in raw[1].items()
    }
    floors = {
        name: 0.05 * spread
        for spread, variable in zip(_spread(Y), point.variables, strict=True)
        for name in centres
        if name.startswith(f"{variable} at")
    }
    features = []
    for values in raw:
        y = {
            name: np.tanh((values[name] - c) / (2 * max(s, floors.get(name, 0)) + 1e-300))
            for name, (c, s) in centres.items()
        }
        found = {
            f"the {what} of {name}": v**k
            for name, v in y.items()
            for k, what in enumerate(("mean", "spread", "skew"), 1)
        }
        features.append(
            found | {f"the correlation of {a} with {b}": y[a] * y[b] for a, b in combinations(list(y)[:12], 2)}
        )
    gaps = np.array([features[0][name] - features[1][name] for name in features[0]])
    return _Differences(list(features[0]), gaps.mean(axis=1), gaps.std(axis=1) / len(X) ** 0.5)


def _compared(coupling: Coupling, steps: int, paths: int, *, may_fail: bool) -> _Differences | None:
    pair = _finite_sample(coupling, steps, coupling.code.seeds(paths, _PATHS), may_fail=may_fail)
    return pair and _differences(coupling.code.point, *pair)


def compare_laws(coupling: Coupling, steps: int, *, is_bounded: bool) -> Judgement:
    """A difference from the reference counts only if it stays when the steps are cut by 4: a right code's bias falls.

    At a bound, that of a right code may fall as slowly as h^0.05.
    """
    paths, before, stays = _FEWEST, None, 0.95 if is_bounded else 0.75
    for stage in range(4):
        found = _compared(coupling, steps, paths, may_fail=stage < 3)
        while found and found.scores.max() < 2 * SIGMAS and found.error.max() > _SHARP and paths < _MOST >> stage:
            found = _compared(coupling, steps, paths := min(5 * paths, _MOST), may_fail=stage < 3)
        if found:
            k = int(np.argmax(found.scores))
            # A shift of the mean by δ standard deviations moves its feature by about 0.4 δ.
            resolution = 2.5 * float(np.max(np.abs(found.mean) + SIGMAS * found.error))
            if found.scores[k] < SIGMAS:
                return Judgement(0.0, basis=IN_DISTRIBUTION, resolution=resolution)
            if before:
                ratio, doubt = found.mean[k] / before.mean[k], math.hypot(1 / found.scores[k], 1 / before.scores[k])
                words = f"{found.names[k]} differs from the reference's by {found.scores[k]:.0f} standard errors"
                if stage >= 2 and stays + doubt * is_bounded <= ratio <= 2 and doubt < 0.15:
                    h = coupling.problem.duration / steps
                    return PathJudgement(
                        np.inf,
                        words=f"In {steps:,} steps of {h:.3g}, {words}, and by as much in steps 4 times as long.",
                    )
                if abs(ratio) + doubt < (stays if stage >= 2 else 0.5):
                    if is_bounded and ratio > 0.5:
                        coupling.code.solver.note(
                            f"At a bound it converges slowly: h/4 leaves {percent(ratio)} of the bias."
                        )
                    return Judgement(0.0, basis=IN_DISTRIBUTION, resolution=resolution)
        before, steps = found, 4 * steps
    assert before
    return Judgement(
        None, doubt=f"{before.names[int(np.argmax(before.scores))]} is off, and hardly less so in shorter steps"
    )
