"""The laws of a code on its model, and what a pass of them leaves open."""

from collections.abc import Iterator, Sequence

from refsdae.checking.core.declaration import Declaration, order_text
from refsdae.checking.core.results import LawResult
from refsdae.checking.core.solver import Solver
from refsdae.checking.own_model.laws import CONTRACT, LATE, NOISE, PATHS, SCHEME, STEP, STRONG, WEAK
from refsdae.checking.own_model.paths import is_at_a_bound
from refsdae.checking.problems.model import Model, values_text

LAWS = (CONTRACT, NOISE, STEP, LATE, STRONG, WEAK, PATHS)
SCHEME_LAWS = (CONTRACT, SCHEME)
"""For a code that claims to be the paper's scheme."""


def yes(declared: Declaration) -> str:
    """What a pass shows."""
    orders = [f"strong order {order_text(declared.order)}"] if declared.order else []
    if declared.weak_order:
        orders.append(f"weak order {declared.weak_order}")
    return f"simulates this model, with {' and '.join(orders)}" if orders else "simulates this model"


def no(declared: Declaration) -> str:
    """What a failure shows."""
    return "does not simulate this model"


def not_varied(solver: Solver, results: Sequence[LawResult]) -> Iterator[str]:
    """The values of the parameters that no case had."""
    model: Model = solver.limits.model
    problem = model.problem
    if problem.ranges:
        ranges = ", ".join(f"{name} in [{low:g}, {high:g}]" for name, (low, high) in problem.ranges.items())
        yield f"values outside the ranges. These were varied: {ranges}"
    fixed = {name: problem.parameters[name] for name in model.free_parameters if name not in model.varied}
    if fixed:
        yield f"other values than {values_text(fixed)} (they have no ranges in the model, and were not varied)"
    values = list(fixed.values())
    if hiding := {name: value for name, value in fixed.items() if value in (0, 1) or values.count(value) > 1}:
        yield f"mistakes that {values_text(hiding)} would hide: a value of 0 or 1, or two equal ones. Give those ranges"


def left_open(solver: Solver, results: Sequence[LawResult]) -> Iterator[str]:
    """What a run with these results did not test."""
    declared, bounded = solver.declaration, solver.limits.model.problem.nonnegative
    yield from not_varied(solver, results)
    if bounded and not any(is_at_a_bound(result.blind_spots) for result in results):
        yield f"what the code does at the bound of {', '.join(bounded)} (no path showed it; wider ranges may)"
    orders = {"a strong order": declared.order, "a weak order": declared.weak_order}
    if undeclared := [words for words, order in orders.items() if not order]:
        yield f"{' or '.join(undeclared)} (not declared)"
    yield "whether your step is small enough (see refsdae measure --steps)"
