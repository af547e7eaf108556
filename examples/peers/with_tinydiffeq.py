"""tinydiffeq solves SDEs and semi-explicit SDAEs with diagonal noise.

refsdae check examples/peers/with_tinydiffeq.py:SRA1 --level solver
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import tinydiffeq
from in_jax import at, diffusion, drift
from tables import Tables, padded, tables

import refsdae

EVERY_STEP = tinydiffeq.SaveAt(steps=True)


@partial(jax.jit, static_argnums=0)
def path(solver: type, problem: Tables, dW: jax.Array, H: jax.Array, T: float) -> jax.Array:
    """SRA1 takes a second N(0, h) number, which is √12 H."""
    noise = (dW, H * 12**0.5) if solver is tinydiffeq.SRA1 else dW
    f, g = (lambda x, t: drift(t, x, problem)), (lambda x, t: jnp.diag(diffusion(t, x, problem)))
    return tinydiffeq.solve_sde(f, g, solver(), 0, T, problem.x0, noise=noise, n_steps=len(dW), save_at=EVERY_STEP).xs


def adapter(solver: type, unsupported: tuple = (), **declared: object) -> Callable:
    unsupported = ("mass-matrix", "non-diagonal-noise", *unsupported)

    @refsdae.declare(needs=["H"], untamed=True, unsupported=unsupported, **declared)
    def solve(problem: refsdae.PolynomialProblem, dW: np.ndarray, H: np.ndarray) -> np.ndarray:
        X = path(solver, tables(problem, 8, 8), padded(dW, len(dW), 8), padded(H, len(dW), 8), problem.T)
        return np.array(X)[:, : problem.d]

    return solve


EulerMaruyama = adapter(tinydiffeq.EulerMaruyama, deterministic_order=1)
Milstein = adapter(tinydiffeq.Milstein, order=1, deterministic_order=1)
SRA1 = adapter(tinydiffeq.SRA1, ("multiplicative-noise",), order=1.5, deterministic_order=2)


@jax.jit
def sdae_path(problem: Tables, dW: jax.Array, T: float) -> jax.Array:
    """Here A is diagonal. Each variable has a place in y and one in z; the one that it does not use stays 0."""

    class GivenNoise(tinydiffeq.EulerMaruyama):
        def sample_noise(self, *unused: object) -> jax.Array:
            return dW

    def mass(t: jax.Array) -> jax.Array:
        return jnp.diag(problem.A @ at(problem, t, problem.x0))

    differential, algebraic = mass(0.0) != 0, (mass(0.0) == 0) & problem.B.any(axis=(1, 2))

    def per_mass(values: jax.Array, t: jax.Array) -> jax.Array:
        return jnp.where(differential, values / jnp.where(differential, mass(t), 1), 0)

    solution = tinydiffeq.solve_semi_explicit_sdae(
        lambda y, z, t: per_mass(drift(t, y + z, problem), t),
        lambda y, z, t: per_mass(jnp.diag(diffusion(t, y + z, problem)), t),
        lambda y, z, t: jnp.where(algebraic, drift(t, y + z, problem), z),
        GivenNoise(),
        0.0,
        T,
        problem.x0 * differential,
        problem.x0 * algebraic,
        key=jax.random.key(0),
        n_steps=len(dW),
        save_at=EVERY_STEP,
    )
    return jnp.where(solution.ok, solution.ys + solution.zs, jnp.nan)


@refsdae.declare(untamed=True, unsupported=["non-diagonal-noise"])
def EulerMaruyama_sdae(problem: refsdae.PolynomialProblem, dW: np.ndarray) -> np.ndarray:
    return np.array(sdae_path(tables(problem, 8, 8), padded(dW, len(dW), 8), problem.T))[:, : problem.d]
