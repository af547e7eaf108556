"""``declare``."""

import os
import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Any

from refsdae.checking.core.declaration import Declaration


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
    model: Any = None,
    rng: bool = False,
    returns: Iterable[str] = (),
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
        model: the code simulates this one model: a file, relative to the declaring one; a built-in name; or a problem.
            It then claims convergence in law, and any ``order`` and ``weak_order``.
        rng: it is ``solver(problem, steps, rng)``, and draws its noise from that NumPy ``Generator``.
        returns: the variables of the model that it returns, if not all.
    """
    declaration = Declaration(**locals())
    if isinstance(model, str | os.PathLike) and (file := sys._getframe(1).f_globals.get("__file__")):  # noqa: SLF001
        beside = Path(file).resolve().parent / model
        declaration = replace(declaration, model=str(beside)) if beside.is_file() else declaration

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
