"""The one-step law of the two methods that end each step with Newton's method."""

import numpy as np
from mpmath import mp

from refsdae.laws.law import ExactLaw, Judgement, Solver, compare, one_path, repeat
from refsdae.model.fields import to_precise
from refsdae.model.pencil import Pencil
from refsdae.model.roots import RESIDUAL_TOLERANCE
from refsdae.schemes.oracle import DIGITS
from refsdae.schemes.precise_path import STEPS
from refsdae.schemes.rounding import Steps
from refsdae.strategies.choices import Choices, Limits
from refsdae.strategies.convergent import CONVERGENT_CONSTRAINTS, gentle_case
from refsdae.strategies.wide import Case


def _case(choices: Choices, limits: Limits) -> Case:
    """Problems with one root a step, among them those with a high lag gain."""
    choices.given |= {
        "constraint": choices.pick("family", CONVERGENT_CONSTRAINTS),
        "N": choices.pick("N", range(1, 4)),
    }
    return gentle_case(choices, limits)


def newton_law(method: str) -> ExactLaw:
    """The oracle law for "projected" or "implicit"."""

    def holds(solver: Solver, case: Case) -> Judgement:
        """A root accepted at residual ρ is off by ‖J⁻¹‖ρ. ρ is Newton's tolerance, plus the same for rounding."""
        problem, X = case.problem, one_path(solver, case)
        steps = Steps(problem, case.dW, X)
        h, expected, tolerance = steps.h, np.empty_like(X[1:]), np.empty(len(case.dW))
        for n in range(len(case.dW)):
            with mp.workdps(2 * DIGITS):
                exact_h = mp.mpf(problem.T) / len(case.dW)
                x, dW = to_precise(steps.x[n]), to_precise(case.dW[n])
                y = expected[n] = STEPS[method](problem, n * exact_h, exact_h, x, dW).astype(float)
            t = (n + 1) * h
            at, size = Pencil(problem, t), np.linalg.norm(X[n]) + np.linalg.norm(y)
            slope = at.B + problem.f.jacobian(t, y[None])[0]
            drift = problem.d * np.linalg.norm(at.B) * size + problem.f.roundings * np.linalg.norm(
                problem.f.size(t, y[None])
            )
            if method == "implicit":
                noise = problem.g.roundings * np.linalg.norm(problem.g.size(n * h, X[n][None])[0] @ np.abs(case.dW[n]))
                terms = problem.d * np.linalg.norm(at.A) * size + h * drift + noise
                tolerance[n] = 2 * RESIDUAL_TOLERANCE * np.linalg.norm(np.linalg.inv(at.A - h * slope)) * terms
            else:  # The paper's step errs by its bound; the projection magnifies that and adds its own error.
                inverse = np.linalg.norm(np.linalg.inv(at.A + at.R @ slope))
                carried = (1 + inverse * np.linalg.norm(slope)) * steps.bound[n]
                tolerance[n] = carried + 2 * RESIDUAL_TOLERANCE * inverse * drift
        return compare("x", expected, X[1:], tolerance)

    statement = f"Each step equals the exact {method} step from the solver's own previous state, to rounding."
    return ExactLaw(f"oracle.{method}", statement, _case, repeat(20), holds)
