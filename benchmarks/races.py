"""The rows of ``speed.py`` that race a peer. Each peer is written for its one model, as its own expert would."""

from functools import partial
from typing import Any

import numpy as np

import refsdae
from benchmarks.timing import best, command, process, race
from refsdae.schemes.tamed import tamed_path
from refsdae.solving.paths.stepper import Stepper

PATHS, STEPS = 512, 4096
SCIPY = """
import numpy as np, scipy.integrate
# The amplifier in its five capacitor voltages. The three sums of nodes' currents fix the rest, by Newton's method.
C, rows, R = np.array([1, 2, 3, 4, 5]) * 1e-6, [1, 2, 4, 5, 7], 9000
D = np.array([[1,-1,0,0,0,0,0,0], [0,0,-1,0,0,0,0,0], [0,0,0,1,-1,0,0,0], [0,0,0,0,0,-1,0,0], [0,0,0,0,0,0,1,-1.]])
W, y = np.abs(D[::2]), np.array([0, 3, 3, 6, 3, 3, 6, 0.])
B = np.diag([1e-3, 2/R, 1/R, 1/R, 2/R, 1/R, 1/R, 1/R])
K = np.array([[0, .01, -1, .99, 0, 0, 0, 0], [0, 0, 0, 0, .01, -1, .99, 0]]).T
V = np.array([[0, 1, -1, 0, 0, 0, 0, 0], [0, 0, 0, 0, 1, -1, 0, 0.]]) / 0.026
def slopes(t, u):
    global y
    source = np.array([-1e-4 * np.sin(200 * np.pi * t), -6/R, 0, -6/R, -6/R, 0, -6/R, 0])
    for _ in range(50):
        e = 1e-6 * np.exp(np.minimum(V @ y, 30))
        F = B @ y + K @ (e - 1e-6) + source
        step = np.linalg.solve(np.vstack([D, W @ (B + K * e @ V)]), np.concatenate([D @ y - u, W @ F]))
        if abs(step).max() < 1e-10:
            break
        y = y - step
    return F[rows] / C
def jacobian(t, u):
    slopes(t, u)
    J = B + K * (1e-6 * np.exp(np.minimum(V @ y, 30))) @ V
    return J[rows] / C[:, None] @ np.linalg.inv(np.vstack([D, W @ J]))[:, :5]
end = scipy.integrate.solve_ivp(slopes, (0, 0.2), D @ y, "LSODA", jac=jacobian, rtol=1e-6, atol=1e-6).y[:, -1]
slopes(0.2, end)
assert abs(y[7] - 1.236995868) < 1e-4
"""


def circuit() -> None:
    """The peer holds one array a variable, solves by the formulas of a 2×2 inverse, and has its Jacobian by hand.

    It takes and returns its arrays step by step, as suits it. refsdae's are path by path.
    """
    import jax
    import jax.numpy as jnp

    problem = refsdae.load("circuit")
    dW, h = refsdae.brownian(STEPS, 2, T=problem.T, paths=PATHS), problem.T / STEPS
    (C, L, _), (g1, g2) = np.diag(problem.A(0)), np.diag(problem.g(0, problem.x0))
    S = (problem.A(0) - h * problem.B(0))[:2, :2]
    inverse, inputs = np.linalg.inv(S), (jnp.arange(STEPS) * h, jnp.array(dW.transpose(1, 2, 0)))

    def tamed(v: Any, i: Any, w: Any, t: Any, noise: Any) -> Any:
        f = -1e4 * v**3, 2e-5 * jnp.sin(1e6 * t), 1.5 * jnp.tanh(2e4 / 1.5 * v)
        taming = 1 / (1 + h * jnp.sqrt(f[0] ** 2 + f[1] ** 2 + f[2] ** 2))
        a, b = C * v + h * taming * f[0] + g1 * noise[0], L * i + h * taming * f[1] + g2 * noise[1]
        return inverse[0, 0] * a + inverse[0, 1] * b, inverse[1, 0] * a + inverse[1, 1] * b, taming * f[2]

    def implicit(v: Any, i: Any, w: Any, t: Any, noise: Any) -> Any:
        a, b = C * v + g1 * noise[0], L * i + h * 2e-5 * jnp.sin(1e6 * (t + h)) + g2 * noise[1]

        def iterate(state: Any) -> Any:
            v, i, w, _ = state
            output, corner = jnp.tanh(2e4 / 1.5 * v), S[0, 0] + 3e4 * h * v * v
            r, s = S[0, 0] * v + S[0, 1] * i + 1e4 * h * v**3 - a, S[1, 0] * v + S[1, 1] * i - b
            scale = 1 / (corner * S[1, 1] - S[0, 1] * S[1, 0])
            dv, di = (S[1, 1] * r - S[0, 1] * s) * scale, (corner * s - S[1, 0] * r) * scale
            dw = w - 1.5 * output + 2e4 * (1 - output**2) * dv
            return v - dv, i - di, w - dw, jnp.maximum(jnp.maximum(abs(dv), abs(di)), abs(dw)).max()

        return jax.lax.while_loop(lambda state: state[3] > 1e-10, iterate, (v, i, w, 1.0))[:3]

    for method, step in (("tamed", tamed), ("implicit", implicit)):
        start, ours = (jnp.zeros(PATHS),) * 3, partial(refsdae.solve_paths, problem, dW, method=method)
        scan = jax.jit(partial(jax.lax.scan, lambda x, given, step=step: (step(*x, *given),) * 2, start))
        np.testing.assert_allclose(np.transpose(scan(inputs)[0]), ours()[:, -1], 1e-6, 1e-14)
        times = best(ours, lambda scan=scan: jax.block_until_ready(scan(inputs)))
        race(f"`circuit` by `{method}`, whole paths, against JAX", *times, "ns a path-step", 1e9 / (PATHS * STEPS))


