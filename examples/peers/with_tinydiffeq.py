"""tinydiffeq solves semi-explicit SDAEs with diagonal noise. Its noise is replaced by the given increments.

refsdae check examples/peers/with_tinydiffeq.py:euler --level solver
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import tinydiffeq
from in_jax import JaxProblem, in_jax

import refsdae


@partial(jax.jit, static_argnums=0)
def path(r: int, problem: JaxProblem, dW: jax.Array) -> jax.Array:
    """Without non-diagonal noise, A is diag(a_1, …, a_r, 0, …, 0) and g is diagonal."""

    class GivenNoise(tinydiffeq.EulerMaruyama):
        def sample_noise(self, *unused: object) -> jax.Array:
            return dW[:, :r]

    def right_side(y: jax.Array, z: jax.Array, t: jax.Array) -> jax.Array:
        x = jnp.append(y, z)
        return problem.B(t, x) @ x + problem.f(t, x)

    def mass(t: jax.Array) -> jax.Array:
        return jnp.diag(problem.A(t, problem.x0))[:r]

    def constraint(y: jax.Array, z: jax.Array, t: jax.Array) -> jax.Array:
        """tinydiffeq needs an algebraic variable, so there is one more, which is always 0."""
        return jnp.append(right_side(y, z[:-1], t)[r:], z[-1])

    solution = tinydiffeq.solve_semi_explicit_sdae(
        lambda y, z, t: right_side(y, z[:-1], t)[:r] / mass(t),
        lambda y, z, t: jnp.diag(problem.g(t, jnp.append(y, z[:-1])))[:r] / mass(t),
        constraint,
        GivenNoise(),
        0.0,
        problem.T,
        problem.x0[:r],
        jnp.append(problem.x0[r:], 0.0),
        key=jax.random.key(0),
        n_steps=len(dW),
        save_at=tinydiffeq.SaveAt(steps=True),
    )
    return jnp.hstack([solution.ys, solution.zs[:, :-1]])


@refsdae.declare(unsupported=["non-diagonal-noise", "superlinear-drift"])
def euler(problem: refsdae.PolynomialProblem, dW: np.ndarray) -> np.ndarray:
    return np.array(path(refsdae.Pencil(problem).rank, in_jax(problem), dW))
