"""Type aliases shared by every layer."""

from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""An array of float64, or of mpmath numbers where a function says so."""
Progress: TypeAlias = Callable[[float], None]
"""It is called with the share of the work that is done, from 0 to 1."""
NamedProgress: TypeAlias = Callable[[str, float], None]
"""The same, after the name of what is being done."""
