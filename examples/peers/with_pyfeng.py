"""PyFENG steps Heston's variance, and then draws the price's return given that.

refsdae check examples/peers/with_pyfeng.py:Andersen_QE
"""

from collections.abc import Callable

import numpy as np
import pyfeng

import refsdae


def adapter(kind: type, **options: object) -> Callable:
    @refsdae.declare(model="models/heston.toml", rng=True)
    def simulate(problem: refsdae.Problem, steps: int, rng: np.random.Generator) -> np.ndarray:
        p, h, path = problem.parameters, problem.duration / steps, [problem.x0[:, None]]
        model = kind(
            problem.x0[1],
            vov=p["xi"],
            mr=p["kappa"],
            rho=p["rho"],
            theta=p["theta"],
            intr=p["r"],
            n_path=1,
            antithetic=False,
        )
        vars(model).update(options, rngs=[rng] * 7)
        for _ in range(steps):
            S, v = path[-1]
            following, mean, _ = model.cond_states_step(h, v)
            path.append([S * np.exp(model.draw_log_return(h, v, following, mean)), following])
        return np.array(path)[..., 0]

    return simulate


Andersen_Euler = adapter(pyfeng.HestonMcAndersen2008, scheme=0)
Andersen_Milstein = adapter(pyfeng.HestonMcAndersen2008, scheme=1)
Andersen_NCX2 = adapter(pyfeng.HestonMcAndersen2008, scheme=2)
Andersen_PoissonGamma = adapter(pyfeng.HestonMcAndersen2008, scheme=3)
Andersen_QE = adapter(pyfeng.HestonMcAndersen2008, scheme=4)
GlassermanKim = adapter(pyfeng.HestonMcGlassermanKim2011)
TseWan = adapter(pyfeng.HestonMcTseWan2013)
ChoiKwokPoisTd = adapter(pyfeng.HestonMcChoiKwok2023PoisTd)
ChoiKwokPoisGe = adapter(pyfeng.HestonMcChoiKwok2023PoisGe)
