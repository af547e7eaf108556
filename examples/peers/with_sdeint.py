"""sdeint solves plain SDEs, so it gets the inherent SDE. It is under the GPL, and no part of refsdae.

refsdae check examples/peers/with_sdeint.py:euler --level solver
"""

from collections.abc import Callable

import numpy as np
import sdeint

import refsdae


def through(
    integrate: Callable[..., np.ndarray], problem: refsdae.Problem, dW: np.ndarray, **more: object
) -> np.ndarray:
    sde, times = refsdae.InherentSDE(problem), np.linspace(0, problem.T, len(dW) + 1)
    U = integrate(lambda u, t: sde.drift(t, u), lambda u, t: sde.diffusion(t, u), sde.u0, times, dW=dW, **more)
    return np.array([sde.state(t, u) for t, u in zip(times, U, strict=True)])


@refsdae.declare(unsupported=["superlinear-drift"])
def euler(problem: refsdae.Problem, dW: np.ndarray) -> np.ndarray:
    return through(sdeint.itoEuler, problem, dW)


@refsdae.declare(order=1, unsupported=["superlinear-drift"])
def sri2(problem: refsdae.Problem, dW: np.ndarray) -> np.ndarray:
    """The known solutions have commuting noise, so the iterated integrals need no Lévy area."""
    iterated = (dW[:, :, None] * dW[:, None, :] - problem.T / len(dW) * np.eye(problem.m)) / 2
    return through(sdeint.itoSRI2, problem, dW, I=iterated)


@refsdae.declare(unsupported=["superlinear-drift"])
def stratonovich_heun(problem: refsdae.Problem, dW: np.ndarray) -> np.ndarray:
    """A right solver of the wrong equation: the check must fail it."""
    return through(sdeint.stratHeun, problem, dW)
