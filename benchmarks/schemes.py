"""Right solvers of other schemes, each with the constants and hooks that ``wrong_schemes.py`` spoils."""

from collections.abc import Callable
from typing import Any

import numpy as np

import refsdae
from benchmarks.other_solvers import by_method
from refsdae import declare

Array = np.ndarray
Solver = Callable[..., Array]
SDE = refsdae.InherentSDE
ADDITIVE, SCALAR = ["multiplicative-noise"], ["several-noises"]


def one_step(step: Callable[..., Array], sde_of: Callable[[refsdae.Problem], Any] = SDE, **fixed: Any) -> Solver:
    """A loop over ``step(sde, t, u, h, dW, **areas)`` on the inherent SDE."""

    def solve(problem: refsdae.Problem, dW: Array, **areas: Array) -> Array:
        sde, h = sde_of(problem), problem.T / len(dW)
        u, X = sde.u0, [problem.x0]
        for n, w in enumerate(dW):
            u = step(sde, n * h, u, h, w, **{name: value[n] for name, value in areas.items()}, **fixed)
            X.append(sde.state((n + 1) * h, u))
        return np.array(X)

    return solve


def euler(s: SDE, t: float, u: Array, h: float, w: Array, drift: float = 1, noise: float = 1, tame: float = 0) -> Array:
    a = drift * s.drift(t, u)
    return u + h * a / (1 + h**tame * np.linalg.norm(a) if tame else 1) + noise * s.diffusion(t, u) @ w


def clipped_euler(s: SDE, t: float, u: Array, h: float, w: Array) -> Array:
    """Milstein and Tretyakov's cut, which moves out as h falls."""
    cut = np.sqrt(4 * h * max(1, abs(np.log(h))))
    return euler(s, t, u, h, np.clip(w, -cut, cut), tame=1)


def projected_euler(s: SDE, t: float, u: Array, h: float, w: Array) -> Array:
    return euler(s, t, u * min(1, 4 * h**-0.25 / (np.linalg.norm(u) or 1)), h, w, tame=1)


def balanced(s: SDE, t: float, u: Array, h: float, w: Array) -> Array:
    a, kick = s.drift(t, u), s.diffusion(t, u) @ w
    return u + (h * a + kick) / (1 + h * np.linalg.norm(a) + np.linalg.norm(kick) / 4)


def iterated(w: Array, h: float, area: Array | float = 0, ito: float = 1, cross: float = 1) -> Array:
    """∫∫ dW_j dW_k."""
    pairs = w[:, None] * w * (cross / 2)
    pairs.flat[:: len(w) + 1] = (w * w - ito * h) / 2
    return pairs + area


def milstein(s: SDE, t: float, u: Array, h: float, w: Array, size: float = 1, tame: float = 0, **more: Any) -> Array:
    return (
        euler(s, t, u, h, w, tame=tame)
        + size * s.milstein_terms(t, u).reshape(len(u), -1) @ iterated(w, h, **more).ravel()
    )


def milstein_by_differences(s: SDE, t: float, u: Array, h: float, w: Array) -> Array:
    b, pairs = s.diffusion(t, u), iterated(w, h)
    slopes = ((s.diffusion(t, u + 1e-6 * column) - b) / 1e-6 for column in b.T)
    return euler(s, t, u, h, w) + sum(slope @ row for slope, row in zip(slopes, pairs, strict=True))


def platen(s: SDE, t: float, u: Array, h: float, w: Array, ito: float = 1, support: float = 1, **more: Any) -> Array:
    """Milstein's method without derivatives."""
    a, b, pairs = s.drift(t, u), s.diffusion(t, u), iterated(w, h, ito=ito, **more)
    slopes = (s.diffusion(t, u + h * a + support * h**0.5 * column) - b for column in b.T)
    return u + h * a + b @ w + sum(slope @ row for slope, row in zip(slopes, pairs, strict=True)) / h**0.5


def heun(s: SDE, t: float, u: Array, h: float, w: Array, late: float = 1, weight: float = 0.5) -> Array:
    move = euler(s, t, u, h, w) - u
    return u + (1 - weight) * move + weight * (euler(s, t + late * h, u + move, h, w) - u - move)


def euler_heun(s: SDE, t: float, u: Array, h: float, w: Array) -> Array:
    kick = s.diffusion(t, u) @ w
    return u + h * s.drift(t, u) + (kick + s.diffusion(t, u + kick) @ w) / 2


def _implicit(s: SDE, t: float, known: Array, h: float, guess: Array, tolerance: float = 1e-13) -> Array:
    """y = known + h a(t, y). Like many solvers, it accepts a first guess that is within the tolerance."""
    y = guess
    for _ in range(100):
        residual = y - known - h * s.drift(t, y)
        if np.abs(residual).max() <= tolerance * (1 + np.abs(y).max()):
            return y
        y = y - np.linalg.solve(np.eye(len(y)) - h * s.drift_jacobian(t, y), residual)
    raise ArithmeticError("Newton's method did not converge")


