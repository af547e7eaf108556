"""The name by which another process can find a Python solver, if there is one."""

import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any


def name_of(function: Any) -> str:
    """MODULE:NAME or FILE.py:NAME. If it has neither, as in a notebook, a description in angle brackets."""
    for module, name in _homes(function):
        file = Path(vars(module).get("__file__") or "")
        if module.__name__ in ("__main__", "__mp_main__") or not file.is_file():  # Loading a script would run it.
            continue
        root = file.resolve().parents[module.__name__.count(".") + (file.stem == "__init__")]
        is_found = root == Path.cwd() or root.name.endswith("-packages") or file.suffix != ".py"
        return f"{module.__name__ if is_found else file}:{name}"
    own = getattr(function, "__qualname__", None) or f"a {type(function).__name__}"
    return f"<{own.replace('<', '').replace('>', '')}>"


def _homes(function: Any) -> Iterator[tuple[Any, str]]:
    """Each module that holds the function, with its name there. Its own name in its own module comes first."""
    found = module = sys.modules.get(getattr(function, "__module__", None) or "")
    for part in (qualified := getattr(function, "__qualname__", "")).split("."):
        found = getattr(found, part, None)
    if found is function or (inspect.ismethod(function) and found == function):
        yield module, qualified
    held, suffix = (function.__self__, f".{function.__name__}") if inspect.ismethod(function) else (function, "")
    for module in list(sys.modules.values()):
        if inspect.ismodule(module) and id(held) in map(id, list(vars(module).values())):
            yield from ((module, name + suffix) for name, value in list(vars(module).items()) if value is held)
