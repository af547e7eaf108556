"""The statistical laws: moments, orders and rates."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from refsdae.checking.laws import measures
from refsdae.checking.laws.law import Solver
from refsdae.checking.laws.rate import Breadth, Claim, Experiment, RateLaw, at_least, near
from refsdae.checking.laws.recording import can_record
from refsdae.checking.problems.choices import Choices
from refsdae.checking.problems.convergent import convergent_problem
from refsdae.checking.problems.known import KNOWN_FAMILIES, SolvedProblem, known_problem
from refsdae.model.polynomial_problem import PolynomialProblem

Source: TypeAlias = Callable[[str], Choices]
Experiments: TypeAlias = Callable[[Solver, Source, Breadth], Iterator[Experiment]]

ERROR_FLOOR = 1e-9
GOOD_ENOUGH = 0.01
"""Times N^−order, a fifth of the error of the method of Euler or of Milstein on geometric Brownian motion."""
RESIDUAL_FLOOR = 1e-6
"""A solver may stop its Newton iteration at a tolerance, and then its residual does not fall with h."""
BOUNDED = Claim(0.0, passes=(-0.5, np.inf), holds=(-0.25, np.inf))
"""A bounded moment has slope 0. A tamed scheme that diverges grows like N or faster: slope −1 or less."""
VANISHES = Claim(0.5, passes=(0.2, np.inf), holds=(0.3, np.inf), stalls=0.1)
"""A residual that does not vanish has slope 0, and one that lags a step has slope ½."""

_HIGH_GAIN = {"d": 3, "rank": 2, "constraint": "high-gain", "noise": "multiplicative"}
_GENERATED: dict[str, dict[str, Any]] = {
    "lagged": {"d": 4, "rank": 3, "constraint": "lagged", "noise": "multiplicative"},
    "output": {"d": 3, "rank": 2, "constraint": "output"},
    "turning": {"d": 3, "rank": 2, "variation": "turning", "noise": "multiplicative"},
    "any": {},
    "any other": {},
}


def _generated(solver: Solver, source: Source, name: str, given: dict[str, Any]) -> PolynomialProblem:
    choices = source(name)
    choices.pin(given)
    return choices.build(convergent_problem, solver.limits)


def _supported(solver: Solver, families: Sequence[str]) -> list[str]:
    limits = solver.limits.for_long_runs()
    return [
        family
        for family in families
        if all(map(limits.allow, KNOWN_FAMILIES[family])) and not (family == "lagged" and limits.is_scalar)
    ]


def _closed_forms(claim: Claim, norm: measures.Norm, families: Sequence[str], usual: int = 8) -> Experiments:
    """One experiment a family: the first ``usual`` by default, and all in a thorough run."""

    def experiments(solver: Solver, source: Source, breadth: Breadth) -> Iterator[Experiment]:
        for family in _supported(solver, families)[: None if breadth == "all" else usual]:
            yield _against(known_problem(source(family), solver.limits, family), family, claim, norm)

    return experiments


def _against(known: SolvedProblem, name: str, claim: Claim, norm: measures.Norm) -> Experiment:
    measure = measures.error_against(known.problem, known.solution, norm, inexact=known.finer > 1)
    steps = (64, 256, 1024) if norm.startswith("sup") else (16, 64, 256)
    return Experiment(name, known.problem, claim, measure, steps, known.finer, floor=ERROR_FLOOR)


def _declared_order(solver: Solver, source: Source, breadth: Breadth) -> Iterator[Experiment]:
    """The order is held to at most 1 here, since some of the known solutions are no more exact."""
    declared, families = solver.declaration, _supported(solver, _ALL)
    if breadth == "usual":  # These repeat what the others show, unless the solver takes the Lévy area.
        left_out = ["shared-noise", "fixed-kernel", *["levy-area"] * ("area" not in declared.needs)]
        families = [family for family in families if family not in left_out]
    if declared.own_noise and declared.strong_order <= 0.5 and not can_record(solver):
        families = ["decay"]  # Its noise is judged in distribution, by other laws.
    for family in families:
        known = known_problem(source(family), solver.limits, family)
        order = min(1, solver.declaration.order_on(commuting=known.commutes))
        experiment = replace(_against(known, family, at_least(order), "fixed times"), steps=(16, 256))
        if not solver.declaration.own_noise:
            yield experiment
        elif known.commutes:
            measure = measures.error_on_own_noise(known.problem, known.solution)
            yield replace(experiment, measure=measure, finer=1, good_enough=GOOD_ENOUGH)


def _refinements(norm: measures.Norm, families: dict[str, dict[str, Any]]) -> Experiments:
    def experiments(solver: Solver, source: Source, breadth: Breadth) -> Iterator[Experiment]:
        for name, given in families.items():
            problem = _generated(solver, source, name, given)
            measure = measures.error_by_refinement(problem, norm)
            steps = (64, 256, 1024) if norm.startswith("sup") else (16, 64, 256)
            yield Experiment(name, problem, at_least(0.5), measure, steps, finer=4, floor=ERROR_FLOOR)

    return experiments


def moment_experiment(name: str, problem: PolynomialProblem) -> Experiment:
    """Whether the moments of X, f and g stay bounded on this problem."""
    return Experiment(name, problem, BOUNDED, measures.moments(problem, 4), steps=(8, 64), batch=4)


def _moments(solver: Solver, source: Source, breadth: Breadth) -> Iterator[Experiment]:
    """From a far start, an untamed cubic overflows within a few steps. Near the origin it does so too rarely to see.

    An explicit step of −cu³ overshoots once hcu² > 2. Here u = 16, c ≥ ½ and the coarse h ≥ 1/16, so hcu² ≥ 8.
    """
    far = {
        "d": 2,
        "rank": 1,
        "far start": True,
        "x0.0": 1,
        "p.0.power": 3,
        "constraint": "linear",
        "noise": "multiplicative",
    }
    for name, given in list(({"far start": far} | _GENERATED).items())[: None if breadth == "all" else 2]:
        yield moment_experiment(name, _generated(solver, source, name, given))


def _residuals(claim: Claim, families: Sequence[str]) -> Experiments:
    def experiments(solver: Solver, source: Source, breadth: Breadth) -> Iterator[Experiment]:
        for family in _supported(solver, families):
            problem = known_problem(source(family), solver.limits, family).problem
            measure = measures.constraint_residual(problem)
            yield Experiment(family, problem, claim, measure, steps=(16, 256), floor=RESIDUAL_FLOOR)

    return experiments


def _dual_gap(solver: Solver, source: Source, breadth: Breadth) -> Iterator[Experiment]:
    for family in _supported(solver, ["turning"]):
        problem = known_problem(source(family), solver.limits, family).problem
        yield Experiment(family, problem, at_least(1), measures.gap_from_dual(problem), (16, 64), floor=ERROR_FLOOR)


def _holder(solver: Solver, source: Source, breadth: Breadth) -> Iterator[Experiment]:
    for p in measures.POWERS:
        problem = _generated(solver, source, f"p = {p}", _GENERATED["lagged"])
        measure = measures.interpolant_increment(problem, p)
        yield Experiment(f"p = {p}", problem, at_least(0.5), measure, finer=2, floor=ERROR_FLOOR)


def _high_gain(solver: Solver, source: Source, breadth: Breadth) -> Iterator[Experiment]:
    yield moment_experiment("moments", _generated(solver, source, "moments", _HIGH_GAIN))
    yield from _refinements("fixed times", {"order": _HIGH_GAIN})(solver, source, breadth)


_ALL = tuple(KNOWN_FAMILIES)
MOMENTS = RateLaw("moments.bounded", "The moments of X, f and g (p = 2, 4, 8) stay bounded as N grows.", _moments)
CONSTRAINT_RATE = RateLaw(
    "constraint.rate", "A lagged constraint's residual falls at least like √h.", _residuals(at_least(0.5), ["lagged"])
)
CLOSED_FORM = RateLaw(
    "order.closed-form",
    "The error against known solutions falls at least like √h.",
    _closed_forms(at_least(0.5), "fixed times", ("ginzburg-landau", *_ALL[:7]), usual=1),
)
ADDITIVE = RateLaw(
    "order.additive",
    "With additive noise and a linear constraint, the order is 1.",
    _closed_forms(at_least(1), "fixed times", ["additive"]),
)
HALF = RateLaw(
    "order.half",
    "With multiplicative noise and a weak linear drift, the order is near ½.",
    _closed_forms(near(0.5), "fixed times", ["geometric", "shared-noise"]),
)
AT_END = RateLaw(
    "order.at-T",
    "The error at T against known solutions falls at least like √h.",
    _closed_forms(at_least(0.5), "end", ["geometric", "lagged", "ginzburg-landau"]),
)
REFINEMENT = RateLaw(
    "order.refinement",
    "On generated problems of the convergent class, the order at fixed times is at least ½.",
    _refinements("fixed times", _GENERATED),
)
SUP = RateLaw(
    "order.sup",
    "In the sup norm, X has order at least ½ if the constraint is linear.",
    _closed_forms(at_least(0.5), "sup", ["geometric", "turning"]),
)
SUP_OF_U = RateLaw(
    "order.sup-of-u",
    "In the sup norm, u has order at least ½ even if the constraint lags.",
    _refinements("sup of u", {"lagged": _GENERATED["lagged"]}),
)
DUAL_TURNING = RateLaw(
    "dual.turning-kernel", "When ker A turns, the path is within O(h) of the dual form's.", _dual_gap
)
HOLDER = RateLaw("interpolant.holder", "The interpolant is ½-Hölder in Lᵖ (p = 2, 4, 8).", _holder)
HIGH_GAIN = RateLaw(
    "order.high-gain", "With a lag gain of 2 or more, moments stay bounded and the order is at least ½.", _high_gain
)
SOLVER_ORDER = RateLaw(
    "solver.order",
    "The solver converges to the true solution, at the order it declares.",
    _declared_order,
    is_claimed=lambda declared: declared.strong_order > 0,
)
SOLVER_CONSTRAINT = RateLaw(
    "solver.constraint",
    "The constraint residual vanishes as h falls.",
    _residuals(VANISHES, ["lagged", "turning", "ginzburg-landau"]),
    needs=("mass-matrix",),
)
