"""diffrax solves plain SDEs. It gets the increments and H through a Brownian path of the adapter's.

refsdae check examples/peers/with_diffrax.py:ShARK --level solver
"""

from collections.abc import Callable
from functools import partial

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from in_jax import diffusion, drift
from tables import Tables, padded, tables

import refsdae


class Given(diffrax.AbstractBrownianPath):
    dW: jax.Array
    H: jax.Array
    h: jax.Array
    levy_area: type = diffrax.SpaceTimeLevyArea
    t0, t1 = 0.0, np.inf

    def evaluate(self, t0: jax.Array, t1: jax.Array, left: bool = True, use_levy: bool = False) -> object:
        n = jnp.round(t0 / self.h).astype(int)
        return diffrax.SpaceTimeLevyArea(t1 - t0, self.dW[n], self.H[n]) if use_levy else self.dW[n]


@partial(jax.jit, static_argnums=(0, 1))
def path(solver: type, additive: bool, problem: Tables, dW: jax.Array, H: jax.Array, T: float, N: int) -> jax.Array:
    g = (lambda t, x, args: diffusion(t, problem.x0, args)) if additive else diffusion  # The library checks this.
    noise = diffrax.ControlTerm(g, Given(dW, H, T / N, diffrax.SpaceTimeLevyArea))
    terms, saved = diffrax.MultiTerm(diffrax.ODETerm(drift), noise), diffrax.SaveAt(t0=True, steps=True)
    return diffrax.diffeqsolve(terms, solver(), 0, T, T / N, problem.x0, problem, saveat=saved, max_steps=len(dW)).ys


def adapter(solver: type, calculus: str = "stratonovich", additive: bool = False, **declared: object) -> Callable:
    unsupported = ["mass-matrix"] + ["multiplicative-noise"] * additive

    @refsdae.declare(calculus=calculus, needs=["H"], untamed=True, unsupported=unsupported, **declared)
    def solve(problem: refsdae.PolynomialProblem, dW: np.ndarray, H: np.ndarray) -> np.ndarray:
        N, room = len(dW), 64 if len(dW) < 64 else 2**13 if len(dW) < 2**13 else len(dW) + 1
        X = path(solver, additive, tables(problem, 8, 9), padded(dW, room, 9), padded(H, room, 9), problem.T, N)
        return np.array(X)[: N + 1, : problem.d]

    return solve


Euler = adapter(diffrax.Euler, "ito", deterministic_order=1)
Heun = adapter(diffrax.Heun, deterministic_order=2)
Midpoint = adapter(diffrax.Midpoint, deterministic_order=2)
Ralston = adapter(diffrax.Ralston, deterministic_order=2)
ReversibleHeun = adapter(diffrax.ReversibleHeun, deterministic_order=2)
EulerHeun = adapter(diffrax.EulerHeun)
ItoMilstein = adapter(diffrax.ItoMilstein, "ito", order=1)
StratonovichMilstein = adapter(diffrax.StratonovichMilstein, order=1)
SEA = adapter(diffrax.SEA, additive=True, order=1)
SRA1 = adapter(diffrax.SRA1, additive=True, order=1.5)
ShARK = adapter(diffrax.ShARK, additive=True, order=1.5)
GeneralShARK = adapter(diffrax.GeneralShARK, order=1)
GeneralShARK_additive = adapter(diffrax.GeneralShARK, additive=True, order=1.5)
SPaRK = adapter(diffrax.SPaRK, order=1)
SPaRK_additive = adapter(diffrax.SPaRK, additive=True, order=1.5)
SlowRK = adapter(diffrax.SlowRK, order=1.5)


@partial(jax.jit, static_argnums=2)
def adaptive_path(problem: Tables, T: float, steps: int, seed: int) -> jax.Array:
    h, grid = T / steps, jnp.linspace(0, T, steps + 1)
    tree = diffrax.VirtualBrownianTree(0, T, h / 64, problem.g.shape[1:2], jax.random.key(seed))
    terms = diffrax.MultiTerm(diffrax.ODETerm(drift), diffrax.ControlTerm(diffusion, tree))
    control = diffrax.PIDController(rtol=1e-2, atol=1e-2, pcoeff=0.1, icoeff=0.3, dtmin=h / 16, step_ts=grid)
    options = {"saveat": diffrax.SaveAt(ts=grid), "stepsize_controller": control, "max_steps": 64 * steps}
    return diffrax.diffeqsolve(terms, diffrax.Heun(), 0, T, h, problem.x0, problem, **options).ys


@refsdae.declare(own_noise=True, calculus="stratonovich", untamed=True, unsupported=["mass-matrix"])
def Heun_adaptive(problem: refsdae.PolynomialProblem, steps: int, seed: int) -> np.ndarray:
    """The library's own Brownian tree, and steps that its controller chooses between the grid points."""
    return np.array(adaptive_path(tables(problem, 26, 9), problem.T, steps, seed))[:, : problem.d]
