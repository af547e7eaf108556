"""sdeint solves plain SDEs, so it gets the inherent SDE. It is under the GPL, and no part of refsdae.

refsdae check examples/peers/with_sdeint.py:itoEuler --level solver
"""

from collections.abc import Callable

import numpy as np
import sdeint

import refsdae


def adapter(integrate: Callable, integrals: str = "", **declared: object) -> Callable:
    @refsdae.declare(untamed=True, needs=["area"] if integrals else [], **declared)
    def solve(problem: refsdae.Problem, dW: np.ndarray, area: np.ndarray | None = None) -> np.ndarray:
        sde, t = refsdae.InherentSDE(problem), np.linspace(0, problem.T, len(dW) + 1)
        ito = t[1] * np.eye(problem.m) * (integrals == "I")
        more = {integrals: (dW[:, :, None] * dW[:, None, :] - ito) / 2 + area} if integrals else {}
        U = integrate(lambda u, t: sde.drift(t, u), lambda u, t: sde.diffusion(t, u), sde.u0, t, dW=dW, **more)
        return np.array([sde.state(*point) for point in zip(t, U, strict=True)])

    return solve


itoEuler = adapter(sdeint.itoEuler)
stratHeun = adapter(sdeint.stratHeun, calculus="stratonovich")
itoSRI2 = adapter(sdeint.itoSRI2, "I", order=1, deterministic_order=2)
stratSRS2 = adapter(sdeint.stratSRS2, "J", order=1, deterministic_order=2, calculus="stratonovich")
stratKP2iS = adapter(sdeint.stratKP2iS, "J", order=1, calculus="stratonovich")


def on_its_own(integrate: Callable, **declared: object) -> Callable:
    """The library draws its increments and its areas itself."""

    @refsdae.declare(own_noise=True, untamed=True, **declared)
    def solve(problem: refsdae.Problem, steps: int, seed: int) -> np.ndarray:
        sde, t, rng = refsdae.InherentSDE(problem), np.linspace(0, problem.T, steps + 1), np.random.default_rng(seed)
        U = integrate(lambda u, t: sde.drift(t, u), lambda u, t: sde.diffusion(t, u), sde.u0, t, generator=rng)
        return np.array([sde.state(*point) for point in zip(t, U, strict=True)])

    return solve


itoEuler_own_noise = on_its_own(sdeint.itoEuler)
itoSRI2_own_noise = on_its_own(sdeint.itoSRI2, order=1, needs=["area"])
