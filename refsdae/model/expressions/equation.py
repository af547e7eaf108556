"""One equation as people write it, such as ``C*dv - C*dw = i/R dt + s dW``, taken apart by its differentials.

Reports print equations with [ ] and { }, as in ``0 = [-2 v + {u - v}] dt``, and those are read too. Within [ ] the *
before a name may be left out, and what stands in { } is never taken apart.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

from refsdae._arguments import suggestion
from refsdae.model.expressions.linear import linear_parts, product, total
from refsdae.model.expressions.parser import NAME, Parser, normal_name
from refsdae.model.expressions.tree import ExpressionError, Node, apply, number, variable

MAX_NOISES = 1000
_NOISE = re.compile(r"dW(?:_?([1-9][0-9]{0,5}))?")
_BRACES = "{}"
"""The operator that marks a term in braces, until ``without_braces`` removes it."""


@dataclass(frozen=True)
class Terms:
    """Σ mass[j] dx_j = drift dt + Σ noise[name] name. Variables count from 1, and a name is "dW", "dW1", …."""

    mass: dict[int, Node]
    drift: Node
    noise: dict[str, Node]


def without_braces(node: Node) -> Node:
    """The same expression, fit to be evaluated."""
    args = tuple(map(without_braces, node.args))
    return args[0] if node.op == _BRACES else node if args == node.args else apply(node.op, *args)


def parse_equation(text: str, variables: list[str], names: list[str], lookup: Callable[[str], Node]) -> Terms:
    """``names`` and ``lookup`` are as for ``parse``. An equation without a differential is a constraint."""
    d = len(variables)
    known = {f"d{name}": d + 2 + j for j, name in enumerate(variables)} | {"dt": d + 1}
    if re.search(r"/\s*dt\s*(\^?2|²|\*\*2)|\w''", text):
        raise ExpressionError("it has a second derivative. Write two equations, as in dx/dt = v and dv/dt = -x")
    if "==" in text:
        raise ExpressionError("it has ==. Write a single =, and compare with < <= > >=")
    text = re.sub(r"\b(dW\w*)\(t\)", r"\1", text)
    text, rates = re.subn(rf"\b(d{NAME})\s*/\s*dt\b", r"\1", text)
    words = dict.fromkeys(map(normal_name, re.findall(NAME, text)))
    noises = [word for word in words if _NOISE.fullmatch(word) and word not in names and word not in known]
    index = known | {name: 2 * d + 2 + k for k, name in enumerate(noises)}
    for word in words:
        if word in index and word in names:
            raise ExpressionError(f"{word} is both a differential and a name of yours. Rename yours")
    parser = _EquationParser(text, names, lookup, index)
    left, right = parser.sides()
    differentials = frozenset(index.values())
    parts = linear_parts(total(right, _minus(left)), differentials)
    rest = parts.pop(None, None)
    if rest and rest.variables & differentials:
        raise ExpressionError("it is not linear in its differentials. Give each term one of them, as a plain factor")
    if rates and any(not d + 1 < (key or 0) <= 2 * d + 1 for key in parts):
        raise ExpressionError("it mixes a derivative with dt or dW. Write it as du = (…) dt + (…) dW")
    if rest and parts and not rates:
        raise ExpressionError("a term has no differential. Put the whole drift in brackets, as in du = (a - u) dt")
    return Terms(
        {j: _minus(parts[d + 1 + j]) for j in range(1, d + 1) if d + 1 + j in parts},
        rest or parts.get(d + 1, number(0)),
        {name.replace("_", ""): parts[index[name]] for name in noises if index[name] in parts},
    )


def _minus(node: Node) -> Node:
    return product(number(-1), node)


class _EquationParser(Parser):
    """Each differential is read as one more variable, numbered by ``index``."""

    def __init__(self, text: str, names: list[str], lookup: Callable[[str], Node], index: dict[str, int]) -> None:
        super().__init__(text, [*names, *index], lambda name: variable(index[name]) if name in index else lookup(name))
        self._index, self._square = index, 0

    def sides(self) -> tuple[Node, Node]:
        left = self.whole()
        if not self.token:
            raise ExpressionError("it has no =. Write it as du = (…) dt + (…) dW, or a constraint as u + v = 1")
        if self.token != "=":
            raise self.unexpected()
        self._next()
        right = self.whole()
        if self.token == "=":
            raise ExpressionError("it has more than one =. Give each equation quotes of its own, and one =")
        if self.token:
            raise self.unexpected()
        return left, right

    def unexpected(self) -> ExpressionError:
        if re.fullmatch(rf"d{NAME}", self.token) and self.token not in self._names:
            return self._unknown(self.token)
        if self.token in ("∘", "◦", "°"):
            return ExpressionError("∘ marks a Stratonovich integral. Write Itô's form, with ½ g g′ added to the drift")
        return super().unexpected()

    def _unknown(self, name: str) -> ExpressionError:
        if not name.startswith("d") or suggestion(name, set(self._names) - set(self._index)):
            return super()._unknown(name)
        return ExpressionError(
            f"unknown name {name!r:.40}.{suggestion(name, [*self._index, 'dW'])} A differential is dt, dW, dW1, dW2, "
            "…, or d and a variable that is listed under [start]. A constant goes under [parameters]"
        )

    def _needs_no_star(self) -> bool:
        return self.token in (self._names if self._square else self._index)

    def _atom(self) -> Node:
        if self.token == "{":
            return apply(_BRACES, self._enclosed("}"))
        if self.token != "[":
            return super()._atom()
        self._square += 1
        node = self._enclosed("]")
        self._square -= 1
        return node
