"""``declare``."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any

from refsdae.checking.laws.declaration import Declaration


def declare(
    *,
    order: float | None = None,
    weak_order: int | None = None,
    deterministic_order: int | None = None,
    calculus: str = "ito",
    needs: Iterable[str] = (),
    untamed: bool = False,
    exact_constraint: bool = False,
    own_noise: bool = False,
    batched: bool = False,
    unsupported: Iterable[str] = (),
    stability: Iterable[str] = (),
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Decorate a solver with what ``check`` should know of it.

    Args:
        order: its strong order, up to 1.5; ½ if left out. Above ½ it is claimed for noise that commutes, and with
            "area" for any noise up to order 1. With a ``weak_order``, 0 claims none.
        weak_order: 1 or 2, for any noise.
        deterministic_order: its order without noise, up to 5.
        calculus: "ito" or "stratonovich": how it reads the problem that it is given.
        needs: "H", (N, m), and "area", (N, m, m). They are passed by those keywords.
        untamed: long runs get a drift that an explicit method survives.
        exact_constraint: every state that it returns satisfies the constraint, to a Newton tolerance.
        own_noise: it is ``solver(problem, steps, seed)``, and draws its noise itself. It is passed no areas:
            ``needs=["area"]`` then says that it draws them.
        batched: it takes dW as (paths, N, m) and returns (paths, N + 1, d).
        unsupported: any of "time-varying-A", "non-diagonal-noise", "superlinear-drift", "mass-matrix",
            "multiplicative-noise" and "several-noises".
        stability: any of "A", "L" and "mean-square", for fast rates in B. "L" includes "A".
    """
    declaration = Declaration(**locals())

    def decorate(solver: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(solver)
        def declared(*arguments: Any, **options: Any) -> Any:
            return solver(*arguments, **options)

        declared.__dict__["_refsdae_declaration"] = declaration
        return declared

    return decorate


def declaration_of(solver: Any) -> Declaration:
    """What ``declare`` attached, or the defaults."""
    return getattr(solver, "_refsdae_declaration", Declaration())
