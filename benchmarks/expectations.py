"""How often the interval of ``expect`` covers a known answer. The output is Markdown.

The exit status is 1 if that is under 93% of the runs.
"""

import math
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product

import click
import numpy as np
from scipy.integrate import quad
from scipy.special import ndtr

import refsdae


def heston_call(S: float, K: float, T: float, v: float, p: dict[str, float]) -> float:
    """By Lewis's formula."""

    def integrand(u: float) -> float:
        b = p["kappa"] - p["rho"] * p["xi"] * (0.5 + 1j * u)
        d = np.sqrt(b * b + p["xi"] ** 2 * (u * u + 0.25))
        g, decay = (b - d) / (b + d), np.exp(-d * T)
        mean = p["kappa"] * p["theta"] * ((b - d) * T - 2 * np.log((1 - g * decay) / (1 - g)))
        exponent = (mean + v * (b - d) * (1 - decay) / (1 - g * decay)) / p["xi"] ** 2
        return np.exp(exponent + 1j * u * (math.log(S / K) + p["r"] * T)).real / (u * u + 0.25)

    return S - math.sqrt(S * K) * math.exp(-p["r"] * T / 2) / math.pi * quad(integrand, 0, np.inf)[0]


@cache
def cases() -> dict[str, tuple[refsdae.Problem, str, float, float]]:
    """The model, the quantity, its true mean, and ``within``."""
    model, heston = refsdae.from_equations, refsdae.load("heston")
    stock, d2 = model("dS/S = 0.05 dt + 0.2 dW", {"S": 100}), (0.05 - 0.02) / 0.2
    call = 100 * (math.exp(0.05) * ndtr(d2 + 0.2) - ndtr(d2))
    cir = model("dr = 0.1*(0.042 - r) dt + 0.3*sqrt(r) dW", {"r": 0.02}, 10, nonnegative=["r"])
    stopped = model(["dx = (abs(x) < 1) dt + (abs(x) < 1) dW", "dtau = (abs(x) < 1) dt"], {"x": 0, "tau": 0}, 10)
    well = model("dx = (x - x^3) dt + dW", {"x": 0}, 12)
    square, total = (quad(lambda x, k=k: x**k * math.exp(x * x - x**4 / 2), -6, 6)[0] for k in (2, 0))
    return {
        "A Black–Scholes call": (stock, "max(S - 100, 0)", call, 0.05),
        "A digital option": (stock, "S > 100", ndtr(d2), 0.003),
        "A rare event": (stock, "S > 180", ndtr(d2 - math.log(1.8) / 0.2), 5e-4),
        "A Heston call": (heston, "exp(-r*T)*max(S - 100, 0)", heston_call(100, 100, 1, 0.04, heston.parameters), 0.1),
        "CIR, which reaches 0": (cir, "r", 0.042 - 0.022 / math.e, 0.005),
        "A first passage time": (stopped, "tau", math.tanh(1), 0.15),
        "A double well": (well, "x^2", square / total, 0.03),
        "An undamped oscillator": (model(["dx = v dt", "dv = -x dt + dW"], {"x": 0, "v": 0}, 30), "x^2 + v^2", 30, 1.5),
        "A stiff, noisy node": (model("dv = 300*(1.8 - v) dt + dW/100", {"v": 1.8}), "6e6*(v - 1.8)^2", 1, 0.15),
        "A constraint": (
            model(["du = -v dt + dW", "v + v^3 = 2*u + 8*u^3"], {"u": 1, "v": 2}),
            "v^2",
            1 + 3 / math.e**4,
            0.03,
        ),
    }


def run(job: tuple[str, int]) -> tuple[bool, bool, float]:
    problem, quantity, truth, within = cases()[job[0]]
    with warnings.catch_warnings(action="ignore"):
        result = refsdae.expect(problem, quantity, within=within, seed=job[1], threads=1)
    return abs(result.value - truth) <= result.error, result.reached, abs(result.value - truth) / result.error


@click.command(help=__doc__)
@click.option("--seed", default=0, show_default=True, help="The first seed.")
@click.option("--seeds", default=20, show_default=True, help="How many for each model.")
@click.option("--workers", type=int, help="Processes.  [default: one a core]")
def main(seed: int, seeds: int, workers: int | None) -> None:
    jobs = [(name, seed + k) for k, (name, _) in enumerate(product(cases(), range(seeds)))]
    with ProcessPoolExecutor(workers) as pool:
        found = np.reshape(list(pool.map(run, jobs)), (-1, seeds, 3))
    print("| Quantity | Runs | Covered | Reached `within` | Largest miss/error |\n|---|---|---|---|---|")
    for name, (covered, reached, ratio) in zip(cases(), found.swapaxes(1, 2), strict=True):
        print(f"| {name} | {seeds} | {covered.sum():g} | {reached.sum():g} | {ratio.max():.2f} |")
    print(f"\nCovered in {found[..., 0].sum():g} of {len(jobs)} runs.")
    sys.exit(bool(found[..., 0].mean() < 0.93))


if __name__ == "__main__":
    main()
