"""Finding the numbers of steps at which a method's order shows.

With too few steps a run fails, or its error has not begun to fall at its final rate. With too many, only rounding is
left. A slope through such levels is a number, but no order.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from refsdae._types import Array, NamedProgress
from refsdae.errors import NewtonError, SingularStepError
from refsdae.model.domain import advice_on_domain
from refsdae.model.polynomial_problem import PolynomialProblem
from refsdae.model.problem import Problem
from refsdae.schemes import DEFAULT, STURDY, lookup
from refsdae.solving.paths.stepper import require_runnable
from refsdae.solving.studies.intervals import slopes
from refsdae.solving.studies.study import OrderStudy, order_study, refitted

_LARGEST_SHARE, _SMALLEST_SHARE = 0.25, 1e-11
"""Between these shares of the solution's size, an error is neither saturated nor rounding."""
_LOWEST = 0.25
_STRAIGHT = 0.2
"""The width, in log₂, of the band that holds the levels. Three fill it if their two slopes differ by 0.3."""


def find_order(
    problem: Problem,
    *,
    method: str | None,
    steps: Sequence[int],
    reference: int | None,
    paths: int | None,
    norm: str,
    seed: int,
    executor: Executor | None,
    progress: NamedProgress,
) -> OrderStudy:
    """A study that is fitted where the rate shows. Unless the steps are given, it moves on to finer ones until then."""
    notes = []
    if method is None:
        try:
            require_runnable(problem, method := DEFAULT, 2**14)
        except SingularStepError:
            notes.append(f'"{DEFAULT}" cannot run this model, as B does not fix its algebraic variables.')
            method = STURDY
    is_cheap = isinstance(problem, PolynomialProblem) and not lookup(method).iterates
    references = [2**18, 2**21] if is_cheap else [2**14, 2**16] if lookup(method).iterates else [2**14, 2**17, 2**19]
    if reference or steps:
        references = [reference or 32 * max(steps)]
    for fine in references:
        halvings = [fine >> k for k in range(5 if fine >= 2**10 else 2, 13) if fine % 2**k == 0]
        try:
            study = order_study(
                problem,
                steps=steps or [n for k, n in enumerate(halvings) if n >= 64 or k < 3],
                reference=fine,
                paths=paths or (1 if problem.g.is_zero else 300),
                seed=seed,
                method=method,
                norm=norm,
                executor=executor,
                progress=partial(progress, f"against N = {fine:,}"),
            )
        except NewtonError:
            if fine == references[-1]:
                raise
            continue
        study = refitted(study, _straight_part(study), seed)
        if study.fitted.any() or (study.share < _SMALLEST_SHARE).any():
            break
    return replace(study, notes=(*notes, *_reasons(problem, study)))


def _straight_part(study: OrderStudy) -> Array:
    """The longest run of levels that ends at the finest above rounding, and falls along a line.

    It needs three levels, and the finest three must have small errors.
    """
    usable = study.fitted & (study.share >= _SMALLEST_SHARE)
    end, best = len(usable) - int(np.argmax(usable[::-1])), np.zeros_like(usable)
    with np.errstate(all="ignore"):
        # A level's own uncertainty, of which much is shared with its neighbours.
        doubt = np.nan_to_num(np.log2(study.error_interval[1] / study.error)) / 2
        for start in range(end - min(3, len(usable)), -1, -1):
            N, error = study.steps[start:end], study.error[start:end]
            if not usable[start:end].all() or not (study.share[start:end][-3:] <= _LARGEST_SHARE).all():
                break
            level = np.log2(error) + (order := slopes(N, error)) * np.log2(N)
            if order >= _LOWEST and np.all(np.abs(level - level.mean()) <= _STRAIGHT / 2 + doubt[start:end]):
                best = np.isin(study.steps, N)
    return best


def _reasons(problem: Problem, study: OrderStudy) -> list[str]:
    if study.fitted.any():
        return ["The levels left out fail, or lie off the line on which the finer ones fall."] * (
            not study.fitted.all()
        )
    if not np.isfinite(study.error[-1]):
        return [
            "The finest runs fail too: a path overflows, leaves the domain of f or g, or has no root."
            f"{advice_on_domain(problem)} See what refsdae inspect says."
        ]
    if study.share[-1] < _SMALLEST_SHARE:
        return ["The errors are those of rounding: the method solves this model all but exactly."]
    other = f", --method {STURDY}" * (not lookup(study.method).iterates) + ", --norm end" * (study.norm == "sup")
    return [
        f"No range of N was found in which the errors are small and fall at a steady rate. Try a larger --reference"
        f"{other}, and see what refsdae inspect says."
    ]
