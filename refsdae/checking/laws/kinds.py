"""The kinds of case. A law that has them passes only if each kind in its plan has a case that was decided."""

import numpy as np

from refsdae.checking.problems.local_case import LocalCase
from refsdae.checking.problems.one_step_cases import Case
from refsdae.model.polynomial_problem import PolynomialProblem

_SCALES = {
    "state": ("large states", "small states"),
    "time": ("long time scales", "short time scales"),
    "equations": ("equations scaled up", "equations scaled down"),
    "one equation": ("one equation scaled up", "one equation scaled down"),
    "increments": ("large increments", ""),
}


def _of_shape(problem: PolynomialProblem, rank: int, noise: str) -> list[str]:
    is_multiplicative = any(entry.degree for entry in problem.g.entries.flat)
    found = {
        "no noise" if problem.g.is_zero else noise if is_multiplicative else "additive noise": True,
        "several noises": problem.m > 1 and not problem.g.is_zero,
        "a nonlinear drift": any(entry.degree > 1 for entry in problem.f.entries.flat),
        "a constraint": rank < problem.d,
        "5 or more variables": problem.d >= 5,
    }
    return [kind for kind, is_present in found.items() if is_present]


def _of_time(problem: PolynomialProblem) -> list[str]:
    return [f"t in {name}" for name in "ABfg" if getattr(problem, name).varies]


def local_kinds(case: LocalCase) -> list[str]:
    """A case counts only for what it can show. Steps that shrink towards t = 0 say nothing of dependence on t."""
    if case.is_late_and_far:  # A right solver's safeguard can make them unreadable, so nothing is claimed of them.
        return []
    if case.late:
        noise = "without noise" if case.unit.g.is_zero else "with noise"
        return [f"a long run {noise}"] if case.is_long else [f"late steps {noise}", *_of_time(case.unit)]
    if case.bits:
        return [_SCALES[case.stretch][case.bits < 0]]
    noise = "multiplicative noise" if case.canonical.expansion.commutes else "noise that does not commute"
    return _of_shape(case.unit, len(case.canonical.a), noise)


def one_step_kinds(case: Case) -> list[str]:
    """The same for the cases of the oracle."""
    problem, size = case.problem, np.abs(case.problem.x0).max()
    rank = int(np.linalg.matrix_rank(problem.A(0.0)))
    found = {"late steps": len(case.dW) > 64, "large states": size >= 2**8, "small states": 0 < size <= 2**-8}
    kinds = _of_shape(problem, rank, "multiplicative noise") + _of_time(problem) * (len(case.dW) > 1)
    return kinds + [kind for kind, is_present in found.items() if is_present]
