"""The findings about f and g: the lag gain, the inherent drift and the growth of the noise.

They rest on eigenvalues and on ratios, which no change of units alters.
"""

from collections.abc import Iterator

import numpy as np

from refsdae._types import Array
from refsdae.model.domain import advice_on_domain
from refsdae.model.pencil import RATE_TOLERANCE, ZERO_TOLERANCE
from refsdae.model.problem import Problem
from refsdae.model.validation import vector_text
from refsdae.solving.inspection.findings import FAST, Finding, fine, refuted
from refsdae.solving.inspection.proofs import Algebra
from refsdae.solving.inspection.samples import LARGE, RADII, Ray, Samples, halves
from refsdae.solving.inspection.split import suggest_split


def lag_gain(problem: Problem, algebra: Algebra | None, samples: Samples) -> Finding:
    """The spectral radius of Γ along the paths."""
    if algebra and algebra.lag_is_zero():
        return fine(
            "lag-gain",
            "The lag gain is 0: in the constraint, f does not involve the algebraic variables.",
            proved=True,
        )
    gains = [(pencil.lag_gains(J), t, X) for t, pencil, X, J in samples.each("lag gain", samples.slopes)]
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


def _grows(values: Array, factor: float) -> Array:
    """Whether the last three finite values are positive, and each is ``factor`` times the one before or more.

    The values run along the first axis, and there is an answer for each place on the others.
    """
    finite = np.isfinite(values)
    from_end = np.cumsum(finite[::-1], axis=0, dtype=np.int8)[::-1] * finite
    a, b, c = (np.sum(values, axis=0, where=from_end == k) for k in (3, 2, 1))
    return (a > 0) & (b >= factor * a) & (c >= factor * b)


def _is_calm(M: Array, fast: float, *, spins: bool) -> bool:
    """Whether the eigenvalues of the inherent Jacobians along a ray neither grow fast nor turn ever faster.

    It is a cheap screen. By Bendixson's theorem, the real parts are bounded by the symmetric part of a matrix and the
    imaginary parts by the rest; and each of those by Gershgorin's discs. ``spins`` says that turning is known already.
    """
    if not np.isfinite(M).all():
        return False
    diagonal = np.einsum("kii->ki", M)
    doubt = RATE_TOLERANCE * np.abs(diagonal).max(axis=1)  # No more than that of the eigenvalues.
    growth = (np.abs(M + M.swapaxes(1, 2)).sum(axis=2) / 2 - np.abs(diagonal) + diagonal).max(axis=1)
    turning = np.abs(M[-1] - M[-1].T).sum(axis=1).max() / 2
    may_grow, may_turn = growth > np.maximum(fast, doubt), not spins and turning > doubt[-1]
    if M.shape[1] <= LARGE or not (may_grow.any() or may_turn):
        return not (may_grow.any() or may_turn)
    # A rate that follows a power law, and is fast and above its doubt anywhere, is so at the last point or on one
    # side of where the doubt becomes fast. So only those points need eigenvalues, which cost r³.
    doubt = RATE_TOLERANCE * np.sqrt(np.abs(M * M.swapaxes(1, 2)).max(axis=(1, 2)))
    last = len(M) - 1
    edge = int(np.argmax(doubt > fast)) if np.any(doubt > fast) else last + 1
    for k in {max(edge - 1, 0), min(edge, last), last}:
        if may_grow[k] and np.linalg.eigvals(M[k]).real.max() > max(fast, doubt[k]):
            return False
    if not may_turn or (len(M) == len(RADII) and turning <= fast):
        return True
    before, after = np.linalg.eigvals(M[-2:]).imag.max(axis=1)
    return bool(after <= doubt[-1] or after < 2 * before)


def _grows_locally(M: Array, fast: float) -> bool:
    """Whether one or two variables, taken alone, have a rate that becomes fast along a ray and doubles as it does.

    Unlike an eigenvalue of the whole, such a rate is not drowned by far faster ones in other equations.
    """
    i, j = np.nonzero(np.triu((M * M.swapaxes(1, 2) > 0).any(axis=0) | np.eye(M.shape[1], dtype=bool)))
    a, b, product = M[:, i, i], M[:, j, j], np.maximum(M[:, i, j] * M[:, j, i], 0) * (i != j)
    rates = (a + b) / 2 + np.sqrt((a - b) ** 2 / 4 + product)
    is_fast = rates > np.maximum(fast, RATE_TOLERANCE * (np.abs(a) + np.abs(b)))
    doubles = (rates[:-1] > 0) & (rates[1:] >= 2 * rates[:-1])
    return bool(np.any(is_fast[2:] & doubles[1:] & doubles[:-1]))


