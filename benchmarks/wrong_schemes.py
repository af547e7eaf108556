"""Wrong solvers of other schemes. Each comes with words, or alternatives, that name its fault in a diagnosis."""

from collections.abc import Callable
from typing import Any

import numpy as np

import refsdae
from benchmarks import schemes as s
from benchmarks.schemes import ADDITIVE, SCALAR, SDE, Array, Solver, one_step
from refsdae.checking.diagnosis.faults import FAULTS

WRONG: dict[str, tuple[Solver, str]] = {}


def wrong(name: str, words: str, solver: Solver, **declared: Any) -> None:
    WRONG[name] = (refsdae.declare(**{"untamed": True} | declared)(solver), words)


def altered(**parts: Callable[..., Array]) -> Callable[[refsdae.Problem], SDE]:
    """An inherent SDE with some methods replaced. Each gets the right SDE, the problem, t and u."""

    def sde_of(problem: refsdae.Problem) -> SDE:
        right, spoilt = SDE(problem), SDE(problem)
        for name, part in parts.items():
            setattr(spoilt, name, lambda t, u, part=part: part(right, problem, t, u))
        return spoilt

    return sde_of


def inverse(problem: refsdae.Problem, t: float) -> Array:
    return np.linalg.pinv(problem.A(t), rcond=1e-12)


def stale_v(sde: SDE, problem: refsdae.Problem, t: float, u: Array) -> Array:
    return inverse(problem, t) @ problem.g(t, u + problem.x0 - sde.u0 if not problem.A.varies else sde.state(t, u))


def frozen_v(sde: SDE, problem: refsdae.Problem, t: float, u: Array) -> Array:
    """Lʲbᵏ with the canonical v held fixed: the chain rule's second half is forgotten."""
    slope = np.einsum("ia,akl->ikl", inverse(problem, t), problem.g.jacobian_at(t, sde.state(t, u)))
    return (slope @ sde.diffusion(t, u)).swapaxes(1, 2)


def no_turning(sde: SDE, problem: refsdae.Problem, t: float, u: Array) -> Array:
    return (
        sde.drift(t, u) - refsdae.Pencil(problem, t).P_prime @ sde.state(t, u) if problem.A.varies else sde.drift(t, u)
    )


def massless_stage(problem: refsdae.Problem, dW: Array) -> Array:
    def step(sde: SDE, t: float, u: Array, h: float, w: Array) -> Array:
        x = sde.state(t, u)
        stage = u + h * (problem.B(t) @ x + problem.f(t, x))
        return u + h * (sde.drift(t, u) + sde.drift(t + h, stage)) / 2 + sde.diffusion(t, u) @ w

    return one_step(step)(problem, dW)


def late_v(problem: refsdae.Problem, dW: Array) -> Array:
    X = one_step(s.milstein)(problem, dW)
    Q = refsdae.Pencil(problem).Q * (not problem.A.varies)
    return X + np.vstack([0 * X[:1], (X[:-1] - X[1:]) @ Q])


def overwritten(sde: SDE, t: float, u: Array, h: float, w: Array) -> Array:
    u = u.copy()
    for i in range(len(u)):
        u[i] += h * sde.drift(t, u)[i] + sde.diffusion(t, u)[i] @ w
    return u


def with_noise(change: Callable[[Array, float], Array], step: Callable[..., Array] = s.euler) -> Solver:
    return lambda problem, dW: one_step(step)(problem, change(dW, problem.T / len(dW)))


def with_h(step_of: Callable[[float, int], float], solver: Solver) -> Solver:
    def solve(problem: refsdae.Problem, dW: Array, **areas: Array) -> Array:
        return solver(problem.until(len(dW) * step_of(problem.T, len(dW))), dW, **areas)

    return solve


def integer_start(problem: refsdae.Problem, dW: Array) -> Array:
    X = one_step(s.euler)(problem, dW)
    return X if np.any(problem.x0 % 1) else np.trunc(X)


def area_times(factor: float) -> Solver:
    return lambda problem, dW, area: one_step(s.milstein)(problem, dW, area=factor * area)


def euler_on(**parts: Callable[..., Array]) -> Solver:
    return one_step(s.euler, altered(**parts))


STRATONOVICH, AREA = {"calculus": "stratonovich"}, {"order": 1, "needs": ["area"]}
SRA = {"order": 1.5, "needs": ["H"], "unsupported": ADDITIVE}
SCALAR_15, WEAK = {"order": 1.5, "needs": ["H"], "unsupported": SCALAR}, {"weak_order": 2, "unsupported": SCALAR}

