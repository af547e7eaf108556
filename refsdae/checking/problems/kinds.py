"""Words for the kinds of generated problem. A pass needs evidence for each kind."""

from collections.abc import Sequence

from refsdae.model.polynomial_problem import PolynomialProblem


def kinds_of_shape(problem: PolynomialProblem, rank: int, *, commutes: bool = True) -> list[str]:
    """Its noise, its drift and its size."""
    if problem.g.is_zero:
        noise = "no noise"
    elif not any(entry.degree for entry in problem.g.entries.flat):
        noise = "additive noise"
    else:
        noise = "multiplicative noise" if commutes else "noise that does not commute"
    features = {
        "several noises": problem.m > 1 and not problem.g.is_zero,
        "a nonlinear drift": any(entry.degree > 1 for entry in problem.f.entries.flat),
        "a constraint": rank < problem.d,
        "5 or more variables": problem.d >= 5,
    }
    return [noise, *(kind for kind, is_present in features.items() if is_present)]


def kinds_of_time(problem: PolynomialProblem) -> list[str]:
    """The coefficients that depend on t."""
    return [f"t in {name}" for name in "ABfg" if getattr(problem, name).varies]


def largest_sizes(problems: Sequence[PolynomialProblem], steps: int) -> str:
    """What lies beyond these problems, in runs of up to so many steps."""
    d, m = max(problem.d for problem in problems), max(problem.m for problem in problems)
    return f"sizes beyond d = {d}, m = {m} and N = {steps}"
