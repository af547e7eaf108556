"""QuantLib's path generators call a process's ``evolve`` in each step. So do these.

refsdae check examples/peers/with_QuantLib.py:FullTruncation
"""

from collections.abc import Callable

import numpy as np
import QuantLib as ql

import refsdae


def heston(scheme: str) -> Callable:
    @refsdae.declare(model="models/heston.toml", rng=True)
    def simulate(problem: refsdae.Problem, steps: int, rng: np.random.Generator) -> np.ndarray:
        p, h, path = problem.parameters, problem.duration / steps, [problem.x0.tolist()]
        curves = (
            ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), r, ql.Actual365Fixed()))
            for r in (p["r"], 0)
        )
        numbers = path[0][1], p["kappa"], p["theta"], p["xi"], p["rho"], getattr(ql.HestonProcess, scheme)
        process = ql.HestonProcess(*curves, ql.makeQuoteHandle(path[0][0]), *numbers)
        for n, z in enumerate(rng.standard_normal((steps, process.factors())).tolist()):
            path.append(list(process.evolve(n * h, path[-1], h, z)))
        return problem.visible(np.array(path))

    return simulate


PartialTruncation = heston("PartialTruncation")
FullTruncation = heston("FullTruncation")
Reflection = heston("Reflection")
QuadraticExponential = heston("QuadraticExponential")
QuadraticExponentialMartingale = heston("QuadraticExponentialMartingale")
NonCentralChiSquareVariance = heston("NonCentralChiSquareVariance")
BroadieKayaLobatto = heston("BroadieKayaExactSchemeLobatto")
BroadieKayaLaguerre = heston("BroadieKayaExactSchemeLaguerre")
BroadieKayaTrapezoidal = heston("BroadieKayaExactSchemeTrapezoidal")


@refsdae.declare(model="models/vasicek.toml")
def OrnsteinUhlenbeck(problem: refsdae.Problem, dW: np.ndarray) -> list:
    p, h, path = problem.parameters, problem.duration / len(dW), [problem.x0[0]]
    process = ql.OrnsteinUhlenbeckProcess(p["a"], p["sigma"], path[0], p["b"])
    for n, w in enumerate(dW[:, 0]):
        path.append(process.evolve(n * h, path[-1], h, w / h**0.5))
    return path
