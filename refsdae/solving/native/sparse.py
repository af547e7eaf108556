"""Vectors and matrices of recorded values. Entries that are 0 are left out, so a sparse model has a short step."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from refsdae.solving.native.tape import UnrecordableError, choose, is_number


class Vector:
    """A list of numbers and recorded values."""

    __array_ufunc__ = None

    def __init__(self, entries: Iterable[Any]) -> None:
        self.entries = list(entries)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.entries)

    def __add__(self, other: "Vector") -> "Vector":
        return Vector(a + b for a, b in zip(self, other, strict=True))

    def __sub__(self, other: "Vector") -> "Vector":
        return Vector(a - b for a, b in zip(self, other, strict=True))

    def __mul__(self, c: Any) -> "Vector":
        return Vector(0 if is_number(a, 0) else c * a for a in self)

    def __truediv__(self, c: Any) -> "Vector":
        return Vector(a / c for a in self)

    def __neg__(self) -> "Vector":
        return self * -1

    def __abs__(self) -> "Vector":
        return Vector(map(abs, self))

    __rmul__ = __mul__


class Matrix:
    """A list of rows, each {column: entry}."""

    __array_ufunc__ = None

    def __init__(self, rows: Iterable[dict[int, Any]]) -> None:
        self.rows = list(rows)

    @classmethod
    def of(cls, rows: Iterable[Iterable[Any]]) -> "Matrix":
        """From full rows."""
        return cls({j: entry for j, entry in enumerate(row) if not is_number(entry, 0)} for row in rows)

    def __len__(self) -> int:
        return len(self.rows)

    def _each(self, function: Callable[[Any], Any]) -> "Matrix":
        return Matrix({j: function(entry) for j, entry in row.items()} for row in self.rows)

    def __add__(self, other: "Matrix") -> "Matrix":
        return Matrix(a | {j: a.get(j, 0) + b[j] for j in b} for a, b in zip(self.rows, other.rows, strict=True))

    def __sub__(self, other: "Matrix") -> "Matrix":
        return Matrix(a | {j: a.get(j, 0) - b[j] for j in b} for a, b in zip(self.rows, other.rows, strict=True))

    def __mul__(self, c: Any) -> "Matrix":
        return self._each(lambda entry: c * entry)

    def __truediv__(self, c: Any) -> "Matrix":
        return self._each(lambda entry: entry / c)

    def __neg__(self) -> "Matrix":
        return self * -1

    def __abs__(self) -> "Matrix":
        return self._each(abs)

    __rmul__ = __mul__

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, Vector):
            return Vector(sum(entry * other.entries[j] for j, entry in row.items()) for row in self.rows)
        product = Matrix({} for _ in self.rows)
        for row, sums in zip(self.rows, product.rows, strict=True):
            for k, entry in row.items():
                sums |= {j: sums.get(j, 0) + entry * factor for j, factor in other.rows[k].items()}
        return product

    def solve(self, b: Vector, reciprocal: Callable[[Any], Any] = lambda pivot: 1 / pivot) -> Vector:
        """M⁻¹b, by Gauss's elimination with partial pivoting.

        Each path picks its own pivots, so two rows that may change places both get the columns of either. To keep
        that fill-in small, the next column to go is always one that the fewest rows hold (Markowitz's rule).
        """
        d, pivots = len(self), []
        rows = [row | {d: value} for row, value in zip(self.rows, b, strict=True)]
        holders = {j: {i for i in range(d) if j in rows[i]} for j in range(d)}
        while holders:
            if not holders[k := min(holders, key=lambda j: len(holders[j]))]:
                raise UnrecordableError
            top, *others = sorted(holders.pop(k))
            for i in others:
                swap = abs(rows[top][k]) < abs(rows[i][k])
                pairs = {j: (rows[top].get(j, 0), rows[i].get(j, 0)) for j in rows[top] | rows[i]}
                rows[top] = {j: choose(swap, below, above) for j, (above, below) in pairs.items()}
                rows[i] = {j: choose(swap, above, below) for j, (above, below) in pairs.items()}
            pivots.append((k, rows[top], inverse := reciprocal(rows[top].pop(k))))
            for i in others:
                factor = rows[i].pop(k) * inverse
                rows[i] |= {j: rows[i].get(j, 0) - factor * entry for j, entry in rows[top].items()}
            for j in rows[top].keys() - {d}:
                holders[j] = holders[j].union(others) - {top}
        x: list[Any] = [0] * d
        for k, row, inverse in reversed(pivots):
            total = row.pop(d)
            for j, entry in row.items():
                total = total if is_number(entry, 0) else total - entry * x[j]
            x[k] = total * inverse
        return Vector(x)


def chosen(condition: Any, yes: Iterable[Any], no: Iterable[Any]) -> Vector:
    """``yes`` on the paths where the condition is not 0, and ``no`` on the others."""
    return Vector(choose(condition, a, b) for a, b in zip(yes, no, strict=True))
