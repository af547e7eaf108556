"""Steps as their authors would write them. Each is ``step(p, t, h, x, z)``, for parameters p and normal numbers z."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import cos, exp, log, sin, sqrt
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.special import ndtr

import refsdae

FORMS = ("dW", "rng", "seed")
Step = Callable[..., Any]


@dataclass(frozen=True)
class Code:
    """A step on a model, with the count of its normal numbers. ``fault`` changes the loop around it."""

    model: str
    step: Step
    normals: int = 1
    returns: tuple[str, ...] = ()
    fault: str = ""
    order: float | None = None
    weak_order: int | None = None

    def solver(self, form: str) -> Callable:
        """It takes its noise in one of the ``FORMS``."""

        def run(problem: Any, z: np.ndarray) -> np.ndarray:
            p, h, path = SimpleNamespace(**problem.parameters), problem.duration / len(z), [problem.x0.tolist()]
            z = np.repeat(z[::2], 2, axis=0)[: len(z)] if self.fault == "draws twice" else z
            for n, row in enumerate(z.tolist()):
                t = problem.t0 * (self.fault != "ignores t0") + n * h * (self.fault != "frozen clock")
                path.append(self.step(p, t, h, path[-1], row))
            X = problem.visible(np.array(path))
            return X[:, [problem.variables.index(name) for name in self.returns or problem.variables]]

        def given(problem: Any, dW: np.ndarray) -> np.ndarray:
            return run(problem, dW / sqrt(problem.duration / len(dW)))

        def drawn(problem: Any, steps: int, source: Any) -> np.ndarray:
            return run(problem, np.random.default_rng(source).standard_normal((self.normals, steps)).T)

        noise = {"rng": form == "rng", "own_noise": form == "seed"}
        claims = {"order": self.order, "weak_order": self.weak_order, "returns": self.returns}
        declared = refsdae.declare(model=Path(__file__).parent / f"{self.model}.toml", **noise, **claims)
        return declared(given if form == "dW" else drawn)

    def but(self, **changes: Any) -> "Code":
        """With other keywords for its step."""
        return replace(self, step=lambda *arguments: self.step(*arguments, **changes))

    def seeing(self, **parameters: Callable[[Any], float]) -> "Code":
        """With other values for some parameters."""

        def step(p: Any, *rest: Any) -> Any:
            return self.step(SimpleNamespace(**vars(p) | {name: of(p) for name, of in parameters.items()}), *rest)

        return replace(self, step=step)


def stock_exact(p: Any, t: float, h: float, x: list, z: list, ito: float = 0.5) -> list:
    return [x[0] * exp((p.r - p.q - ito * p.sigma**2) * h + p.sigma * sqrt(h) * z[0])]


def stock_euler(p: Any, t: float, h: float, x: list, z: list, milstein: float = 0, noise: Callable = float) -> list:
    w = sqrt(h) * noise(z[0])
    return [x[0] * (1 + (p.r - p.q) * h + p.sigma * w + milstein * p.sigma**2 * (w * w - h))]


def heston_log_euler(p: Any, t: float, h: float, x: list, z: list, ito: float = 0.5, bound: str = "") -> list:
    S, v = x[0], max(x[1], 0)
    mixed = p.rho * z[0] + sqrt(1 - p.rho**2) * z[1]
    following = x[1] + p.kappa * (p.theta - v) * h + p.xi * sqrt(v * h) * z[0]
    following = {"reflects": abs(following), "floor": max(following, 0.005)}.get(bound, following)
    return [S * exp((p.r - ito * v) * h + sqrt(v * h) * mixed), following]


def heston_euler(p: Any, t: float, h: float, x: list, z: list, root: Callable = lambda v: sqrt(max(v, 0))) -> list:
    S, v = x
    mixed = p.rho * z[0] - sqrt(1 - p.rho**2) * z[1]
    return [
        S * (1 + p.r * h + root(v * h) * z[0]),
        v + p.kappa * (p.theta - max(v, 0)) * h + p.xi * root(v * h) * mixed,
    ]


def heston_quadratic_exponential(p: Any, t: float, h: float, x: list, z: list) -> list:
    """Andersen's, with the trapezoidal rule for the integral of v."""
    (S, v), gone = x, -math.expm1(-p.kappa * h)
    mean = v + (p.theta - v) * gone
    psi = p.xi**2 * gone / p.kappa * (v * (1 - gone) + p.theta * gone / 2) / mean**2
    if psi <= 1.5:
        square = 2 / psi - 1 + sqrt(2 / psi * (2 / psi - 1))
        following = mean / (1 + square) * (sqrt(square) + z[1]) ** 2
    else:
        chance, rest = 2 / (psi + 1), float(ndtr(-z[1]))
        following = mean / chance * log(chance / rest) if rest < chance else 0.0
    area = h * (v + following) / 2
    kick = p.rho / p.xi * (following - v - p.kappa * (p.theta * h - area)) + sqrt((1 - p.rho**2) * area) * z[0]
    return [S * exp(p.r * h - area / 2 + kick), following]


