"""Choosing the noise of a code that draws it from a NumPy ``Generator``."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from refsdae._types import Array
from refsdae.checking.laws.law import Solver, UnseenNoiseError
from refsdae.checking.oracle.increments import Increments
from refsdae.checking.problems.choices import Limits
from refsdae.model.problem import Problem

_PROBE = 11
"""A number of steps that is unlikely to be the length of any other axis."""


class ChosenGenerator(np.random.Generator):
    """Its normal numbers are these ``normals``, and then 0. A uniform number is Φ of a normal one."""

    def __init__(self, normals: Any = ()) -> None:
        super().__init__(np.random.SFC64(1))
        self._normals, self._state, self._has_spawned = np.ravel(normals), self._position(), False
        self.count, self.shapes = 0, list[tuple[int, ...]]()

    def _position(self) -> bytes:
        return self.bit_generator.state["state"]["state"].tobytes()

    @property
    def drew_others(self) -> bool:
        """Whether it was asked for something that cannot be chosen, such as a gamma variate."""
        return self._has_spawned or self._position() != self._state

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        self._has_spawned = True
        return np.random.default_rng(1).spawn(n_children)

    def _next(self, size: Any, *arguments: Any) -> Array:
        shape = np.broadcast_shapes(*map(np.shape, arguments)) if size is None else tuple(np.ravel(size).tolist())
        values, given = np.zeros(count := math.prod(shape)), self._normals[self.count :]
        values[: len(given)] = given[:count]
        self.count += count
        self.shapes.append(shape)
        return values.reshape(shape)

    @staticmethod
    def _given(values: Array, dtype: Any = float, out: Any = None) -> Any:
        if out is None:
            return np.asarray(values, dtype)[()]
        out[...] = values
        return out

    def standard_normal(self, size: Any = None, dtype: Any = float, out: Any = None) -> Any:
        return self._given(self._next(size, out), dtype, out)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._given(loc + scale * self._next(size, loc, scale))

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        return np.exp(self.normal(mean, sigma, size))

    def random(self, size: Any = None, dtype: Any = float, out: Any = None) -> Any:
        return self._given(ndtr(self._next(size, out)), dtype, out)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return self._given(low + np.subtract(high, low) * ndtr(self._next(size, low, high)))


@dataclass(frozen=True)
class Layout:
    """A step draws ``count`` normal numbers. ``bulk`` has the shape of each draw, with −1 for its axis of steps, if
    the code draws for all steps at once."""

    count: int
    bulk: tuple[tuple[int, ...], ...] = ()

    def generator(self, z: Array) -> ChosenGenerator:
        """One that gives each step its row of z (steps, count)."""
        if not self.bulk:
            return ChosenGenerator(z)
        others = [[n for n in shape if n != -1] for shape in self.bulk]
        parts = np.split(z, np.cumsum([math.prod(shape) for shape in others])[:-1], axis=1)
        draws = zip(parts, others, self.bulk, strict=True)
        return ChosenGenerator(
            np.concatenate(
                [np.moveaxis(part.reshape(len(z), *rest), 0, shape.index(-1)).ravel() for part, rest, shape in draws]
            )
        )


def find_layout(run: Callable[[int, ChosenGenerator], Array]) -> Layout | None:
    """``run(steps, generator)`` gives a path. It is None unless the noise of each step can be chosen by itself."""
    run(1, one := ChosenGenerator())
    rest = run(_PROBE, many := ChosenGenerator())
    if one.drew_others or many.drew_others or many.count != _PROBE * one.count:
        return None
    layout = Layout(one.count)
    if all(shape.count(_PROBE) == 1 for shape in many.shapes):
        layout = Layout(one.count, tuple(tuple(-1 if n == _PROBE else n for n in shape) for shape in many.shapes))
    z = np.zeros((_PROBE, one.count))
    z[-1] = 1
    return layout if np.array_equal(run(_PROBE, layout.generator(z))[:-1], rest[:-1]) else None


class WithChosenNoise:
    """A solver that takes ``rng``, as one that takes dW. Normal numbers beyond the first m a step stand for H.

    The solver may mix them in any way, so this serves only laws on a step's moments.
    """

    def __init__(self, solver: Solver, problem: Problem, h: float) -> None:
        layout = find_layout(lambda steps, rng: solver.draw(problem.until(steps * h), steps, [rng])[0])
        if layout is None or layout.count > 2 * problem.m:
            raise UnseenNoiseError("It draws more than 2m normal or uniform numbers a step, or other kinds.")
        self._solver, self._layout, self.note, self.draw = solver, layout, solver.note, solver.draw
        needs = ("H",) * (layout.count > problem.m)
        self.declaration = replace(solver.declaration, own_noise=False, rng=False, needs=needs)

    @property
    def limits(self) -> Limits:
        """Those of the solver."""
        return self._solver.limits

    def solve_with(self, problem: Problem, dW: Array, areas: dict[str, Array], seeds: Sequence[Any] | None) -> Array:
        """As for any solver."""
        z = np.concatenate([dW, areas.get("H", 0 * dW) * 12**0.5], axis=2) / (problem.T / dW.shape[1]) ** 0.5
        generators = [self._layout.generator(path[:, : self._layout.count]) for path in z]
        return self._solver.draw(problem, dW.shape[1], generators)

    def __call__(self, problem: Problem, dW: Array | Increments, *, check_start: bool = True) -> Array:
        noise = dW if isinstance(dW, Increments) else Increments(dW, problem.T)
        return self.solve_with(problem, noise.dW, {name: getattr(noise, name) for name in self.declaration.needs}, None)
