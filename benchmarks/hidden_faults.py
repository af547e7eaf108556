"""Wrong solvers whose faults keep a case from being read, or look like something that a right solver may do."""

from collections.abc import Callable
from typing import Any

import numpy as np

import refsdae
from benchmarks.own_noise import normals
from benchmarks.schemes import Array, Solver

WRONG: dict[str, tuple[Solver, str]] = {}


def plain(change: Callable[..., Array], problem: refsdae.Problem, dW: Array) -> Array:
    """Euler's method for A = I. ``change(n, h, x, drift, noise, dW)`` gives each step's move."""
    h, X = problem.T / len(dW), [problem.x0]

    def drift(t: float) -> Array:
        return problem.B(t) @ X[-1] + problem.f(t, X[-1])

    for n, w in enumerate(dW):
        X.append(X[-1] + change(n, h, X[-1], drift, lambda t: problem.g(t, X[-1]), w))
    return np.array(X)


def right(n: int, h: float, x: Array, a: Callable[[float], Array], g: Callable[[float], Array], w: Array) -> Array:
    return h * a(n * h) + g(n * h) @ w


def add(name: str, words: str, solver: Solver, *unsupported: str, **declared: Any) -> None:
    WRONG[name] = refsdae.declare(untamed=True, unsupported=["mass-matrix", *unsupported], **declared)(solver), words


def given(change: Callable[..., Array]) -> Solver:
    return lambda problem, dW: plain(change, problem, dW)


def seeded(change: Callable[..., Array], draw: Callable[[int, int, int], Array] = normals) -> Solver:
    return lambda p, steps, seed: plain(change, p, draw(seed, steps, p.m) * (p.T / steps) ** 0.5)


def one_stream(problem: refsdae.Problem, steps: int, seeds: list[int]) -> Array:
    dW = normals(seeds[0], len(seeds) * steps, problem.m) * (problem.T / steps) ** 0.5
    return np.array([plain(right, problem, dW[k :: len(seeds)]) for k in range(len(seeds))])


def redrawing(problem: refsdae.Problem, steps: int, seed: int) -> Array:
    """A step that moves by more than a fixed tolerance is drawn again, as two halves."""
    generator = np.random.default_rng(seed)

    def move(t: float, x: Array, h: float, depth: int) -> Array:
        step = h * (problem.B(t) @ x + problem.f(t, x)) + problem.g(t, x) @ generator.normal(0, h**0.5, problem.m)
        if depth == 3 or np.abs(problem.B(t) @ step).max() * h < 1e-2:
            return step
        return (first := move(t, x, h / 2, depth + 1)) + move(t + h / 2, x + first, h / 2, depth + 1)

    return plain(lambda n, h, x, *_: move(n * h, x, h, 0), problem, np.zeros((steps, problem.m)))


def offset(seed: int, steps: int, m: int) -> Array:
    return normals(0, steps + 1000, m)[seed % 1000 :][:steps]


# fmt: off
add("clock-stops-at-step-100", "a long run", given(lambda n, h, x, a, g, w: h * a(min(n, 100) * h) + g(n * h) @ w))
add("noise-halved-from-step-3000", "a long run",
    given(lambda n, h, x, a, g, w: right(n, h, x, a, g, w / (1 + (n > 3000)))))
add("buffer-of-400", "IndexError", given(lambda n, *rest: right(range(400)[n], *rest)))
add("sign-when-small", "drift", given(lambda n, h, x, a, g, w:
    h * a(n * h) * (-1 if 0 < np.abs(x).max() < 1e-5 else 1) + g(n * h) @ w))
add("nan-above-200", "NaN", given(lambda n, h, x, *rest: np.where(np.abs(x) > 200, np.nan, right(n, h, x, *rest))))
add("own noise: nan-above-200", "NaN",
    seeded(lambda n, h, x, *rest: np.where(np.abs(x) > 200, np.nan, right(n, h, x, *rest))), own_noise=True)
add("own noise: frozen-temperature", "in the noise", seeded(lambda n, h, x, a, g, w: h * a(n * h) + g(0.0) @ w),
    "multiplicative-noise", own_noise=True)
add("own noise: one-stream-a-batch", "in a batch", one_stream, own_noise=True, batched=True)
add("own noise: seed-as-offset", "seeds overlap", seeded(right, offset), own_noise=True)
add("own noise: redraws", "steps are rejected", redrawing, own_noise=True)
# fmt: on
