"""The statistical laws of the paper's scheme."""

from collections.abc import Iterator, Sequence
from typing import Any

from refsdae.checking.convergence import measures
from refsdae.checking.convergence.experiments import (
    ERROR_FLOOR,
    GENERATED,
    against_known,
    generated,
    moment_experiment,
    residuals,
    supported,
)
from refsdae.checking.convergence.law import Experiments, RateLaw, Source
from refsdae.checking.core.solver import Solver
from refsdae.checking.problems.known import KNOWN_FAMILIES, known_problem
from refsdae.checking.reading.rates import Experiment, SlopeClaim, at_least, near

_HIGH_GAIN = {"d": 3, "rank": 2, "constraint": "high-gain", "noise": "multiplicative"}


def _closed_forms(claim: SlopeClaim, norm: measures.Norm, families: Sequence[str], usual: int = 8) -> Experiments:
    """One experiment a family: the first ``usual`` by default, and all in a thorough run."""

    def experiments(solver: Solver, source: Source, is_thorough: bool) -> Iterator[Experiment]:
        for family in supported(solver, families)[: None if is_thorough else usual]:
            yield against_known(known_problem(source(family), solver.limits, family), family, claim, norm)

    return experiments


def _refinements(norm: measures.Norm, families: dict[str, dict[str, Any]]) -> Experiments:
    def experiments(solver: Solver, source: Source, is_thorough: bool) -> Iterator[Experiment]:
        for name, given in families.items():
            problem = generated(solver, source, name, given)
            measure = measures.error_by_refinement(problem, norm)
            steps = (64, 256, 1024) if norm.startswith("sup") else (16, 64, 256)
            yield Experiment(name, problem, at_least(0.5), measure, steps, finer=4, floor=ERROR_FLOOR)

    return experiments


def _dual_gap(solver: Solver, source: Source, is_thorough: bool) -> Iterator[Experiment]:
    for family in supported(solver, ["turning"]):
        problem = known_problem(source(family), solver.limits, family).problem
        yield Experiment(family, problem, at_least(1), measures.gap_from_dual(problem), (16, 64), floor=ERROR_FLOOR)


def _holder(solver: Solver, source: Source, is_thorough: bool) -> Iterator[Experiment]:
    for p in measures.POWERS:
        problem = generated(solver, source, f"p = {p}", GENERATED["lagged"])
        measure = measures.interpolant_increment(problem, p)
        yield Experiment(f"p = {p}", problem, at_least(0.5), measure, finer=2, floor=ERROR_FLOOR)


def _high_gain(solver: Solver, source: Source, is_thorough: bool) -> Iterator[Experiment]:
    yield moment_experiment("moments", generated(solver, source, "moments", _HIGH_GAIN))
    yield from _refinements("fixed times", {"order": _HIGH_GAIN})(solver, source, is_thorough)


_ALL = tuple(KNOWN_FAMILIES)
CONSTRAINT_RATE = RateLaw(
    "constraint.rate",
    "A lagged constraint's residual falls at least like √h.",
    residuals(at_least(0.5), ["lagged"]),
    quantity="residual",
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
    _refinements("fixed times", GENERATED),
)
SUP = RateLaw(
    "order.sup",
    "In the sup norm, X has order at least ½ if the constraint is linear.",
    _closed_forms(at_least(0.5), "sup", ["geometric", "turning"]),
)
SUP_OF_U = RateLaw(
    "order.sup-of-u",
    "In the sup norm, u has order at least ½ even if the constraint lags.",
    _refinements("sup of u", {"lagged": GENERATED["lagged"]}),
)
DUAL_TURNING = RateLaw(
    "dual.turning-kernel", "When ker A turns, the path is within O(h) of the dual form's.", _dual_gap, quantity="gap"
)
HOLDER = RateLaw(
    "interpolant.holder", "The interpolant is ½-Hölder in Lᵖ (p = 2, 4, 8).", _holder, quantity="move in half a step"
)
HIGH_GAIN = RateLaw(
    "order.high-gain", "With a lag gain of 2 or more, moments stay bounded and the order is at least ½.", _high_gain
)
