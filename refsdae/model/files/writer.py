"""A loaded problem as a file in the matrix form, which shows its A, B, f and g."""

import json

from refsdae.model.coefficients.expression import ExpressionField
from refsdae.model.coefficients.field import Field
from refsdae.model.coefficients.polynomial import PolynomialField
from refsdae.model.expressions.polynomial import number_text
from refsdae.model.expressions.printer import expression_text
from refsdae.model.problem import Problem


def matrix_form(problem: Problem) -> str:
    """TOML that loads as the same problem, to rounding. Parameters are written out.

    It begins with the equations in Itô's form, as comments.
    """
    names = ["t", *problem.variables]

    def quoted(text: str) -> str:
        return text if text.lstrip("-").isdigit() and len(text) < 16 else json.dumps(text, ensure_ascii=False)

    def entries(field: Field) -> list[str]:
        if isinstance(field, PolynomialField):
            return [quoted(entry.text(names)) for entry in field.entries.flat]
        assert isinstance(field, ExpressionField)
        return [quoted(expression_text(node, names)) for node in field.nodes]

    lines = ["# In Itô's form:", *(f"#   {line}" for line in problem.as_understood())]
    lines += [f"nonnegative = [{', '.join(map(quoted, problem.nonnegative))}]"] * bool(problem.nonnegative)
    lines += [f"t0 = {problem.t0!r}"] * bool(problem.t0) + [
        f"T = {problem.T!r}",
        f"variables = [{', '.join(map(quoted, problem.variables))}]",
        f"x0 = [{', '.join(quoted(number_text(value)) for value in problem.x0.tolist())}]",
    ]
    for name in "ABfg":
        texts = entries(field := getattr(problem, name))
        width = len(texts) // problem.d
        rows = [", ".join(texts[i * width : (i + 1) * width]) for i in range(problem.d)]
        lines += [f"{name} = [", *(f"    [{row}]," if len(field.shape) > 1 else f"    {row}," for row in rows), "]"]
    return "\n".join(lines) + "\n"
