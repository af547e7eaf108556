"""The expression parser. It knows numbers, names, operators and the table's functions, and runs nothing.

whole   = sum {("<" | "<=" | ">" | ">=") sum}
sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = {"+" | "-"} power
power   = atom [("^" | "**") signed]
atom    = number | name | function "(" whole {"," whole} ")" | "(" whole ")"
"""

import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from itertools import pairwise

from refsdae._arguments import suggestion
from refsdae.model.expressions.functions import ARGUMENTS, FORMULAS, FUNCTIONS
from refsdae.model.expressions.tree import MAX_DEPTH, ExpressionError, Node, apply, number, require_within_limits

MAX_LENGTH = 20_000
NAME = r"[^\W\d]\w*"

_TOKEN = re.compile(rf"\s*(?:((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|({NAME})|(\*\*|[<>]=|\S))")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_OPERATORS = str.maketrans(
    dict.fromkeys("×·⋅∗", "*") | dict.fromkeys("÷∕⁄", "/") | dict.fromkeys("−–—‐‑", "-") | {"≤": "<=", "≥": ">="}
)
_COMPARISONS = ("<", "<=", ">", ">=")
_OTHER_NAMES = {"ln": "log", "heaviside": "step", "sgn": "sign", "arctan": "atan", "maximum": "max", "minimum": "min"}
_HINTS = {
    ",": "Write decimals with a point, and give a function no more arguments than it takes",
    "[": "Group with ( ), and name a variable as x1, not x[0]",
    "{": "Group with ( )",
    ".": "Write exp(u), not np.exp(u), and * or ^ for .* or .^",
    "=": "Give only the right-hand side, and compare with < <= > >=",
    "?": "Write if(condition, a, b)",
    "&": "Multiply the conditions, as in (u > 0)*(u < 1)",
    "and": "Write 0 < u < 1, or multiply the conditions",
    "or": "Write max(u < 0, u > 1)",
    "'": "Write a derivative as du = (…) dt",
    "|": "Write abs(u)",
    "√": "Write sqrt(u)",
}


def normal_name(name: str) -> str:
    """One spelling for characters that look alike, such as µ and μ, or x₁ and x1."""
    return unicodedata.normalize("NFKC", name).strip()


def read_number(text: str) -> Node:
    """A decimal number, exactly: 0.1 is one tenth."""
    exponent = re.search(r"[eE][-+]?0*([0-9]*)$", text)
    if len(text) > 400 or (exponent and len(exponent[1]) > 3):
        raise ExpressionError(f"the number {text:.30} is outside the range of float64. Rescale the model")
    value = Decimal(text)
    if not value.is_finite() or (value and not 0 < abs(float(value)) < float("inf")):
        raise ExpressionError(f"the number {text:.30} is not finite in float64, or rounds to zero. Rescale the model")
    return number(Fraction(value))


def parse(text: str, names: list[str], lookup: Callable[[str], Node]) -> Node:
    """The tree of ``text``. ``lookup`` gives the meaning of each of the ``names``."""
    parser = Parser(text, names, lookup)
    node = parser.whole()
    if parser.token:
        raise parser.unexpected()
    return node


def fill_in(formula: str, arguments: Sequence[Node]) -> Node:
    """A formula of the table of functions, at these arguments."""
    return parse(formula, list(ARGUMENTS[: len(arguments)]), lambda name: arguments[ARGUMENTS.index(name)])


