"""Speed and memory, as ratios measured side by side in one run.

python -m benchmarks.speed        (needs the extras fast, plot and dev, and diffrax and sdeint)

Stepping is timed on one core, so that no side gains from threads. Each time is the best of several.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

import refsdae
from refsdae.engines.stepper import Stepper
from refsdae.schemes.tamed import tamed_path
from refsdae.strategies.choices import Limits, SeededChoices
from refsdae.strategies.convergent import convergent_problem

PAPER = refsdae.load("paper")
PATHS, STEPS = 300, 4096
ROOT = Path(__file__).parents[1]


def best(work: Callable[[], object], repeats: int = 7) -> float:
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def row(work: str, measured: str, target: str, met: bool) -> None:
    print(f"| {work} | {measured} | {target} | {'yes' if met else 'no'} |", flush=True)


@contextmanager
def one_core() -> Iterator[None]:
    """Threads that start inside the block, as JAX's do, inherit the core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def final_states(problem: refsdae.Problem, dW: np.ndarray, fast: bool) -> np.ndarray:
    return Stepper(problem, dW.shape[1], len(dW), fast=fast).advance(dW, dW.shape[1])[:, 0]


def jax_rivals(dW: np.ndarray) -> dict[str, Callable[[], np.ndarray]]:
    """The paper's example in JAX: the scheme as a scan, and diffrax's Euler on the inherent SDE."""
    import diffrax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    h, pencil = 1 / STEPS, refsdae.Pencil(PAPER)
    S_inverse = np.linalg.inv(pencil.A - h * pencil.B)

    def step(x: jax.Array, w: jax.Array) -> tuple[jax.Array, None]:
        x1, x2, x3 = x
        drift = f(x)
        first, third = (
            (x1 - x3) * w[0] + x2 * w[1] + x3 * w[2],
            (x2 - x3) * w[0] + x1 * w[1] + (x2 - x1) * w[2],
        )
        b = jnp.stack([x1 + x3 + first, 0 * x1, x1 + third]) + h * drift / (
            1 + h * jnp.sqrt((drift * drift).sum(axis=0))
        )
        return sum(S_inverse[:, j, None] * b[j] for j in range(3)), None

    def f(x: jax.Array) -> jax.Array:
        return jnp.stack([x[0], x[1] - x[1] ** 5, x[2] - x[2] ** 3])

    def g(x: jax.Array) -> jax.Array:
        return jnp.array([[x[0] - x[2], x[1], x[2]], [0, 0, 0], [x[1] - x[2], x[0], x[1] - x[0]]])

    def euler(drift: Callable, diffusion: Callable, start: np.ndarray, increments: jax.Array) -> jax.Array:
        noise = diffrax.ControlTerm(
            lambda t, u, _: diffusion(u), lambda t0, t1: increments[jnp.round(t0 / h).astype(int)]
        )
        terms = diffrax.MultiTerm(diffrax.ODETerm(lambda t, u, _: drift(u)), noise)
        return diffrax.diffeqsolve(terms, diffrax.Euler(), 0.0, 1.0, h, jnp.array(start), max_steps=STEPS).ys[0]

    inherent = partial(euler, lambda u: pencil.L @ u + pencil.A_minus @ f(u), lambda u: pencil.A_minus @ g(u), PAPER.x0)
    by_hand = partial(
        euler,
        lambda u: jnp.stack([2 * u[1] - u[1] ** 3, u[0] - 2 * u[1] + u[1] ** 3]),
        lambda u: jnp.array([[-u[1], u[0], -u[0]], [u[0], -u[0], u[0] + u[1]]]),
        PAPER.x0[::2],
    )
    scan = jax.jit(lambda w: jax.lax.scan(step, jnp.tile(PAPER.x0[:, None], PATHS), w)[0].T)
    inherent, by_hand = jax.jit(jax.vmap(inherent)), jax.jit(jax.vmap(by_hand))
    by_path, by_step = jnp.array(dW), jnp.array(dW.transpose(1, 2, 0))
    ours = final_states(PAPER, dW, fast=True)
    np.testing.assert_allclose(scan(by_step), ours, atol=1e-10)
    np.testing.assert_allclose(inherent(by_path)[:, ::2], by_hand(by_path), atol=1e-10)
    assert np.median(np.abs(by_hand(by_path) - ours[:, ::2])) < 1e-4
    return {
        "diffrax's Euler on the inherent SDE": lambda: inherent(by_path).block_until_ready(),
        "the same, reduced by hand to two variables": lambda: by_hand(by_path).block_until_ready(),
        "a hand-written JAX scan": lambda: scan(by_step).block_until_ready(),
    }


