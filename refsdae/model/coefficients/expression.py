"""Arrays of expressions as fields: float64, mpmath, rounding scales and exact derivatives."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from mpmath import mpf

from refsdae._numbers import to_mpf
from refsdae._types import Array
from refsdae.model.coefficients.field import Field, point_count
from refsdae.model.expressions.jumps import staircases, thresholds, with_branches_at
from refsdae.model.expressions.program import Program, rounding_scales
from refsdae.model.expressions.sharing import with_shared_parts_named
from refsdae.model.expressions.tree import Node, number


class ExpressionField(Field):
    """An array of expression trees."""

    roundings = 8

    def __init__(self, nodes: Sequence[Node], shape: tuple[int, ...]) -> None:
        self.nodes, self.shape = list(nodes), shape
        self.varies = any(0 in node.variables for node in self.nodes)
        self._derivatives: dict[int, ExpressionField] = {}

    @cached_property
    def may_depend_on_x(self) -> bool:
        return any(node.variables - {0} for node in self.nodes)

    @cached_property
    def values(self) -> Program:
        """The program of the entries."""
        return Program(self.nodes)

    @cached_property
    def _sizes(self) -> Program:
        return Program(rounding_scales(self.nodes))

    @cached_property
    def jitters(self) -> Program:
        """The program of ``jitter``."""
        return Program(rounding_scales(self.nodes, in_x=True))

    @cached_property
    def slopes(self) -> tuple[Array, "ExpressionField"]:
        """The places (entry, variable) at which the Jacobian is not 0, and the expressions there."""
        places = [(k, j) for k, node in enumerate(self.nodes) for j in sorted(node.variables - {0})]
        slopes = [_differentiated(self.nodes[k], j) for k, j in places]
        return np.array(places, int).reshape(-1, 2), ExpressionField(slopes, (len(slopes),))

    @cached_property
    def composition(self) -> tuple["ExpressionField", "ExpressionField", int] | None:
        """(outer, inner, k) if the entries share large parts: this field is outer(t, x1, …, xk, inner(t, x)).

        In a network where all d rows hold one sum of d terms, the chain rule then needs some 3d expressions, not d².
        """
        k = max((max(node.variables, default=0) for node in self.nodes), default=0)
        outer, inner = with_shared_parts_named(self.nodes, k + 1)
        return (ExpressionField(outer, (len(outer),)), ExpressionField(inner, (len(inner),)), k) if inner else None

    @cached_property
    def branches(self) -> "ExpressionField":
        """The value of each step, sign, floor and comparison inside. While these stay the same, nothing jumps."""
        found = staircases(self.nodes)
        return ExpressionField(found, (len(found),))

    @cached_property
    def thresholds(self) -> "ExpressionField":
        """Expressions in x that pass through 0 wherever this field may do something abrupt."""
        found = thresholds(self.nodes)
        return ExpressionField(found, (len(found),))

    @cached_property
    def jumps_in_x(self) -> bool:
        """Whether some branch depends on x."""
        return any(node.variables - {0} for node in self.branches.nodes)

    @cached_property
    def held(self) -> "ExpressionField":
        """This (d,) field as one of (t, x, y), which takes the branches that it would take at y."""
        return ExpressionField([with_branches_at(node, self.shape[0]) for node in self.nodes], self.shape)

    def __call__(self, t: Any, x: Any = None) -> Array:
        if isinstance(t, mpf) or (x is not None and isinstance(x[0], mpf)):
            return self.precise(t, x)
        return self.many(t, None if x is None else np.array([x], dtype=float))[0]

    def _run(self, program: Program, t: Any, X: Array | None) -> Array:
        """(points, results)."""
        count = point_count(t, X)
        if count == 1:  # One point runs on scalars, which is several times faster.
            values = program.run([np.float64(np.ravel(t)[0]), *(() if X is None else X[0])])
            return np.array(values, float)[None]
        out = np.empty((len(program.results), count))
        for row, value in zip(out, program.run([np.asarray(t, float), *(() if X is None else X.T)]), strict=True):
            row[:] = value
        return out.T

    def many(self, t: Any, X: Array | None = None) -> Array:
        return self._run(self.values, t, X).reshape(point_count(t, X), *self.shape)

    def size(self, t: Any, X: Array | None = None) -> Array:
        return self._run(self._sizes, t, X).reshape(point_count(t, X), *self.shape)

    def jitter(self, t: Any, X: Array) -> Array:
        return self._run(self.jitters, t, X).reshape(len(X), *self.shape)

    def jacobian(self, t: Any, X: Array) -> Array:
        J = np.zeros((len(X), len(self.nodes), X.shape[1]))
        if self.composition:
            outer, inner, k = self.composition
            direct, parts = outer.jacobian(t, np.hstack([X[:, :k], inner.many(t, X)])), inner.jacobian(t, X)
            J[..., :k] = direct[..., :k]
            for n, part in enumerate(inner.nodes):  # Only where it enters: 0 times an infinite slope would be NaN.
                rows = np.flatnonzero([k + 1 + n in node.variables for node in outer.nodes])[:, None]
                columns = [j - 1 for j in part.variables if j]
                J[:, rows, columns] += direct[:, rows, k + n] * parts[:, None, n, columns]
        else:
            places, slopes = self.slopes
            J[:, places[:, 0], places[:, 1] - 1] = slopes.many(t, X)
        return J.reshape(len(X), *self.shape, X.shape[1])

    def precise(self, t: Any, x: Any = None) -> Array:
        point = [to_mpf(value) for value in ([t] if x is None else [t, *x])]
        return np.array(self.values.run(point, precise=True), dtype=object).reshape(self.shape)

    def derivative(self, variable: int) -> "ExpressionField":
        if variable not in self._derivatives:
            nodes = [_differentiated(node, variable) for node in self.nodes]
            self._derivatives[variable] = ExpressionField(nodes, self.shape)
        return self._derivatives[variable]


def _differentiated(node: Node, variable: int) -> Node:
    if variable not in node.variables:
        return number(0)
    from refsdae.model.expressions.symbolic import differentiate  # SymPy is slow to import.

    return differentiate(node, variable)