def _plain(text: str) -> str:
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"it is longer than the limit of {MAX_LENGTH:,} characters. Name its parts as parameters")
    # Superscripts first: normalising would turn x² into the name x2.
    text = re.sub("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda match: f"^({match[0].translate(_SUPERSCRIPTS)})", text)
    text = "".join(
        f"({unicodedata.normalize('NFKC', c)})" if "FRACTION" in unicodedata.name(c, "") and c != "⁄" else c
        for c in text
    )
    return normal_name(text).translate(_OPERATORS)


class Parser:
    """Reads one text from left to right. ``token`` is the next word or symbol, and is empty at the end."""

    def __init__(self, text: str, names: list[str], lookup: Callable[[str], Node]) -> None:
        self._functions = [name for name in (*FUNCTIONS, *FORMULAS) if name not in _COMPARISONS]
        self._matches, self._names, self._lookup, self._depth = _TOKEN.finditer(_plain(text)), names, lookup, 0
        self.token, self._kind, self._column = "", 0, 0
        self._next()
        if not self.token:
            raise ExpressionError("it ends too early: it is empty. Write 0 for nothing")

    def _next(self) -> str:
        """Move on, and return the token that was current."""
        token, match = self.token, next(self._matches, None)
        self._kind = (match.lastindex or 0) if match else 0
        self.token, self._column = (match[self._kind], match.start(self._kind) + 1) if match else ("", 0)
        return token

    def unexpected(self) -> ExpressionError:
        if not self.token:
            return ExpressionError("it ends too early. Finish the last operation, and close every bracket")
        hint = _HINTS.get(self.token, "Use numbers, names, + - * / ^ and ( )")
        if self._kind in (1, 2) or self.token == "(":
            hint = _HINTS.get(self.token, "Write * between factors, as in 2*u, and exponents as in 1e-3")
        return ExpressionError(f"unexpected {self.token!r:.40} at character {self._column}. {hint}")

    def whole(self) -> Node:
        """A sum or a comparison. As in mathematics, a < b < c means that both hold."""
        sides, signs = [self._sum()], []
        while self.token in _COMPARISONS:
            signs.append(self._next())
            sides.append(self._sum())
        tests = [
            apply(sign, a, b) if "<" in sign else apply(sign.replace(">", "<"), b, a)
            for sign, (a, b) in zip(signs, pairwise(sides), strict=True)
        ]
        return require_within_limits(apply("*", *tests)) if tests else sides[0]

    def _sum(self) -> Node:
        terms = [self._product()]
        while self.token in ("+", "-"):
            terms.append(self._product())  # The sign is the next term's own.
        return require_within_limits(apply("+", *terms))

    def _product(self) -> Node:
        above, below = [self._signed()], list[Node]()
        while self.token in ("*", "/") or self._needs_no_star():
            divides = self.token in ("*", "/") and self._next() == "/"
            (below if divides else above).append(self._signed())
        return apply("/", apply("*", *above), apply("*", *below)) if below else apply("*", *above)

    def _needs_no_star(self) -> bool:
        """Whether the next token is a factor although no * stands before it."""
        return False

    def _signed(self) -> Node:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise ExpressionError(f"its nesting is above the limit of {MAX_DEPTH}. Simplify it")
        negative = False
        while self.token in ("+", "-"):
            negative ^= self._next() == "-"
        node = self._atom()
        if self.token in ("^", "**"):
            self._next()
            node = require_within_limits(apply("^", node, self._signed()))
        self._depth -= 1
        return apply("*", number(-1), node) if negative else node

    def _atom(self) -> Node:
        if self._kind == 1:
            return read_number(self._next())
        if self.token == "(":
            return self._enclosed(")")
        if self._kind != 2:
            raise self.unexpected()
        name = self._next()
        if name in self._functions and self.token == "(":
            return require_within_limits(self._call(name))
        if name in self._names:  # A file may use a name that a later release gives to a function.
            return self._lookup(name)
        if name in self._functions:
            raise ExpressionError(f"{name} is a function. Write {name}(…)")
        if name in ("pi", "π"):
            return Node("pi")
        if self.token == "[":
            raise self.unexpected()
        if self.token in ("(", "."):
            hint = suggestion(_OTHER_NAMES.get(name.lower(), name), self._functions)
            raise ExpressionError(
                f"unknown function {name!r:.40}.{hint} The functions are {', '.join(self._functions)}"
            )
        raise self._unknown(name)

    def _unknown(self, name: str) -> ExpressionError:
        hint = " Write exp(u) for e^u." if name == "e" else suggestion(name, [*self._names, "pi"])
        if halves := [(name[:k], name[k:]) for k in range(len(name)) if {name[:k], name[k:]} <= set(self._names)]:
            hint = f" Did you mean {'*'.join(halves[0])}?"
        return ExpressionError(
            f"unknown name {name!r:.40}.{hint} Define it under [parameters], or use one of: "
            f"{', '.join(self._names):.200}"
        )

    def _enclosed(self, closing: str) -> Node:
        self._next()
        node = self.whole()
        if self.token != closing:
            raise self.unexpected()
        self._next()
        return node

    def _call(self, name: str) -> Node:
        arguments: list[Node] = []
        while not arguments or self.token == ",":
            self._next()
            arguments.append(self.whole())
        if self.token != ")":
            raise self.unexpected()
        self._next()
        if name in ("min", "max") and len(arguments) > 2:
            return reduce(lambda a, b: apply(name, a, b), arguments)
        formula = FORMULAS.get(name)
        count = len(set(re.findall(NAME, formula)) & set(ARGUMENTS) if formula else FUNCTIONS[name].derivatives)
        if len(arguments) != count:
            hint = ". Write decimals with a point" * (len(arguments) > count)
            raise ExpressionError(f"the function {name} needs {count} argument{'s' * (count > 1)}{hint}")
        return fill_in(formula, arguments) if formula else apply(name, *arguments)
