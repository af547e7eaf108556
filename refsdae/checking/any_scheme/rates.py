"""The statistical laws of any convergent solver."""

from collections.abc import Iterator
from dataclasses import replace

from refsdae.checking.convergence import measures
from refsdae.checking.convergence.experiments import VANISHES, against_known, residuals, supported
from refsdae.checking.convergence.law import RateLaw, Source
from refsdae.checking.core.solver import Solver
from refsdae.checking.problems.known import KNOWN_FAMILIES, known_problem
from refsdae.checking.reading.rates import Experiment, at_least
from refsdae.checking.reading.recording import can_record

GOOD_ENOUGH = 0.01
"""Times N^−order, a fifth of the error of the method of Euler or of Milstein on geometric Brownian motion."""


def _families(solver: Solver, *, is_thorough: bool) -> list[str]:
    declared = solver.declaration
    if declared.own_noise and declared.strong_order <= 0.5 and not can_record(solver):
        return ["decay"]  # Its noise is judged in distribution, by other laws.
    repeated = {"shared-noise", "fixed-kernel"}  # These repeat what the others show.
    if "area" not in declared.needs:
        repeated.add("levy-area")
    return [family for family in supported(solver, list(KNOWN_FAMILIES)) if is_thorough or family not in repeated]


def _declared_order(solver: Solver, source: Source, is_thorough: bool) -> Iterator[Experiment]:
    """The order is held to at most 1 here, since some of the known solutions are no more exact."""
    for family in _families(solver, is_thorough=is_thorough):
        known = known_problem(source(family), solver.limits, family)
        order = min(1, solver.declaration.order_on(commuting=known.commutes))
        experiment = replace(against_known(known, family, at_least(order), "fixed times"), steps=(16, 256))
        if not solver.declaration.own_noise:
            yield experiment
        elif known.commutes:
            measure = measures.error_on_own_noise(known.problem, known.solution)
            yield replace(experiment, measure=measure, finer=1, good_enough=GOOD_ENOUGH)


SOLVER_ORDER = RateLaw(
    "solver.order",
    "The solver converges to the true solution, at the order it declares.",
    _declared_order,
    is_claimed=lambda declared: declared.strong_order > 0,
)
SOLVER_CONSTRAINT = RateLaw(
    "solver.constraint",
    "The constraint residual vanishes as h falls.",
    residuals(VANISHES, ["lagged", "turning", "ginzburg-landau"]),
    quantity="residual",
    needs=("mass-matrix",),
)