def theta(
    s: SDE, t: float, u: Array, h: float, w: Array, theta: float, rest: float | None = None, **more: Any
) -> Array:
    known = u + (1 - theta if rest is None else rest) * h * s.drift(t, u) + s.diffusion(t, u) @ w
    return _implicit(s, t + h, known, theta * h, u, **more)


def implicit_noise(s: SDE, t: float, u: Array, h: float, w: Array) -> Array:
    return u + h * s.drift(t, u) + s.diffusion(t, euler(s, t, u, h, w)) @ w


def split_step(s: SDE, t: float, u: Array, h: float, w: Array, again: float = 0) -> Array:
    y = _implicit(s, t, u, h, u)
    return y + again * h * s.drift(t, y) + s.diffusion(t, y) @ w


def sra1(
    s: SDE, t: float, u: Array, h: float, w: Array, H: Array, kick: float = 1.5, node: float = 0.75, sign: float = 1
) -> Array:
    """Rößler's SRA1, for additive noise."""
    a, early, late, mean_W = s.drift(t, u), s.diffusion(t, u), s.diffusion(t + h, u), w / 2 + sign * H
    stage = s.drift(t + node * h, u + 0.75 * h * a + kick * late @ mean_W)
    return u + h * (a + 2 * stage) / 3 + late @ (w - mean_W) + early @ mean_W


def kloeden_platen(
    s: SDE, t: float, u: Array, h: float, w: Array, H: Array, triple: float = 1, late: float = 1
) -> Array:
    """The explicit method of order 1½, for one noise."""
    (w,), Z, root = w, h * (w[0] / 2 + H[0]), h**0.5

    def b(t: float, u: Array) -> Array:
        return s.diffusion(t, u)[:, 0]

    a, b0, end = s.drift(t, u), b(t, u), t + late * h
    up, down = u + a * h + b0 * root, u + a * h - b0 * root
    a_up, a_down, b_up, b_down = s.drift(end, up), s.drift(end, down), b(end, up), b(end, down)
    twice = b(end, up + b_up * root) - b(end, up - b_up * root) - b_up + b_down
    return (
        u + b0 * w + (a_up - a_down) * Z / (2 * root) + (a_up + 2 * a + a_down) * h / 4
        + (b_up - b_down) * (w * w - h) / (4 * root) + (b_up - 2 * b0 + b_down) * (w * h - Z) / (2 * h)
        + triple * twice * (w * w / 3 - h) * w / (4 * h)
    )  # fmt: skip


def platen_weak(
    s: SDE,
    t: float,
    u: Array,
    h: float,
    w: Array,
    area: Array | None = None,
    kick: float = 1,
    square: float = 1,
    late: float = 1,
) -> Array:
    """Platen's method of weak order 2. Twice the Lévy area has the two moments that its variable V needs."""
    a, b, root, m = s.drift(t, u), s.diffusion(t, u), h**0.5, len(w)
    y = u + h * (a + s.drift(t + h, u + h * a + kick * b @ w)) / 2
    for j in range(m):
        up, down = (s.diffusion(t + late * h, u + h * a + sign * root * b[:, j])[:, j] for sign in (1, -1))
        y = y + (up + down + 2 * b[:, j]) * w[j] / 4 + square * (up - down) * (w[j] ** 2 - h) / (4 * root)
        for k in set(range(m)) - {j}:
            up, down = (s.diffusion(t, u + sign * root * b[:, k])[:, j] for sign in (1, -1))
            pair = w[j] * w[k] + (0 if area is None else 2 * area[k, j])
            y = y + (up + down - 2 * b[:, j]) * w[j] / 4 + (up - down) * pair / (4 * root)
    return y


def three_point(s: SDE, t: float, u: Array, h: float, w: Array, size: float = 3**0.5, edge: float = 0.9674) -> Array:
    return platen_weak(s, t, u, h, size * h**0.5 * np.sign(w) * (np.abs(w) > edge * h**0.5))


def two_point(s: SDE, t: float, u: Array, h: float, w: Array, step: Callable[..., Array] = euler) -> Array:
    return step(s, t, u, h, np.where(w > 0, 1, -1) * h**0.5)


def runge_kutta(s: SDE, t: float, u: Array, h: float, w: Array, node: float = 0.5, third: float = 0.5) -> Array:
    """The classical method for the drift, and Euler's for the noise."""
    k1 = s.drift(t, u)
    k2 = s.drift(t + node * h, u + h / 2 * k1)
    k3 = s.drift(t + h / 2, u + h * (third * k2 + (0.5 - third) * k1))
    return u + h * (k1 + 2 * k2 + 2 * k3 + s.drift(t + h, u + h * k3)) / 6 + s.diffusion(t, u) @ w


