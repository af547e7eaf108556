"""The methods. Each file here is one method, and is named after it: its formula in float64, then in mpmath.

Only the roles below name a method. ``lookup`` finds one by its file, so a new method is one new file.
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
"""For stiff models with little noise."""
UNDAMPED = "trapezoid"
"""For oscillations, and for noise that is faster than the steps."""
MULTIPLICATIVE = "milstein"
"""For noise that depends on x."""
STURDY = "implicit"
"""For a first look at a model, with steps that may be far too long."""


@functools.cache
def method_names() -> tuple[str, ...]:
    """The name of each method, the default first. None of them is imported."""
    names = (module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_"))
    return tuple(sorted(names, key=lambda name: (name != DEFAULT, name)))


def lookup(name: "str | Method") -> "Method":
    """The method of this name; or the method itself."""
    from refsdae.schemes._method import Method

    return name if isinstance(name, Method) else _imported(one_of("method", name, method_names()))


def witness_of(name: str) -> "Method":
    """A method that fails differently: one that does not damp if this one does, and the other way round."""
    method = lookup(name)
    return method.witness or lookup(UNDAMPED if method.damps else STIFF)


@functools.cache
def _imported(name: str) -> "Method":
    return dataclasses.replace(import_module(f"{__name__}.{name}").METHOD, name=name)
