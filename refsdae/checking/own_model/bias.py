"""What a given number of steps does to the mean and the standard deviation at T."""

import math
from typing import Any

import numpy as np

from refsdae._types import Array, Progress
from refsdae.checking.laws import normality
from refsdae.checking.laws.law import BreachError
from refsdae.checking.own_model.code import Code
from refsdae.checking.own_model.coupling import Coupling
from refsdae.solving.accuracy.moments import moment_gaps
from refsdae.solving.expectation.levels import Z

_BUDGET, _FEWEST_PATHS, _MOST_PATHS, _BATCH = 200_000, 200, 8000, 200


def bias_at_end(code: Code, steps: int, progress: Progress, *, is_right: bool) -> dict[str, Any]:
    """The reference takes the code's own noise only if that can be chosen, ``is_right``, and is normal.

    Otherwise the reference would share any fault of it. The reference runs on at least 8 times the steps, and on half
    of those. It is extrapolated from the two, and their gap counts as its error.
    """
    problem, paths = code.case.problem, min(max(_BUDGET // steps, _FEWEST_PATHS), _MOST_PATHS)
    coupling, halvings = Coupling(code, problem), max(3, math.ceil(math.log2(1024 / steps)))
    is_coupled = is_right and code.layout is not None
    if is_coupled and len(code.point.channels):
        xi = code.drawn(64, code.seeds(32))[0] @ code.point.to_channels.T
        is_coupled = not any("not normal" in fault for fault in normality.shape(xi))
    ends: list[Array] = []
    for first in range(0, paths, _BATCH):
        progress(first / paths)
        seeds = code.seeds(min(_BATCH, paths - first), first)
        X, xi = (
            coupling.sample(steps, seeds)
            if is_coupled
            else (code.with_seeds(problem, steps, seeds), coupling.unrelated(steps, seeds))
        )
        if not np.isfinite(X).all():
            raise BreachError(f"In {steps:,} steps, the code gives NaN or an infinity. Take more steps.")
        ends.append(
            np.array([Y[:, -1] for Y in (X, *(coupling.reference(xi, k, seeds) for k in (halvings, halvings - 1)))])
        )
    X, fine, coarse = np.concatenate(ends, axis=1)
    own, at_fine, at_coarse = (np.array([Y.mean(axis=0), Y.std(axis=0)]) for Y in (X, fine, coarse))
    truth = 2 * at_fine - at_coarse
    errors = Z * moment_gaps(X, fine)[1] + np.hypot(*moment_gaps(fine, coarse))
    variables = {
        name: {
            what: {"reference": truth[k, j], "bias": own[k, j] - truth[k, j], "error": errors[k, j]}
            for k, what in enumerate(("mean", "std"))
        }
        for j, name in enumerate(code.point.variables)
    }
    return {"steps": steps, "paths": paths, "coupled": bool(is_coupled), "variables": variables}
