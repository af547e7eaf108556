"""The time to an answer of a given accuracy, against peers on one core. It needs diffrax and QuantLib.

python -m benchmarks.answers
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import refsdae
from benchmarks.expectations import heston_call
from benchmarks.timing import best, one_core, race, row
from refsdae.solving.paths.stepper import Stepper

PATHS, FINEST = 256, 2**16
TOLERANCES = 1e-3, 1e-4


def times_to(prepare: Callable[[int], Callable[[], Any]], truth: np.ndarray, first: int) -> list[float]:
    """For each tolerance on the relative RMS error at T. The time is interpolated between powers of 4 of the steps."""
    errors, seconds, steps = [], [], first
    while not errors or errors[-1] > min(TOLERANCES):
        work = prepare(steps)
        errors.append(np.sqrt(np.mean((np.asarray(work()) / truth - 1) ** 2)))
        seconds.append(best(work, repeats=3)[0])
        steps *= 4
    return np.exp(np.interp(-np.log(TOLERANCES), -np.log(errors), np.log(seconds))).tolist()


def ginzburg_landau() -> None:
    """Both sides are warm, and are given their noise. diffrax gets du = −u³ dt + u ∘ dW, and the areas."""
    import diffrax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    problem, fine = refsdae.load("ginzburg-landau"), refsdae.brownian(FINEST, paths=PATHS)
    W = np.pad(fine[..., 0].cumsum(axis=1), ((0, 0), (1, 0)))
    truth = np.exp(W[:, -1]) / np.sqrt(1 + 2 * np.trapezoid(np.exp(2 * W), dx=1 / FINEST))

    def ours(steps: int) -> Callable[[], Any]:
        dW = refsdae.coarsen(fine, FINEST // steps)
        return lambda: Stepper(problem, steps, PATHS, "milstein").advance(dW, steps)[:, 0, 0]

    class Given(diffrax.AbstractPath):
        dW: Any
        H: Any
        t0: float = 0.0
        t1: float = 1.0

        def evaluate(self, t0: Any, t1: Any = None, left: bool = True, use_levy: bool = False) -> Any:
            n = jnp.round(t0 * len(self.dW)).astype(int)
            return diffrax.SpaceTimeLevyArea(dt=t1 - t0, W=self.dW[n], H=self.H[n]) if use_levy else self.dW[n]

    def theirs(solver: Any, steps: int) -> Callable[[], Any]:
        ends, means = W[:, :: FINEST // steps], ((W[:, 1:] + W[:, :-1]) / 2).reshape(PATHS, steps, -1).mean(axis=2)
        noise = jnp.array(np.diff(ends)), jnp.array(means - (ends[:, 1:] + ends[:, :-1]) / 2)

        def end(dW: Any, H: Any) -> Any:
            terms = diffrax.ODETerm(lambda t, u, _: -(u**3)), diffrax.ControlTerm(lambda t, u, _: u, Given(dW, H))
            options = {"max_steps": None, "adjoint": diffrax.ForwardMode()}
            return diffrax.diffeqsolve(diffrax.MultiTerm(*terms), solver, 0.0, 1.0, 1 / steps, 1.0, **options).ys[0]

        compiled = jax.jit(jax.vmap(end))
        return lambda: compiled(*noise).block_until_ready()

    names = ("SlowRK", "SPaRK", "GeneralShARK", "Heun")
    peers = {name: times_to(partial(theirs, getattr(diffrax, name)()), truth, 16) for name in names}
    for k, (tol, seconds) in enumerate(zip(TOLERANCES, times_to(ours, truth, 256), strict=True)):
        name = min(peers, key=lambda name: peers[name][k])
        work = f"`ginzburg-landau` to {tol:g} by `milstein`, against diffrax's best, `{name}`"
        race(work, seconds, peers[name][k], "ms", 1e3)


def heston() -> None:
    """QuantLib takes antithetic quadratic-exponential steps: 8, the fewest power of 2 whose bias is well within."""
    import QuantLib as ql

    problem, today = refsdae.load("heston"), ql.Date(1, 1, 2025)
    p, truth = problem.parameters, heston_call(100, 100, 1, 0.04, problem.parameters)
    ql.Settings.instance().evaluationDate = today
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual365Fixed())) for r in (p["r"], 0.0))
    process = ql.HestonProcess(*curves, ql.makeQuoteHandle(100), 0.04, p["kappa"], p["theta"], p["xi"], p["rho"])
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(today + 365))
    within, seconds = truth / 1000, []
    options = {"timeSteps": 8, "antitheticVariate": True, "requiredTolerance": within / 1.96, "seed": 1}
    option.setPricingEngine(ql.MCEuropeanHestonEngine(process, "pseudorandom", **options))
    ours = partial(refsdae.expect, problem, "exp(-r*T)*max(S - 100, 0)", threads=1)
    for work in (option.NPV, lambda: ours(within=within).value, lambda: ours(within=2 * within).value):
        start = time.perf_counter()
        assert abs(work() - truth) < 3 * within
        seconds.append(time.perf_counter() - start)
    race("A Heston call to 0.1% by `expect`, against QuantLib's Monte Carlo engine", seconds[1], seconds[0])
    row("The same, against `within` twice as wide", f"{seconds[1] / seconds[2]:.1f}× the time")


if __name__ == "__main__":
    print("| Work | Measured |\n|---|---|")
    with one_core():
        heston()
        ginzburg_landau()
