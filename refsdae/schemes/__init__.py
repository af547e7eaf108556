"""The methods. Each file here is one method, and is named after it: its formula in float64, then in mpmath.

Only the three roles below name a method. ``lookup`` finds one by its file, so a new method is one new file.
"""

import dataclasses
import functools
import pkgutil
from importlib import import_module
from typing import TYPE_CHECKING

from refsdae._arguments import one_of

if TYPE_CHECKING:
    from refsdae.schemes._method import Method

DEFAULT = "tamed"
STIFF = "bdf2"
"""What ``tol`` tries beside the default."""
STURDY = "implicit"
"""For a first look at a model, with steps that may be far too long."""


@functools.cache
def method_names() -> tuple[str, ...]:
    """The name of each method, the default first. None of them is imported."""
    names = (module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_"))
    return tuple(sorted(names, key=lambda name: (name != DEFAULT, name)))


def lookup(name: str) -> "Method":
    """The method of this name."""
    return _imported(one_of("method", name, method_names()))


@functools.cache
def _imported(name: str) -> "Method":
    return dataclasses.replace(import_module(f"{__name__}.{name}").METHOD, name=name)
