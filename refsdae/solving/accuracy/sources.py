"""Grids that miss nothing of a model's *sources*: its parts that depend on t alone.

Runs at several step sizes agree, and are all wrong, if a pulse falls between the points of every one. So the sources
are looked at between the points too.
"""

from collections.abc import Callable

import numpy as np

from refsdae._types import Array
from refsdae.model.coefficients.callable import CallableField
from refsdae.model.coefficients.expression import ExpressionField
from refsdae.model.expressions.jumps import landmarks
from refsdae.model.expressions.tree import Node, subtrees
from refsdae.model.problem import Problem
from refsdae.solving.paths.grid import Grid

_SCAN = 2**14
"""At how many times the sources are first looked at."""
_GOLDEN = (5**0.5 - 1) / 2
_NOTABLE = 0.01
"""The share of a source's range that a step may miss."""
_MOST_ADDED = 2**15
_MOST_HALVINGS = 30
_FEWEST_HALVINGS = 5
"""For a step with a jump in it, which leaves 1/32 of the error that the jump's place causes."""


def resolving_sources(problem: Problem, grid: Grid) -> Grid:
    """The grid, with steps cut until each source is known from its values at the steps' ends."""
    fields = problem.A, problem.B, problem.f, problem.g
    trees = [node for field in fields if isinstance(field, ExpressionField) for node in field.nodes]
    if not (sources := _sources(problem, trees)):
        return grid
    # An irrational offset keeps the scan from sharing a period with a source.
    scan = problem.t0 + (np.arange(_SCAN) + np.arange(1, _SCAN + 1) * _GOLDEN % 1) * (problem.duration / _SCAN)
    marks = _landmark_times(trees, np.concatenate([[problem.t0], scan, [problem.T]]))
    marks = np.concatenate([marks, (marks[1:] + marks[:-1]) / 2, scan if trees else scan[::4]])
    values, most = sources(marks), len(grid) + _MOST_ADDED
    finite = np.nan_to_num(np.vstack([values, sources(grid.times(problem)[[0, -1]])]), posinf=0, neginf=0)
    usual, notable = np.median(finite, axis=0), _NOTABLE * np.ptp(finite, axis=0) + 1e-9 * np.abs(finite).max(axis=0)
    for halvings in range(_MOST_HALVINGS):
        t = grid.times(problem)
        n = np.clip(np.searchsorted(t, marks, "right") - 1, 0, len(grid) - 1)
        h, ends = np.diff(t), np.nan_to_num(sources(t), posinf=0, neginf=0)
        left, right, share = ends[n], ends[n + 1], ((marks - t[n]) / h[n])[:, None]
        is_hidden = np.maximum(values - np.maximum(left, right), np.minimum(left, right) - values) > notable
        is_abrupt = np.zeros_like(ends[1:], bool)
        np.logical_or.at(is_abrupt, n, np.abs(values - left - share * (right - left)) > notable)
        is_abrupt |= np.abs(np.diff(ends, axis=0)) > notable / (2 * _NOTABLE)
        # A method may take a source at either end of a step. That choice must matter little beside the area that is
        # certain, or a pulse that begins or ends on a point of the grid could be lost.
        doubt = np.abs(np.diff(ends, axis=0)) * h[:, None] * is_abrupt
        certain = h @ np.minimum(np.abs(ends[1:] - usual), np.abs(ends[:-1] - usual))
        is_vague = doubt * is_abrupt.sum(axis=0) > _NOTABLE * certain
        missed = np.flatnonzero((is_abrupt if halvings < _FEWEST_HALVINGS else is_vague).any(axis=1))
        missed = np.union1d(missed, n[is_hidden.any(axis=1)])
        if not len(missed) or len(grid) + len(missed) > most:
            break
        grid = grid.split(missed)
    return grid


def _sources(problem: Problem, trees: list[Node]) -> Callable[[Array], Array] | None:
    """A function from k times to the sources there, (k, sources). A Python callable counts as one, at x0."""
    inner = [arg for node in subtrees(trees) if node.variables - {0} for arg in node.args]
    nodes = list({id(node): node for node in (*trees, *inner) if node.variables == {0}}.values())
    parts: list[Callable[[Array], Array]] = [ExpressionField(nodes, (len(nodes),)).many] if nodes else []
    for field, x in ((problem.A, None), (problem.B, None), (problem.f, problem.x0), (problem.g, problem.x0)):
        if isinstance(field, CallableField):
            parts.append(lambda t, field=field, x=x: np.array([field(s, x).ravel() for s in t.tolist()]))  # type: ignore[misc]
    return (lambda t: np.hstack([part(t) for part in parts])) if parts else None


def _landmark_times(trees: list[Node], scan: Array) -> Array:
    """The times just before and just after each landmark, found by bisection."""
    found = [np.empty(0)]
    for node in landmarks(trees):
        stairs = ExpressionField([node], ()).many
        levels = stairs(scan)
        k = np.flatnonzero(np.abs(np.diff(levels)) > 0)
        before, after = scan[k], scan[k + 1]
        for _ in range(30 * bool(len(k))):
            middle = (before + after) / 2
            is_before = stairs(middle) == levels[k]
            before, after = np.where(is_before, middle, before), np.where(is_before, after, middle)
        found += [before, after]
    return np.unique(np.concatenate(found))
