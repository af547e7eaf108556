"""The options that say what ``refsdae.declare`` says. Each overrides the solver's own declaration."""

from collections.abc import Callable
from typing import Any

import click

Command = Callable[..., Any]


def _all_of(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def add(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return add


claim_options = _all_of(
    click.option("--order", type=float, help="The strong order, up to 1.5.  [default: 0.5]"),
    click.option("--weak-order", type=int, help="The weak order: 1 or 2."),
    click.option("--deterministic-order", type=int, help="The order without noise, up to 5."),
    click.option(
        "--calculus", type=click.Choice(["ito", "stratonovich"]), help="How it reads a problem.  [default: ito]"
    ),
    click.option("--exact-constraint", is_flag=True, help="Every state that it returns satisfies the constraint."),
)
limit_options = _all_of(
    click.option("--needs", multiple=True, metavar="H|area", help="An area that it takes. May be repeated."),
    click.option("--untamed", is_flag=True, help="Give long runs a drift that an explicit method survives."),
    click.option("--own-noise", is_flag=True, help="It is solver(problem, steps, seed), and draws its own noise."),
    click.option("--batched", is_flag=True, help="The function takes dW as (paths, N, m)."),
    click.option(
        "--unsupported",
        multiple=True,
        metavar="FEATURE",
        help="time-varying-A, non-diagonal-noise, superlinear-drift, mass-matrix, multiplicative-noise or "
        "several-noises. May be repeated.",
    ),
)


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options without the flags and lists that were left out, which must override nothing."""
    return {name: value for name, value in options.items() if value is not False and value != ()}
