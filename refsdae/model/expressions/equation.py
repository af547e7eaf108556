"""One equation as people write it, such as ``C*dv - C*dw = i/R dt + s dW``, taken apart by its differentials.

Reports print equations with [ ] and { }, as in ``0 = [-2 v + {u - v}] dt``, and those are read too. What stands in
{ } is never taken apart.
"""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from refsdae.model.expressions.advice import about_name
from refsdae.model.expressions.linear import linear_parts, product, total
from refsdae.model.expressions.parser import Parser
from refsdae.model.expressions.printer import expression_text
from refsdae.model.expressions.spelling import NAME, plain
from refsdae.model.expressions.tree import ExpressionError, Node, apply, is_zero, number, variable

NOISE = re.compile(r"d[WBZ]\w*")
_BRACES = "{}"
"""The operator that marks a term in braces, until ``without_braces`` removes it."""
_PRODUCT = re.compile(rf"(?:E\s*[\[(]|[<⟨])?\s*({NAME})(?:\s*[*,]\s*|\s+)({NAME})\s*[\])>⟩]?\s*=(.*)", re.S)
_BRACKET = re.compile(rf"d\s*[<⟨\[]\s*({NAME})\s*,\s*({NAME})\s*[>⟩\]](?:_t)?\s*=")
_JOINED = re.compile(r"^(d[WBZ](?:_?[0-9]*|_[^\W_]))(?=d[WBZ]|dt$)")
"""The first of two differentials with no space between them, as in dW1dW2."""
_CIRCLE = "_with_circle"
"""Ends the name of a noise that stands after ∘."""


@dataclass(frozen=True)
class Terms:
    """Σ mass[j] dx_j = drift dt + Σ noise[name] name. Variables count from 1.

    ``stratonovich`` is the part of ``noise`` that stands after ∘, and ``written`` lists the differentials in turn.
    """

    mass: dict[int, Node]
    drift: Node
    noise: dict[str, Node]
    stratonovich: dict[str, Node] = field(default_factory=dict)
    written: tuple[str, ...] = ()

    def text(self, names: Sequence[str]) -> str:
        """The equation in Itô's form. ``names`` are those of t, x1, x2, …."""

        def terms(factors: dict[str, Node]) -> str:
            texts = {
                name: expression_text(without_braces(node), names)
                for name, node in factors.items()
                if not is_zero(node)
            }
            return " + ".join(f"({text}) {name}".removeprefix("(1) ") for name, text in texts.items()) or "0"

        if not (self.mass or self.noise):
            return f"0 = {expression_text(without_braces(self.drift), names)}"
        left = terms({f"d{names[j]}": node for j, node in self.mass.items()})
        return f"{left} = {terms({'dt': self.drift} | self.noise)}"


@dataclass(frozen=True)
class Correlation:
    """first·second = value dt."""

    first: str
    second: str
    value: Node


def without_braces(node: Node) -> Node:
    """The same expression, fit to be evaluated."""
    args = tuple(map(without_braces, node.args))
    return args[0] if node.op == _BRACES else node if args == node.args else apply(node.op, *args)


