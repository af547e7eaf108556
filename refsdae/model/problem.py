"""A problem: an equation that has been checked to be an index-1 SDAE."""

from collections.abc import Callable, Sequence
from typing import Any

from refsdae.errors import InputError
from refsdae.model.coefficients.polynomial import PolynomialField
from refsdae.model.equation import Equation
from refsdae.model.validation import consistent_start, require_index_one


class Problem(Equation):
    """An index-1 Itô SDAE, validated once.

    Args:
        A, B: (d, d) arrays, or functions of t.
        f: a function of (t, x) that returns (d,), or a constant array. Zero if left out.
        g: a function of (t, x) that returns (d, m), or a constant array. If left out, a zero column.
        x0: (d,), on the constraint.
        T: the end time.
        t0: the start time.
        variables: names for the components of x; x1 … xd if left out.
        validate: False skips the checks of index, noise and start, so that ``inspect`` can report on them.
        solve_start: take the algebraic part of x0 as a guess, and solve the constraint for it. ``notes`` then says
            what changed.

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
        t0: Any = 0.0,
        variables: Sequence[str] | None = None,
        validate: bool = True,
        solve_start: bool = False,
    ) -> None:
        super().__init__(A, B, f, g, x0, T, t0=t0, variables=variables)
        self.notes: tuple[str, ...] = ()
        self.as_understood: Callable[[], list[str]] = list
        """For a loaded problem, it gives the equations in Itô's form."""
        if solve_start and (start := consistent_start(self)) is not None:
            changes = zip(self.variables, self.x0, start, strict=True)
            text = "; ".join(f"{name} = {new + 0.0:.10g}, not {old:.10g}" for name, old, new in changes if new != old)
            self.notes = (f"The start was moved onto the constraint: {text}.",)
            self.x0, self.exact_x0 = start, PolynomialField(start)
            self.x0.flags.writeable = False
        if validate:
            require_index_one(self)


def require_problem(problem: Any) -> None:
    """Raise unless ``problem`` is one."""
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a Problem, not {problem!r:.60}. Build one with refsdae.Problem or refsdae.load.")
