"""Which terms a defect is made of: those of the true expansion, and those that common mistakes put in their place."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from refsdae._numbers import row_norms
from refsdae._types import Array
from refsdae.checking.any_scheme.conditions import case_of
from refsdae.checking.reading.defects import Estimate
from refsdae.model.coefficients.polynomial import PolynomialField
from refsdae.model.pencil import pencils_at

NAMES = {
    "noise": "the noise term g ΔW",
    "drift": "the drift",
    "linear part": "the drift's linear part B x",
    "f": "the drift's part f",
    "turning": "the drift's term P′x for a turning kernel",
    "square": "the Milstein term ½ Lʲbʲ (ΔW_j² − h)",
    "cross": "the ΔW₁ΔW₂ term",
    "area": "the Lévy area term",
    "through v": "the part of the Milstein term in which g depends on u through the algebraic variables",
    "triple": "the triple integral's term LʲLʲbʲ (ΔW³ − 3hΔW)/6",
    "La dW": "the term Lʲa·hΔW/2",
    "La H": "the term Lʲa·hH",
    "L0a time": "the term ½h² ∂a/∂t",
    "L0a drift": "the term ½h² a·∇a",
    "L0a curvature": "the term ¼h² bbᵀ:∇²a",
    "variance": "the noise's variance h bbᵀ",
    "kurtosis": "the fourth moment 3h²b⁴",
    "drift variance": "the third moment's term 3h² a b²",
    "skew": "the third moment's Milstein term 3h² b² Lb",
    "drift squared": "the second moment's term h²a²",
    "b La": "the second moment's term h² b Lʲa",
    "square variance": "the Milstein term's variance",
    "area variance": "the Lévy area term's variance",
}
for _part, _formula in (("time", "∂b/∂t"), ("drift", "a·∇b"), ("curvature", "½ bbᵀ:∇²b")):
    NAMES |= {
        f"L0b {_part} dW": f"the term {_formula}·hΔW/2",
        f"L0b {_part} H": f"the term {_formula}·hH",
        f"b L0b {_part}": f"the second moment's term h² b {_formula}",
    }
"""The true terms, in words. a and b are the inherent SDE's drift and diffusion, and Lʲ = bʲ·∇."""

EXTRAS = {
    "support": "Σ a·∇bʲ, as when g is evaluated at a support point that includes the drift",
    "one-sided": "Σ bʲbʲᵀ:∇²bʲ, as when g is differenced to one side only",
    "tamed": "‖a‖a, as when the drift is tamed by √h",
    "tamed f": "‖f‖f, as when f is tamed by √h",
}
"""Terms that the mean of a true step lacks at h^1.5."""

_STALE = {
    "v": "with the algebraic variables of the first step",
    "t": "at t = 0 in every step",
    "x": "at x0 in every step",
    "tx": "once, at the start",
}
MISTAKES = {
    "correction": "the drift is a + ½ Σ Lʲbʲ",
    "no mass": "the noise term is g ΔW where it should be A⁻g ΔW: the mass matrix A is left out of it",
    "no mass in the drift": "the drift is Bx + f where it should be A⁻(Bx + f): the mass matrix A is left out of it",
    "no root": "the noise term is g ΔW/√h: a factor √h is missing",
    "transposed": "g is transposed",
    "transposed slope": "the Jacobian of g is transposed in the Milstein term",
    "column-major": "the noise matrix g is indexed on the wrong axis",
    "one motion": "one Brownian motion drives every column of g",
    "first noise": "only the first column of g is used",
    "stale A": "the mass matrix A is never updated",
    "stale B": "B is never updated",
} | {
    f"stale {name} {what}": f"{words} is evaluated {when}"
    for what, when in _STALE.items()
    for name, words in (("g", "g"), ("f", "f"), ("drift", "the drift"))
}
"""What a defect means if it is exactly one of these features."""


