"""Checks of the arguments that several public functions share."""

import difflib
import numbers
from collections.abc import Iterable
from typing import Any

from refsdae._limits import MOST
from refsdae.errors import InputError


def whole(name: str, value: Any, least: int) -> int:
    """``value`` as an int, which must be at least ``least``, and within any limit for its name."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}; give a whole number of {least} or more.")
    if int(value) > MOST.get(name, value):
        raise InputError(f"{name} is above the limit of {MOST[name]:,}. Ask for fewer.")
    return int(value)


def one_of(name: str, value: Any, options: Iterable[str]) -> str:
    """``value``, which must be among ``options``."""
    options = list(options)
    if value not in options:
        raise InputError(f"Unknown {name} {value!r}.{suggestion(value, options)} Choose from: {', '.join(options)}.")
    return str(value)


def suggestion(word: Any, options: Iterable[str]) -> str:
    """A sentence that offers the option nearest to ``word``, or nothing."""
    by_case = {option.lower(): option for option in options}
    close = difflib.get_close_matches(str(word).lower(), by_case, n=1)
    return f" Did you mean {by_case[close[0]]!r}?" if close else ""
