"""A problem whose coefficients are polynomials: plain data that can be printed, saved and sent."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.errors import ProblemError, ShapeError
from refsdae.model.coefficients.field import Field
from refsdae.model.coefficients.polynomial import PolynomialField
from refsdae.model.expressions.polynomial import MAX_DEGREE, Polynomial, number_text
from refsdae.model.problem import Problem


class PolynomialProblem(Problem):
    """A ``Problem`` made of exact polynomials. It comes from ``from_dict``, ``load`` or a strategy."""

    A: PolynomialField
    B: PolynomialField
    f: PolynomialField
    g: PolynomialField

    def __init__(
        self,
        A: Any,
        B: Any,
        f: Any,
        g: Any,
        x0: Any,
        T: Any = 1.0,
        *,
        t0: Any = 0.0,
        variables: Sequence[str] | None = None,
        validate: bool = True,
        solve_start: bool = False,
    ) -> None:
        A, B, f, g, x0, T, t0 = (v if isinstance(v, Field) else PolynomialField(v) for v in (A, B, f, g, x0, T, t0))
        super().__init__(A, B, f, g, x0, T, t0=t0, variables=variables, validate=validate, solve_start=solve_start)

    def to_dict(self, *, exact: bool = True) -> dict[str, Any]:
        """The problem in the objects of the line protocol, ready for JSON.

        A number that float64 cannot hold is written as text, such as "1/3". With ``exact=False`` it is
        rounded instead, as the protocol needs.
        """

        def number(value: Fraction) -> float | str:
            return str(value) if exact and float(value) != value else float(value)

        def terms(entry: Polynomial) -> list[list[Any]]:
            return [[number(c), *map(m.count, range(self.d + 1))] for m, c in sorted(entry.terms.items())]

        def nested(entries: Any, write: Any) -> Any:
            return [nested(row, write) for row in entries] if isinstance(entries, np.ndarray) else write(entries)

        data: dict[str, Any] = {"d": self.d, "m": self.m}
        for name, field in (*[("t0", self.exact_t0)] * bool(self.t0), ("T", self.exact_T), ("x0", self.exact_x0)):
            assert isinstance(field, PolynomialField)
            data[name] = nested(field.entries[()], lambda entry: number(entry.terms.get((), Fraction(0))))
        return data | {name: nested(getattr(self, name).entries, terms) for name in "ABfg"}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], *, validate: bool = True) -> "PolynomialProblem":
        """The inverse of ``to_dict``. It also reads a request of the line protocol."""
        keys = ("T", "x0", "A", "B", "f", "g")
        if not isinstance(data, Mapping) or any(key not in data for key in keys):
            raise ProblemError(f"A polynomial problem is an object with the keys {', '.join(keys)}.")
        if not isinstance(data["x0"], list):
            raise ShapeError("x0 must be a list of numbers.")
        d = len(data["x0"])
        A, B, f, g = (_read_array(name, data[name], depth, d) for name, depth in zip("ABfg", (2, 2, 1, 2), strict=True))
        if any(entry.degree for entry in (*A.flat, *B.flat)):
            raise ProblemError("A and B may depend on t only. Move the terms in x into f.")
        x0 = [_read_number("x0", value) for value in data["x0"]]
        t0, T = _read_number("t0", data.get("t0", 0)), _read_number("T", data["T"])
        return cls(A, B, f, g, x0, T, t0=t0, validate=validate)

    def equations(self) -> str:
        """The problem as a person would write it: one equation a line, with B x and f kept apart.

        Saved as a file, the text loads as the same problem.
        """
        names = ["t", *self.variables]

        def combination(entries: Array, symbols: Sequence[str]) -> str:
            parts = []
            for entry, symbol in zip(entries, symbols, strict=True):
                if entry:
                    text = entry.text(names)
                    factor = f"({text}) " if len(entry.terms) > 1 else {"1": "", "-1": "-"}.get(text, text + " ")
                    parts.append(factor + symbol)
            return " + ".join(parts).replace("+ -", "- ")

        lines = []
        for A, B, f, g in zip(self.A.entries, self.B.entries, self.f.entries, self.g.entries, strict=True):
            drift = " + ".join(filter(None, [combination(B, self.variables), f and f"{{{f.text(names)}}}"]))
            noise = combination(g, [f"dW{k + 1}" for k in range(self.m)])
            right = " + ".join(filter(None, [drift and f"[{drift}] dt", noise])).replace("+ -", "- ")
            lines.append(f"{combination(A, [f'd{name}' for name in self.variables]) or 0} = {right or 0}")
        note = "  (f is in braces)" if any(self.f.entries) else ""
        start = ", ".join(map(number_text, self.x0.tolist()))
        is_numbered = all(name == f"x{j + 1}" for j, name in enumerate(self.variables))
        state = "x" if is_numbered else f"({', '.join(self.variables)})"
        return "\n".join([*lines, f"{state}({number_text(self.t0)}) = ({start}), T = {number_text(self.T)}{note}"])

    def __str__(self) -> str:
        return self.equations()

    def __repr__(self) -> str:
        return f"PolynomialProblem.from_dict({self.to_dict()!r})"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """Hypothesis and IPython show the equations."""
        printer.text(f"<{self.equations()}>".replace("\n", ";  "))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PolynomialProblem) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.T, self.x0.tobytes(), *self.f.entries))


def _read_number(name: str, value: Any) -> Fraction:
    try:
        if isinstance(value, str):
            numerator, _, denominator = value.partition("/")
            value = Fraction(int(numerator), int(denominator or 1))
        if not isinstance(value, bool) and np.isfinite(float(value)):
            return Fraction(value)
    except (TypeError, ValueError, ArithmeticError):
        pass
    raise ProblemError(f'{name} holds {value!r:.40}. Write a finite number, or a ratio such as "1/3".')


def _read_array(name: str, data: Any, depth: int, d: int) -> Array:
    """Nested lists, ``depth`` deep, of lists of terms."""
    if not isinstance(data, list):
        raise ShapeError(f"{name} must be a list, not {data!r:.40}.")
    if depth:
        rows = [_read_array(f"{name}[{i}]", row, depth - 1, d) for i, row in enumerate(data)]
        if len({row.shape for row in rows}) > 1:
            raise ShapeError(f"{name} has rows of different lengths. Make it rectangular.")
        return np.stack(rows) if rows else np.empty(0, dtype=object)
    total = Polynomial({})
    for term in data:
        powers = term[1:] if isinstance(term, list) else []
        if len(powers) != d + 1 or any(p not in range(MAX_DEGREE + 1) for p in powers):
            raise ProblemError(
                f"{name} has the term {term!r:.60}. A term is a coefficient and then {d + 1} whole powers "
                f"from 0 to {MAX_DEGREE}: of t, then of each variable."
            )
        monomial = tuple(k for k, power in enumerate(powers) for _ in range(int(power)))
        total += Polynomial({monomial: _read_number(name, term[0])})
    return np.array(total, dtype=object)