def particle_euler(p: Any, t: float, h: float, x: list, z: list, power: float = 0.5) -> list:
    q, v = x
    return [q + h * v, v + h * ((q - q**3) / p.M - p.gamma * v) + sqrt(2 * p.gamma * p.kT / p.M) * h**power * z[0]]


def particle_baoab(p: Any, t: float, h: float, x: list, z: list, mass: float = 1, kicks: float = 0.5) -> list:
    q, v = x
    v += kicks * h * (q - q**3) / p.M
    q += h * v / 2
    v = exp(-p.gamma * h) * v + sqrt(-math.expm1(-2 * p.gamma * h) * p.kT / p.M**mass) * z[0]
    q += h * v / 2
    return [q, v + kicks * h * (q - q**3) / p.M]


def particle_obabo(p: Any, t: float, h: float, x: list, z: list, second: int = 1) -> list:
    """It draws two normal numbers for the one noise."""
    (q, v), kept, size = x, exp(-p.gamma * h / 2), sqrt(-math.expm1(-p.gamma * h) * p.kT / p.M)
    v = kept * v + size * z[0] + h * (q - q**3) / p.M / 2
    q += h * v
    return [q, kept * (v + h * (q - q**3) / p.M / 2) + size * z[second]]


def neuron_euler(p: Any, t: float, h: float, x: list, z: list, milstein: float = 0, cube: float = 1 / 3) -> list:
    (V, w), kick = x, sqrt(h) * z[0]
    noise = p.s * (p.E - V) * (kick - milstein * p.s * (kick * kick - h))
    return [V + h * (V - cube * V**3 - w + p.I * sin(p.omega * t)) + noise, w + h * (V + p.a - p.b * w) / p.tau]


def neuron_heun(p: Any, t: float, h: float, x: list, z: list, ito: float = 0.5) -> list:
    """It solves Stratonovich's equation, so the drift is converted first."""

    def move(t: float, x: list) -> list:
        V, w = neuron_euler(p, t, h, x, z)
        return [V - x[0] + ito * h * p.s**2 * (p.E - x[0]), w - x[1]]

    first = move(t, x)
    return [y + (a + b) / 2 for y, a, b in zip(x, first, move(t + h, [x[0] + first[0], x[1] + first[1]]), strict=True)]


def machine_euler(p: Any, t: float, h: float, x: list, z: list, voltage: str = "new", semi: bool = False) -> list:
    angle, omega, U = x
    faster = omega + (h * (p.P - U * sin(angle) / p.X - p.D * omega) + p.s * U * sqrt(h) * z[0]) / p.J
    turned = angle + h * (faster if semi else omega)
    for _ in range(4 * (voltage != "frozen")):
        U -= (U + p.k * U**3 - 1.2 - 0.3 * cos(angle if voltage == "old" else turned)) / (1 + 3 * p.k * U * U)
    return [turned, faster, U]


def epidemic_euler(p: Any, t: float, h: float, x: list, z: list, merged: bool = False, sign: int = 1) -> list:
    up, down = p.beta * x[0] * (1 - x[0] / p.N) * h, p.mu * x[0] * h
    return [x[0] + up - down + (sqrt(up + sign * down) * z[0] if merged else sqrt(up) * z[0] - sqrt(down) * z[1])]


EXACT, STOCK = Code("stock", stock_exact), Code("stock", stock_euler)
LOG_EULER, HESTON = Code("heston", heston_log_euler, 2), Code("heston", heston_euler, 2)
QE, PRICE_ONLY = Code("heston", heston_quadratic_exponential, 2), replace(LOG_EULER, returns=("S",))
PARTICLE, BAOAB, OBABO = (
    Code("particle", particle_euler),
    Code("particle", particle_baoab),
    Code("particle", particle_obabo, 2),
)
NEURON, HEUN = Code("neuron", neuron_euler), Code("neuron", neuron_heun)
MACHINE, EPIDEMIC = Code("machine", machine_euler), Code("epidemic", epidemic_euler, 2)

