"""The findings about f and g: the lag gain, the inherent drift and the growth of the noise.

They rest on eigenvalues and on ratios, which no change of units alters.
"""

from itertools import pairwise

import numpy as np

from refsdae._types import Array
from refsdae.model.pencil import RATE_TOLERANCE, ZERO_TOLERANCE, Pencil
from refsdae.model.problem import Problem
from refsdae.model.validation import vector_text
from refsdae.solving.inspection.findings import FAST, Finding, fine, refuted
from refsdae.solving.inspection.proofs import Algebra
from refsdae.solving.inspection.samples import Samples
from refsdae.solving.inspection.split import suggest_split


def lag_gain(problem: Problem, algebra: Algebra | None, samples: Samples) -> Finding:
    """The spectral radius of Γ along the paths."""
    if algebra and algebra.lag_is_zero():
        return fine(
            "lag-gain",
            "The lag gain is 0: in the constraint, f does not involve the algebraic variables.",
            proved=True,
        )
    gains = [(pencil.lag_gains(J), t, X) for t, pencil, X, J in samples.slopes]
    worst, t, X = max(gains, key=lambda entry: entry[0].max())
    constant = algebra is not None and algebra.lag_is_constant()
    text = f"The lag gain is {gains[0][0][0]:.3g} " + ("everywhere" if constant else "at the start")
    if not constant:
        text += f" and peaks at {worst.max():.3g} along the paths"
    if worst.max() < 1 - ZERO_TOLERANCE:
        return fine("lag-gain", text + ".", proved=constant)
    x = X[np.argmax(worst)]
    text += (
        f" (t = {t:.6g}, x = {_short(x)}). At 1 or more, errors in the algebraic variables do not die out, however "
        f"small h is. {suggest_split(problem, samples, t, x)}"
    )
    return refuted("lag-gain", text.strip(), t, x)


def _short(x: Array) -> str:
    return vector_text(np.array([float(f"{value:.4g}") for value in x]))


def _grows(values: Array, factor: float) -> bool:
    """Whether the last three finite values are positive, and each is ``factor`` times the one before or more."""
    last = values[np.isfinite(values)][-3:]
    return len(last) == 3 and last[0] > 0 and all(b >= factor * a for a, b in pairwise(last))


def _is_calm(pencil: Pencil, J: Array, fast: float) -> bool:
    """Whether the eigenvalues along a ray surely neither grow fast nor turn ever faster. It is a cheap screen.

    By Bendixson's theorem, the real parts are bounded by the symmetric part of a matrix and the imaginary parts by the
    rest; and each of those by Gershgorin's discs.
    """
    if len(J) < 3 or not pencil.rank or not np.isfinite(J).all():
        return len(J) < 3
    if (J[0] == J).all():
        return True
    diagonal = np.einsum("kii->ki", M := pencil.inherent_jacobians(J))
    doubt = RATE_TOLERANCE * np.abs(diagonal).max(axis=1)  # No more than that of the eigenvalues.
    growth = (np.abs(M + M.swapaxes(1, 2)).sum(axis=2) / 2 - np.abs(diagonal) + diagonal).max(axis=1)
    turning = np.abs(M[-1] - M[-1].T).sum(axis=1).max() / 2
    return bool(np.isfinite(M).all() and np.all(growth <= np.maximum(fast, doubt)) and turning <= doubt[-1])


