"""The rows of ``speed.py`` for models from files, against what a user would otherwise write."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import refsdae
from benchmarks.timing import best, command, process, race, row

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
        times = best(
            lambda method=method: refsdae.solve_paths(problem, dW, method=method),
            lambda scan=scan: scan(inputs).block_until_ready(),
        )
        race(f"`circuit` by `{method}`, against a JAX scan" + " with a Newton loop" * (step is implicit), *times)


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
    times = best(
        lambda: command("solve", "amplifier", "--tol", 1e-4, repeats=1), lambda: process("-c", RADAU, repeats=1)
    )
    race("`refsdae solve amplifier --tol 1e-4`, against SciPy's Radau on the reduced ODE", *times)


def chain_file(folder: str, d: int) -> Path:
    """The stochastic Allen–Cahn equation on d points. The two at the ends are held at 0 by constraints."""
    inner = np.diag([0.0, *[1] * (d - 2), 0])
    B = inner @ (np.eye(d, k=-1) - 2 * np.eye(d) + np.eye(d, k=1)) * (d - 1) ** 2 / 100 + inner - np.eye(d)
    entries = {
        "x0": (np.diag(inner) / 2).tolist(),
        "A": inner.astype(int).tolist(),
        "B": [[value or 0 for value in line] for line in B.round(6).tolist()],
        "f": [0, *(f"x{k} - x{k}^3" for k in range(2, d)), 0],
        "g": [[0], *([f"0.1*x{k}"] for k in range(2, d)), [0]],
    }
    (file := Path(folder, f"chain-{d}.toml")).write_text(
        "T = 1\n" + "".join(f"{k} = {v}\n" for k, v in entries.items())
    )
    return file


def chain(other_release: str | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        small, middle, large = (chain_file(folder, d) for d in (20, 100, 200))
        for words in (["inspect"], ["solve"], ["order", "--no-plot"]):
            a, b = (command(*words, file, repeats=1 if "order" in words else 2) for file in (small, large))
            row(
                f"`refsdae {words[0]}` on a chain, from d = 20 to d = 200",
                f"{b.seconds / a.seconds:.1f}× the time ({a.seconds:.1f} to {b.seconds:.1f} s), "
                f"{b.megabytes / a.megabytes:.1f}× the memory ({a.megabytes:.0f} to {b.megabytes:.0f} MB)",
            )
        if other_release:
            before = command("inspect", middle, repeats=1, PYTHONPATH=str(Path(other_release).resolve()))
            race(
                "`refsdae inspect` at d = 100, against the other release",
                command("inspect", middle).seconds,
                before.seconds,
            )


def first_run() -> None:
    """With numba's cache empty, as after installing. A recorded step is never cached, so its every run is a first."""
    for name, words in (
        ("`circuit --tol 1e-3`", ["circuit", "--tol", 1e-3]),
        ("a polynomial ensemble", ["ginzburg-landau", "--paths", 64]),
    ):
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (command("solve", *words, repeats=n, NUMBA_CACHE_DIR=cache).seconds for n in (1, 2))
        row(
            f"The first run of {name} after installing, against a later one",
            f"{cold - warm:+.1f} s ({cold:.1f} against {warm:.1f} s)",
        )
