"""The laws of a general solver, and what a pass of them leaves open."""

import math
from collections.abc import Iterator

from scipy.special import ndtri

from refsdae.checking.any_scheme import own_noise
from refsdae.checking.any_scheme.orders import STRONG, WEAK
from refsdae.checking.any_scheme.rounded import ROUNDED
from refsdae.checking.any_scheme.whole_runs import DETERMINISTIC, EXACT_CONSTRAINT
from refsdae.checking.core.declaration import OPTIONAL_CLAIMS, Declaration, order_text
from refsdae.checking.core.solver import Solver
from refsdae.checking.reading.normality import TAIL_RISK

LAWS_OF_STEPS = (
    own_noise.SEEDED,
    own_noise.BROWNIAN,
    own_noise.REJECTIONS,
    STRONG,
    own_noise.IN_LAW,
    ROUNDED,
    WEAK,
    DETERMINISTIC,
    EXACT_CONSTRAINT,
)
"""In the order in which they run. The statistical laws of ``rates.py`` come after them."""


def _orders(declared: Declaration) -> str:
    orders = [f"strong order {order_text(declared.strong_order)}"] if declared.strong_order else []
    if declared.weak_order:
        orders.append(f"weak order {declared.weak_order}")
    return " and ".join(orders)


def yes(declared: Declaration) -> str:
    """What a pass shows."""
    stable = "; it is stable as declared" if declared.stability else ""
    return f"converges to the true solution, with {_orders(declared)}{stable}"


def no(declared: Declaration) -> str:
    """What a failure shows."""
    return f"does not converge to the true solution with {_orders(declared)}"


def left_open(solver: Solver) -> Iterator[str]:
    """What its laws do not test."""
    declared = solver.declaration
    order, for_any_noise = declared.strong_order, declared.order_on(commuting=False)
    undeclared = [f"a strong order above {order:g}"] if order < 1.5 else []
    if declared.weak_order == 1 and (declared.rng or not declared.own_noise):
        undeclared.append("weak order 2")
    if declared.deterministic_order in range(1, 5):
        undeclared.append(f"an order above {declared.deterministic_order} without noise")
    undeclared += [words for name, words in OPTIONAL_CLAIMS.items() if not getattr(declared, name)]
    if undeclared:
        yield f"{'; '.join(undeclared)} (not declared)"
    if for_any_noise < order:
        why = "it would take triple integrals" if "area" in declared.needs else 'that takes needs=["area"]'
        yield f"a strong order above {for_any_noise:g} where the noise does not commute ({why})"
    if declared.own_noise:
        samples = own_noise.STEPS * own_noise.SEEDS * own_noise.channels(solver.limits)
        farthest = -ndtri(-math.log(TAIL_RISK) / (2 * samples))
        yield (
            "what needs chosen noise: large increments, and scales beyond those shown. Nor tails beyond "
            f"{farthest:.1f} standard deviations, or an adaptive solver's tolerance"
        )
    yield "coefficients that are not polynomials"
    if declared.stability:
        scalar = "; complex rates (the solver takes one variable)" if solver.limits.is_scalar else ""
        yield f"stability where the fast rate is in f (refsdae measure reads that), or changes along the path{scalar}"