class _Points:
    """The states from which the steps of an estimate began, with the problem's own coefficients there."""

    def __init__(self, estimate: Estimate) -> None:
        defects, case, is_mean = estimate.defects, case_of(estimate), estimate.condition.kind == "mean"
        self.problem, self.canonical, self.r = case.unit, case.canonical, len(case.canonical.a)
        starts = np.s_[:, :, -2:-1] if is_mean else np.s_[:, :, :-1]
        self.t = defects.t[starts].ravel()
        self.u = defects.u[starts].reshape(len(self.t), self.r)
        self.true = defects.true_last_step if is_mean else defects.true_steps
        self.F = self.canonical.F_at.many(self.t)
        self.x = self.state_of(self.u, self.canonical.v_at.many(self.t, self.u))
        self.pencils = list(pencils_at(self.problem, self.t))
        self.to_u = self.F[:, : self.r] @ np.array([at.A_minus for at in self.pencils])
        self.Q = np.array([at.Q for at in self.pencils])
        self.xi = None if is_mean else defects.noise[0]
        self.alpha = defects.noise[2]

    def state_of(self, u: Array, v: Array) -> Array:
        return np.linalg.solve(self.F, np.hstack([u, v])[..., None])[..., 0]

    def stale(self) -> Iterator[tuple[str, Array, Array]]:
        """(what is frozen, t, x)."""
        v0 = self.canonical.split(np.zeros(()), self.problem.x0)[1]
        x0 = np.broadcast_to(self.problem.x0, self.x.shape)
        yield "v", self.t, self.state_of(self.u, np.broadcast_to(v0, (len(x0), len(v0))))
        yield from (("t", 0 * self.t, self.x), ("x", self.t, x0), ("tx", 0 * self.t, x0))

    def old_mass(self) -> Array:
        """What takes an equation's right-hand side to du, were A still A(0)."""
        return self.F[:, : self.r] @ next(pencils_at(self.problem, [0.0])).A_minus


def _times(M: Array, v: Array) -> Array:
    return np.einsum("nij,nj->ni", M, v)


def _noise_mistakes(at: _Points) -> dict[str, Array]:
    assert at.xi is not None
    g, xi = at.problem.g.many(at.t, at.x), at.xi
    other_g = {f"stale g {what}": at.problem.g.many(t, x) for what, t, x in at.stale()}
    other_g["transposed"] = g.swapaxes(1, 2) if at.problem.m == at.problem.d else g
    other_g["column-major"] = g.reshape(len(g), at.problem.m, -1).swapaxes(1, 2)
    found = {name: _times(at.to_u @ other, xi) for name, other in other_g.items()}
    found |= {
        "no mass": _times(at.F[:, : at.r] @ g, xi),
        "stale A": _times(at.old_mass() @ g, xi),
        "one motion": at.true["b"].sum(axis=2) * xi[:, :1],
        "first noise": at.true["b"][:, :, 0] * xi[:, :1],
    }
    return {name: value - _times(at.true["b"], xi) for name, value in found.items()}


def _drift_mistakes(at: _Points) -> dict[str, Array]:
    problem = at.problem
    linear, f = _times(problem.B.many(at.t), at.x), problem.f.many(at.t, at.x)
    changes = {"linear part": linear, "f": f, "stale B": at.x @ problem.B(0.0).T - linear}
    for what, t, x in at.stale():
        changes[f"stale f {what}"] = problem.f.many(t, x) - f
        changes[f"stale drift {what}"] = _times(problem.B.many(t), x) + problem.f.many(t, x) - linear - f
    return {name: _times(at.to_u, change) for name, change in changes.items()} | {
        "correction": np.einsum("nijj->ni", at.true["Lb"]) / 2,
        "turning": _times(at.F[:, : at.r] @ np.array([pencil.P_prime for pencil in at.pencils]), at.x),
        "no mass in the drift": _times(at.F[:, : at.r] - at.to_u, linear + f),
        "stale A": _times(at.old_mass() - at.to_u, linear + f),
    }


def _through_v(at: _Points) -> Array:
    """The part of Lʲbᵏ that comes from QX's moving with u, as [n, i, k, j]."""
    dv = at.canonical.Lv.many(at.t, at.u)
    dx = at.Q @ np.linalg.solve(at.F, np.concatenate([at.true["b"], dv], axis=1))
    return np.einsum("nia,nakl,nlj->nikj", at.to_u, at.problem.g.jacobian(at.t, at.x), dx)


