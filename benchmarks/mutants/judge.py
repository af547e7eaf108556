"""Whether a mutant is truly wrong, decided by long runs and without refsdae.

``anchor`` shows that each original converges to known solutions at its declared orders. A mutant then has that limit
and those orders if and only if its distance from the original, on the same noise, falls at least as fast. That
distance is free of the original's own error, which would hide a term that is 0.1% off for a million steps.

A fault with an onset is judged on problems of a size and dimension at which it acts. One that begins at step k spares
only a share k/N of a run, so its limit and order do not depend on k: they are measured with k lowered to ``EARLY``,
and a run of 2k steps then confirms that the mutant itself departs from the original.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple
from unittest import mock

import numpy as np

from benchmarks.mutants import probes
from benchmarks.mutants.mutate import Mutant
from benchmarks.mutants.probes import Array, Probe, T
from benchmarks.mutants.solvers import DECLARED, SOLVERS, Solver

ROUNDING = 1e-11
STOPS_AT = {"theta_method": 1e-6}
"""Where a solver ends its iteration. A wrong Jacobian may leave a smaller gap, which falls once h is as small."""
EARLY = 3
MARGIN = 30
"""How far beyond the onset's size the states are put."""
STAGES = [(32, 512, 2, 0.05, np.inf), (128, 2048, 4, 0.12, 0.4), (256, 8192, 6, 0.25, 0.25)]
"""Coarse steps, fine steps, paths, and the shortfalls in order below which a mutant is cleared and above which it is
wrong. In between, the next stage decides. A fault costs at least half an order."""


class Judgement(NamedTuple):
    wrong: bool
    reason: str


class Wrong(Exception):
    """The reason why."""


def early(mutant: Mutant) -> Mutant:
    return replace(mutant, at=min(mutant.at, EARLY)) if mutant.onset == "step" else mutant


def probes_for(mutant: Mutant) -> tuple[Probe, ...]:
    """Problems that the solver supports, and on which the fault acts."""
    onset, at = mutant.onset, mutant.at
    size = max(1, at * MARGIN) if onset == "above" else min(1, at / MARGIN) if onset == "below" else 1
    return _probes(mutant.solver, int(at) if onset == "dimension" else 1, int(at) if onset == "noises" else 1, size)


@lru_cache(64)
def _probes(solver: str, least_d: int, least_m: int, size: float) -> tuple[Probe, ...]:
    declared = DECLARED[solver]
    unsupported, ito = declared.get("unsupported", ()), "calculus" not in declared
    d, m = max(3, least_d), max(2, least_m)
    found = [probes.solvable(d, m, ito, loudness=0)]
    if "multiplicative-noise" in unsupported:
        found += [probes.reverting(least_d, least_m, bend=0), probes.reverting(d, m), probes.reverting(d, m + 1)]
    else:
        found += [probes.solvable(least_d, least_m, ito, geometric=True), probes.solvable(d, m, ito)]
        found += [probes.reverting(d, m + 1, multiplicative=True)]
    if "mass-matrix" not in unsupported:
        varies = "time-varying-A" not in unsupported
        found = [
            probes.constrained(found[0], varies),
            found[1],
            probes.constrained(found[2], varies),
            probes.constrained(found[3], varies, turning=varies),
        ]
    if size > 1 and not declared.get("untamed"):
        # Taming would need h ≪ 1/size, so one idle variable is made large instead.
        return tuple(probes.extended(probe, np.array([size]), np.zeros((1, probe.m)), size) for probe in found)
    return tuple(found if size == 1 else (probes.scaled(probe, size) for probe in found))


@lru_cache(256)
def noise(N: int, m: int, path: int) -> tuple[Array, Array]:
    """The increments and space-time areas of one Brownian path, the same for every N that is a power of 2."""
    fine = max(N, 2**13) if N & (N - 1) == 0 else N
    dW, H = np.random.default_rng([m, path]).standard_normal((2, fine, m)) * (T / fine) ** 0.5
    parts = dW.reshape(N, -1, m)
    mean_W = (parts.cumsum(axis=1) - parts / 2 + H.reshape(N, -1, m) / 12**0.5).mean(axis=1)
    return parts.sum(axis=1), mean_W - parts.sum(axis=1) / 2


