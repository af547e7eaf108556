"""The judge's problems, in plain NumPy. They have the attributes of a ``refsdae.Problem`` that the solvers use.

Every f and g also takes a stack of complex states, which gives Jacobians to rounding in one call.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import cos, sin

import numpy as np

Array = np.ndarray
T = 1.3


@dataclass(frozen=True)
class Field:
    function: Callable[[float, Array], Array]

    def __call__(self, t: float, x: Array) -> Array:
        return self.function(t, x)

    def jacobian_at(self, t: float, x: Array) -> Array:
        slopes = self.function(t, x + 1e-40j * np.eye(len(x))).imag * 1e40
        return slopes.transpose(*range(1, slopes.ndim), 0)


@dataclass(frozen=True, eq=False)
class Probe:
    name: str
    A: Callable[[float], Array]
    B: Callable[[float], Array]
    f: Field
    g: Field
    x0: Array
    m: int
    noise: str
    """"commuting", "general" or "none"."""
    exact: Callable[[Array, Array], Array] | None = None
    """The solution at the times t, (N + 1, 1), for the Brownian path W, (N + 1, m)."""
    residual: Callable[[float, Array], Array] | None = None
    """That of the constraint, in the units of the state."""
    unit: Array | float = 1.0
    T: float = T

    @property
    def d(self) -> int:
        return len(self.x0)


def _sde(name: str, drift: Callable, g: Callable, x0: Array, m: int, noise: str, exact: Callable | None) -> Probe:
    """The drift is split between f and a dense B that varies."""
    d = len(x0)
    B = np.random.default_rng(d).uniform(-0.8, 0.8, (d, d)) / d**0.5 - 0.4 * np.eye(d)
    f = Field(lambda t, x: drift(t, x) - (1 + 0.5 * sin(2 * t)) * x.dot(B.T))
    return Probe(name, lambda t: np.eye(d), lambda t: (1 + 0.5 * sin(2 * t)) * B, f, Field(g), x0, m, noise, exact)


def solvable(d: int, m: int, ito: bool, geometric: bool = False, loudness: float = 1) -> Probe:
    """X = r(t) S φ(y₀ + a sin 3t + σW), whose noises commute. φ = exp is geometric Brownian motion; else φ = sinh."""
    rng = np.random.default_rng([d, m])
    S = np.eye(d) + rng.uniform(-0.4, 0.4, (d, d)) / d**0.5
    sigma = loudness * rng.uniform(0.3, 0.7, (d, m)) * rng.choice([-1, 1], (d, m)) / m**0.5
    inverse, a, y0 = np.linalg.inv(S).T, rng.uniform(0.2, 0.5, d), rng.uniform(0.7, 1.1, d) * (-1) ** np.arange(d)
    phi, correction = np.exp if geometric else np.sinh, ito * (sigma**2).sum(axis=1) / 2

    def drift(t: float, x: Array) -> Array:
        r = 1 + 0.3 * sin(2 * t)
        z = x.dot(inverse)
        slope = z if geometric else np.sqrt(r * r + z * z)
        return 0.6 * cos(2 * t) / r * x + (3 * cos(3 * t) * a * slope + correction * z).dot(S.T)

    def g(t: float, x: Array) -> Array:
        z = x.dot(inverse)
        return S @ ((z if geometric else np.sqrt((1 + 0.3 * sin(2 * t)) ** 2 + z * z))[..., None] * sigma)

    def exact(t: Array, W: Array) -> Array:
        return (1 + 0.3 * np.sin(2 * t)) * phi(y0 + a * np.sin(3 * t) + W @ sigma.T) @ S.T

    name = "geometric Brownian motion" if geometric else "commuting noise" if loudness else "no noise"
    return _sde(name, drift, g, S @ phi(y0), m, "commuting" if loudness else "none", exact)


def reverting(d: int, m: int, bend: float = 1, multiplicative: bool = False) -> Probe:
    """A time-dependent Ornstein–Uhlenbeck process, to which ``bend`` adds a nonlinear drift."""
    rng = np.random.default_rng([d, m, 1])
    K, c = np.eye(d) + rng.uniform(-0.5, 0.5, (d, d)) / d**0.5, rng.uniform(0.5, 1.5, d)
    G0, G1, G2 = rng.uniform(0.3, 0.7, (3, d, m)) * rng.choice([-1, 1], (3, d, m)) / m**0.5
    phases = rng.uniform(0, 6, (d, m))

    def drift(t: float, x: Array) -> Array:
        return cos(3 * t) * c - x.dot(K) + bend * np.sin(2 * x[..., ::-1] + t)

    def g(t: float, x: Array) -> Array:
        level = G0 + sin(3 * t) * G1
        return level + G2 * np.sin(x[..., ::-1, None] + phases) if multiplicative else level + 0 * x[..., None]

    name = "non-commuting noise" if multiplicative else "additive noise" if bend else "Ornstein–Uhlenbeck"
    x0 = rng.uniform(1.1, 1.6, d) * (-1) ** np.arange(d)
    return _sde(name, drift, g, x0, m, "general" if multiplicative else "commuting", None)


def cubic(d: int, m: int, start: float) -> Probe:
    """A drift on which Euler's method explodes."""
    f, g = Field(lambda t, x: -(x**3)), Field(lambda t, x: np.ones((*x.shape, m)))
    return Probe("a cubic drift", lambda t: np.eye(d), lambda t: -np.eye(d), f, g, np.full(d, start), m, "commuting")


