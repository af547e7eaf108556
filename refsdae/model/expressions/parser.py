"""The expression parser. It knows numbers, names, operators and the table's functions, and runs nothing.

whole   = sum {("<" | "<=" | ">" | ">=") sum}
sum     = product {("+" | "-") product}
product = signed {["*" | "/"] signed}
signed  = {"+" | "-"} power
power   = atom [("^" | "**") signed]
atom    = number | name | function "(" whole {"," whole} ")" | "(" whole ")" | "√" atom

A * may be left out, as in 2x or mu X, unless the text then has two readings.
"""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from itertools import pairwise

from refsdae.model.expressions import advice
from refsdae.model.expressions.functions import ARGUMENTS, FORMULAS, FUNCTIONS
from refsdae.model.expressions.spelling import NAME, plain
from refsdae.model.expressions.tree import MAX_DEPTH, ExpressionError, Node, apply, number, require_within_limits

_TOKEN = re.compile(rf"\s*(?:((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|({NAME})|(\*\*|[<>]=|\S))")
_COMPARISONS = ("<", "<=", ">", ">=")


def read_number(text: str) -> Node:
    """A decimal number, exactly: 0.1 is one tenth."""
    exponent = re.search(r"[eE][-+]?0*([0-9]*)$", text)
    if len(text) > 400 or (exponent and len(exponent[1]) > 3):
        raise ExpressionError(f"the number {text:.30} is outside the range of float64. Rescale the model")
    value = Decimal(text)
    if not value.is_finite() or (value and not 0 < abs(float(value)) < float("inf")):
        raise ExpressionError(f"the number {text:.30} is not finite in float64, or rounds to zero. Rescale the model")
    return number(Fraction(value))


def parse(
    text: str, names: list[str], lookup: Callable[[str], Node], warn: Callable[[str], None] = lambda text: None
) -> Node:
    """The tree of ``text``. ``lookup`` gives the meaning of each of the ``names``, and ``warn`` hears of doubts."""
    parser = Parser(plain(text, names, warn), names, lookup, warn)
    node = parser.whole()
    if parser.token:
        raise parser.unexpected()
    return node


def fill_in(formula: str, arguments: Sequence[Node]) -> Node:
    """A formula of the table of functions, at these arguments."""
    return parse(formula, list(ARGUMENTS[: len(arguments)]), lambda name: arguments[ARGUMENTS.index(name)])


