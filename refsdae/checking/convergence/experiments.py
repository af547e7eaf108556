"""The experiments that laws of both levels are made of, and the law of moments."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from refsdae.checking.convergence import measures
from refsdae.checking.convergence.law import Experiments, RateLaw, Source
from refsdae.checking.core.solver import Solver
from refsdae.checking.problems.convergent import convergent_problem
from refsdae.checking.problems.known import KNOWN_FAMILIES, SolvedProblem, known_problem
from refsdae.checking.reading.rates import Experiment, SlopeClaim
from refsdae.model.polynomial_problem import PolynomialProblem

ERROR_FLOOR = 1e-9
RESIDUAL_FLOOR = 1e-6
"""A solver may stop its Newton iteration at a tolerance, and then its residual does not fall with h."""
BOUNDED = SlopeClaim(0.0, passes=(-0.5, np.inf), holds=(-0.25, np.inf))
"""A bounded moment has slope 0. A tamed scheme that diverges grows like N or faster: slope −1 or less."""
VANISHES = SlopeClaim(0.5, passes=(0.2, np.inf), holds=(0.3, np.inf), stalls=0.1)
"""A residual that does not vanish has slope 0, and one that lags a step has slope ½."""

GENERATED: dict[str, dict[str, Any]] = {
    "lagged": {"d": 4, "rank": 3, "constraint": "lagged", "noise": "multiplicative"},
    "output": {"d": 3, "rank": 2, "constraint": "output"},
    "turning": {"d": 3, "rank": 2, "variation": "turning", "noise": "multiplicative"},
    "any": {},
    "any other": {},
}


def generated(solver: Solver, source: Source, name: str, given: dict[str, Any]) -> PolynomialProblem:
    """A convergent problem with these choices."""
    choices = source(name)
    choices.pin(given)
    return choices.build(convergent_problem, solver.limits)


def supported(solver: Solver, families: Sequence[str]) -> list[str]:
    """Those of the known families that the solver can take."""
    limits = solver.limits.for_long_runs()
    return [
        family
        for family in families
        if all(map(limits.allow, KNOWN_FAMILIES[family])) and not (family == "lagged" and limits.is_scalar)
    ]


def against_known(known: SolvedProblem, name: str, claim: SlopeClaim, norm: measures.Norm) -> Experiment:
    """The error against a known solution."""
    measure = measures.error_against(known.problem, known.solution, norm, inexact=known.finer > 1)
    steps = (64, 256, 1024) if norm.startswith("sup") else (16, 64, 256)
    return Experiment(name, known.problem, claim, measure, steps, known.finer, floor=ERROR_FLOOR)


def moment_experiment(name: str, problem: PolynomialProblem) -> Experiment:
    """Whether the moments of X, f and g stay bounded on this problem."""
    return Experiment(name, problem, BOUNDED, measures.moments(problem, 4), steps=(8, 64), batch=4)


def _moments(solver: Solver, source: Source, is_thorough: bool) -> Iterator[Experiment]:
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
    for name, given in list(({"far start": far} | GENERATED).items())[: None if is_thorough else 2]:
        yield moment_experiment(name, generated(solver, source, name, given))


def residuals(claim: SlopeClaim, families: Sequence[str]) -> Experiments:
    """The constraint's residual, on a problem of each family."""

    def experiments(solver: Solver, source: Source, is_thorough: bool) -> Iterator[Experiment]:
        for family in supported(solver, families):
            problem = known_problem(source(family), solver.limits, family).problem
            measure = measures.constraint_residual(problem)
            yield Experiment(family, problem, claim, measure, steps=(16, 256), floor=RESIDUAL_FLOOR)

    return experiments


MOMENTS = RateLaw(
    "moments.bounded", "The moments of X, f and g (p = 2, 4, 8) stay bounded as N grows.", _moments, quantity="moment"
)
