"""The findings that depend on the step size: taming, stiffness, damping, and how many steps a method needs."""

import math
from functools import cache, partial

import numpy as np

from refsdae._numbers import row_norms
from refsdae._text import percent
from refsdae._types import NamedProgress
from refsdae.errors import RefsdaeError
from refsdae.model.problem import Problem
from refsdae.schemes import MULTIPLICATIVE, UNDAMPED, lookup
from refsdae.solving.accuracy.estimate import accuracy_of
from refsdae.solving.accuracy.result import LARGE_OF_SPREAD, NO_DIGIT, Accuracy
from refsdae.solving.accuracy.tolerance import BASE_STEPS
from refsdae.solving.accuracy.warnings import cause_of, is_in_constraint
from refsdae.solving.inspection.findings import FAST, Finding, fine, refuted
from refsdae.solving.inspection.samples import Samples
from refsdae.solving.paths.bridge import Motion

GOAL = 0.01
"""The relative error for which steps are counted."""


def _roughly(steps: float) -> int:
    return math.ceil(float(f"{min(steps, 1e300):.1g}"))


def _count(steps: float) -> str:
    return f"{_roughly(steps):,}" if steps < 1e9 else f"{steps:.0e}"


def taming(samples: Samples) -> Finding:
    """What dividing f by 1 + h‖f‖ does at the usual number of steps. It is a trouble above twice the goal.

    In the drift the loss is averaged over time. In the constraint it shows at once, so its peak counts.
    """
    problem, h = samples.problem, samples.problem.duration / BASE_STEPS
    t, X = samples.t[:: 1 + len(samples.t) // 256], samples.X[:: 1 + len(samples.t) // 256]
    f = np.nan_to_num([problem.f.many(time, states) for time, states in zip(t, X, strict=True)])
    loads = h * row_norms(f)
    typical, shrinks = np.median(loads, axis=1), is_in_constraint(problem, t, f[:, 0])
    load = typical.max() if shrinks else typical.mean()
    share, k = load / (1 + load), int(np.argmax(typical))
    text = f"At N = {BASE_STEPS:,}, taming removes {'up to ' * shrinks}{percent(min(share, 0.99))} of f"
    text += ", and so of the constraint's own terms in f." if shrinks else " on average."
    if share <= 2 * GOAL:
        return fine("taming", text, proved=False)
    text += (
        f" That depends on the units. To bring it to {GOAL:.0%} takes about {_count(BASE_STEPS * load / GOAL)} steps."
    )
    return refuted("taming", text, t[k], X[k, np.argsort(loads[k])[loads.shape[1] // 2]])


def stiffness(samples: Samples) -> Finding:
    """The fast rates that f adds to those of B. The scheme takes f explicitly, which is unstable if h·rate > 2."""
    found = []
    for t, pencil, X, J in samples.each("stiffness", samples.slopes[:: max(5, samples.problem.d // 8)]):
        J = J[: 1 if samples.problem.d > 20 else None]  # Eigenvalues cost d³.
        with_f, alone = (np.abs(pencil.rates(M)[0]).max(axis=1, initial=0) for M in (pencil.B + J, pencil.B[None]))
        found.append((np.nan_to_num(with_f - alone).max() * samples.problem.duration, t, X[np.argmax(with_f)]))
    foldings, t, x = max(found, key=lambda entry: entry[0])
    if foldings <= FAST:
        return fine("stiffness", "f is not stiff along the paths.", proved=False)
    text = (
        f"f is stiff: it has the rate {foldings / samples.problem.duration:.3g} at t = {t:.6g}. The scheme takes f "
        f"explicitly, so it needs over {_count(foldings / 2)} steps just to be stable."
    )
    return refuted("stiffness", text, t, x, status="trouble" if foldings > 2 * BASE_STEPS else "caution")


class Trials:
    """Runs of a model with their error estimates, as ``solve`` makes them. Each is made once."""

    def __init__(self, problem: Problem, progress: NamedProgress) -> None:
        self._problem, self._progress, self._accuracy = problem, progress, cache(self._run)

    def _run(self, method: str, steps: int) -> Accuracy:
        problem, progress = self._problem, partial(self._progress, f"{method}, {steps:,} steps")
        try:
            motion = Motion(problem, steps, 0, range(1 if problem.g.is_zero else 8))
            return accuracy_of(problem, method, motion, progress=progress)
        except RefsdaeError:
            return Accuracy.unknown(problem.d)

    def damping(self, method: str) -> Finding:
        """Whether a method that does not damp finds noise or motion that this one loses."""
        accuracy = self._accuracy(method, 256 if lookup(method).iterates else BASE_STEPS)
        if accuracy.is_damped and (accuracy := self._accuracy(method, BASE_STEPS)).is_damped:
            name = self._problem.variables[int(np.argmax(accuracy.spread_errors))]
            text = f"At N = {BASE_STEPS:,}, the spread of {name} is lost. {cause_of(method, accuracy)}"
            return Finding("damping", "trouble", "sampled", text)
        if not np.isfinite(accuracy.error):
            return Finding("damping", "skipped", "", "A trial run was not finite, or found no root.")
        return fine("damping", f'"{UNDAMPED}", which does not damp, finds no more noise or motion.', proved=False)

    def _needed(self, method: str) -> tuple[int | None, str]:
        for steps in (256, 1024) if lookup(method).iterates else (1024, 4096, 16384):
            accuracy = self._accuracy(method, steps)
            if max(accuracy.error, accuracy.spread_error) < NO_DIGIT:
                excess = max(accuracy.error / GOAL, accuracy.spread_error / LARGE_OF_SPREAD)
                count = _roughly(max(steps / 4, steps * excess ** (1 / accuracy.order)))
                return count, f"about {_count(count)}" if count > steps / 3 else f"at most {_count(count)}"
        return None, f"far more than {steps:,}"

    def steps_needed(self, method: str) -> tuple[int | None, str]:
        """About how many equal steps reach the goal; and that as advice."""
        advice, (count, amount) = "refsdae solve --tol chooses the method and the steps for you.", self._needed(method)
        if count is None:
            return None, f"It needs {amount} equal steps, at which it has no right digit yet; {advice}"
        fewer, words = self._needed(MULTIPLICATIVE) if self._problem.g.may_depend_on_x else (None, "")
        other = f', and "{MULTIPLICATIVE}" {words}' if fewer and 8 * fewer <= count else ""
        return count, f"It needs {amount} steps for an error of {GOAL:.0%}{other}; {advice}"