def one_sided_lipschitz(problem: Problem, algebra: Algebra | None, samples: Samples) -> Finding:
    """A one-sided Lipschitz constant, in any inner product, bounds the real parts of the Jacobian's eigenvalues."""
    id = "one-sided-lipschitz"
    if algebra and algebra.drift_is_one_sided_lipschitz():
        return fine(id, "The inherent drift is one-sided Lipschitz.", proved=True)
    spin = None
    for t, pencil, X in samples.rays:
        J = pencil.B + problem.f.jacobian(t, X)
        if _is_calm(pencil, J, FAST / problem.duration):
            continue
        rates, doubt = pencil.rates(J)
        growth, turning = (
            np.where(part > doubt[:, None], part, 0).max(axis=1, initial=0) for part in (rates.real, rates.imag)
        )
        growth[np.isnan(doubt)] = turning[np.isnan(doubt)] = np.nan
        # A rate that faster decaying modes have drowned is unknown, not 0.
        earlier = np.fmax.accumulate(growth)
        growth[(growth == 0) & (earlier > 0) & (doubt > earlier)] = np.nan
        if _grows(growth, 2) and np.nanmax(growth) * problem.duration > FAST:
            k = int(np.argmax(growth * problem.duration > FAST))
            change = pencil.A_minus @ (J[k] - J[0])
            on_diagonal = np.diag(change).max() > growth[k] / 10
            row = int(np.argmax(np.diag(change) if on_diagonal else np.abs(change).max(axis=1)))
            drift = algebra.inherent_drift(row) if algebra else None
            text = (
                "The inherent drift is not one-sided Lipschitz"
                + (f": that of {problem.variables[row]} is {drift}. " if drift else ". ")
                + f"Nearby paths separate at the rate {growth[k]:.3g} at x = {_short(X[k])}, and ever faster beyond. "
                "If paths can get that far, the solution may blow up while the scheme stays finite."
            )
            return refuted(id, text, t, X[k])
        if _grows(turning, 2):
            spin = X[2]
    if spin is not None:
        text = (
            f"No growing mode was found, but oscillations get ever faster out through x = {_short(spin)}. Such a drift "
            "is seldom one-sided Lipschitz, so confirm the order with refsdae order."
        )
        return Finding(id, "caution", "sampled", text)
    return fine(
        id,
        "No sign that the inherent drift is not one-sided Lipschitz: its growth rates stay bounded far out.",
        proved=False,
    )


def diffusion_growth(problem: Problem, algebra: Algebra | None, samples: Samples) -> Finding:
    """The radius grows tenfold from point to point, so a g of linear growth does at most that."""
    if algebra and algebra.diffusion_is_lipschitz():
        return fine("diffusion-growth", "g is globally Lipschitz.", proved=True)
    for t, _, X in samples.rays:
        g = np.abs(problem.g.many(t, X))
        g[g < ZERO_TOLERANCE * problem.g.size(t, X)] = 0  # What is left after cancellation is noise.
        for i, j in np.ndindex(problem.g.shape):
            if _grows(g[:, i, j], 10**1.1) or np.isinf(g[:, i, j]).any():
                text = (
                    f"g[{i + 1}][{j + 1}] grows faster than linearly, out through x = {_short(X[min(2, len(X) - 1)])}. "
                    "Only f is tamed, so the moments of the scheme may be unbounded."
                )
                return refuted("diffusion-growth", text, t, X[min(2, len(X) - 1)])
    return fine("diffusion-growth", "g grows at most linearly on every ray tried.", proved=False)


def domain(problem: Problem, samples: Samples) -> Finding | None:
    """A point near the paths at which f or g is not defined."""
    for t, _, X in samples.rays:
        for x in X[:2]:
            if np.isnan(problem.f(t, x)).any() or np.isnan(problem.g(t, x)).any():
                text = (
                    f"f or g is not defined at x = {_short(x)}. A step can overshoot into such a place even if the "
                    "solution never goes there, and the path is then NaN. Guard the expression, as in sqrt(abs(u))."
                )
                return refuted("domain", text, t, x, status="caution")
    return None


def trial_run(samples: Samples) -> Finding | None:
    """The end of the sampled paths, if it came before T."""
    if not samples.failure:
        return None
    x = samples.X[-1, np.argmax(np.abs(samples.X[-1]).max(axis=1))]
    text = (
        f"A trial run by drift-implicit Euler found no root at t = {samples.failure.time:.4g}: the solution may end "
        "there, or leave the domain of f or g. Nothing later was sampled."
    )
    return refuted("trial-run", text, samples.t[-1], x)
