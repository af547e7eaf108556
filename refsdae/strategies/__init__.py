"""Hypothesis strategies for index-1 SDAEs. ``docs/api.md`` describes them.

Every example is constructed, never filtered. Each option takes a value or a strategy; left out, it is drawn.
Examples shrink towards d = 1, one step, T = 1, no disguise and small integers.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from refsdae.strategies.public import (
        Case,
        IndexOnePencil,
        cases,
        consistent_starts,
        convergent_problems,
        diffusions,
        drifts,
        increments,
        pencils,
        problems,
    )

__all__ = [
    "Case",
    "IndexOnePencil",
    "cases",
    "consistent_starts",
    "convergent_problems",
    "diffusions",
    "drifts",
    "increments",
    "pencils",
    "problems",
]


def __getattr__(name: str) -> Any:
    """Import Hypothesis only when a strategy is asked for: the gate uses the builders without it."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from refsdae.strategies import public

    return getattr(public, name)


def __dir__() -> list[str]:
    return __all__