class Parser:
    """Reads one text from left to right. ``token`` is the next word or symbol, and is empty at the end."""

    def __init__(self, text: str, names: list[str], lookup: Callable[[str], Node], warn: Callable[[str], None]) -> None:
        self._functions = [name for name in (*FUNCTIONS, *FORMULAS) if name not in _COMPARISONS]
        self._text, self._matches = text, _TOKEN.finditer(text)
        self._names, self._lookup, self._warn = names, lookup, warn
        self.token, self._kind, self._column, self._depth, self._square = "", 0, 0, 0, 0
        self._end = self._last_end = 0
        self._next()
        if not self.token:
            raise ExpressionError("it ends too early: it is empty. Write 0 for nothing")

    def _next(self) -> str:
        """Move on, and return the token that was current."""
        token, match = self.token, next(self._matches, None)
        self._kind = (match.lastindex or 0) if match else 0
        self.token, self._column = (match[self._kind], match.start(self._kind) + 1) if match else ("", 0)
        self._last_end, self._end = self._end, match.end() if match else len(self._text)
        return token

    @property
    def _is_attached(self) -> bool:
        """Whether no space stands before the token."""
        return self._column - 1 == self._last_end

    def _since(self, column: int) -> str:
        """What has been read from this column on."""
        return self._text[column - 1 : self._last_end]

    def _two_readings(self, column: int, first: str, second: str) -> ExpressionError:
        return ExpressionError(f"{self._since(column):.60} has two readings. Write {first:.80} or {second:.80}")

    def unexpected(self) -> ExpressionError:
        if not self.token:
            return ExpressionError("it ends too early. Finish the last operation, and close every bracket")
        usual = (
            "Write * before a number, and exponents as in 1e-3"
            if self._kind == 1
            else "Use numbers, names, + - * / ^ and ( )"
        )
        hint = advice.HINTS.get(self.token, usual)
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
        start, last, divides = self._column, self._column, False
        above, below = [self._signed()], list[Node]()
        while (is_bare := self._starts_a_factor()) or self.token in ("*", "/"):
            if is_bare and divides and not self._is_differential():
                above.append(self._after_a_divisor(start, last))
                divides = False
                continue
            divides = not is_bare and self._next() == "/"
            last = self._column
            (below if divides else above).append(self._signed())
        return apply("/", apply("*", *above), apply("*", *below)) if below else apply("*", *above)

    def _after_a_divisor(self, start: int, last: int) -> Node:
        """The x of 1/2x. Reports print [1/2 x], so that much is read, as (1/2)·x."""
        quotient, divisor, is_printed = self._since(start), self._since(last), self._square and not self._is_attached
        column, factor = self._column, self._signed()
        times, below = (
            f"({quotient})*{self._since(column)}",
            f"{quotient.removesuffix(divisor)}({divisor}*{self._since(column)})",
        )
        if not is_printed:
            raise self._two_readings(start, times, below)
        if not re.fullmatch(r"[-+ ]*[0-9]+/[0-9]+", quotient):
            self._warn(f"{self._since(start):.60} is read as {times:.80}. If {below:.80} is meant, write that.")
        return factor

    def _starts_a_factor(self) -> bool:
        """Whether the token begins a factor although no * stands before it."""
        is_word = self._kind == 2 and (self.token in self._names or self.token not in advice.HINTS)
        return is_word or self.token in ("(", "√")

    def _is_differential(self) -> bool:
        return False

    def _signed(self) -> Node:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise ExpressionError(f"its nesting is above the limit of {MAX_DEPTH}. Simplify it")
        negative = False
        while self.token in ("+", "-"):
            negative ^= self._next() == "-"
        start, is_e = self._column, self.token == "e" and "e" not in self._names
        is_e = is_e and bool(re.match(r"\s*(\^|\*\*)", self._text[self._end :]))
        if is_e:
            self._next()
        node = apply("exp", number(1)) if is_e else self._atom()
        if self.token in ("^", "**"):
            self._next()
            base, column, power = self._since(start), self._column, self._signed()
            if is_e and re.fullmatch(r"\(?[0-9]+\)?", self._since(column)):  # As often the square of a charge.
                raise self._unknown("e")
            node = require_within_limits(apply("exp", power) if is_e else apply("^", node, power))
            self._require_end(
                start, base, column, is_wide=is_e or (power.op != "number" and "-" in self._since(column))
            )
        self._depth -= 1
        return apply("*", number(-1), node) if negative else node

    def _require_end(self, start: int, head: str, column: int, *, is_wide: bool = False) -> None:
        """After an exponent, or the argument of √, that has no brackets: x^2y may mean (x^2)*y or x^(2*y).

        A space ends it, unless it ``is_wide``, as in e^-k t.
        """
        inner = self._since(column)
        is_closed = inner.endswith(")") or (self.token == "(" and inner.isdigit() and not is_wide)
        if self._starts_a_factor() and not (is_closed or self._is_differential()) and (is_wide or self._is_attached):
            whole, after = self._since(start), self._column
            self._signed()
            raise self._two_readings(start, f"({whole})*{self._since(after)}", f"{head}({inner}*{self._since(after)})")

    def _atom(self) -> Node:
        start = self._column
        if self._kind == 1:
            return read_number(self._next())
        if self.token == "(":
            return self._enclosed(")")
        if self.token == "√":
            self._next()
            column, node = self._column, self._atom() if self.token != "√" else self._signed()
            self._require_end(start, "√", column)
            return apply("sqrt", node)
        if self._kind != 2:
            raise self.unexpected()
        name = self._next()
        if name in self._functions and self.token in ("(", "[") and (name not in self._names or self._is_attached):
            return require_within_limits(self._call(name))
        if self.token == "[" and self._is_attached:
            raise ExpressionError(f"{name}[…] has an index. If a product is meant, write {name}*(…)")
        if name in self._names:  # A file may use a name that a later release gives to a function.
            return self._applied(name, start)
        if (bare := name.removesuffix("_t")) in self._names and self._lookup(bare).variables:
            return self._lookup(bare)
        if name in self._functions:
            raise ExpressionError(f"{name} is a function. Write {name}(…), and a power of it as {name}(…)^2")
        if name in ("pi", "π"):
            return Node("pi")
        if self.token == "." or (self.token == "(" and self._is_attached):
            hint = advice.about_function(name, self._functions, self._names, self._text)
            raise ExpressionError(
                f"unknown function {name!r:.40}.{hint} Write a function of your own out, or "
                "define it under [parameters] in terms of the variables. "
                f"The functions are {', '.join(self._functions)}"
            )
        raise self._unknown(name)

    def _applied(self, name: str, start: int) -> Node:
        """A known name, and what a bracket after it means: X(t) is X, and k(1 - x) a product."""
        node = self._lookup(name)
        bracket = re.match(r"\s*\(([^()]*)\)", self._text[self._last_end :])
        arguments = [word.strip() for word in bracket[1].split(",")] if bracket else []
        arguments = [word if word in self._names else word.removesuffix("_t") for word in arguments]
        is_call = bool(arguments) and all(
            word in self._names and self._lookup(word).op == "variable" for word in arguments
        )
        if self.token != "(" or not (self._is_attached or arguments == ["t"]) or name == "t":
            return node
        given = {int(self._lookup(word).value) for word in arguments} if is_call else set()
        if node.variables and is_call and (given == {0} or (node.args and node.variables <= given)):
            while self._next() != ")":
                pass
            return node
        has_t = re.match(r"\(\s*(t\b|[0-9]+\s*\))", self._text[self._last_end :])
        if is_call or (node.variables and (node.args or has_t)):
            column = self._column
            self._enclosed(")")
            why = (
                advice.DELAYS
                if has_t and node.variables
                else f"For a function, define {name} under [parameters] by its formula, and write {name} alone"
            )
            product = f"For a product, write {name}*{self._since(column):.60}"
            raise ExpressionError(f"{self._since(start):.60} has two readings. {product}. {why}")
        return node

    def _unknown(self, name: str) -> ExpressionError:
        return ExpressionError(
            f"unknown name {name!r:.40}.{advice.about_name(name, self._names, self._text)} A constant goes under "
            f"[parameters]. The names so far are: {', '.join(self._names):.200}"
        )

    def _enclosed(self, closing: str) -> Node:
        self._next()
        node = self.whole()
        if self.token != closing:
            raise self.unexpected()
        self._next()
        return node

    def _call(self, name: str) -> Node:
        arguments, start, closing = list[Node](), self._column, ")" if self.token == "(" else "]"
        while not arguments or self.token == ",":
            self._next()
            arguments.append(self.whole())
        if self.token != closing:
            raise self.unexpected()
        self._next()
        if name in ("min", "max") and len(arguments) > 2:
            self._doubt_commas(name, self._since(start))
            return reduce(lambda a, b: apply(name, a, b), arguments)
        formula = FORMULAS.get(name)
        count = len(set(re.findall(NAME, formula)) & set(ARGUMENTS) if formula else FUNCTIONS[name].derivatives)
        if len(arguments) != count:
            hint = ". Write decimals with a point" * (len(arguments) > count)
            raise ExpressionError(f"the function {name} needs {count} argument{'s' * (count > 1)}{hint}")
        return fill_in(formula, arguments) if formula else apply(name, *arguments)

    def _doubt_commas(self, name: str, bracket: str) -> None:
        """min and max take any number of arguments, so a decimal comma would go unnoticed."""
        if pair := re.search(r"(?<![\w.])([0-9]+),([0-9]+)", bracket):
            text = f"{pair[0]} in {name}{bracket:.60} has two readings. Write {pair[1]}.{pair[2]} for one number"
            if ", " in bracket:
                raise ExpressionError(f"{text}, or {pair[1]}, {pair[2]} for two")
            self._warn(f"{text}. It is read as two; if that is right, put a space after the comma.")
