"""The modes of a run that are faster than its steps, from the model linearised at some of its states.

A mode with the rate λ has z = hλ. For |z| > 1, no method follows it. What that costs depends on the mode:

- It decays within a step, and no noise drives it. Damping it is then right, and the trapezoidal rule rings.
- It oscillates, grows, or is driven by noise. Damping it is then wrong, at h, h/2 and 2h alike.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from refsdae._types import Array
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem


@dataclass(frozen=True, eq=False)
class FastModes:
    """What was found at any of the states."""

    grows: bool
    """Whether some mode grows by over e² in a step."""
    only_decay: bool
    """Whether some mode makes the trapezoidal rule ring, while damping is right for all."""
    oscillation: float
    """The highest angular frequency with |z| > 1 that outlasts a step; or 0."""
    slowest: float
    """The smallest |z| above 1; or 0."""
    noise: Array
    """The standard deviation that the fast modes give each variable, (d,)."""


def fast_modes(problem: Problem, points: Iterable[tuple[Pencil, float, float, Array, Array]]) -> FastModes:
    """Each point is (the pencil, t, h, x, the Jacobian of Bx + f)."""
    found, variances = [np.empty((3, 0))], []
    for k, (pencil, t, h, x, J) in enumerate(points):
        (rates,), (doubt,) = pencil.rates(J[None])
        if np.isnan(doubt):
            continue
        found.append(np.array([rates, np.full(len(rates), h), np.full(len(rates), doubt)]))
        if not problem.g.is_zero and k % (1 + problem.d // 16) == 0:  # Each costs some 30 d³ operations.
            is_fast = h * np.abs(rates).max(initial=0) > 1
            growth = rates.real.max(initial=0) + 1 / (2 * problem.duration)
            variances.append(_fast_variance(pencil, J, problem.g(t, x), h, growth) if is_fast else np.zeros(problem.d))
    rates, h, doubt = np.hstack(found)
    z, h = rates * h, h.real
    lasts = z.real > -2
    # Drift-implicit Euler takes the share (Im z)²/2 from an oscillation in each step.
    is_falsified = lasts & (z.imag**2 / 2 > h / problem.duration - z.real)
    return FastModes(
        grows=bool(np.any(z.real - h * doubt.real > 2)),
        only_decay=bool(problem.g.is_zero and not lasts.all() and not (is_falsified & (abs(z.imag) > 0)).any()),
        oscillation=float(np.abs(rates.imag)[lasts & (abs(z.imag) > 1)].max(initial=0)),
        slowest=float(min(abs(z[abs(z) > 1]), default=0)),
        noise=np.sqrt(np.mean(variances, axis=0)) if variances else np.zeros(problem.d),
    )


def _fast_variance(pencil: Pencil, J: Array, g: Array, h: float, shift: float) -> Array:
    """The variance of x that the noise builds up in fast modes within the run.

    The filter (hK (s − hK)⁻¹)² keeps a mode with |z| ≫ 1, and the share z² of a slow one. Lyapunov's equation then
    gives the stationary covariance. The ``shift`` of K stands for the end of the run: an undamped mode gets b²T.
    """
    K, b, M = pencil.linearised(J, np.nan_to_num(g, posinf=0, neginf=0))
    identity = np.eye(len(K))
    for _ in range(2):
        b = np.linalg.solve((1 + h * shift) * identity - h * K, h * K @ b)
    if not np.isfinite(source := b @ b.T).all():
        return np.zeros(len(M))
    covariance = solve_continuous_lyapunov(h * (K - shift * identity), -h * source)
    return np.abs(np.einsum("ij,ij->i", M @ covariance, M))
