"""A polynomial problem as arrays that JAX can trace. The diffrax and tinydiffeq adapters share it."""

from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import refsdae

jax.config.update("jax_enable_x64", True)


class Field(NamedTuple):
    """An array of polynomials in (t, x). It is data, so one compilation serves every problem of its shape."""

    coefficients: jax.Array
    powers: jax.Array

    def __call__(self, t: jax.Array, x: jax.Array) -> jax.Array:
        return self.coefficients @ jnp.prod(jnp.append(t, x) ** self.powers, axis=1)


class JaxProblem(NamedTuple):
    A: Field
    B: Field
    f: Field
    g: Field
    x0: jax.Array
    T: jax.Array


@lru_cache(maxsize=1)
def in_jax(problem: refsdae.PolynomialProblem) -> JaxProblem:
    data = problem.to_dict(exact=False)

    def field(name: str) -> Field:
        entries = data[name] if name == "f" else [entry for row in data[name] for entry in row]
        powers = sorted({tuple(term[1:]) for entry in entries for term in entry} | {(0,) * (problem.d + 1)})
        table = np.zeros((len(entries), len(powers)))
        for k, entry in enumerate(entries):
            for coefficient, *power in entry:
                table[k, powers.index(tuple(power))] = coefficient
        shape = (problem.d, len(powers)) if name == "f" else (problem.d, -1, len(powers))
        return Field(jnp.array(table.reshape(shape)), jnp.array(powers))

    return JaxProblem(*map(field, "ABfg"), jnp.array(problem.x0), jnp.array(problem.T))