def _suspect_rays(samples: Samples, spins: list[Array]) -> Iterator[tuple[Ray, Array]]:
    """The rays that the screen does not clear, each with its Jacobians of Bx + f. ``spins`` grows meanwhile.

    A group with a local growth is halved, down to single axes, since one variable may hide another's trouble.
    """
    problem, fast = samples.problem, FAST / samples.problem.duration
    for first in samples.each("growth of the drift", samples.rays):
        waiting = [first]
        while waiting:
            _, pencil, X, _ = ray = waiting.pop()
            if len(X) < 3 or not pencil.rank:
                continue
            J = pencil.B + problem.f.jacobian(ray.t, X)
            finite = np.isfinite(J).all(axis=(1, 2))
            if finite.all() and (J[0] == J).all():
                continue
            M = pencil.inherent_jacobians(J if finite.all() else np.nan_to_num(J, posinf=0, neginf=0))
            if finite.sum() >= 3 and not _is_calm(M[finite], fast, spins=bool(spins)):
                yield ray, J
            if (parts := halves(ray)) and _grows_locally(M, fast):
                waiting += samples.follow(pencil, np.array(parts))


def one_sided_lipschitz(problem: Problem, algebra: Algebra | None, samples: Samples) -> Finding:
    """A one-sided Lipschitz constant, in any inner product, bounds the real parts of the Jacobian's eigenvalues."""
    id = "one-sided-lipschitz"
    if algebra and algebra.drift_is_one_sided_lipschitz():
        return fine(id, "The inherent drift is one-sided Lipschitz.", proved=True)
    spins: list[Array] = []
    for (t, pencil, X, _), J in _suspect_rays(samples, spins):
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
            spins.append(X[2])
    if spins:
        text = (
            f"No growing mode was found, but oscillations get ever faster out through x = {_short(spins[0])}. Such a "
            "drift is seldom one-sided Lipschitz, so confirm the order with refsdae order."
        )
        return Finding(id, "caution", "sampled", text)
    return fine(
        id,
        "No sign that the inherent drift is not one-sided Lipschitz: its growth rates stay bounded far out.",
        proved=False,
    )


def _is_superlinear(g: Array) -> Array:
    return _grows(g, 10**1.1) | np.isinf(g).any(axis=0)


def diffusion_growth(problem: Problem, algebra: Algebra | None, samples: Samples) -> Finding:
    """The radius grows tenfold from point to point, so a g of linear growth does at most that."""
    if algebra and algebra.diffusion_is_lipschitz():
        return fine("diffusion-growth", "g is globally Lipschitz.", proved=True)
    for t, _, X, _ in samples.each("growth of the noise", samples.rays):
        g = np.abs(problem.g.many(t, X))
        varies = (g != g[:1]).any(axis=0) | np.isinf(g[:1]).any(axis=0)
        g = g[:, varies]
        if not _is_superlinear(g).any():
            continue
        g[g < ZERO_TOLERANCE * problem.g.size(t, X)[:, varies]] = 0  # What is left after cancellation is noise.
        if len(places := np.argwhere(varies)[_is_superlinear(g)]):
            (i, j), x = places[0], X[min(2, len(X) - 1)]
            text = (
                f"g[{i + 1}][{j + 1}] grows faster than linearly, out through x = {_short(x)}. "
                "Only f is tamed, so the moments of the scheme may be unbounded."
            )
            return refuted("diffusion-growth", text, t, x)
    return fine("diffusion-growth", "g grows at most linearly on every ray tried.", proved=False)


def domain(problem: Problem, samples: Samples) -> Finding | None:
    """A point near the paths at which f or g is not defined."""
    for t, _, X, _ in samples.each("domain", samples.rays):
        for x in X[:2]:
            if np.isnan(problem.f(t, x)).any() or np.isnan(problem.g(t, x)).any():
                text = (
                    f"f or g is not defined at x = {_short(x)}. A step can overshoot into such a place even if the "
                    "solution never goes there, and the path is then NaN."
                    + (advice_on_domain(problem) or advice_on_domain(problem, [(t, x)]))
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
        "there, or leave the domain of f or g. Nothing later was sampled." + samples.failure.advice
    )
    return refuted("trial-run", text, samples.t[-1], x)