def constrained(sde: Probe, varying: float = 0, turning: float = 0) -> Probe:
    """An SDAE with one more variable, v = v̂(t, u), which feeds back into u. A matrix M(t) mixes the equations."""
    k = sde.d
    rng = np.random.default_rng([k, 2])
    M0, M1 = rng.uniform(-0.4, 0.4, (2, k + 1, k + 1)) / (k + 1) ** 0.5
    M0, (c, back) = M0 + np.eye(k + 1), rng.uniform(0.3, 0.6, (2, k)) / k
    column = np.append(back, -1)

    def M(t: float) -> Array:
        return M0 + varying * sin(2 * t) * M1 if varying else M0

    def bent(t: float, u: Array) -> Array:
        return 0.5 * np.sin(3 * t) + 0.3 * np.sin(u[..., :1])

    def root(t: float, u: Array) -> Array:
        return (1 + 0.3 * t) * u.dot(c)[..., None] + bent(t, u)

    def A(t: float) -> Array:
        top = np.eye(k, k + 1)
        top[:, k] = turning * sin(2 * t) * back
        return M(t)[:, :k].dot(top)

    def B(t: float) -> Array:
        plain = column[:, None] * np.append(-(1 + 0.3 * t) * c, 1)
        plain[:k, :k] += sde.B(t)
        return M(t).dot(plain)

    def f(t: float, x: Array) -> Array:
        mix, u = M(t), x[..., :k]
        return sde.f(t, u).dot(mix[:, :k].T) - bent(t, u) * mix.dot(column)

    def exact(t: Array, W: Array) -> Array:
        u = sde.exact(t, W)
        return np.hstack([u, root(t, u)])

    return Probe(
        f"an SDAE with {sde.name}",
        A,
        B,
        Field(f),
        Field(lambda t, x: M(t)[:, :k] @ sde.g(t, x[..., :k])),
        np.append(sde.x0, root(0.0, sde.x0)),
        sde.m,
        sde.noise,
        exact if sde.exact and not turning else None,
        lambda t, x: x[k:] - root(t, x[:k]),
    )


def scaled(probe: Probe, size: float) -> Probe:
    """The same problem, with states ``size`` times as large."""
    return replace(
        probe,
        f=Field(lambda t, x: size * probe.f(t, x / size)),
        g=Field(lambda t, x: size * probe.g(t, x / size)),
        x0=size * probe.x0,
        exact=None,
        residual=probe.residual and (lambda t, x: probe.residual(t, x / size)),
        unit=size,
    )


def extended(probe: Probe, start: Array, rows: Array, unit: float) -> Probe:
    """With more variables, dY = rows dW from ``start``, on which nothing depends."""
    d, size = probe.d, probe.d + len(start)

    def padded(matrix: Array, rest: Array) -> Array:
        rest[:d, :d] = matrix
        return rest

    def f(t: float, x: Array) -> Array:
        return np.concatenate([probe.f(t, x[:d]), np.zeros(len(start))])

    return replace(
        probe,
        A=lambda t: padded(probe.A(t), np.eye(size)),
        B=lambda t: padded(probe.B(t), np.zeros((size, size))),
        f=Field(f),
        g=Field(lambda t, x: np.concatenate([probe.g(t, x[:d]), rows])),
        x0=np.append(probe.x0, start),
        exact=None,
        residual=None,
        unit=np.append(np.broadcast_to(probe.unit, d), np.full(len(start), unit)),
    )
