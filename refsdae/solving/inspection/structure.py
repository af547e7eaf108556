"""The findings about the pencil, the noise and the start."""

import numpy as np

from refsdae.model.pencil import RANK_TOLERANCE, ZERO_TOLERANCE, Pencil
from refsdae.model.problem import Problem
from refsdae.model.validation import (
    fixes_algebraic_part,
    index_trouble,
    noise_leak,
    sample_times,
    start_trouble,
    vector_text,
)
from refsdae.solving.inspection.findings import Finding, fine, refuted
from refsdae.solving.inspection.proofs import Algebra
from refsdae.solving.inspection.samples import Samples
from refsdae.solving.inspection.split import suggest_split


def rank(problem: Problem, pencils: list[Pencil], algebra: Algebra | None) -> Finding:
    """Whether the rank of A is constant."""
    changes = algebra.rank_drops() if algebra else []
    changes = changes or [pencil.t for pencil in pencils if pencil.rank != pencils[0].rank]
    if changes:
        text = f"The rank of A changes at t = {changes[0]:.6g}. Solve on an interval that leaves that time out."
        return refuted("rank", text, changes[0])
    return fine("rank", f"A has rank {pencils[0].rank} of {problem.d} at all times.", proved=bool(algebra))


def _pencil_fails_at(pencils: list[Pencil], algebra: Algebra | None) -> list[float]:
    return (algebra.index_rises() if algebra else []) or [pencil.t for pencil in pencils if not pencil.is_index_one]


def index(problem: Problem, pencils: list[Pencil], algebra: Algebra | None, samples: Samples) -> Finding:
    """Whether the constraint, f included, fixes the algebraic variables."""
    if trouble := index_trouble(problem, pencils[0]):
        return refuted("index", str(trouble), problem.t0, problem.x0)
    if pencils[0].rank == problem.d:
        return fine("index", "Index 0: A is regular, so there is no constraint.", proved=bool(algebra))
    for t in _pencil_fails_at(pencils, algebra):
        x = samples.nearest(t)
        if (algebra and algebra.lag_is_zero()) or not fixes_algebraic_part(problem, Pencil(problem, t), t, x):
            return refuted(
                "index",
                f"The index rises above 1 at t = {t:.6g}. Solve on an interval that leaves it out.",
                t,
                x,
            )
    for t, pencil, X in samples.each("index", samples.thinned(40)):
        if not fixes_algebraic_part(problem, pencil, t, X[0]):
            text = (
                f"The pencil has index 1, but with f the constraint's Jacobian is singular at t = {t:.6g}, "
                f"x = {vector_text(X[0])}: it fixes the algebraic variables weakly there, or not at all."
            )
            return refuted("index", text, t, X[0], status="caution")
    proved = algebra is not None and (algebra.lag_is_zero() or algebra.lag_is_constant())
    return fine("index", "Index 1: the constraint fixes the algebraic variables.", proved=proved)


def noise(problem: Problem, algebra: Algebra | None) -> Finding:
    """Whether Rg = 0."""
    proved = algebra is not None and algebra.constraint_is_noise_free()
    if not proved and (leak := noise_leak(problem, sample_times(problem, 17))):
        return refuted("noise", *leak)
    return fine("noise", "The constraint is free of noise: Rg = 0.", proved=proved)


def start(problem: Problem, pencil: Pencil) -> Finding:
    """Whether x0 satisfies the constraint."""
    if trouble := start_trouble(problem, pencil):
        return refuted("start", str(trouble), problem.t0, problem.x0)
    return fine("start", "x0 satisfies the constraint, to at least half the digits of its terms.", proved=True)


def kernel(problem: Problem, pencils: list[Pencil], algebra: Algebra | None) -> Finding:
    """Whether ker A is fixed: A(t) must still annihilate the kernel of A(0)."""
    Z = pencils[0].Z
    doubt = ZERO_TOLERANCE * np.abs(Z) + RANK_TOLERANCE * pencils[0].units[:, None]
    proved = not problem.A.varies or (algebra is not None and algebra.kernel_is_fixed())
    for pencil in [] if proved else pencils:
        if np.any(np.abs(pencil.A @ Z) > np.abs(pencil.A) @ doubt):
            text = (
                f"The kernel of A turns: it has moved by t = {pencil.t:.6g}. The scheme copes, but its dual form "
                "differs from it by O(h)."
            )
            return refuted("kernel", text, pencil.t, status="caution")
    return fine("kernel", "The kernel of A is fixed.", proved=proved)


def singular_steps(problem: Problem, pencils: list[Pencil], algebra: Algebra | None, samples: Samples) -> Finding:
    """The h ≤ T − t0 at which A − hB is singular: the reciprocals of the pencil's positive eigenvalues."""
    if times := _pencil_fails_at(pencils, algebra):
        text = (
            f"At t = {times[0]:.6g}, A − hB is singular for every h, or G is: B alone does not fix the algebraic "
            f"variables. {suggest_split(problem, samples, times[0], samples.nearest(times[0]))}"
        )
        return refuted("singular-steps", text.strip(), times[0])
    if proved := algebra is not None and algebra.is_constant:
        assert algebra
        found = [(h, problem.t0) for h in algebra.singular_steps()]
    else:
        each = samples.each("singular steps", pencils)
        rates = [(rate, pencil.t) for pencil in each for rate in pencil.rates(pencil.B[None])[0][0]]
        found = [(1 / z.real, t) for z, t in rates if z.real * problem.duration >= 1 and abs(z.imag) <= 1e-6 * z.real]
    if not found:
        return fine("singular-steps", "A − hB is regular for every h ≤ T − t0.", proved=proved)
    sizes = sorted({float(f"{h:.6g}") for h, _ in found})
    where = ", ".join(f"{h:g}" for h in sizes) if len(sizes) <= 8 else f"{sizes[0]:g} to {sizes[-1]:g}, as t varies"
    text = f"A − hB is singular at h = {where}. Keep h well below that: N well above {problem.duration / sizes[0]:.4g}."
    return refuted("singular-steps", text, min(found)[1], status="caution")
