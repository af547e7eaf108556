"""BrainPy gives each variable a noise of its own. It gets the increments and H in place of its normal numbers.

refsdae check examples/peers/with_brainpy.py:srk2w1 --level solver
"""

from collections.abc import Callable
from functools import partial
from unittest.mock import patch

import brainpy
import jax
import jax.numpy as jnp
import numpy as np
from in_jax import diffusion, drift
from tables import Tables, padded, tables

import refsdae

brainpy.math.enable_x64()
BATCH = 32
"""Paths go in batches of one size, so that one shape is compiled."""


@partial(jax.jit, static_argnums=(0, 1))
def step(method: str, calculus: str, problem: Tables, t: float, h: float, X: jax.Array, Z: jax.Array) -> jax.Array:
    f, g = (lambda x, t: drift(t, x, problem)), (lambda x, t: jnp.diag(diffusion(t, x, problem)))
    integral, random = brainpy.sdeint(f, g, method=method, intg_type=calculus.title()), brainpy.math.random

    def one_path(x: jax.Array, z: jax.Array) -> jax.Array:
        with patch.object(random, "randn", side_effect=list(z)), patch.object(random.DEFAULT, "randn", random.randn):
            return integral(x, t, dt=h)

    return jax.vmap(one_path)(X, Z)


def adapter(method: str, calculus: str = "ito", unsupported: tuple = (), **declared: object) -> Callable:
    unsupported = ("mass-matrix", "non-diagonal-noise", *unsupported)

    @refsdae.declare(calculus=calculus, needs=["H"], batched=True, untamed=True, unsupported=unsupported, **declared)
    def solve(problem: refsdae.PolynomialProblem, dW: np.ndarray, H: np.ndarray) -> np.ndarray:
        (paths, N, d), size = dW.shape, 1 if "several-noises" in unsupported else 8
        arrays, h, X = jax.device_put(tables(problem, size, size)), problem.T / N, np.empty((paths, N + 1, d))
        for first in range(0, paths, BATCH):
            part = slice(first, first + BATCH)
            Z = padded(np.stack([dW[part], H[part] * 12**0.5], axis=2), BATCH, N, 2, size) / h**0.5
            states = [np.tile(np.asarray(arrays.x0), (BATCH, 1))]
            for n in range(N):
                states.append(np.asarray(step(method, calculus, arrays, n * h, h, states[-1], Z[:, n])))
            X[part] = np.stack(states, axis=1)[: paths - first, :, :d]
        return X

    return solve


euler = adapter("euler", order=0.5, weak_order=1)
heun = adapter("heun", "stratonovich")
exp_euler = adapter("exp_euler", deterministic_order=1)
milstein_ito = adapter("milstein", order=1)
milstein_stratonovich = adapter("milstein", "stratonovich", order=1)
milstein_ito_grad_free = adapter("milstein_grad_free", order=1)
milstein_stratonovich_grad_free = adapter("milstein_grad_free", "stratonovich", order=1)
klpl = adapter("klpl")
# These two are documented for a scalar Wiener process.
srk1w1 = adapter("srk1w1", unsupported=("several-noises",), order=1.5, weak_order=2, deterministic_order=2)
srk2w1 = adapter("srk2w1", unsupported=("several-noises",), order=1.5, deterministic_order=3)