def two_step(kind: str, drift: float = 1, old_noise: float = 1, with_milstein: bool = False) -> Solver:
    """BDF2 or Adams–Bashforth, started by one step of Euler's method."""

    def solve(problem: refsdae.Problem, dW: Array) -> Array:
        s, h = SDE(problem), problem.T / len(dW)
        U, kicks = [s.u0], []
        for n, w in enumerate(dW):
            t, u = n * h, U[-1]
            kicks.append((milstein if with_milstein and n else euler)(s, t, u, h, w) - u - h * s.drift(t, u))
            if n == 0:
                U.append(u + h * s.drift(t, u) + kicks[0])
            elif kind == "bdf2":
                known = (4 * u - U[-2]) / 3 + kicks[-1] - old_noise * kicks[-2] / 3
                U.append(_implicit(s, t + h, known, drift * 2 / 3 * h, u))
            else:
                U.append(u + h * (1.5 * s.drift(t, u) - drift * 0.5 * s.drift(t - h, U[-2])) + kicks[-1])
        return np.array([problem.x0, *(s.state((n + 1) * h, u) for n, u in enumerate(U[1:]))])

    return solve


def newton_euler(tolerance: float = 1e-10, iterations: int = 50, mass: Callable[..., Array] | None = None) -> Solver:
    """Drift-implicit Euler on the SDAE itself."""

    def solve(problem: refsdae.Problem, dW: Array) -> Array:
        h, X, pencil = problem.T / len(dW), [problem.x0], refsdae.Pencil(problem)
        for n, w in enumerate(dW):
            t, x = (n + 1) * h, X[-1]
            R = refsdae.Pencil(problem, t).R if problem.A.varies else pencil.R
            A, B, kick = mass(problem, t) if mass else problem.A(t), problem.B(t), problem.g(n * h, x) @ w
            y, kick = x, kick - R @ kick
            for _ in range(iterations):
                residual = A @ (y - x) - h * (B @ y + problem.f(t, y)) - kick
                move = np.linalg.solve(A - h * (B + problem.f.jacobian_at(t, y)), residual)
                y = y - move
                if np.abs(move).max() <= tolerance * (1 + np.abs(y).max()):
                    break
            X.append(y)
        return np.array(X)

    return solve


def explicit(solver: Solver, **declared: Any) -> Solver:
    return declare(untamed=True, **declared)(solver)


# fmt: off
RIGHT: dict[str, Solver] = {
    "paper": declare(batched=True, deterministic_order=1)(by_method("tamed")),
    "projected": declare(batched=True, weak_order=1)(by_method("projected")),
    "euler": explicit(one_step(euler), weak_order=1, deterministic_order=1, exact_constraint=True),
    "tamed-by-sqrt-h": declare()(one_step(euler, tame=0.5)),
    "tamed-by-h^0.75": declare()(one_step(euler, tame=0.75)),
    "clipped-increments": declare()(one_step(clipped_euler)),
    "projected-to-a-ball": declare()(one_step(projected_euler)),
    "balanced": declare()(one_step(balanced)),
    "newton-euler": declare(exact_constraint=True, weak_order=1)(newton_euler()),
    "newton-euler-loose": declare(exact_constraint=True)(newton_euler(1e-6)),
    "trapezoid": explicit(one_step(theta, theta=0.5), deterministic_order=2),
    "theta-loose": declare()(one_step(theta, theta=1, tolerance=1e-6)),
    "split-step": declare(weak_order=1)(one_step(split_step)),
    "milstein": explicit(one_step(milstein), order=1),
    "milstein-tamed": declare(order=1)(one_step(milstein, tame=1)),
    "milstein-area": explicit(one_step(milstein), order=1, needs=["area"]),
    "milstein-by-differences": explicit(one_step(milstein_by_differences), order=1),
    "milstein-stratonovich": explicit(one_step(milstein, ito=0), order=1, calculus="stratonovich", needs=["area"]),
    "platen": explicit(one_step(platen), order=1, needs=["area"]),
    "heun": explicit(one_step(heun), order=1, calculus="stratonovich", deterministic_order=2, weak_order=1),
    "euler-heun": explicit(one_step(euler_heun), order=1, calculus="stratonovich", unsupported=["mass-matrix"]),
    "sra1": explicit(one_step(sra1), order=1.5, weak_order=2, deterministic_order=2, needs=["H"], unsupported=ADDITIVE),
    "kloeden-platen": explicit(one_step(kloeden_platen), order=1.5, needs=["H"], unsupported=SCALAR),
    "platen-weak": explicit(one_step(platen_weak), weak_order=2, needs=["area"]),
    "three-point": explicit(one_step(three_point), weak_order=2, unsupported=SCALAR),
    "two-point": explicit(one_step(two_point), weak_order=1),
    "runge-kutta": explicit(one_step(runge_kutta), deterministic_order=4, unsupported=["non-diagonal-noise"]),
    "bdf2": explicit(two_step("bdf2"), deterministic_order=2, weak_order=1),
    "bdf2-milstein": explicit(two_step("bdf2", with_milstein=True), order=1),
    "adams-bashforth": explicit(two_step("adams"), order=1, deterministic_order=2, unsupported=ADDITIVE),
}
# fmt: on
