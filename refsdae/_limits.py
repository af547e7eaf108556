"""The largest runs that are started. ``docs/reference/api.md`` lists them."""

from refsdae.errors import InputError

MOST = {"steps": 2**40, "reference": 2**40, "paths": 10**8, "digits": 10**4}
MOST_NUMBERS = 10**9
"""In one result: 8 GB."""
MOST_PATH_STEPS = 10**14
"""About a week of one core at the kernel's speed."""


def require_room(numbers: int, fix: str) -> None:
    """Raise unless a result of so many numbers may be held."""
    if numbers > MOST_NUMBERS:
        raise InputError(f"The result would hold {numbers:.2g} numbers, and the limit is {MOST_NUMBERS:.0e}. {fix}")


def require_time(paths: int, steps: int) -> None:
    """Raise unless so many steps can end."""
    if paths * steps > MOST_PATH_STEPS:
        raise InputError(
            f"Paths times steps is {paths * steps:.2g}, and the limit is {MOST_PATH_STEPS:.0e}. Take fewer."
        )
