"""The laws. Each is written once, and judges refsdae's own steppers exactly as it judges a user's."""

from refsdae._arguments import one_of
from refsdae.checking.laws import constraints, convergence, equivalences, local, oracle, own_noise, rounded, whole_runs
from refsdae.checking.laws.law import Law
from refsdae.checking.laws.methods import method_laws
from refsdae.checking.laws.own_model import ON_A_MODEL
from refsdae.checking.laws.stability import STABILITY

_EXACT = (
    oracle.CONTRACT,
    oracle.ORACLE,
    oracle.STATELESS,
    oracle.BATCH,
    constraints.DISCRETE_CONSTRAINT,
    constraints.EXACT_CONSTRAINT,
    constraints.V_BY_U,
    equivalences.VARIABLES,
    equivalences.EQUATIONS,
    equivalences.REDUCTION,
    equivalences.DUAL,
)
_DEFAULT = (*_EXACT, convergence.MOMENTS, convergence.CONSTRAINT_RATE, convergence.CLOSED_FORM, convergence.ADDITIVE)
_THOROUGH = (
    *_DEFAULT,
    convergence.HALF,
    convergence.AT_END,
    convergence.REFINEMENT,
    convergence.SUP,
    convergence.SUP_OF_U,
    convergence.DUAL_TURNING,
    convergence.HOLDER,
)
_QUICK_SOLVER = (
    oracle.CONTRACT,
    own_noise.SEEDED,
    own_noise.BROWNIAN,
    own_noise.REJECTIONS,
    local.STRONG,
    own_noise.IN_LAW,
    rounded.ROUNDED,
    local.WEAK,
    whole_runs.DETERMINISTIC,
    whole_runs.EXACT_CONSTRAINT,
    *STABILITY.values(),
    convergence.SOLVER_ORDER,
)
_SOLVER = (*_QUICK_SOLVER, convergence.SOLVER_CONSTRAINT, convergence.MOMENTS)

SUITES: dict[str, dict[str, tuple[Law, ...]]] = {
    # The overflow law comes last, since a program may rightly stop on it.
    "scheme": {
        "quick": (*_EXACT, oracle.OVERFLOW),
        "default": (*_DEFAULT, oracle.OVERFLOW),
        "thorough": (*_THOROUGH, oracle.OVERFLOW),
    },
    "solver": {"quick": _QUICK_SOLVER, "default": _SOLVER, "thorough": _SOLVER},
}
"""The laws of each level and profile, in the order in which they run."""

LAWS: dict[str, Law] = {
    law.id: law
    for law in (
        *_THOROUGH,
        oracle.OVERFLOW,
        *_SOLVER,
        convergence.HIGH_GAIN,
        *method_laws(),
        *ON_A_MODEL["solver"],
        *ON_A_MODEL["scheme"],
    )
}
"""Every law, by id."""


def suites_of(level: str | None, *, has_model: bool) -> tuple[str, dict[str, tuple[Law, ...]]]:
    """The level, and its laws in each profile. If it is left out, the level is "solver" for a code with a model."""
    level = one_of("level", ("solver" if has_model else "scheme") if level is None else level, SUITES)
    return level, dict.fromkeys(SUITES[level], ON_A_MODEL[level]) if has_model else SUITES[level]