def parse_equation(
    text: str, variables: list[str], names: list[str], lookup: Callable[[str], Node], warn: Callable[[str], None]
) -> Terms | Correlation:
    """The other arguments are as for ``parse``. An equation without a differential is a constraint."""
    d, text = len(variables), _with_rates_as_quotients(plain(text, names, warn), variables, names)
    known = {f"d{name}": d + 2 + j for j, name in enumerate(variables)} | {"dt": d + 1}

    def differential(word: str) -> str:
        """Its one spelling, if the word is a differential."""
        if word in names or word in known:
            return word if word in known else ""
        if (bare := word.removesuffix("_t")) in known or not NOISE.fullmatch(bare):
            return bare if bare in known else ""
        suffix = bare[2:].lstrip("_")
        return bare[:2] + "_" * suffix[:1].isalpha() + suffix

    text = re.sub(NAME, lambda word: word[0] if word[0] in (*names, *known) else _JOINED.sub(r"\1 ", word[0]), text)
    text = re.sub(rf"({NAME})\(t\)", lambda call: f"{call[1]} " if differential(call[1]) else call[0], text)
    if (pair := _PRODUCT.fullmatch(_BRACKET.sub(r"d\1*d\2 =", text))) and all(
        differential(word) not in ("", *known) for word in pair.group(1, 2)
    ):
        rate = parse_equation(f"0 = {pair[3]}", variables, names, lookup, warn)
        if isinstance(rate, Correlation) or rate.written != ("dt",) or rate.drift.variables:
            raise ExpressionError("a correlation must be a constant times dt, as in dW1*dW2 = rho dt")
        return Correlation(differential(pair[1]), differential(pair[2]), rate.drift)
    written = [one for word in re.findall(NAME, text) if (one := differential(word))]
    if clash := next((word for word in written if word in names), None):
        raise ExpressionError(f"{clash} is both a differential and a name of yours. Rename yours")
    text, rates = re.subn(
        rf"({NAME})\s*/\s*dt\b", lambda rate: rate[1] if differential(rate[1]) else f"{rate[0]} dt", text
    )
    if rates and len(written) > 2 * rates:
        raise ExpressionError(
            "it mixes a derivative with a bare differential. Write du = (…) dt + (…) dW, or du/dt = …"
        )
    text = re.sub(NAME, lambda word: differential(word[0]) or word[0], text)
    circle = "∘" if "o" in names else r"(?:∘|\bo\b)"
    text = re.sub(
        rf"\*?\s*{circle}\s*({NAME})",
        lambda m: f" {m[1]}{_CIRCLE}" if m[1] in written and m[1] not in known else m[0],
        text,
    )
    noises = [word for word in dict.fromkeys(written) if word not in known]
    index = known | {name: 2 * d + 2 + k for k, name in enumerate([*noises, *(name + _CIRCLE for name in noises)])}
    left, right = _EquationParser(text, names, lookup, warn, index).sides()
    parts = linear_parts(total(right, _minus(left)), differentials := frozenset(index.values()))
    rest = parts.pop(None, None)
    if rest and rest.variables & differentials:
        raise ExpressionError(
            "it is not linear in its differentials. Give each term one of them, as a plain factor. Write dW for "
            "sqrt(dt) times a normal number, dW1 for a first noise, and d*x for a product with a parameter d"
        )
    if rest and parts and not rates:
        raise ExpressionError("a term has no differential. Put the whole drift in brackets, as in du = (a - u) dt")
    circled = {name: parts[index[name + _CIRCLE]] for name in noises if index[name + _CIRCLE] in parts}
    return Terms(
        {j: _minus(parts[d + 1 + j]) for j in range(1, d + 1) if d + 1 + j in parts},
        rest or parts.get(d + 1, number(0)),
        {name: total(parts.get(index[name], number(0)), circled.get(name, number(0))) for name in noises},
        circled,
        tuple(written),
    )


def _with_rates_as_quotients(text: str, variables: list[str], names: list[str]) -> str:
    """x′ and ẋ as dx/dt."""
    if re.search(r"/\s*dt\s*(\^?2|\^\(2\)|\*\*2)|\w''", text):
        raise ExpressionError("it has a second derivative. Write two equations, as in dx/dt = v and dv/dt = -x")
    if "==" in text:
        raise ExpressionError("it has ==. Write a single =, and compare with < <= > >=")

    def rate(match: re.Match[str]) -> str:
        word = unicodedata.normalize("NFD", match[1])
        name = unicodedata.normalize("NFC", word.replace("\u0307", ""))
        is_rate = bool(match[2]) != ("\u0307" in word and match[1] not in names)
        return f"(d{name}/dt)" if is_rate and name.removesuffix("_t" * (name not in names)) in variables else match[0]

    return re.sub(rf"({NAME}\u0307?)(')?(?:\(t\))?", rate, text)


def _minus(node: Node) -> Node:
    return product(number(-1), node)


class _EquationParser(Parser):
    """Each differential is read as one more variable, numbered by ``index``."""

    def __init__(
        self,
        text: str,
        names: list[str],
        lookup: Callable[[str], Node],
        warn: Callable[[str], None],
        index: dict[str, int],
    ) -> None:
        super().__init__(text, names, lookup, warn)
        self._index = index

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

    def _unknown(self, name: str) -> ExpressionError:
        if not name.startswith("d") or (len(name) > 3 and name.isalpha()):
            return super()._unknown(name)
        return ExpressionError(
            f"unknown name {name!r:.40}.{about_name(name, self._names, self._text)} A differential is dt; dW, dB or dZ "
            "with any suffix; or d and a variable that is listed under [start]. A constant goes under [parameters]"
        )

    def _is_differential(self) -> bool:
        return self.token in self._index

    def _starts_a_factor(self) -> bool:
        return self.token in ("[", "{") or super()._starts_a_factor()

    def _atom(self) -> Node:
        if self.token in self._index:
            return variable(self._index[self._next()])
        if self.token == "{":
            return apply(_BRACES, self._enclosed("}"))
        if self.token != "[":
            return super()._atom()
        self._square += 1
        node = self._enclosed("]")
        self._square -= 1
        return node
