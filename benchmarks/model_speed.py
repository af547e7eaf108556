"""The speed of models that are given by expressions, against what a user would otherwise write.

python -m benchmarks.model_speed        (needs the extra fast, JAX and tinydiffeq)

Times are CPU times on one core, the best of three, so that other work on the machine matters little.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import refsdae

PATHS, STEPS = 512, 4096
RADAU = """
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
end = scipy.integrate.solve_ivp(slopes, (0, 0.2), D @ y, "Radau", rtol=1e-5, atol=1e-5).y[:, -1]
slopes(0.2, end)
assert abs(y[7] - 1.236995868) < 1e-4
"""


def seconds(work: Callable[[], Any]) -> float:
    work()
    times = []
    for _ in range(3):
        start = time.process_time() + sum(os.times()[2:4])
        work()
        times.append(time.process_time() + sum(os.times()[2:4]) - start)
    return min(times)


def race(name: str, ours: Callable[[], Any], theirs: Callable[[], Any]) -> None:
    a, b = seconds(ours), seconds(theirs)
    print(f"| {name} | {b / a:.2f}× | {a:.2f} s | {b:.2f} s |", flush=True)


def circuit() -> None:
    import jax
    import jax.numpy as jnp

    problem = refsdae.load("circuit")
    dW, h = refsdae.brownian(STEPS, 2, T=problem.T, paths=PATHS), problem.T / STEPS
    A, B, g = problem.A(0), problem.B(0), problem.g(0, problem.x0)
    inverse, inputs = np.linalg.inv(A - h * B), (jnp.arange(STEPS) * h, jnp.array(dW.transpose(1, 0, 2)))

    def f(t: Any, x: Any) -> Any:
        return jnp.stack([-1e4 * x[0] ** 3, 2e-5 * jnp.sin(1e6 * t), 1.5 * jnp.tanh(2e4 * x[0] / 1.5)])

    def tamed(x: Any, t: Any, w: Any) -> Any:
        drift = f(t, x)
        return inverse @ (A @ x + h * drift / (1 + h * jnp.linalg.norm(drift)) + g @ w)

    def implicit(x: Any, t: Any, w: Any) -> Any:
        def residual(y: Any) -> Any:
            return A @ (y - x) - h * (B @ y + f(t + h, y)) - g @ w

        def iterate(state: Any) -> Any:
            step = jnp.linalg.solve(jax.jacfwd(residual)(state[0]), residual(state[0]))
            return state[0] - step, jnp.abs(step).max()

        return jax.lax.while_loop(lambda state: state[1] > 1e-10, iterate, (x, 1.0))[0]

    for method, step in (("tamed", tamed), ("implicit", implicit)):
        many = jax.vmap(step, (0, None, 0))
        scan = jax.jit(
            lambda tw, many=many: jax.lax.scan(lambda X, a: (many(X, *a),) * 2, jnp.zeros((PATHS, 3)), tw)[1]
        )
        np.testing.assert_allclose(
            scan(inputs)[-1], refsdae.solve_paths(problem, dW, method=method)[:, -1], 1e-6, 1e-14
        )
        race(
            f"`circuit` by `{method}`, against a JAX scan",
            lambda method=method: refsdae.solve_paths(problem, dW, method=method),
            lambda scan=scan: scan(inputs).block_until_ready(),
        )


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
    race("A nonlinear constraint by `implicit`, against tinydiffeq", ours, lambda: theirs(keys).block_until_ready())


def amplifier() -> None:
    def process(*words: str) -> Callable[[], Any]:
        return lambda: subprocess.run([sys.executable, *words], check=True, capture_output=True)

    ours = process("-m", "refsdae", "solve", "amplifier", "--tol", "1e-4")
    race("`amplifier` with `--tol 1e-4`, against SciPy's Radau; whole processes", ours, process("-c", RADAU))


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    import jax

    jax.config.update("jax_enable_x64", True)
    print("| Work | Speed | refsdae | The other |\n|---|---|---|---|")
    circuit()
    noisy_sdae()
    amplifier()


if __name__ == "__main__":
    main()
