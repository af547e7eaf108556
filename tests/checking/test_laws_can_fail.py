"""A law that no wrong stepper breaks is worth nothing. Here is one for each."""

import numpy as np
import pytest

import refsdae
from refsdae.checking.oracle.faults import FAULTS
from refsdae.checking.run.questions import LAWS
from tests.fixtures import hidden_faults, own_noise, stiff_solvers
from tests.fixtures.other_solvers import batched, by_method, of_order, with_late_noise, with_noise_times
from tests.fixtures.own_models import codes
from tests.fixtures.wrong_schemes import WRONG


def altered(change):
    return batched(lambda problem, dW: change(refsdae.solve_paths(problem, dW), dW))


def offset(X, dW):
    X[:, 1:] += 0.5
    return X


def jitter(X, dW):
    X[:, 1:] += dW[:, :, :1] * dW.shape[1] ** 0.4
    return X


def mixing_paths(X, dW):
    X[:, -1] = X[0, -1]
    return X


def remembering_h(problem, dW):
    h = vars(problem).setdefault("h", problem.T / len(dW))
    data = problem.to_dict() | {"T": h * len(dW)}
    return refsdae.solve(refsdae.PolynomialProblem.from_dict(data, validate=False), dW).x


BREAKS = {
    "contract": lambda problem, dW: refsdae.solve(problem, dW).x[1:],
    "oracle.step": "f-at-next-time",
    "oracle.stateless": remembering_h,
    "oracle.overflow": altered(lambda X, dW: np.nan_to_num(X)),
    "oracle.batch": altered(mixing_paths),
    "oracle.projected": by_method("tamed"),
    "oracle.implicit": by_method("projected"),
    "oracle.bdf2": by_method("implicit"),
    "oracle.trapezoid": by_method("implicit"),
    "oracle.milstein": by_method("implicit"),
    "stability.A": stiff_solvers.WRONG["theta-0.499"][0],
    "stability.L": stiff_solvers.WRONG["theta-0.99-as-L"][0],
    "stability.mean-square": stiff_solvers.WRONG["bdf2-one-noise-term"][0],
    "model.contract": refsdae.declare(model="langevin")(lambda problem, dW: np.ones((len(dW) + 1, 2))),
    "model.noise": codes.WRONG["stock: draws used twice"][0].solver("seed"),
    "model.step": codes.SMALL["stock: noise off by 1e-5"].solver("rng"),
    "model.late": codes.WRONG["neuron: frozen clock"][0].solver("rng"),
    "model.strong": codes.WRONG["stock: Euler as order 1"][0].solver("seed"),
    "model.weak": codes.WRONG["stock: Euler as weak order 2"][0].solver("dW"),
    "model.paths": codes.WRONG["machine: frozen voltage"][0].solver("dW"),
    "model.scheme": codes.PARTICLE.solver("dW"),
    "constraint.discrete": "mass-ignored",
    "constraint.exact": "mass-ignored",
    "constraint.rate": altered(offset),
    "error.v-by-u": "mass-ignored",
    "invariance.variables": "taming-by-state",
    "invariance.equations": "mass-dropped-on-right",
    "reduction.sde": "trapezoidal",
    "dual.fixed-kernel": "B-without-h",
    "dual.turning-kernel": with_noise_times(1.05),
    "moments.bounded": by_method("untamed"),
    "interpolant.holder": altered(jitter),
    "order.closed-form": with_late_noise,
    "order.additive": of_order(0.5),
    "order.half": of_order(0.25, size=1),
    "order.at-T": with_noise_times(1.05),
    "order.refinement": altered(jitter),
    "order.sup": with_noise_times(1.05),
    "order.sup-of-u": altered(jitter),
    "order.high-gain": by_method("tamed"),
    "solver.order": of_order(0.35),
    "solver.constraint": altered(offset),
    "noise.seeded": own_noise.WRONG["seed-unused"][0],
    "noise.brownian": own_noise.WRONG["variance-5%"][0],
    "noise.rejections": hidden_faults.WRONG["own noise: redraws"][0],
    "noise.in-law": own_noise.WRONG["heun-as-ito-diagonal"][0],
    "local.strong": WRONG["euler-drift-1e-6"][0],
    "local.rounded": refsdae.declare(order=0, weak_order=1)(WRONG["weak-threshold-1"][0]),
    "local.weak": WRONG["weak-square-1e-3"][0],
    "solver.deterministic": WRONG["runge-kutta-stage"][0],
    "solver.exact-constraint": WRONG["implicit-two-iterations"][0],
}


@pytest.mark.parametrize("law", LAWS)
def test_a_wrong_stepper_breaks_the_law(law):
    wrong = FAULTS[BREAKS[law]].solver() if isinstance(BREAKS[law], str) else BREAKS[law]
    report = refsdae.check(wrong, laws=[law], level="solver", profile="thorough", explain=False)
    assert report.verdict == "fail", str(report)
    assert "raised" not in report.laws[0].detail
