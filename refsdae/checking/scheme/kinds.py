"""The kinds of case of the oracle. A pass needs a decided case of each."""

from collections.abc import Sequence

import numpy as np

from refsdae.checking.problems.kinds import kinds_of_shape, kinds_of_time, largest_sizes
from refsdae.checking.problems.one_step_cases import Case


def one_step_kinds(case: Case) -> list[str]:
    """One step is taken at t = 0, and so says nothing of dependence on t."""
    problem, size = case.problem, np.abs(case.problem.x0).max()
    kinds = kinds_of_shape(problem, rank=int(np.linalg.matrix_rank(problem.A(0.0))))
    if case.length > 1:
        kinds += kinds_of_time(problem)
    extremes = {"late steps": case.length > 64, "large states": size >= 2**8, "small states": 0 < size <= 2**-8}
    return kinds + [kind for kind, is_present in extremes.items() if is_present]


def one_step_reach(cases: Sequence[Case]) -> str:
    """What lies beyond these cases."""
    sizes = largest_sizes([case.problem for case in cases], max(case.length for case in cases))
    h = [case.problem.T / case.length for case in cases]
    return f"{sizes}, and steps outside h = {min(h):.1g} to {max(h):.1g}"
