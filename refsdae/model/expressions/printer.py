"""Expression trees as text that parses to the same values."""

from collections.abc import Sequence

from refsdae.model.expressions.polynomial import number_text
from refsdae.model.expressions.tree import Node

_COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(5)


def expression_text(node: Node, names: Sequence[str]) -> str:
    """The expression as a person would type it. ``names`` are those of t, x1, x2, …."""

    def within(part: Node, least: int) -> str:
        text, binding = written(part)
        return text if binding >= least else f"({text})"

    def written(part: Node) -> tuple[str, int]:
        """The text, and how tightly its outermost operator binds."""
        match part.op:
            case "number":
                text = number_text(part.value)
                return text, _PRODUCT if "/" in text or part.value < 0 else _ATOM
            case "variable" | "pi":
                return names[int(part.value)] if part.variables else "pi", _ATOM
            case "+":
                return " + ".join(within(arg, _SUM) for arg in part.args).replace("+ -", "- "), _SUM
            case "*":
                text = "*".join(within(arg, _PRODUCT) for arg in part.args)
                return "-" + text[3:] if text.startswith("-1*") else text, _PRODUCT
            case "/":
                return f"{within(part.args[0], _PRODUCT)}/{within(part.args[1], _POWER)}", _PRODUCT
            case "^":
                return "^".join(within(arg, _ATOM) for arg in part.args), _POWER
            case "<" | "<=":
                return f" {part.op} ".join(within(arg, _SUM) for arg in part.args), _COMPARISON
        return f"{part.op}({', '.join(within(arg, _COMPARISON) for arg in part.args)})", _ATOM

    return written(node)[0]
