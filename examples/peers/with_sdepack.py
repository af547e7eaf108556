"""sdepack solves scalar SDEs in Fortran, and draws its own noise.

refsdae check examples/peers/with_sdepack.py:rk4_tv --level solver
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

import numpy as np

import refsdae

os.environ["GFORTRAN_UNBUFFERED_PRECONNECTED"] = "y"  # Read when the library loads. ``silence`` needs it.
import sdepack


@contextmanager
def silence() -> Iterator[None]:
    """The library prints every path."""
    with open(os.dup(1), "wb") as saved, open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(saved.fileno(), 1)


def coefficient(terms: list, stages: int, h: float) -> Callable:
    """A time-invariant routine passes no t. It gets the value at the step's start, by counting its ``stages``."""

    def value(x: float, t: float) -> float:
        return sum([c * t**i * x**j for c, i, j in terms], 0.0)

    calls = count()
    return (lambda x: value(x, next(calls) // stages * h)) if stages else value


def adapter(integrate: Callable, stages: int = 0, **declared: object) -> Callable:
    unsupported = ["mass-matrix", "non-diagonal-noise", "several-noises"]

    @refsdae.declare(own_noise=True, batched=True, untamed=True, unsupported=unsupported, **declared)
    def solve(problem: refsdae.PolynomialProblem, steps: int, seeds: list[int]) -> np.ndarray:
        data, paths = problem.to_dict(exact=False), np.zeros((len(seeds), steps + 1))
        drift = data["f"][0] + [(c, i, 1) for c, i, _ in data["B"][0][0]]
        with silence():
            for path, seed in zip(paths, seeds, strict=True):
                f, g = (coefficient(terms, stages, problem.T / steps) for terms in (drift, data["g"][0][0]))
                # The library's seed is the state of a congruential generator: neighbouring seeds give related paths.
                state = int(np.random.default_rng(seed).integers(1, 2**31 - 1))
                integrate(f, g, path, 0.0, problem.T, problem.x0[0], steps, 1.0, state)
        return paths[..., None]

    return solve


rk1_ti = adapter(sdepack.rk1_ti_solve, 1, order=0.5, weak_order=1)
rk1_tv = adapter(sdepack.rk1_tv_solve, order=0.5, weak_order=1)
rk2_ti = adapter(sdepack.rk2_ti_solve, 2)
rk2_tv = adapter(sdepack.rk2_tv_solve)
rk3_ti = adapter(sdepack.rk3_ti_solve, 3)
rk4_ti = adapter(sdepack.rk4_ti_solve, 4)
rk4_tv = adapter(sdepack.rk4_tv_solve)
