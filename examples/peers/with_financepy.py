"""FinancePy's path generators take a seed, and a step size or a whole number of steps a year.

refsdae check examples/peers/with_financepy.py:heston_EULERLOG
"""

from collections.abc import Callable

from financepy.models import cir_montecarlo, heston, process_simulator, vasicek_mc
from financepy.utils.global_types import CIRNumericalSchemeTypes, HestonNumericalSchemeTypes

import refsdae


def adapter(model: str, generate: Callable, scheme: int = 0) -> Callable:
    """``generate(years, steps a year, x0, parameters, scheme, seed)`` gives the path of the first variable."""

    @refsdae.declare(model=f"models/{model}.toml", own_noise=True, returns=["S" if model == "heston" else "r"])
    def simulate(problem: refsdae.Problem, steps: int, seed: int) -> object:
        rate = round(steps / problem.duration)
        return generate(problem.duration, rate, problem.x0, problem.parameters.values(), scheme, seed).clip(
            0 if model == "cir" else None
        )

    return simulate


def _simulator(function: Callable) -> Callable:
    return lambda T, rate, x0, p, scheme, seed: function(1, rate, T, *x0, *p, scheme, seed)[-1]


def _heston_simulator(T: float, rate: int, x0: list, p: list, scheme: int, seed: int) -> object:
    r, *others = p
    return process_simulator.get_heston_paths(1, rate, T, r, *x0, *others, scheme, seed)[0]


def _heston(T: float, rate: int, x0: list, p: list, scheme: int, seed: int) -> object:
    """It returns t/dt points, and so stops one step short of t. So it is asked for one more."""
    r, *others = p
    return heston.get_paths(x0[0], r, 0.0, x0[1], *others, T + 1 / rate, 1 / rate, 1, seed, scheme)[0]


def _cir(T: float, rate: int, x0: list, p: list, scheme: int, seed: int) -> object:
    return cir_montecarlo.rate_path_mc(*x0, *p, T, 1 / rate, seed, scheme)


def _vasicek(T: float, rate: int, x0: list, p: list, scheme: int, seed: int) -> object:
    """It stops one step short too."""
    return vasicek_mc.rate_path_mc(*x0, *p, T + 1 / rate, 1 / rate, seed)


for each in HestonNumericalSchemeTypes:
    vars()[f"heston_{each.name}"] = adapter("heston", _heston, each.value)
    vars()[f"simulator_heston_{each.name}"] = adapter("heston", _heston_simulator, each.value)
for each in CIRNumericalSchemeTypes:
    vars()[f"cir_{each.name}"] = adapter("cir", _cir, each.value)
    if each.name != "EXACT":
        vars()[f"simulator_cir_{each.name}"] = adapter("cir", _simulator(process_simulator.get_cir_paths), each.value)
vasicek = adapter("vasicek", _vasicek)
simulator_vasicek_NORMAL = adapter("vasicek", _simulator(process_simulator.get_vasicek_paths), 1)
simulator_vasicek_ANTITHETIC = adapter("vasicek", _simulator(process_simulator.get_vasicek_paths), 2)