def features(estimate: Estimate) -> dict[str, Array]:
    """What a defect may be made of, each extrapolated as the defect is."""
    condition, found = estimate.condition, {}
    if condition.kind == "v" or condition.degree > 1 or not estimate.defect.size:
        return estimate.terms
    at = _Points(estimate)
    if not condition.power and at.xi is not None:
        found = {"no root": _times(at.true["b"], at.xi)}
    elif condition.power == 1 and at.xi is not None:
        found = _noise_mistakes(at)
    elif condition.power == 2:
        found = _drift_mistakes(at)
        if at.xi is not None:
            pairs = (at.xi[:, :, None] * at.xi[:, None, :] - np.eye(at.problem.m)) / 2 + at.alpha
            found["through v"] = np.einsum("nikj,njk->ni", _through_v(at), pairs)
            slope = at.canonical.expansion.b.jacobian(at.t, at.u)
            turned = np.einsum("nlki,nlj->nikj", slope, at.true["b"]) - at.true["Lb"]
            found["transposed slope"] = np.einsum("nikj,njk->ni", turned, pairs)
    elif condition.power == 3 and condition.kind == "mean":
        slope = at.canonical.expansion.b.jacobian(at.t, at.u)
        written = PolynomialField(at.canonical.a).many(at.t, at.u)
        bend = np.einsum("nijjj->ni", at.true["LLb"]) - np.einsum("nijl,nljj->ni", slope, at.true["Lb"])
        found = {"support": np.einsum("nijl,nl->ni", slope, written), "one-sided": bend}
    if condition.power == 3 and (condition.kind == "mean" or at.canonical.expansion.b.is_zero):
        a, f = at.true["a"], at.problem.f.many(at.t, at.x)
        in_x = _times(np.eye(at.problem.d) - at.Q, at.state_of(a, 0 * at.x[:, at.r :]))
        found |= {"tamed": row_norms(in_x)[:, None] * a, "tamed f": row_norms(f)[:, None] * _times(at.to_u, f)}
    defects = estimate.defects
    return estimate.terms | {name: defects.limit(defects.summed(condition, value)) for name, value in found.items()}


def _is_likely(factors: Array) -> bool:
    """A mistake may scale one term by any number. Two large odd factors are a sign of a fit by chance."""
    odd = factors[(np.abs(factors) > 1) & (np.abs(2 * factors - np.round(2 * factors)) > 0.02)]
    return len(odd) < 2 or np.ptp(odd) < 0.02


def decompose(estimates: Sequence[Estimate]) -> dict[str, float] | None:
    """The fewest features, with their factors, that give every defect to within its error and a thousandth."""
    each = [features(estimate) for estimate in estimates]
    size = max(estimate.size for estimate in estimates)
    slack = np.concatenate([6 * estimate.errors + 1e-3 * size * estimate.scales for estimate in estimates])
    defect = np.concatenate([estimate.defect for estimate in estimates]) / slack
    columns = {name: np.concatenate([found[name] for found in each]) / slack for name in each[0]}
    columns = {name: column for name, column in columns.items() if np.abs(column).max(initial=0) * size > 1e-3}
    true = [name for name in columns if name in NAMES | EXTRAS]
    subsets = [(name,) for name in columns] + [*combinations(true, 2), *combinations(true, 3), tuple(true)]
    telling = np.count_nonzero(np.abs(defect) > 3)
    for names in subsets:
        if not names or telling < 2 * len(names):  # Too few entries would fit anything.
            continue
        M = np.transpose([columns[name] for name in names])
        factors, _, rank, _ = np.linalg.lstsq(M, defect, rcond=1e-6)
        fits = rank == len(names) and np.abs(M @ factors - defect).max() <= 1
        # A true term may be scaled by any factor. A mistake is either made or not.
        has_a_possible_factor = names[0] in true or names[0] == "correction" or abs(factors[0] - 1) < 0.05
        if fits and has_a_possible_factor and _is_likely(factors):
            fitted = zip(names, factors.tolist(), strict=True)
            return {name: factor for name, factor in fitted if np.abs(factor * columns[name]).max() > 1}
    return None