def papers_example() -> None:
    """The peer holds one array a variable, and has the inverse of A − hB in closed form."""
    import jax
    import jax.numpy as jnp

    problem, dW, h = refsdae.load("paper"), refsdae.brownian(STEPS, 3, paths=300), 1 / STEPS

    def step(x: Any, w: Any) -> Any:
        x1, x2, x3 = x
        f2, f3 = x2 - x2**5, x3 - x3**3
        weight = h / (1 + h * jnp.sqrt(x1 * x1 + f2 * f2 + f3 * f3))
        first = x1 + x3 + weight * x1 + (x1 - x3) * w[0] + x2 * w[1] + x3 * w[2]
        third = x1 + weight * f3 + (x2 - x3) * w[0] + x1 * w[1] + (x2 - x1) * w[2]
        last = (first - third) * (1 / (1 + h))
        return (first - last, weight * f2 * (1 / h), last), None

    def ours(fast: bool = True) -> Any:
        return Stepper(problem, STEPS, len(dW), fast=fast).advance(dW, STEPS)[:, 0]

    scan = jax.jit(lambda w: jax.lax.scan(step, tuple(jnp.full(len(dW), value) for value in problem.x0), w)[0])
    by_step, unit = jnp.array(dW.transpose(1, 2, 0)), ("ns a path-step", 1e9 / (len(dW) * STEPS))
    np.testing.assert_allclose(np.transpose(scan(by_step)), ours(), atol=1e-10)
    race(
        "The paper's example, end values, against JAX", *best(ours, lambda: jax.block_until_ready(scan(by_step))), *unit
    )
    race("The same, against refsdae's own NumPy engine", *best(ours, lambda: ours(fast=False), repeats=2), *unit)


def plain_loop() -> None:
    """Both sides call the same f and g. sdeint has no linear system to solve, and no norm to take."""
    import sdeint

    problem, dW, times = refsdae.load("paper"), refsdae.brownian(STEPS, 3), np.linspace(0, 1, STEPS + 1)
    f, g = problem.f, problem.g
    theirs = partial(sdeint.itoEuler, lambda x, t: f(t, x), lambda x, t: g(t, x), problem.x0.copy(), times, dW=dW)
    seconds = best(lambda: tamed_path(problem, dW), theirs, repeats=15)
    race("The plain loop, against sdeint's `itoEuler` on dX = f dt + g dW", *seconds, "µs a step", 1e6 / STEPS)


def noisy_sdae() -> None:
    import jax
    import jax.numpy as jnp
    import tinydiffeq

    problem = refsdae.from_equations(["du = (v - u) dt + u/4 dW", "v + v^3/3 = sin(u)"], {"u": 1, "v": 0})

    def end(key: Any) -> Any:
        return tinydiffeq.solve_semi_explicit_sdae(
            lambda y, z: z - y,
            lambda y, z: y / 4,
            lambda y, z: z + z**3 / 3 - jnp.sin(y),
            tinydiffeq.EulerMaruyama(),
            0.0,
            1.0,
            *jnp.array(problem.x0)[:, None],
            key=key,
            n_steps=1024,
        ).ys

    theirs, keys = jax.jit(jax.vmap(end)), jax.random.split(jax.random.key(0), PATHS)

    def ours() -> refsdae.Ensemble:
        return refsdae.ensemble(problem, steps=1024, paths=PATHS, method="implicit", points=1, threads=1)

    assert abs(theirs(keys).mean() - ours().mean[-1, 0]) < 6 * ours().std[-1, 0] / PATHS**0.5
    times = best(ours, lambda: theirs(keys).block_until_ready())
    race("A nonlinear constraint by `implicit`, 1,024 steps, against tinydiffeq", *times)


def amplifier() -> None:
    """LSODA is the fastest of SciPy's stiff solvers here, and 1e-6 its loosest tolerance that is right to 1e-4."""
    times = best(
        lambda: command("solve", "amplifier", "--tol", 1e-4, repeats=1), lambda: process("-c", SCIPY, repeats=1)
    )
    race("`refsdae solve amplifier --tol 1e-4`, against SciPy's LSODA on the reduced ODE", *times)