# fmt: off
wrong("euler-drift-1e-6", "drift is 1 + 1e-06 times", one_step(s.euler, drift=1 + 1e-6))
wrong("euler-noise-1e-6", "g ΔW is 1 + 1e-06 times", one_step(s.euler, noise=1 + 1e-6))
wrong("euler-noise-dropped", "g ΔW is missing", one_step(s.euler, noise=0))
wrong("euler-noise-sign", "g ΔW is of the wrong sign", one_step(s.euler, noise=-1))
wrong("euler-extra-sqrt-h", "g ΔW is missing", with_noise(lambda dW, h: dW * h**0.5))
wrong("euler-missing-sqrt-h", "√h", with_noise(lambda dW, h: dW / h**0.5))
wrong("euler-one-motion", "ne Brownian motion drives", with_noise(lambda dW, h: dW[:, :1] + 0 * dW))
wrong("euler-clipped", "increments, which points", with_noise(lambda dW, h: np.clip(dW, -5 * h**0.5, 5 * h**0.5)))
wrong("euler-tiny-increments-skipped", "time, which points", with_noise(lambda dW, h: dW * (np.abs(dW) > 1e-8)))
wrong("euler-index-wraps", "a long run", with_noise(lambda dW, h: dW[np.arange(len(dW)) % 256]))
wrong("euler-wrong-axis", "g ΔW is wrong", euler_on(diffusion=lambda e, p, t, u: e.diffusion(t, u).reshape(p.m, -1).T))
wrong("euler-mass-ignored-in-noise", "mass matrix A is left out",
      euler_on(diffusion=lambda e, p, t, u: p.g(t, e.state(t, u))))
wrong("euler-rank-tolerance", "one equation, which points",
      euler_on(diffusion=lambda e, p, t, u: np.linalg.pinv(p.A(t), rcond=1e-5) @ p.g(t, e.state(t, u))))
wrong("euler-mass-never-updated", "A is never updated",
      euler_on(diffusion=lambda e, p, t, u: inverse(p, 0) @ p.g(t, e.state(t, u))))
wrong("euler-stale-v", "algebraic variables of the first step", euler_on(diffusion=stale_v))
wrong("euler-g-at-time-0", "g is evaluated at t = 0",
      euler_on(diffusion=lambda e, p, t, u: inverse(p, t) @ p.g(0.0, e.state(t, u))))
wrong("euler-g-frozen", "g is evaluated once", euler_on(diffusion=lambda e, p, t, u: inverse(p, t) @ p.g(0.0, p.x0)))
wrong("euler-f-at-time-0", "f is evaluated at t = 0", euler_on(
    drift=lambda e, p, t, u: e.drift(t, u) + inverse(p, t) @ (p.f(0.0, e.state(t, u)) - p.f(t, e.state(t, u)))))
wrong("euler-no-turning-term", "turning kernel", euler_on(drift=no_turning))
wrong("euler-constraint-frozen", "algebraic variables", lambda problem, dW: one_step(s.euler, altered(
    state=lambda e, p, t, u: e.state(t * p.A.varies, u)))(problem, dW))
wrong("euler-clock-wraps", "a long run", one_step(lambda e, t, u, h, w: s.euler(e, round(t / h) % 256 * h, u, h, w)),
      unsupported=["mass-matrix"])
wrong("euler-clock-stops-at-1", "time, which points", one_step(lambda e, t, *step: s.euler(e, min(t, 1), *step)),
      unsupported=["mass-matrix"])
wrong("euler-state-clamped", "state, which points", one_step(lambda *step: np.clip(s.euler(*step), -1e8, 1e8)))
wrong("euler-drift-clamped", "fixed threshold", euler_on(drift=lambda e, p, t, u: np.clip(e.drift(t, u), -1e6, 1e6)))
wrong("euler-integer-start", "integer", integer_start)
wrong("euler-buffer-overwritten", "drift is wrong", one_step(overwritten))
wrong("euler-as-stratonovich", "this is an Itô method", one_step(s.euler), **STRATONOVICH)
wrong("euler-as-order-1", "Milstein term", one_step(s.euler), order=1)
wrong("euler-as-weak-2", "½h² a·∇a", one_step(s.euler), **WEAK)
wrong("euler-untamed", "superlinear", one_step(s.euler), untamed=False)
wrong("euler-tamed-without-h", "drift", FAULTS["taming-without-h"].solver(), untamed=False)
wrong("theta-weights", "drift is 1.01 times", one_step(s.theta, theta=0.5, rest=0.51))
wrong("theta-implicit-noise", "Σ Lʲbʲ", one_step(s.implicit_noise))
wrong("theta-0.55-as-order-2", "½h²", one_step(s.theta, theta=0.55), deterministic_order=2)
wrong("implicit-mass-ignored", "mass matrix", s.newton_euler(mass=lambda p, t: np.eye(p.d)))
wrong("implicit-stale-matrix", "mass matrix", s.newton_euler(mass=lambda p, t: p.A(0.0)))
wrong("implicit-two-iterations", "did not converge", s.newton_euler(iterations=2), exact_constraint=True)
wrong("split-step-drift-twice", "drift is 2 times", one_step(s.split_step, again=1))
wrong("milstein-0.5005", "Milstein term", one_step(s.milstein, size=1.001), order=1)
wrong("milstein-sign", "of the wrong sign", one_step(s.milstein, size=-1), order=1)
wrong("milstein-no-cross-terms", "ΔW₁ΔW₂ term is missing", one_step(s.milstein, cross=0), order=1)
wrong("milstein-without-minus-h", "Stratonovich method", one_step(s.milstein, ito=0), order=1)
wrong("milstein-frozen-v", "algebraic variables", one_step(s.milstein, altered(milstein_terms=frozen_v)), order=1)
wrong("milstein-transposed-jacobian", "Jacobian of g is transposed", one_step(s.milstein, altered(
    milstein_terms=lambda e, p, t, u: np.einsum("lki,lj->ijk", e.diffusion_jacobian(t, u), e.diffusion(t, u)))),
    order=1, unsupported=["mass-matrix"])
