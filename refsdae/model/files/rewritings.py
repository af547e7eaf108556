"""Two kinds of model that are refused, each with a rewriting that gives the same solution."""

from collections.abc import Sequence

from refsdae.errors import ProblemFileError
from refsdae.model.expressions.equation import Terms, without_braces
from refsdae.model.expressions.linear import linear_parts, product, reciprocal, total
from refsdae.model.expressions.printer import expression_text
from refsdae.model.expressions.tree import Node, number, variable


def varying_mass(label: str, factor: Node, column: int, names: list[str], *, has_noise: bool) -> ProblemFileError:
    """``factor`` multiplies the differential of variable number ``column``, and depends on x.

    With noise, c(v) dv is not the differential of ∫c(v) dv: Itô's formula adds a term. So a charge is not advised then.
    """
    from refsdae.model.expressions.symbolic import antiderivative  # SymPy is slow to import.

    v, term = names[column], f"({expression_text(factor, names):.200})*d{names[column]}"
    q = next(name for name in ("q", *(f"q{k}" for k in range(len(names) + 1))) if name not in names)
    head = (
        f"{label} depends on {names[max(factor.variables)]}. Such a factor is taken only in the equation form, and in "
        "an equation with one variable's differential. Divide the equation by the factor, or solve the equations for "
        "one differential each."
    )
    if has_noise or factor.variables != {column}:
        return ProblemFileError(head)
    integral = antiderivative(factor, column)
    charge = expression_text(integral, names) if integral else f"Q({v})"
    return ProblemFileError(
        f"{head} Or, since there is no noise, make the charge a variable: write d{q} in place of {term}, and add "
        f'the equation "{q} = {charge}"{"" if integral else ", where Q is an integral of the factor"}. Under [start], '
        f"give {q} the value of that expression."
    )


def without_noisy_constraints(rows: Sequence[Terms], names: list[str]) -> str:
    """The equations that are left when each noisy constraint is solved for a variable; or nothing, if that fails."""
    left, gone, zero = list(rows), [], number(0)
    among = frozenset(range(1, len(rows) + 1))
    while noisy := next((row for row in left if row.noise and not row.mass), None):
        left.remove(noisy)
        parts = [linear_parts(without_braces(row.drift), among) for row in (noisy, *left)]
        nonlinear = [part.get(None, zero) for part in parts] + [node for row in rows for node in row.noise.values()]
        taken = {j for row in rows for j in row.mass}.union(*(node.variables for node in nonlinear))
        if (j := next((j for j in parts[0] if j and j not in taken), None)) is None:
            return ""
        gone.append(names[j])
        for k, (row, own) in enumerate(zip(left, parts[1:], strict=True)):
            if j in own:
                weight = product(number(-1), own[j], reciprocal(parts[0][j]))
                slopes = _plus(own, weight, parts[0])
                drift = total(*(product(c, variable(i)) if i else c for i, c in slopes.items() if i != j))
                left[k] = Terms(row.mass, drift, _plus(row.noise, weight, noisy.noise))
    if not (gone and left):
        return ""
    equations = ", ".join(f'"{row.text(names)}"' for row in left)
    return f" Here that gives equations = [{equations}], with {', '.join(gone)} taken out of [start]."


def _plus(terms: dict, weight: Node, others: dict) -> dict:
    return terms | {key: total(terms.get(key, number(0)), product(weight, node)) for key, node in others.items()}
