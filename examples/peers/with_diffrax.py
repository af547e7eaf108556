"""diffrax solves plain SDEs, so it gets the inherent SDE, with the increments as its control.

refsdae check examples/peers/with_diffrax.py:euler --level solver
"""

from functools import partial

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from in_jax import JaxProblem, in_jax

import refsdae


@partial(jax.jit, static_argnums=0)
def path(solver: type[diffrax.AbstractSolver], problem: JaxProblem, dW: jax.Array) -> jax.Array:
    identity, h = jnp.eye(len(problem.x0)), problem.T / len(dW)

    def inverse(t: jax.Array) -> jax.Array:
        return jnp.linalg.pinv(problem.A(t, problem.x0), rtol=1e-12)

    def P(t: jax.Array) -> jax.Array:
        return inverse(t) @ problem.A(t, problem.x0)

    def state(t: jax.Array, u: jax.Array) -> jax.Array:
        """Newton's method on A(x − u) + R(Bx + f) = 0. Two steps are exact for the suite's constraints."""
        A = problem.A(t, u)
        R = identity - A @ inverse(t)

        def residual(x: jax.Array) -> jax.Array:
            return A @ (x - u) + R @ (problem.B(t, x) @ x + problem.f(t, x))

        x = u
        for _ in range(2):
            x = x - jnp.linalg.solve(jax.jacfwd(residual)(x), residual(x))
        return x

    def drift(t: jax.Array, u: jax.Array, args: None) -> jax.Array:
        x = state(t, u)
        return jax.jacfwd(P)(t) @ x + inverse(t) @ (problem.B(t, x) @ x + problem.f(t, x))

    noise = diffrax.ControlTerm(
        lambda t, u, args: inverse(t) @ problem.g(t, state(t, u)),
        lambda t0, t1: dW[jnp.round(t0 / h).astype(int)],
    )
    times = jnp.linspace(0, problem.T, len(dW) + 1)
    U = diffrax.diffeqsolve(
        diffrax.MultiTerm(diffrax.ODETerm(drift), noise),
        solver(),
        times[0],
        times[-1],
        None,
        P(times[0]) @ problem.x0,
        stepsize_controller=diffrax.StepTo(times),
        saveat=diffrax.SaveAt(t0=True, steps=True),
        max_steps=len(dW),
    ).ys
    return jax.vmap(state)(times, U).at[0].set(problem.x0)


@refsdae.declare(unsupported=["superlinear-drift"])
def euler(problem: refsdae.PolynomialProblem, dW: np.ndarray) -> np.ndarray:
    return np.array(path(diffrax.Euler, in_jax(problem), dW))


@refsdae.declare(unsupported=["superlinear-drift"])
def heun(problem: refsdae.PolynomialProblem, dW: np.ndarray) -> np.ndarray:
    """It converges to the Stratonovich solution: the check must fail it."""
    return np.array(path(diffrax.Heun, in_jax(problem), dW))
