"""A better split between B and f. Moving J x from f into B leaves the equation as it is, but changes the scheme."""

import numpy as np

from refsdae._types import Array
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem
from refsdae.solving.inspection.samples import Samples


def _worst_gain(samples: Samples, moved: Array) -> float:
    """The largest lag gain along the paths, once ``moved`` is part of B."""
    worst = 0.0
    for _, pencil, _, J in samples.each("trying another split", samples.slopes):
        if not pencil.fixes_kernel(pencil.B + moved, np.abs(pencil.B) + np.abs(moved)):
            return np.inf
        gain = np.linalg.solve(pencil.on_kernel(pencil.B + moved), pencil.on_kernel(J - moved))
        worst = max(worst, np.abs(np.linalg.eigvals(gain)).max() if np.isfinite(gain).all() else np.inf)
    return float(worst)


def suggest_split(problem: Problem, samples: Samples, t: float, x: Array) -> str:
    """Advice to move the constraint's slope at (t, x) into B, if that brings the gain below 1 along the paths."""
    slope = np.where(Pencil(problem, t).couples, problem.f.jacobian(t, x[None])[0], 0.0)
    moved = np.array([float(f"{value:.4g}") for value in slope.flat]).reshape(slope.shape)
    if not moved.any() or not np.isfinite(moved).all() or (gain := _worst_gain(samples, moved)) >= 1:
        return ""
    changes = [
        f"add {moved[i, j]:g} to B[{i + 1}][{j + 1}] and {-moved[i, j]:g}*{problem.variables[j]} to f[{i + 1}]"
        for i, j in np.argwhere(moved)
    ]
    return (
        f"The trouble is the split between B and f. The same equation has a lag gain of {round(gain, 3):g} if you "
        f"{'; '.join(changes)}."
    )
