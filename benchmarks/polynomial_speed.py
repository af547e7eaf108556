"""The rows of ``speed.py`` for polynomial problems, and for the commands that run on them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import refsdae
from benchmarks.timing import best, command, one_core, race, row
from refsdae.checking.problems.choices import Limits, SeededChoices
from refsdae.checking.problems.convergent import convergent_problem
from refsdae.schemes.tamed import tamed_path
from refsdae.solving.paths.stepper import Stepper

PAPER = refsdae.load("paper")
PATHS, STEPS = 300, 4096
ROOT = Path(__file__).parents[1]


def final_states(problem: refsdae.Problem, dW: np.ndarray, fast: bool) -> np.ndarray:
    return Stepper(problem, dW.shape[1], len(dW), fast=fast).advance(dW, dW.shape[1])[:, 0]


def jax_rivals(dW: np.ndarray) -> dict[str, Callable[[], np.ndarray]]:
    """The paper's example in JAX: the scheme as a scan, and diffrax's Euler on the inherent SDE."""
    import diffrax
    import jax
    import jax.numpy as jnp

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
    races = [(f"The paper's example, against {name}", PAPER, dW, rival) for name, rival in rivals.items()]
    slowly = partial(final_states, large, large_dW, fast=False)
    for name, problem, increments, rival in [
        *races,
        ("Generated, d = 8, against batched NumPy", large, large_dW, slowly),
    ]:
        times = best(partial(final_states, problem, increments, fast=True), rival)
        race(name, *times, "ns a path-step", 1e9 / (PATHS * STEPS))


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
        theirs = partial(sdeint.itoEuler, drift, diffusion, PAPER.x0.copy(), times, dW=dW)
        seconds = best(lambda: tamed_path(PAPER, dW), theirs, repeats=15)
        race(f"The plain loop, against sdeint's `itoEuler` {name}", *seconds, "µs a step", 1e6 / STEPS)


def whole_processes() -> None:
    generator, buffer = np.random.default_rng(0), np.empty(3 * 2**16)
    with one_core():
        (drawing,) = best(lambda: [generator.standard_normal(out=buffer) for _ in range(4 * PATHS)], repeats=2)
    seconds, memory = command("order", "paper", "--no-plot")
    row(
        "`refsdae order paper --no-plot`, against drawing its normals",
        f"{seconds / drawing:.1f}× the time ({seconds:.1f} against {drawing:.1f} s), {memory:.0f} MB",
    )
    _, longer = command("order", "paper", "--no-plot", "--reference", 2**22, "--steps", 64, "--steps", 8192, repeats=1)
    row("The same with 16× the steps", f"{longer / memory:.2f}× the memory")
    for name, solver in (("passing", "right"), ("failing", "wrong")):
        row(
            f"`refsdae check`, {name}", f"{command('check', f'{ROOT}/examples/{solver}_solver.py:solve').seconds:.1f} s"
        )
    milstein = command("check", f"{ROOT}/examples/milstein.py:solve", "--level", "solver")
    row("`refsdae check --level solver` of Milstein's method", f"{milstein.seconds:.1f} s")
    row("`refsdae --help`", f"{command('--help').seconds:.2f} s")


def scaling() -> None:
    run = partial(partial, refsdae.ensemble, refsdae.load("ginzburg-landau"))
    base, *more = best(
        run(paths=1024, steps=2**14), run(paths=10240, steps=2**14), run(paths=1024, steps=10 * 2**14), repeats=2
    )
    for name, seconds in zip(("paths", "steps"), more, strict=True):
        row(f"An ensemble with 10× the {name}", f"{seconds / base:.1f}× the time")
