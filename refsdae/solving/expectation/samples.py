"""Samples of a quantity at T: on two step sizes with the same noise, or by a method and its witness."""

from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from refsdae._types import Array, Progress
from refsdae.errors import NewtonError
from refsdae.model.coefficients.expression import ExpressionField
from refsdae.model.problem import Problem
from refsdae.schemes import witness_of
from refsdae.schemes._method import Method
from refsdae.solving.accuracy.estimate import witness_run
from refsdae.solving.accuracy.sources import resolving_sources
from refsdae.solving.paths.bridge import Motion
from refsdae.solving.paths.brownian import brownian, coarsen
from refsdae.solving.paths.grid import Grid
from refsdae.solving.paths.stepper import Stepper, is_native, many_paths
from refsdae.solving.paths.uneven_stepper import UnevenStepper
from refsdae.solving.studies.moments import Moments

_BLOCK = 2**18
"""About how many numbers are drawn at once: 2 MB."""
LANES = 32
"""Samples come in multiples of this. With their mirror images, they fill the native engine's widest group."""


class Other(IntEnum):
    """What a sample's run is compared with."""

    NONE, COARSE, WITNESS = range(3)


@dataclass(frozen=True)
class Sampler:
    """Each of its jobs gives the ``Moments`` of three numbers: the quantity, its difference from another run's,
    and the quantity on one path alone.

    A job's noise depends only on the seed, the steps and the samples' numbers, and not on where it runs. A run that
    finds no root gives NaN.
    """

    problem: Problem
    quantity: ExpressionField
    method: str
    seed: int

    @cached_property
    def may_vary(self) -> bool:
        """Whether the noise reaches a variable of the quantity, in a few runs."""
        used = [j - 1 for j in self.quantity.nodes[0].variables if j]
        with suppress(NewtonError):
            ends = many_paths(
                self.problem, brownian(256, self.problem.m, T=self.problem.duration, paths=8), self.method
            )
            return bool(np.ptp(ends[:, -1, used], axis=0).any())
        return True

    def _at_end(self, X: Array) -> Array:
        """NaN for a path that is lost, even if the quantity would hide that, as max(S, 0) or S > 1 may."""
        states = X.reshape(-1, self.problem.d)
        return (self.quantity.many(self.problem.T, states) + states @ np.zeros(self.problem.d)).reshape(X.shape[:-1])

    @np.errstate(all="ignore")
    def level(self, steps: int, other: Other, first: int, samples: range, tick: Progress) -> Moments:
        """The other run has half the steps, or is the witness on the same equal steps.

        A sample is the mean over a Brownian path and its mirror image. That halves the normal numbers that are drawn,
        and takes away the part of the quantity that is odd in the noise.
        """
        problem, count = self.problem, len(samples)
        lanes = LANES if is_native(problem, self.method, np.inf) else count
        stream = np.random.SeedSequence(self.seed, spawn_key=(steps, other, first + samples.start))
        generator, total = np.random.Generator(np.random.SFC64(stream)), count // lanes * steps
        plans: list[tuple[str | Method, int]] = [(self.method, 1)]
        if other != Other.NONE:
            plans.append((self.method, 2) if other == Other.COARSE else (witness_of(self.method), 1))
        runs = [(Stepper(problem, steps // k, 2 * lanes, method, repeats=True), k) for method, k in plans]
        block = max(2, 1 << (_BLOCK // (lanes * max(problem.m, problem.d))).bit_length() - 1)
        found: list[list[Array]] = [[] for _ in runs]
        for start in range(0, total, block):
            dW = np.empty((2 * lanes, min(block, total - start), problem.m))
            generator.standard_normal(out=dW[:lanes])
            dW[:lanes] *= (problem.duration / steps) ** 0.5
            np.negative(dW[:lanes], out=dW[lanes:])
            for (run, k), kept in zip(runs, found, strict=True):
                try:
                    ends = run.advance(coarsen(dW, k), min(steps, dW.shape[1]) // k)
                except NewtonError:
                    return Moments.of(np.full((count, 3), np.nan))
                if (start + dW.shape[1]) % steps == 0:
                    values = self._at_end(ends)
                    kept.append(np.array([(values[:lanes] + values[lanes:]).ravel() / 2, values[:lanes].ravel()]))
            tick(dW.shape[1] / total)
        (fine, alone), *coarse = map(np.hstack, found)
        return Moments.of(np.array([fine, fine - coarse[0][0] if coarse else fine, alone]).T)

    @np.errstate(all="ignore")
    def witnessed(self, steps: int, first: int, samples: range, tick: Progress) -> Moments:
        """The other run is the witness on a grid of its own, which holds any fast decay or pulse. This is slower."""
        problem, grid, count = self.problem, Grid.even(steps), len(samples)
        runs = (
            UnevenStepper(problem, grid, count, self.method),
            witness_run(problem, self.method, resolving_sources(problem, grid), count),
        )
        paths = range(first + samples.start, first + samples.stop)
        try:
            for block in Motion(problem, steps, self.seed, paths).blocks(steps):
                ends = [run.through(block)[:, -1] for run in runs]
                tick((block.end - block.start) / steps)
        except NewtonError:
            return Moments.of(np.full((count, 3), np.nan))
        own, other = map(self._at_end, ends)
        return Moments.of(np.array([own, own - other, own]).T)
