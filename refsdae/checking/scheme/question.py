"""The laws of the paper's scheme, and what a pass of them leaves open."""

from collections.abc import Iterator

from refsdae.checking.convergence.experiments import MOMENTS
from refsdae.checking.core.declaration import OPTIONAL_CLAIMS, Declaration
from refsdae.checking.core.law import Law
from refsdae.checking.core.solver import Solver
from refsdae.checking.scheme import constraints, equivalences, rates, steps
from refsdae.checking.scheme.methods import method_laws

_EXACT = (
    steps.CONTRACT,
    steps.ORACLE,
    steps.STATELESS,
    steps.BATCH,
    constraints.DISCRETE_CONSTRAINT,
    constraints.EXACT_CONSTRAINT,
    constraints.V_BY_U,
    equivalences.VARIABLES,
    equivalences.EQUATIONS,
    equivalences.REDUCTION,
    equivalences.DUAL,
)
_USUAL_RATES = (MOMENTS, rates.CONSTRAINT_RATE, rates.CLOSED_FORM, rates.ADDITIVE)
_MORE_RATES = (rates.HALF, rates.AT_END, rates.REFINEMENT, rates.SUP, rates.SUP_OF_U, rates.DUAL_TURNING, rates.HOLDER)

# The overflow law comes last, since a program may rightly stop on it.
PROFILES: dict[str, tuple[Law, ...]] = {
    "quick": (*_EXACT, steps.OVERFLOW),
    "default": (*_EXACT, *_USUAL_RATES, steps.OVERFLOW),
    "thorough": (*_EXACT, *_USUAL_RATES, *_MORE_RATES, steps.OVERFLOW),
}
ONLY_WHEN_NAMED = (rates.HIGH_GAIN, *method_laws())


def yes(declared: Declaration) -> str:
    """What a pass shows."""
    return "computes the paper's scheme, to rounding"


def no(declared: Declaration) -> str:
    """What a failure shows."""
    return "does not compute the paper's scheme"


def left_open(solver: Solver) -> Iterator[str]:
    """What its laws do not test."""
    declared = solver.declaration
    claims = [words for name, words in OPTIONAL_CLAIMS.items() if getattr(declared, name)]
    if declared.strong_order > 0.5:
        claims.append("the declared strong order")
    if claims:
        yield f"{', '.join(claims)} (only --level solver tests that)"
