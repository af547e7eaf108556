"""Solvers that draw their own noise: right ones, and one for each way to get the noise or the step wrong."""

from collections.abc import Callable
from typing import Any

import numpy as np

import refsdae
from benchmarks import schemes as s
from benchmarks.schemes import ADDITIVE, SCALAR, Array, Solver, one_step
from refsdae.checking.oracle.increments import Increments

DIAGONAL = ["non-diagonal-noise"]


def normals(seed: int, steps: int, m: int) -> Array:
    return np.random.default_rng(seed).standard_normal((steps, m))


def drawing(
    solver: Solver, draw: Callable[[int, int, int], Array] = normals, scales: dict | None = None, **declared: Any
) -> Solver:
    """``solver`` on the increments that ``draw(seed, steps, m)`` gives, and on the areas named in ``scales``."""

    def solve(problem: refsdae.Problem, steps: int, seed: int) -> Array:
        # The areas are drawn for steps of size 1, so that a seed gives the same ones at every h.
        unit, h = Increments(draw(seed, steps, problem.m)[None], steps), problem.T / steps
        areas = {
            name: c * getattr(unit, name)[0] * (h if name == "area" else h**0.5) for name, c in (scales or {}).items()
        }
        return solver(problem, unit.dW[0] * h**0.5, **areas)

    return refsdae.declare(own_noise=True, untamed=True, **declared)(solve)


def substeps(problem: refsdae.Problem, steps: int, seed: int) -> Array:
    return one_step(s.euler)(problem, normals(seed, 2 * steps, problem.m) * (problem.T / (2 * steps)) ** 0.5)[::2]


def adaptive(step: Callable[..., Array], **declared: Any) -> Solver:
    """A step is halved, by a Brownian bridge, while its drift changes too fast. So its draws depend on the problem."""

    def solve(problem: refsdae.Problem, steps: int, seed: int) -> Array:
        sde, generator, h = refsdae.InherentSDE(problem), np.random.default_rng(seed), problem.T / steps

        def advance(t: float, u: Array, h: float, w: Array, depth: int) -> Array:
            y = step(sde, t, u, h, w)
            if depth == 2 or h * np.abs(sde.drift(t + h, y) - sde.drift(t, u)).max() < 2e-4:
                return y
            first = w / 2 + generator.standard_normal(problem.m) * h**0.5 / 2
            return advance(t + h / 2, advance(t, u, h / 2, first, depth + 1), h / 2, w - first, depth + 1)

        U = [sde.u0]
        for n in range(steps):
            U.append(advance(n * h, U[-1], h, generator.standard_normal(problem.m) * h**0.5, 0))
        return np.array([problem.x0, *(sde.state((n + 1) * h, u) for n, u in enumerate(U[1:]))])

    return refsdae.declare(own_noise=True, untamed=True, **declared)(solve)


def shifted(seed: int, steps: int, m: int) -> Array:
    """Each step moves on by one draw, and so shares the others with the step before."""
    return np.lib.stride_tricks.sliding_window_view(normals(seed, steps + m - 1, 1)[:, 0], m)


EULER, MILSTEIN, SRA1 = one_step(s.euler), one_step(s.milstein), one_step(s.sra1)
AREA, SRA = {"order": 1, "needs": ["area"]}, {"order": 1.5, "unsupported": ADDITIVE}

RIGHT: dict[str, Solver] = {
    "euler": drawing(EULER),
    "milstein": drawing(MILSTEIN, order=1),
    "milstein-area": drawing(MILSTEIN, scales={"area": 1}, **AREA),
    "milstein-diagonal": drawing(MILSTEIN, order=1, unsupported=DIAGONAL),
    "euler-heun": drawing(one_step(s.euler_heun), order=1, calculus="stratonovich", unsupported=["several-noises"]),
    "sra1": drawing(SRA1, scales={"H": 1}, **SRA),
    "two-point": drawing(EULER, lambda *sizes: np.sign(normals(*sizes)), weak_order=1),
    "substeps": refsdae.declare(own_noise=True, untamed=True)(substeps),
    "adaptive": adaptive(s.euler),
    "adaptive-diagonal": adaptive(s.euler, unsupported=DIAGONAL),
}
WRONG: dict[str, tuple[Solver, str]] = {
    "variance-5%": (drawing(EULER, lambda *sizes: normals(*sizes) * 1.05**0.5), "variance"),
    "variance-5%-one-noise": (
        drawing(EULER, lambda *sizes: normals(*sizes) * 0.95**0.5, unsupported=SCALAR),
        "variance",
    ),
    "tails-cut-at-4": (drawing(EULER, lambda *sizes: np.clip(normals(*sizes), -4, 4)), "tails are cut"),
    "uniform": (
        drawing(EULER, lambda seed, *shape: np.random.default_rng(seed).uniform(-1, 1, shape) * 3**0.5),
        "tails",
    ),
    "shared-by-channels": (drawing(EULER, lambda *sizes: normals(*sizes)[:, np.arange(sizes[2]) % 4]), "shared a draw"),
    "shared-by-steps": (drawing(EULER, lambda *sizes: normals(*sizes)[np.arange(sizes[1]) // 2]), "shared a draw"),
    "shared-by-both": (drawing(EULER, shifted), "shared a draw"),
    "seed-fixed": (drawing(EULER, lambda seed, *shape: normals(0, *shape)), "different seeds give the same"),
    "seed-unused": (drawing(EULER, lambda seed, *shape: normals(None, *shape)), "same seed gives different"),
    "seed-plus-step": (
        drawing(EULER, lambda seed, steps, m: np.vstack([normals(seed + n, 1, m) for n in range(steps)])),
        "neighbouring seeds|variance",
    ),
    "area-missing": (drawing(MILSTEIN, scales={"area": 0}, **AREA), "Lévy area has the variance"),
    "area-10%": (drawing(MILSTEIN, scales={"area": 0.9}, **AREA), "Lévy area has the variance"),
    "area-doubled-unclaimed": (drawing(MILSTEIN, scales={"area": 2}, order=1), "Lévy area has the variance"),
    "H-too-large": (drawing(SRA1, scales={"H": 1.1}, **SRA), "H has the variance"),
    "drift-1e-5": (drawing(one_step(s.euler, drift=1 + 1e-5)), "drift is 1 + 1e-05"),
    "heun-as-ito": (drawing(one_step(s.heun)), "Stratonovich method"),
    "heun-as-ito-diagonal": (drawing(one_step(s.heun), unsupported=DIAGONAL), "Stratonovich method"),
    "no-cross-terms": (drawing(one_step(s.milstein, cross=0), order=1), "ΔW₁ΔW₂ term is missing"),
    "sra1-stage": (drawing(one_step(s.sra1, node=0.76), scales={"H": 1}, **SRA), "∂a/∂t"),
    "adaptive-heun-as-ito": (adaptive(s.heun), "Stratonovich method"),
    "adaptive-heun-as-ito-diagonal": (adaptive(s.heun, unsupported=DIAGONAL), "calculus"),
}
