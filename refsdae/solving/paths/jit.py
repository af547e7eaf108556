"""How the kernels are compiled and cached."""

import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit

from refsdae.errors import SpeedWarning

_SHARED = ("lanes.py", "jit.py")
_DIGEST = zlib.crc32(b"".join(Path(__file__).with_name(name).read_bytes() for name in _SHARED))


def compiled(function: Callable[..., Any]) -> Any:
    """numba's cache notices changes to a function's own file alone. So the others go into the name that it is under."""
    function.__qualname__ += f"_{_DIGEST:08x}"
    try:
        return njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:
        text = "numba has no folder for its cache, so each run compiles the kernel. Set NUMBA_CACHE_DIR to one."
        warnings.warn(text, SpeedWarning, stacklevel=1)
        return njit(nogil=True, error_model="numpy")(function)