RIGHT = {
    "stock: exact": replace(EXACT, order=1, weak_order=2),
    "stock: Euler": replace(STOCK, order=0.5, weak_order=1),
    "stock: Milstein": replace(STOCK.but(milstein=0.5), order=1),
    "stock: negated normals": replace(STOCK.but(noise=lambda z: -z), order=0.5),
    "stock: signs": STOCK.but(noise=lambda z: math.copysign(1, z)),
    "heston: log-Euler": replace(LOG_EULER, order=0.5),
    "heston: Euler": HESTON,
    "heston: reflection": LOG_EULER.but(bound="reflects"),
    "heston: quadratic-exponential": QE,
    "heston: price only": PRICE_ONLY,
    "heston: returned in reverse": replace(HESTON, returns=("v", "S")),
    "particle: Euler": replace(PARTICLE, order=1),
    "particle: BAOAB": replace(BAOAB, weak_order=1),
    "particle: OBABO": OBABO,
    "particle: position only": replace(BAOAB, returns=("x",)),
    "neuron: Euler": NEURON,
    "neuron: Milstein": replace(NEURON.but(milstein=0.5), order=1),
    "neuron: Heun": HEUN,
    "neuron: voltage only": replace(NEURON, returns=("V",)),
    "machine: Euler": replace(MACHINE, weak_order=1),
    "machine: semi-implicit": MACHINE.but(semi=True),
    "machine: lagged voltage": MACHINE.but(voltage="old"),
    "machine: without the voltage": replace(MACHINE, returns=("angle", "omega")),
    "epidemic: Euler": replace(EPIDEMIC, order=0.5),
    "epidemic: one noise for two": replace(EPIDEMIC.but(merged=True), normals=1),
}
WRONG = {
    "stock: no Itô term": (EXACT.but(ito=0), "Itô's correction is missing from a step in log S"),
    "stock: Itô term's sign": (EXACT.but(ito=-0.5), "has the wrong sign"),
    "stock: no dividend": (EXACT.seeing(q=lambda p: 0), "it ignores q"),
    "stock: variance for volatility": (STOCK.seeing(sigma=lambda p: p.sigma**2), "sigma were sigma^2"),
    "stock: hard-coded rate": (STOCK.seeing(r=lambda p: 0.05), "ignores problem.parameters['r']"),
    "stock: drift off by 1e-5": (STOCK.seeing(r=lambda p: p.r * 1.00001, q=lambda p: p.q * 1.00001), "1.00001"),
    "stock: uniform from 0 to 1": (STOCK.but(noise=ndtr), "noise"),
    "stock: normals cut at 1.5": (STOCK.but(noise=lambda z: max(-1.5, min(z, 1.5))), "noise of S"),
    "stock: draws used twice": (replace(STOCK, fault="draws twice"), "shared a draw"),
    "stock: Euler as order 1": (replace(STOCK, order=1), "higher term"),
    "stock: Euler as weak order 2": (replace(STOCK, weak_order=2), "higher term"),
    "heston: no Itô term": (LOG_EULER.but(ito=0), "extra term 0.5*v*S: Itô's correction is missing"),
    "heston: no correlation": (HESTON.seeing(rho=lambda p: 0), "correlation"),
    "heston: correlation's sign": (QE.seeing(rho=lambda p: -p.rho), "rho were -rho"),
    "heston: swapped": (HESTON.seeing(kappa=lambda p: p.theta, theta=lambda p: p.kappa), "swapped"),
    "heston: no truncation": (HESTON.but(root=np.sqrt), "NaN"),
    "heston: a floor": (LOG_EULER.but(bound="floor"), ""),
    "heston: price only, xi twice": (PRICE_ONLY.seeing(xi=lambda p: 2 * p.xi), "differs"),
    "heston: price only, no correlation": (PRICE_ONLY.seeing(rho=lambda p: 0), "differs"),
    "particle: no mass in the noise": (
        BAOAB.but(mass=0),
        "too strong by the factor sqrt(M). It is right only at M = 1",
    ),
    "particle: whole kicks": (BAOAB.but(kicks=1), "drift of v"),
    "particle: noise times h": (PARTICLE.but(power=1), "noise of v"),
    "particle: no √h": (PARTICLE.but(power=0), "v"),
    "particle: half the temperature": (PARTICLE.seeing(kT=lambda p: p.kT / 2), "too weak by the factor 1.414"),
    "particle: one draw for two": (OBABO.but(second=0), "1.414"),
    "neuron: Stratonovich": (HEUN.but(ito=0), "Stratonovich"),
    "neuron: ignores t0": (replace(NEURON, fault="ignores t0"), "ignores problem.t0"),
    "neuron: frozen clock": (replace(NEURON, fault="frozen clock"), "the clock"),
    "neuron: 0.333 for a third": (NEURON.but(cube=0.333), "V^3"),
    "machine: frozen voltage": (MACHINE.but(voltage="frozen"), "most in U"),
    "machine: constraint without k": (MACHINE.seeing(k=lambda p: 0.35), "another constraint for U"),
    "machine: no inertia": (MACHINE.seeing(J=lambda p: 1), "it ignores J"),
    "epidemic: variances subtracted": (replace(EPIDEMIC.but(merged=True, sign=-1), normals=1), "noise of I"),
    "epidemic: one noise as strong order": (
        replace(EPIDEMIC.but(merged=True), normals=1, order=0.5),
        "no strong order",
    ),
}
"""With words that the diagnosis must hold."""
SMALL = {"stock: noise off by 1e-5": STOCK.seeing(sigma=lambda p: p.sigma * 1.00001)}
"""Wrong, but from a seed alone that is below the sampling error."""
