"""The refusal of an A that depends on x, with the rewriting that cures it."""

from refsdae.errors import ProblemFileError
from refsdae.model.expressions.printer import expression_text
from refsdae.model.expressions.tree import Node


def varying_mass(label: str, factor: Node, column: int, names: list[str]) -> ProblemFileError:
    """``factor`` multiplies the differential of variable number ``column``, and depends on x."""
    from refsdae.model.expressions.symbolic import antiderivative  # SymPy is slow to import.

    v, term = names[column], f"({expression_text(factor, names):.200})*d{names[column]}"
    q = next(name for name in ("q", *(f"q{k}" for k in range(len(names) + 1))) if name not in names)
    head = (
        f"{label} depends on {names[max(factor.variables)]}, but what multiplies a differential may depend on t only."
    )
    if factor.variables != {column}:
        return ProblemFileError(
            f"{head} If {term} belongs to the change of one quantity, such as a charge {q} = Q(v - w), make that a "
            f'variable of its own: write d{q} for those terms, and add the equation "{q} = Q(…)". Otherwise divide the '
            "equation by the factor."
        )
    integral = antiderivative(factor, column)
    charge = expression_text(integral, names) if integral else f"Q({v})"
    return ProblemFileError(
        f"{head} Make the charge a variable of its own. In the equation form, write d{q} in place of {term}, and add "
        f'the equation "{q} = {charge}"{"" if integral else ", where Q is an integral of the factor"}. Under [start], '
        f"give {q} the value of that expression."
    )