wrong("milstein-tamed-by-sqrt-h", "mean error of order h^1.5", one_step(s.milstein, tame=0.5), order=1)
wrong("milstein-area-sign", "area term is of the wrong sign", area_times(-1), **AREA)
wrong("milstein-area-1e-3", "area term is 1 + 0.001", area_times(1.001), **AREA)
wrong("milstein-v-one-row-late", "algebraic variables lag", late_v, order=1)
wrong("milstein-v-late-as-exact", "one row late", late_v, exact_constraint=True)
wrong("platen-support", "times as strong", one_step(s.platen, support=1.001), **AREA)
wrong("platen-stratonovich", "support point", one_step(s.platen, ito=0), **AREA, **STRATONOVICH)
wrong("heun-as-ito", "Stratonovich method", one_step(s.heun))
wrong("heun-weights", "correction is wrong", one_step(s.heun, weight=0.499), **STRATONOVICH)
wrong("heun-stage-at-old-time", "∂a/∂t is missing", one_step(s.heun, late=0), deterministic_order=2, **STRATONOVICH)
wrong("heun-mass-missing-in-stage", "mass matrix", massless_stage, deterministic_order=2)
wrong("heun-step-added", "order is 1.0", with_h(lambda T, N: T / np.ceil(T / (T / N)), one_step(s.heun)),
      deterministic_order=2, **STRATONOVICH)
wrong("sra1-kick-1e-3", "Lʲa|∇²a", one_step(s.sra1, kick=1.5015), **SRA)
wrong("sra1-node", "∂a/∂t", one_step(s.sra1, node=0.75075), **SRA)
wrong("sra1-sign-of-H", "hH", one_step(s.sra1, sign=-1), **SRA)
wrong("sra1-h-from-points", "drift is", with_h(lambda T, N: T / (N + 1), one_step(s.sra1)), **SRA)
wrong("kloeden-platen-triple-1e-3", "triple integral", one_step(s.kloeden_platen, triple=1.001), **SCALAR_15)
wrong("kloeden-platen-old-time", "∂b/∂t", one_step(s.kloeden_platen, late=0), **SCALAR_15)
wrong("weak-stage-1e-3", "∇²a", one_step(s.platen_weak, kick=1.001), **WEAK)
wrong("weak-square-1e-3", "Milstein term", one_step(s.platen_weak, square=1.001), **WEAK)
wrong("weak-old-time", "∂b/∂t", one_step(s.platen_weak, late=0), **WEAK)
wrong("weak-without-area", "area term's variance is missing", one_step(s.platen_weak), weak_order=2)
wrong("weak-threshold-1", "moment 2 is then 0.95", one_step(s.three_point, edge=1), **WEAK)
wrong("weak-three-point-1.73", "moment 2", one_step(s.three_point, size=1.73), **WEAK)
wrong("weak-two-point-as-order-2", "moment 4", one_step(lambda *step: s.two_point(*step, s.platen_weak)), **WEAK)
wrong("runge-kutta-node", "∂a/∂t", one_step(s.runge_kutta, node=0.501), deterministic_order=4)
wrong("runge-kutta-stage", "order is 2.0", one_step(s.runge_kutta, third=0.499), deterministic_order=4)
wrong("runge-kutta-as-order-5", "order is 4.0", one_step(s.runge_kutta), deterministic_order=5)
wrong("bdf2-old-noise-dropped", "g ΔW is 1.5 times", s.two_step("bdf2", old_noise=0))
wrong("bdf2-0.667", "drift is 1 + 0.0005", s.two_step("bdf2", drift=0.667 * 1.5))
wrong("adams-bashforth-sign", "drift is 2 times", s.two_step("adams", drift=-1))
# fmt: on