def run(name: str, solver: Solver, probe: Probe, N: int, path: int) -> Array:
    """One path, which must keep the contract."""
    declared, where = DECLARED[name], f"on {probe.name} (d = {probe.d}, m = {probe.m}, N = {N})"
    dW, H = (array.copy() for array in noise(N, probe.m, path))
    arguments = (N, path) if declared.get("own_noise") else (dW, H) if "needs" in declared else (dW,)
    try:
        with np.errstate(all="ignore"):
            X = np.asarray(solver(probe, *arguments), dtype=float)
    except Exception as error:
        raise Wrong(f"raises {type(error).__name__} {where}") from error
    if X.shape != (N + 1, probe.d) or (X[0] != probe.x0).any():
        raise Wrong(f"has the wrong shape or start {where}")
    if not abs(X).max() < 1e100:
        raise Wrong(f"explodes or is NaN {where}")
    return X


@lru_cache(512)
def run_original(name: str, probe: Probe, N: int, path: int) -> Array:
    try:
        return run(name, SOLVERS[name], probe, N, path)
    except Wrong as error:
        raise RuntimeError(f"The original {name} {error}") from error


def gap(name: str, solver: Solver, probe: Probe, N: int, path: int) -> Array:
    """The mutant's path less the original's on the same noise, in the probe's units."""
    if not DECLARED[name].get("own_noise"):
        return (run(name, solver, probe, N, path) - run_original(name, probe, N, path)) / probe.unit
    X, dW = with_own_noise(name, solver, probe, N, path)
    with np.errstate(all="ignore"):
        return (X - SOLVERS["euler"](probe, dW)) / probe.unit


def with_own_noise(name: str, solver: Solver, probe: Probe, N: int, path: int) -> tuple[Array, Array]:
    """A path, and the increments that drove it, read from added rows dY = dW."""
    wider = probes.extended(probe, np.zeros(probe.m), probe.unit * np.eye(probe.m), probe.unit)
    X = run(name, solver, wider, N, path)
    return X[:, : probe.d], np.diff(X[:, probe.d :], axis=0) / probe.unit


def size_of(gaps: list[Array]) -> float:
    """The root mean square over paths and variables, at the worst time."""
    return float(np.sqrt(np.square(gaps).mean(axis=(0, 2)).max()))


def claimed(name: str, probe: Probe) -> float:
    return {"none": DECLARED[name]["deterministic_order"], "commuting": DECLARED[name]["order"]}.get(probe.noise, 0.5)


def cubic_for(mutant: Mutant) -> Iterator[Probe]:
    """A problem that needs taming, unless the solver declares that it has none."""
    if not DECLARED[mutant.solver].get("untamed"):
        like = probes_for(mutant)[2]
        yield probes.cubic(like.d, like.m, max(60.0, 2 * mutant.at * (mutant.onset == "above")))


def is_equivalent(mutant: Mutant) -> bool:
    """The cheap screen: whether short runs, with the onset active, equal the original's to rounding."""
    name, solver = mutant.solver, early(mutant).build()
    try:
        for probe in (*probes_for(mutant), *cubic_for(mutant)):
            for N in (16, 7, 1):
                right = run_original(name, probe, N, 0)
                if (abs(run(name, solver, probe, N, 0) - right) > ROUNDING * abs(right).max(axis=0)).any():
                    return False
    except Wrong:
        return False
    return True


def require_order(name: str, solver: Solver, probe: Probe) -> None:
    order = claimed(name, probe)
    for coarse, fine, paths, cleared, wrong in STAGES:
        chosen = range(1 if probe.noise == "none" else paths)
        before, after = (size_of([gap(name, solver, probe, N, path) for path in chosen]) for N in (coarse, fine))
        if after < STOPS_AT.get(name, ROUNDING):
            return
        found = np.log(max(before, ROUNDING) / after) / np.log(fine / coarse)
        if order - found <= cleared:
            return
        if not order - found <= wrong:
            raise Wrong(
                f"{'has another limit' if found < 0.2 else f'has order {found:.1f}, not {order:g},'} on {probe.name} "
                f"(d = {probe.d}, m = {probe.m}): off by {before:.1e} at N = {coarse} and {after:.1e} at N = {fine}"
            )


def require_constraint(name: str, solver: Solver, probe: Probe) -> None:
    """The allowance is for a loose tolerance on a step's equation, which multiplies the constraint by h."""
    for N in (16, 128):
        X = run(name, solver, probe, N, 0)
        worst = max(abs(probe.residual(n * T / N, x)).max() for n, x in enumerate(X))
        if worst > 1e-6 * N / T * (1 + abs(X / probe.unit).max()):
            raise Wrong(f"misses the constraint by {worst:.1e} on {probe.name} (N = {N})")


