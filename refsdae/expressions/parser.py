"""The expression parser. It knows numbers, names, five operators and the table's functions, and runs nothing.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = {"+" | "-"} power
power   = atom [("^" | "**") signed]
atom    = number | name | function "(" sum {"," sum} ")" | "(" sum ")"
"""

import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction

from refsdae._arguments import suggestion
from refsdae.expressions.functions import FUNCTIONS
from refsdae.expressions.tree import MAX_DEPTH, ExpressionError, Node, apply, number, require_within_limits

MAX_LENGTH = 20_000
NAME = r"[^\W\d]\w*"

_TOKEN = re.compile(rf"\s*(?:((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|({NAME})|(\*\*|\S))")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_OPERATORS = str.maketrans(dict.fromkeys("×·⋅∗", "*") | dict.fromkeys("÷∕⁄", "/") | dict.fromkeys("−–—‐‑", "-"))
_HINTS = {
    ",": "Write decimals with a point, and give a function no more arguments than it takes",
    "[": "Group with ( ), and name a variable as x1, not x[0]",
    "{": "Group with ( )",
    ".": "Write exp(u), not np.exp(u), and * or ^ for .* or .^",
    "=": "Give only the right-hand side",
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


def parse(text: str, names: list[str], lookup: Callable[[str], Node], *, internal: bool = False) -> Node:
    """The tree of ``text``. ``lookup`` gives the meaning of each of the ``names``; ``internal`` admits any function."""
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"it is longer than the limit of {MAX_LENGTH:,} characters. Name its parts as parameters")
    # Superscripts first: normalising would turn x² into the name x2.
    text = re.sub("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda match: f"^({match[0].translate(_SUPERSCRIPTS)})", text)
    text = "".join(
        f"({unicodedata.normalize('NFKC', c)})" if "FRACTION" in unicodedata.name(c, "") and c != "⁄" else c
        for c in text
    )
    functions = [name for name, function in FUNCTIONS.items() if internal or not function.internal]
    parser = _Parser(normal_name(text).translate(_OPERATORS), names, lookup, functions)
    if not parser.token:
        raise ExpressionError("it ends too early: it is empty. Write 0 for nothing")
    node = parser.sum()
    if parser.token:
        raise parser.unexpected()
    return node


class _Parser:
    def __init__(self, text: str, names: list[str], lookup: Callable[[str], Node], functions: list[str]) -> None:
        self._functions = functions
        self._matches, self._names, self._lookup, self._depth = _TOKEN.finditer(text), names, lookup, 0
        self.token, self._kind, self._column = "", 0, 0
        self._next()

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
            hint = "Write * between factors, as in 2*u, and exponents as in 1e-3"
        return ExpressionError(f"unexpected {self.token!r:.40} at character {self._column}. {hint}")

    def sum(self) -> Node:
        terms = [self._product()]
        while self.token in ("+", "-"):
            terms.append(self._product())  # The sign is the next term's own.
        return require_within_limits(apply("+", *terms))

    def _product(self) -> Node:
        above, below = [self._signed()], list[Node]()
        while self.token in ("*", "/"):
            (above if self._next() == "*" else below).append(self._signed())
        return apply("/", apply("*", *above), apply("*", *below)) if below else apply("*", *above)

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
            return self._bracket(1)[0]
        if self._kind != 2:
            raise self.unexpected()
        name = self._next()
        if name in self._functions and self.token == "(":
            return apply(name, *self._bracket(len(FUNCTIONS[name].derivatives)))
        if name in self._names:  # A file may use a name that a later release gives to a function.
            return self._lookup(name)
        if name in self._functions:
            raise ExpressionError(f"{name} is a function. Write {name}(…)")
        if name in ("pi", "π"):
            return Node("pi")
        if self.token == "[":
            raise self.unexpected()
        if self.token in ("(", "."):
            hint = " Did you mean 'log'?" if name == "ln" else suggestion(name, self._functions)
            raise ExpressionError(
                f"unknown function {name!r:.40}.{hint} The functions are {', '.join(self._functions)}"
            )
        hint = " Write exp(u) for e^u." if name == "e" else suggestion(name, [*self._names, "pi"])
        raise ExpressionError(
            f"unknown name {name!r:.40}.{hint} Define it under [parameters], or use one of: "
            f"{', '.join(self._names):.200}"
        )

    def _bracket(self, count: int) -> list[Node]:
        """``count`` sums in brackets, with commas between them."""
        nodes = []
        for closing in [","] * (count - 1) + [")"]:
            self._next()
            nodes.append(self.sum())
            if self.token == ")" != closing:
                raise ExpressionError(f"the function that ends at character {self._column} needs {count} arguments")
            if self.token != closing:
                raise self.unexpected()
        self._next()
        return nodes
