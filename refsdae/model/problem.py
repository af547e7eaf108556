"""A problem: an equation that has been checked to be an index-1 SDAE."""

from collections.abc import Sequence
from typing import Any

from refsdae.errors import InputError
from refsdae.model.equation import Equation
from refsdae.model.validation import require_index_one


class Problem(Equation):
    """An index-1 Itô SDAE, validated once.

    Args:
        A, B: (d, d) arrays, or functions of t.
        f: a function of (t, x) that returns (d,), or a constant array. Zero if left out.
        g: a function of (t, x) that returns (d, m), or a constant array. If left out, a zero column.
        x0: (d,), on the constraint.
        T: the end time.
        variables: names for the components of x; x1 … xd if left out.
        validate: False skips the checks of index, noise and start, so that ``inspect`` can report on them.

    ``A(t)``, ``B(t)``, ``f(t, x)`` and ``g(t, x)`` are then always callable, and return new float64 arrays.

    Raises:
        ProblemError: one of its subclasses, which says what to change.
    """

    def __init__(
        self,
        A: Any,
        B: Any,
        f: Any = None,
        g: Any = None,
        x0: Any = None,
        T: Any = 1.0,
        *,
        variables: Sequence[str] | None = None,
        validate: bool = True,
    ) -> None:
        super().__init__(A, B, f, g, x0, T, variables=variables)
        if validate:
            require_index_one(self)


def require_problem(problem: Any) -> None:
    """Raise unless ``problem`` is one."""
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a Problem, not {problem!r:.60}. Build one with refsdae.Problem or refsdae.load.")
