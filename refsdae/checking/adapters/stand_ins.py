"""Putting a tape behind each source of random numbers that a Python code may use.

While a tape is *playing*, every generator that the code makes reads it: also a child or a copy of another, and
whatever its seed. At any other time, and in any other thread, each source works as usual. A draw that escapes the tape
does no harm. ``reading/draws.py`` notices it, and the code is then read by its seeds.
"""

import inspect
import random
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from refsdae.checking.adapters.tape import ChosenDraws, Tape

Place: TypeAlias = tuple[dict[str, Any], str, Any]
"""A module's names, one of those names, and what stands in for its value."""
_Generator: TypeAlias = np.random.Generator
_RandomState: TypeAlias = np.random.RandomState
_Random: TypeAlias = random.Random
_playing = threading.local()
_IDLE = Tape()
"""For a generator that the code has kept from an earlier call."""


def _tape() -> Tape:
    return getattr(_playing, "tape", None) or _IDLE


def _is_playing() -> bool:
    return getattr(_playing, "tape", None) is not None


class _FromTape(ChosenDraws):
    tape = staticmethod(_tape)

    def __reduce__(self) -> Any:
        """A copy reads the same tape."""
        return type(self), ()


class ChosenGenerator(_FromTape, _Generator):
    """A NumPy ``Generator`` that reads the tape."""

    def __init__(self, *seed: Any, **named_seed: Any) -> None:
        _Generator.__init__(self, np.random.PCG64(_tape().seed))

    def spawn(self, n_children: int) -> list[Any]:
        return [ChosenGenerator() for _ in range(n_children)]


class ChosenRandomState(_FromTape, _RandomState):
    """NumPy's older interface, which is also behind ``np.random.randn`` and its kin."""

    def __init__(self, *seed: Any, **named_seed: Any) -> None:
        _RandomState.__init__(self, np.random.PCG64(_tape().seed))

    def seed(self, seed: Any = None) -> None:
        """Seeding does nothing."""

    def randn(self, *shape: int) -> Any:
        return self.standard_normal(shape or None)

    def rand(self, *shape: int) -> Any:
        return self.random(shape or None)

    def random_sample(self, size: Any = None) -> Any:
        return self.random(size)

    def randint(self, low: Any, high: Any = None, size: Any = None, dtype: Any = int) -> Any:
        return self.integers(low, high, size, dtype)


class ChosenRandom(_Random):
    """The generator of Python's own module ``random``."""

    _draws = _FromTape()

    def seed(self, *seed: Any, **options: Any) -> None:
        super().seed(_tape().seed)

    def random(self) -> float:
        return float(self._draws.random())

    def gauss(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        return mu + sigma * _tape().take(None)

    normalvariate = gauss

    def gammavariate(self, alpha: float, beta: float) -> float:
        return float(self._draws.gamma(alpha, beta))

    def _randbelow(self, n: int) -> int:
        """``choice`` and ``randint`` come down to this."""
        return int(self.random() * n)


def _function_standing_in(real: Callable[..., Any], chosen: Callable[..., Any]) -> Callable[..., Any]:
    def stand_in(*arguments: Any, **options: Any) -> Any:
        return (chosen if _is_playing() else real)(*arguments, **options)

    return stand_in


def _class_standing_in(real: type, chosen: type) -> type:
    """It makes a ``chosen`` while a tape plays. ``isinstance`` takes it for the ``real`` class."""

    class StandsIn(type):
        def __call__(cls, *arguments: Any, **options: Any) -> Any:
            return (chosen if _is_playing() else real)(*arguments, **options)

        def __instancecheck__(cls, instance: Any) -> bool:
            return isinstance(instance, real)

    return StandsIn(real.__name__, (), {})


@cache
def _sources() -> list[Place]:
    """The names in ``numpy.random`` and ``random`` that give random numbers."""
    numpy, python = vars(np.random), vars(random)
    places: list[Place] = [
        (numpy, "default_rng", _function_standing_in(np.random.default_rng, ChosenGenerator)),
        (numpy, "Generator", _class_standing_in(_Generator, ChosenGenerator)),
        (numpy, "RandomState", _class_standing_in(_RandomState, ChosenRandomState)),
        (python, "Random", _class_standing_in(_Random, ChosenRandom)),
    ]
    for names, chosen in ((numpy, ChosenRandomState()), (python, ChosenRandom())):
        for name, real in list(names.items()):
            is_a_method_of_the_global_generator = isinstance(getattr(real, "__self__", None), _RandomState | _Random)
            if is_a_method_of_the_global_generator or name == "seed":
                places.append((names, name, _function_standing_in(real, getattr(chosen, name))))
    return places


def _is_the_users(module: Any) -> bool:
    file = vars(module).get("__file__") if inspect.ismodule(module) else None
    is_installed = not isinstance(file, str) or file.startswith((sys.prefix, sys.base_prefix))
    return not is_installed and not module.__name__.startswith("refsdae.")


def places_for(function: Any) -> list[Place]:
    """Each source, and each name that the user's code has given one, as in ``from numpy.random import randn``."""
    stand_in_for = {id(names[name]): stand_in for names, name, stand_in in _sources()}
    scopes = [vars(module) for module in list(sys.modules.values()) if _is_the_users(module)]
    scopes.append(getattr(inspect.unwrap(function), "__globals__", {}))
    places = list(_sources())
    for names in {id(scope): scope for scope in scopes}.values():
        places += [(names, name, stand_in_for[id(value)]) for name, value in names.items() if id(value) in stand_in_for]
    return places


@contextmanager
def playing(tape: Tape, places: list[Place]) -> Iterator[None]:
    """Around one call of the code."""
    originals = [(names, name, names[name]) for names, name, _ in places]
    _playing.tape = tape
    try:
        for names, name, stand_in in places:
            names[name] = stand_in
        yield
    finally:
        for names, name, original in originals:
            names[name] = original
        _playing.tape = None