def require_brownian(name: str, solver: Solver, probe: Probe, N: int = 8192) -> None:
    """Sampling cannot see a variance that is 0.1% off, so the increments are also compared with the draws."""
    with mock.patch("numpy.random.default_rng", wraps=np.random.default_rng) as spy:
        Z = with_own_noise(name, solver, probe, N, 0)[1] / (T / N) ** 0.5
    if np.array_equal(*(with_own_noise(name, solver, probe, 32, path)[1] for path in (0, 1))):
        raise Wrong("draws the same noise for two seeds")
    draws = np.random.default_rng(*spy.call_args.args).standard_normal(Z.shape)
    ratio = np.sqrt(np.square(Z).mean() / np.square(draws).mean())
    are_drawn = np.isin(abs(Z).round(7), abs(draws).round(7)).mean() > 0.9
    if not are_drawn and abs(ratio - 1) > 2e-4:
        raise Wrong(f"its increments are {ratio:.4f} times their right size")
    lagged = np.hstack([np.ones((N - 2, 1)), Z[2:], Z[1:-1], Z[:-2]])
    if abs(lagged.T @ lagged / N - np.eye(lagged.shape[1])).max() > 8 / N**0.5:
        raise Wrong("its increments are not independent with mean 0 and variance h")
    if len(np.unique(abs(Z).round(9))) < 0.9 * Z.size:
        raise Wrong("uses its draws more than once")


def examine(mutant: Mutant) -> None:
    name, solver, chosen = mutant.solver, early(mutant).build(), probes_for(mutant)
    for probe in chosen:
        for N in (1, 2, 7):
            run(name, solver, probe, N, 0)
    for probe in cubic_for(mutant):
        run(name, solver, probe, 256, 0)
    if DECLARED[name].get("own_noise"):
        require_brownian(name, solver, chosen[2])
    for probe in chosen:
        if DECLARED[name].get("exact_constraint") and probe.residual:
            require_constraint(name, solver, probe)
        require_order(name, solver, probe)


def departure(mutant: Mutant) -> str:
    """What a fault that begins at a step does in a run that is long enough to reach it."""
    name, N = mutant.solver, max(32, 2 * int(mutant.at))
    try:
        for probe in reversed(probes_for(mutant)):
            apart = run(name, mutant.build(), probe, N, 0) - run_original(name, probe, N, 0)
            if apart.any():
                return f"off by {abs(apart).max():.1e} at N = {N}"
    except Wrong as error:
        return str(error)
    return f"unchanged at N = {N}"


def judge(mutant: Mutant) -> Judgement:
    try:
        examine(mutant)
    except Wrong as error:
        if early(mutant) == mutant:
            return Judgement(True, str(error))
        return Judgement(True, f"from step {EARLY}, {error}; as it is, {departure(mutant)}")
    return Judgement(False, "keeps its limit and its orders")


def reference(probe: Probe, dW: Array) -> Array:
    """The known solution; or, for additive noise, Heun's method on these fine increments."""
    h = T / len(dW)
    if probe.exact:
        return probe.exact(h * np.arange(len(dW) + 1)[:, None], np.vstack([0 * dW[0], dW.cumsum(axis=0)]))
    X = [probe.x0]
    for n, w in enumerate(dW):
        t, x = n * h, X[-1]
        kick, drift = probe.g(t + h / 2, x) @ w, probe.B(t) @ x + probe.f(t, x)
        y = x + h * drift + kick
        X.append(x + h * (drift + probe.B(t + h) @ y + probe.f(t + h, y)) / 2 + kick)
    return np.array(X)


def anchor(name: str) -> Judgement:
    """Whether an original converges to the known solutions at its declared orders."""
    for probe in _probes(name, 1, 1, 1):
        if probe.noise == "general":
            continue
        errors: dict[int, list[Array]] = {16: [], 512 if probe.exact else 128: []}
        for path in range(1 if probe.noise == "none" else 8 if probe.exact else 3):
            fine = None if probe.exact else reference(probe, noise(2**13, probe.m, path)[0])
            for N, found in errors.items():
                if DECLARED[name].get("own_noise"):
                    X, dW = with_own_noise(name, SOLVERS[name], probe, N, path)
                else:
                    X, dW = run_original(name, probe, N, path), noise(N, probe.m, path)[0]
                found.append(X - (reference(probe, dW) if fine is None else fine[:: 2**13 // N]))
        coarse, fine_steps = errors
        order = np.log(size_of(errors[coarse]) / size_of(errors[fine_steps])) / np.log(fine_steps / coarse)
        if not order > claimed(name, probe) - 0.25:
            return Judgement(True, f"has order {order:.2f}, not {claimed(name, probe):g}, on {probe.name}")
    return Judgement(False, "converges to the known solutions at its declared orders")