def stepping() -> None:
    dW = refsdae.brownian(STEPS, 3, paths=PATHS)
    rivals = jax_rivals(dW) | {"batched NumPy": partial(final_states, PAPER, dW, fast=False)}
    large = convergent_problem(
        SeededChoices("speed", {"d": 8, "m": 8, "noise": "multiplicative", "variation": "constant"}), Limits()
    )
    large_dW = refsdae.brownian(STEPS, 8, T=large.T, paths=PATHS)
    races = [
        (f"Paper's example, against {name}", PAPER, dW, rivals[name], goal)
        for name, goal in zip(rivals, (5, 5, 1, 10), strict=True)
    ]
    races.append(
        (
            "Generated d = 8, against batched NumPy",
            large,
            large_dW,
            partial(final_states, large, large_dW, fast=False),
            5,
        )
    )
    for name, problem, increments, rival, goal in races:
        ours, theirs = (
            1e9 * best(work) / (PATHS * STEPS)
            for work in (partial(final_states, problem, increments, fast=True), rival)
        )
        row(
            name,
            f"{theirs / ours:.1f}× ({ours:.1f} against {theirs:.1f} ns a path-step)",
            f"≥ {goal}×",
            theirs / ours >= goal,
        )


def plain_loop() -> None:
    """Both sides call the same f and g. sdeint gets the inherent SDE, or just f and g, which is less work."""
    import sdeint

    dW, times = refsdae.brownian(STEPS, 3), np.linspace(0, 1, STEPS + 1)
    pencil, f, g = refsdae.Pencil(PAPER), PAPER.f, PAPER.g
    A_minus, L = pencil.A_minus, pencil.L
    rivals = {
        "on the inherent SDE": (
            lambda x, t: L.dot(x) + A_minus.dot(f(t, x)),
            lambda x, t: A_minus.dot(g(t, x)),
        ),
        "on dX = f dt + g dW alone": (lambda x, t: f(t, x), lambda x, t: g(t, x)),
    }
    for name, (drift, diffusion) in rivals.items():
        ours = 1e6 * best(lambda: tamed_path(PAPER, dW), 15) / STEPS
        theirs = 1e6 * best(partial(sdeint.itoEuler, drift, diffusion, PAPER.x0.copy(), times, dW=dW), 15) / STEPS
        row(
            f"Plain loop, against `itoEuler` {name}",
            f"{ours / theirs:.2f}× its time ({ours:.1f} against {theirs:.1f} µs a step)",
            "≤ 1×",
            ours <= theirs,
        )


def process(*arguments: str, repeats: int = 3) -> tuple[float, float]:
    """The wall time and the peak memory in MB of a refsdae command, with warm caches."""
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(repeats):
            start = time.perf_counter()
            child = subprocess.Popen(
                [sys.executable, "-m", "refsdae", *arguments], cwd=folder, stdout=subprocess.DEVNULL
            )
            _, status, usage = os.wait4(child.pid, 0)
            assert os.waitstatus_to_exitcode(status) in (0, 1)
            results.append((time.perf_counter() - start, usage.ru_maxrss / 1024))
    return min(results)


def whole_processes() -> None:
    generator, buffer = np.random.default_rng(0), np.empty(3 * 2**16)
    with one_core():
        drawing = best(lambda: [generator.standard_normal(out=buffer) for _ in range(4 * PATHS)], 2)
    for options in ((), ("--no-plot",)):
        seconds, memory = process("order", "paper", *options)
        name = f"`{' '.join(['refsdae order paper', *options])}`, against drawing its normals"
        row(
            name,
            f"{seconds / drawing:.2f}× ({seconds:.1f} against {drawing:.1f} s), {memory:.0f} MB",
            "≤ 2×, < 500 MB",
            seconds <= 2 * drawing and memory < 500,
        )
    _, longer = process(
        "order",
        "paper",
        "--no-plot",
        "--reference",
        str(2**22),
        "--steps",
        "64",
        "--steps",
        "8192",
        repeats=1,
    )
    row(
        "Its memory at 16× the steps",
        f"{longer / memory:.2f}× ({longer:.0f} MB)",
        "flat",
        longer < 1.1 * memory,
    )
    for name, solver in (("passing", "right"), ("failing", "wrong")):
        seconds, _ = process("check", f"{ROOT}/examples/{solver}_solver.py:solve")
        row(f"`refsdae check`, {name}", f"{seconds:.1f} s", "about 5 s", seconds < 5.5)
    seconds, _ = process("--help")
    row("`refsdae --help`", f"{seconds:.2f} s", "no heavy import", seconds < 0.3)


def scaling() -> None:
    def seconds(paths: int, steps: int) -> float:
        return best(lambda: refsdae.ensemble(problem, paths=paths, steps=steps), 3)

    problem = refsdae.load("ginzburg-landau")
    base = seconds(1024, 2**14)
    for name, more in (("paths", seconds(10240, 2**14)), ("steps", seconds(1024, 10 * 2**14))):
        row(f"An ensemble with 10× the {name}", f"{more / base:.1f}× the time", "≤ 11×", more / base <= 11)


if __name__ == "__main__":
    print("| Work | Measured | Target | Met |\n|---|---|---|---|")
    whole_processes()  # First: a child's peak memory starts from this process's own.
    scaling()
    with one_core():
        plain_loop()
        stepping()
