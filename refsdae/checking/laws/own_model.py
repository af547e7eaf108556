"""The laws of a code that is written for one model. See ``docs/mathematics/own-model.md``."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from refsdae._numbers import row_norms
from refsdae.checking.laws import normality
from refsdae.checking.laws.declaration import Declaration
from refsdae.checking.laws.law import BreachError, ExactLaw, Judgement, Solver
from refsdae.checking.laws.oracle import judge_path
from refsdae.checking.own_model.code import Code
from refsdae.checking.own_model.orders import judge_strong_order, judge_weak_order
from refsdae.checking.own_model.paths import in_distribution, judge_paths
from refsdae.checking.own_model.terms import judge_step
from refsdae.checking.problems.own_model import ModelCase, is_smooth, model_case, model_kinds, model_plan
from refsdae.model.regularity import require_regular

SAMPLES = 2**15
"""Of the noise in each case. Their variance is 1 ± 0.8%."""


def _keeps_the_contract(solver: Solver, case: ModelCase) -> Judgement:
    if not is_smooth(case.problem, case.t, case.x):
        return Judgement(None)
    code = Code(solver, case)
    (first, second), problem = code.seeds(2), case.lasting(code.point.largest_step / 4)
    try:
        X = code.with_seeds(problem, 4, [first, second, first])
    except BreachError as breach:
        code.require_steps_of(problem.duration / 4, breach)
        raise
    how = "rng" if solver.declaration.rng else "the seed" if solver.declaration.own_noise else "dW"
    if not np.allclose(X[0], X[2], rtol=1e-9, atol=0, equal_nan=True):
        raise BreachError(f"Two calls with the same arguments give different paths. Let {how} alone fix the noise.")
    # Noise that takes two values gives two seeds the same four steps once in 16 times, and 16 seeds once in 2⁶⁰.
    if (
        np.array_equal(X[0], X[1])
        and code.point.b.any()
        and (code.with_seeds(problem, 4, code.seeds(16)) == X[0]).all()
    ):
        raise BreachError(f"The path does not depend on {how}: the code has no noise, or a seed of its own.")
    if (
        np.array_equal(X[0], code.with_seeds(case.lasting(2 * problem.duration), 4, [first])[0])
        and np.ptp(X[0], axis=0).any()
    ):
        raise BreachError("The path does not depend on problem.duration. Take steps of problem.duration / N.")
    return Judgement(0.0)


def _faults_of_noise(code: Code) -> Iterator[str]:
    point, steps = code.point, 512
    if not code.drawn(steps, code.seeds(1))[1]:
        steps = 16
    moves = code.drawn(steps, code.seeds(min(SAMPLES // steps, 1024) // (4 if code.layout else 1)))[0]
    for j in np.flatnonzero(sizes := row_norms(point.b)):
        z = moves[..., j : j + 1] / sizes[j]
        for words, part in (("", z), (" in the last quarter of a run", z[:, -steps // 4 :])):
            if any("variance" in fault for fault in normality.moments(part)):
                factor = np.mean(part**2) ** 0.5
                yield f"The noise of {point.names[j]}{words} is {factor:.3g} times as strong as the model's."
    xi = moves @ point.to_channels.T
    for fault in chain(normality.moments(xi), normality.independence(xi)) if xi.size else ():
        is_mixed = xi.shape[2] > 1 and (" of noise " in fault or fault.startswith("Noises") or "variance" in fault)
        yield "The noises of the variables are not correlated as in the model." if is_mixed else fault
    if xi.size and code.declared.order:
        yield from (fault for fault in normality.shape(xi) if "again and again" not in fault)


def _has_brownian_noise(solver: Solver, case: ModelCase) -> Judgement:
    if not is_smooth(case.problem, case.t, case.x):
        return Judgement(None)
    code = Code(solver, case)
    if fault := next(_faults_of_noise(code), None):
        if code.layout and (sharper := judge_step(solver, case)).failed:
            return sharper
        raise BreachError(fault)
    return Judgement(0.0)


def _is_the_scheme(solver: Solver, case: ModelCase) -> Judgement:
    """A step from a bound is not judged: the state that the code shows is not the one that it goes on from."""
    if not is_smooth(case.problem, case.t, case.x):
        return Judgement(None)
    code, steps = Code(solver, case), 1 + case.seed % 8
    problem = case.lasting(
        min(steps * code.point.largest_step * 4.0 ** (case.seed // 8 % 3 - 1), case.problem.duration)
    )
    require_regular(problem, steps)
    z = code.normals(steps, code.seeds(1))
    X, dW = code.with_normals(problem, z)[0], z[0, :, : problem.m] * (problem.duration / steps) ** 0.5
    if any((X[:, problem.variables.index(name)] <= 0).any() for name in problem.nonnegative):
        return Judgement(None)
    return judge_path(problem, dW, X, solver.limits.precision)


def _law(
    name: str,
    statement: str,
    plan: Any,
    holds: Callable[[Solver, ModelCase], Judgement],
    is_claimed: Callable[[Declaration], bool] = lambda declared: True,
    **more: Any,
) -> ExactLaw:
    return ExactLaw(
        f"model.{name}",
        statement,
        model_case,
        plan,
        holds,
        3,
        has_reach=False,
        is_on_model=True,
        is_claimed=is_claimed,
        **more,
    )


CONTRACT = _law(
    "contract",
    "The code starts from problem.x0, and its noise is fixed by what it is given.",
    model_plan(4),
    _keeps_the_contract,
)
NOISE = _law(
    "noise",
    "The noise has the model's strength, and is independent from step to step.",
    model_plan(2),
    _has_brownian_noise,
)
STEP = _law(
    "step",
    "As h → 0, a step has the model's drift and covariance, and keeps the algebraic variables.",
    model_plan(14),
    judge_step,
    kinds=model_kinds,
    second_look=in_distribution,
)
STRONG = _law(
    "strong",
    "Each step agrees with the Itô–Taylor expansion as far as the declared strong order needs.",
    model_plan(4),
    judge_strong_order,
    lambda declared: bool(declared.order),
    kinds=model_kinds,
    claim=lambda declared: f"The strong order is {declared.order:g}",
)
WEAK = _law(
    "weak",
    "The moments of each step agree with the Itô–Taylor expansion as far as the declared weak order needs.",
    model_plan(4),
    judge_weak_order,
    lambda declared: bool(declared.weak_order),
    kinds=model_kinds,
    claim=lambda declared: f"The weak order is {declared.weak_order}",
)
PATHS = _law(
    "paths",
    "At real step sizes, whole paths tend to those of the model.",
    model_plan(3, with_bound=True),
    judge_paths,
    kinds=lambda case: ["whole paths"],
    is_final=True,
)
SCHEME = _law("scheme", "Each step is the paper's, to rounding.", model_plan(24), _is_the_scheme, kinds=model_kinds)
ON_A_MODEL = {"solver": (CONTRACT, NOISE, STEP, STRONG, WEAK, PATHS), "scheme": (CONTRACT, SCHEME)}
"""The laws of each level."""
