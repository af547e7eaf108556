"""The coefficients of ``tables.py`` as functions that JAX can trace."""

import jax
import jax.numpy as jnp
from tables import Tables

jax.config.update("jax_enable_x64", True)


def at(problem: Tables, t: jax.Array, x: jax.Array) -> jax.Array:
    return problem.monomials(jnp.concatenate([jnp.array([1.0, t]), x]))


def drift(t: jax.Array, x: jax.Array, problem: Tables) -> jax.Array:
    values = at(problem, t, x)
    return problem.B @ values @ x + problem.f @ values


def diffusion(t: jax.Array, x: jax.Array, problem: Tables) -> jax.Array:
    return problem.g @ at(problem, t, x)
