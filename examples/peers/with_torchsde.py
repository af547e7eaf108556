"""torchsde solves plain SDEs, many paths at once. It gets the increments and areas as its Brownian motion.

refsdae check examples/peers/with_torchsde.py:srk_diagonal --level solver
"""

from collections.abc import Callable

import numpy as np
import torch
import torchsde
from tables import Tables, tables

import refsdae

torch.set_num_threads(1)
LIMITS = {
    "general": [],
    "diagonal": ["non-diagonal-noise"],
    "scalar": ["several-noises"],
    "additive": ["multiplicative-noise"],
}


class Model:
    def __init__(self, problem: refsdae.PolynomialProblem, noise_type: str, sde_type: str) -> None:
        self.noise_type, self.sde_type = noise_type, sde_type
        self.tables = Tables(*map(torch.tensor, tables(problem, problem.d, problem.m)))

    def at(self, t: torch.Tensor, y: torch.Tensor) -> torch.Tensor:
        ones = torch.ones_like(y[:, :1])
        return self.tables.monomials(torch.cat([ones, t * ones, y], 1))

    def f(self, t: torch.Tensor, y: torch.Tensor) -> torch.Tensor:
        values = self.at(t, y)
        return y @ (self.tables.B @ values[0].detach()).T + values @ self.tables.f.T

    def g(self, t: torch.Tensor, y: torch.Tensor) -> torch.Tensor:
        g = torch.tensordot(self.at(t, y), self.tables.g, ([1], [2]))
        return g.diagonal(dim1=1, dim2=2) if self.noise_type == "diagonal" else g


class Given:
    """The library adds dt to its clock, so a last sliver of a step may be left. That has no noise."""

    def __init__(self, h: float, dW: np.ndarray, H: np.ndarray, area: np.ndarray | None, kind: str) -> None:
        self.h, self.shape, self.levy_area_approximation = h, dW[:, 0].shape, kind
        self.dW, self.U, self.area = (torch.tensor(v) for v in (dW, h * (dW / 2 + H), dW if area is None else area))

    def __call__(self, ta: torch.Tensor, tb: torch.Tensor, return_U: bool = False, return_A: bool = False) -> object:
        n, is_step = min(round(float(ta) / self.h), self.dW.shape[1] - 1), float(tb - ta) > self.h / 2
        parts = [part[:, n] * is_step for part in (self.dW, *[self.U] * return_U, *[self.area] * return_A)]
        return parts if len(parts) > 1 else parts[0]


def adapter(
    method: str, calculus: str, noise: str, order: float, options: dict | None = None, **more: object
) -> Callable:
    needs, kind = (["H", "area"], "foster") if method == "log_ode" else (["H"], "space-time")
    declared = {"needs": needs, "unsupported": ["mass-matrix", *LIMITS[noise]], "weak_order": 1} | more

    @refsdae.declare(order=order, calculus=calculus, batched=True, untamed=True, **declared)
    def solve(problem: refsdae.PolynomialProblem, dW: np.ndarray, H: np.ndarray, area: object = None) -> np.ndarray:
        times, h = torch.tensor(np.linspace(0, problem.T, dW.shape[1] + 1)), problem.T / dW.shape[1]
        start, motion = torch.tensor(problem.x0).repeat(len(dW), 1), Given(h, dW, H, area, kind)
        with torch.no_grad():
            X = torchsde.sdeint(Model(problem, noise, calculus), start, times, motion, method, h, options=options)
        return X.numpy().swapaxes(0, 1)

    return solve


# The claims are each solver's attributes strong_order and weak_order.
euler = adapter("euler", "ito", "general", 0.5)
euler_additive = adapter("euler", "ito", "additive", 1)
milstein_ito = adapter("milstein", "ito", "diagonal", 1)
milstein_ito_scalar = adapter("milstein", "ito", "scalar", 1)
milstein_ito_grad_free = adapter("milstein", "ito", "diagonal", 1, {"grad_free": True})
milstein_stratonovich = adapter("milstein", "stratonovich", "diagonal", 1)
milstein_stratonovich_grad_free = adapter("milstein", "stratonovich", "diagonal", 1, {"grad_free": True})
srk_additive = adapter("srk", "ito", "additive", 1.5)
srk_diagonal = adapter("srk", "ito", "diagonal", 1.5)
srk_scalar = adapter("srk", "ito", "scalar", 1.5)
euler_heun = adapter("euler_heun", "stratonovich", "general", 0.5)
heun = adapter("heun", "stratonovich", "general", 0.5)
midpoint = adapter("midpoint", "stratonovich", "general", 0.5)
reversible_heun = adapter("reversible_heun", "stratonovich", "general", 0.5)
log_ode = adapter("log_ode", "stratonovich", "general", 0.5)
