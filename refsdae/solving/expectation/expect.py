"""``expect``: the mean of a quantity at T, with an interval that covers both the sampling and the step."""

import math
import numbers
import warnings
from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from refsdae._arguments import whole
from refsdae._text import with_error
from refsdae._types import NamedProgress
from refsdae._version import __version__
from refsdae.errors import AccuracyWarning, InputError
from refsdae.model.problem import Problem, require_problem
from refsdae.model.quantity import read_quantity
from refsdae.solving.expectation.choice import choose_method
from refsdae.solving.expectation.refinement import Refinement
from refsdae.solving.expectation.samples import Sampler
from refsdae.solving.studies.parallel import run_chunks

FORMAT = 1
BUDGET = 4e9
"""In steps of the paper's scheme on the native engine: about two minutes on one core, for a small model."""


@dataclass(frozen=True, repr=False)
class Expectation:
    """The ``value``, and the half-width ``error`` of a 95% interval: ``sampling_error`` plus ``step_error``.

    ``obstacle`` says why the error is not ``within`` what was asked, if so. ``levels`` has the steps and the samples of
    each level, the coarsest first.
    """

    quantity: str
    value: float
    error: float
    sampling_error: float
    step_error: float
    within: float
    method: str
    seed: int
    levels: tuple[tuple[int, int], ...]
    obstacle: str

    @property
    def reached(self) -> bool:
        """Whether the error is shown to be within what was asked."""
        return self.error <= self.within

    def to_dict(self) -> dict[str, Any]:
        """The JSON report. An error that is not known is null."""
        values = {name: None if value == math.inf else value for name, value in asdict(self).items()}
        levels = [{"steps": steps, "samples": samples} for steps, samples in self.levels]
        head = {"kind": "refsdae expectation", "format": FORMAT, "version": __version__, "reached": self.reached}
        return head | values | {"levels": levels}

    def __repr__(self) -> str:
        return f"<Expectation of {self.quantity}: {with_error(self.value, self.error)}>"


def _positive(name: str, value: Any, example: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 1e-150 < float(value) < math.inf:
        raise InputError(f"{name} is {value!r:.40}. Give a number above 0, such as {example}.")
    return float(value)


def expect(
    problem: Problem,
    quantity: str,
    *,
    within: float,
    seed: int = 0,
    method: str | None = None,
    budget: float = BUDGET,
    executor: Executor | None = None,
    threads: int | None = None,
    progress: NamedProgress | None = None,
) -> Expectation:
    """The mean of a quantity at T, by multilevel Monte Carlo.

        expect(load("heston"), "exp(-r*T)*max(S - 100, 0)", within=0.05)

    Args:
        quantity: an expression in the variables at T, the parameters, and T itself.
        within: the half-width that the 95% interval should have. It is absolute.
        method: as for ``ensemble``. If it is left out, a trial run picks one.
        budget: about the most work to do, in steps of the paper's scheme. A step with Newton's method counts as 4, and
            one on NumPy as 10 times more.
        executor, threads: as for ``ensemble``. The result is the same.
        progress: called with the present activity, and the share of it that is done.

    Raises:
        NoMeanError: the paths or the quantity are not finite, however short the steps.

    Warns:
        AccuracyWarning: ``within`` is out of reach. The result is then the best that the budget allows.
    """
    require_problem(problem)
    field, seed = read_quantity(problem, quantity), whole("seed", seed, 0)
    within, budget = _positive("within", within, "0.01"), _positive("budget", budget, "1e10")
    progress = progress or (lambda activity, share: None)
    choice = choose_method(problem, method, progress)
    run = partial(run_chunks, executor=executor, threads=threads)
    found = Refinement(Sampler(problem, field, choice.method, seed), choice, budget, run, progress)
    obstacle = found.refine(within)
    sampling, step = map(float, found.errors())
    if obstacle:
        warnings.warn(f"The error is not shown to be within {within:g}. {obstacle}", AccuracyWarning, stacklevel=2)
    levels = tuple((level.steps, level.count) for level in found.levels)
    value = math.fsum(level.mean for level in found.levels)
    return Expectation(quantity, value, sampling + step, sampling, step, within, choice.method, seed, levels, obstacle)
