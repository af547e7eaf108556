"""Diagnosis of a failed statistical law: which equation does the solver converge to?"""

import numpy as np

from refsdae._types import Array
from refsdae.checking.core.findings import Diagnosis
from refsdae.checking.core.solver import BreachError, Solver
from refsdae.checking.oracle.faults import FAULTS, LIMIT_EQUATION_FAULTS
from refsdae.checking.reading.rates import Experiment, Rate
from refsdae.solving.paths.brownian import brownian
from refsdae.solving.paths.stepper import many_paths

_STEPS, _PATHS = 512, 2
_EXPLAINED = 0.25
"""Another equation explains the solver if it leaves at most this share of the gap from the right one."""


def diagnose_rate(quantity: str, solver: Solver, experiment: Experiment, rate: Rate) -> Diagnosis:
    """Explain a failed experiment, which measured this ``quantity``."""
    where = f'on the problem "{rate.name}"'
    if np.isinf(rate.values).any():
        text = f"The path, or a moment of it, is not finite {where}."
        if experiment.problem.f.entries.size and max(entry.degree for entry in experiment.problem.f.entries) > 1:
            text += (
                " Its drift is superlinear, where an explicit step without taming overflows. Tame the drift, treat "
                "it implicitly, or declare the solver untamed."
            )
        return Diagnosis(text)
    if quantity == "moment":
        return Diagnosis(f"The moments grow like N^{-rate.slope:.2f} {where}.")
    if quantity == "residual":
        return Diagnosis(
            f"The constraint residual falls only like h^{rate.slope:.2f} {where}: it is still "
            f"{rate.values[-1]:.2g} at N = {rate.steps[-1]}."
        )
    if rate.slope > 0.2:
        return Diagnosis(f"The error falls like h^{rate.slope:.2f} {where}, not like h^{rate.order:g}.")
    stalls = f"The error stalls at {rate.values[-1]:.2g} {where}: the solver does not converge to the true solution."
    if solver.declaration.own_noise:
        return Diagnosis(f"{stalls} If it is adaptive, cap its step at T/steps, or let its tolerance fall with that.")
    try:  # The catalogue reads a problem as Itô's.
        text, fault = ("", None) if solver.limits.stratonovich else _fit_limit_equation(solver, experiment)
    except BreachError:
        text, fault = "", None
    return Diagnosis(f"{stalls} {text}".strip(), fault)


def _fit_limit_equation(solver: Solver, experiment: Experiment) -> tuple[str, str | None]:
    problem = experiment.problem
    dW = brownian(_STEPS, problem.m, T=problem.T, paths=_PATHS)
    X, right = solver(problem, dW), many_paths(problem, dW, fast=False)

    def unexplained(Y: Array) -> float:
        return float(np.nan_to_num(np.linalg.norm(X - Y) / np.linalg.norm(X - right), nan=np.inf))

    fits: list[tuple[float, str, str | None]] = []
    with np.errstate(all="ignore"):
        for fault in map(FAULTS.__getitem__, LIMIT_EQUATION_FAULTS):
            try:
                share = unexplained(np.array([fault.run(problem, path, {}) for path in dW]))
            except np.linalg.LinAlgError:
                continue
            fits.append((share, f"Its limit fits this mistake: {fault.title} [{fault.id}].", fault.id))
        factor = 1.0
        for _ in range(3):  # Gauss–Newton on the strength of the noise.
            Y = many_paths(problem, factor * dW, fast=False)
            slope = (many_paths(problem, (factor + 1e-4) * dW, fast=False) - Y) / 1e-4
            factor += float(np.nan_to_num(np.sum((X - Y) * slope) / np.sum(slope**2)))
        share = unexplained(many_paths(problem, factor * dW, fast=False))
    # A fitted number explains more than a named fault does, so it must do clearly better to be preferred.
    share *= 2 if min(fits)[0] <= _EXPLAINED else 1
    fits.append((share, f"Its limit fits noise that is {factor:.3g} times as strong as g.", None))
    share, text, fault_id = min(fits, key=lambda fit: fit[0])
    return (text, fault_id) if share <= _EXPLAINED else ("", None)
