"""Arrays of expressions as fields: float64, mpmath, rounding scales and exact derivatives."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from mpmath import mpf

from refsdae._numbers import to_mpf
from refsdae._types import Array
from refsdae.expressions.program import Program, rounding_scale
from refsdae.expressions.tree import Node, number
from refsdae.fields.field import Field, point_count


class ExpressionField(Field):
    """An array of expression trees."""

    roundings = 8

    def __init__(self, nodes: Sequence[Node], shape: tuple[int, ...]) -> None:
        self.nodes, self.shape = list(nodes), shape
        self.varies = any(0 in node.variables for node in self.nodes)
        self._values = Program(self.nodes)
        self._derivatives: dict[int, ExpressionField] = {}

    @cached_property
    def _sizes(self) -> Program:
        return Program([rounding_scale(node) for node in self.nodes])

    def __call__(self, t: Any, x: Any = None) -> Array:
        if isinstance(t, mpf) or (x is not None and isinstance(x[0], mpf)):
            return self.precise(t, x)
        return self.many(t, None if x is None else np.array([x], dtype=float))[0]

    def _run(self, program: Program, t: Any, X: Array | None) -> Array:
        count = point_count(t, X)
        if count == 1:  # One point runs on scalars, which is several times faster.
            values = program.run([np.float64(np.ravel(t)[0]), *(() if X is None else X[0])])
            return np.array(values).reshape(1, *self.shape)
        out = np.empty((len(self.nodes), count))
        for row, value in zip(out, program.run([np.asarray(t, float), *(() if X is None else X.T)]), strict=True):
            row[:] = value
        return out.T.reshape(count, *self.shape)

    def many(self, t: Any, X: Array | None = None) -> Array:
        return self._run(self._values, t, X)

    def size(self, t: Any, X: Array | None = None) -> Array:
        return self._run(self._sizes, t, X)

    def precise(self, t: Any, x: Any = None) -> Array:
        point = [to_mpf(value) for value in ([t] if x is None else [t, *x])]
        return np.array(self._values.run(point, precise=True), dtype=object).reshape(self.shape)

    def derivative(self, variable: int) -> "ExpressionField":
        if variable not in self._derivatives:
            nodes = [number(0)] * len(self.nodes)
            for k, node in enumerate(self.nodes):
                if variable in node.variables:
                    from refsdae.expressions.symbolic import differentiate  # SymPy is slow to import.

                    nodes[k] = differentiate(node, variable)
            self._derivatives[variable] = ExpressionField(nodes, self.shape)
        return self._derivatives[variable]
