"""Reading a code whose noise can be chosen: it takes dW, or a tape stands in for its random numbers."""

import numpy as np

from refsdae._types import Array
from refsdae.checking.own_model.code import Code
from refsdae.checking.own_model.subject import ModelSteps
from refsdae.checking.reading.conditions import PERIOD, Condition
from refsdae.checking.reading.cubature import TREMOR, Nodes, UnitNoise
from refsdae.checking.reading.defects import Estimate
from refsdae.checking.reading.noise import noise_of_a_mean
from refsdae.checking.reading.subject import Level, Rule, Runs
from refsdae.model.problem import Problem

_RADII = (1.75, 0.75, 3.5, 1.25, 2.5)
"""Of the nodes that check a rule. A case's seed picks one, so that in many cases a cut of the normal numbers shows."""


def rest(steps: int, columns: int) -> Array:
    """Normal numbers (steps, columns) that move nothing. Their signs alternate, for a code that keeps only those."""
    return np.outer(TREMOR * (-1.0) ** np.arange(steps), np.ones(columns))


class ChosenSteps(ModelSteps):
    """The steps that are read get the nodes of a cubature rule. All others rest."""

    def __init__(self, code: Code, nodes: Nodes = Nodes.CHECKED, step: int | None = None) -> None:
        super().__init__(code, step)
        assert code.columns is not None
        self._nodes, self._columns = nodes, code.columns

    def on(self, code: Code, step: int | None = None) -> ModelSteps | None:
        if code.columns is None:
            return None
        return ChosenSteps(code, self._nodes, self.step if step is None else step)

    def rule(self, condition: Condition, stage: int) -> Rule:
        # A method may spread each number over two steps. Noise in an earlier step would move what is hidden, though.
        may_vary_two = stage > 0 and (condition.power <= 2 or not self.point.is_hiding)
        radius = _RADII[self.code.case.seed % len(_RADII)]
        return Rule(3 if condition.power <= 3 else 5, 2 if may_vary_two else 1, self._nodes, radius)

    def background(self, span: float, steps: int) -> Array:
        """The numbers of a whole run, before those of the steps that are read are put in."""
        return rest(steps, self._columns)

    def path_noise(self, steps: int) -> Array:
        """The numbers (1, steps, columns) of a single path."""
        pattern = np.random.default_rng([5, self.code.case.seed]).uniform(-1.5, 1.5, (PERIOD, self._columns))
        return pattern[np.arange(-steps, 0) % PERIOD][None]

    def paths(self, z: Array, span: float, count: int) -> tuple[Problem, Array]:
        """The problem and the code's paths, where the last steps up to number ``count`` have the numbers z."""
        problem, total = self.problem_of(span, count)
        whole = np.tile(self.background(span, total), (len(z), 1, 1))
        whole[:, count - z.shape[1] : count] = z
        return problem, self.code.with_normals(problem, whole, with_areas=False)

    def levels(self, runs: Runs) -> list[Level] | None:
        weights = None
        if runs.rule:
            nodes, weights = noise_of_a_mean(runs, self._columns, ())
            z = nodes.xi
        else:
            z = self.path_noise(runs.steps)
        # The code may mix its numbers in any way, so they are not the model's increments. No mean needs those.
        unknown = UnitNoise.of_increments(np.zeros((*z.shape[:2], 0)))
        return [self.level_with(z, span, count, unknown, weights) for span, count in runs.levels]

    def level_with(self, z: Array, span: float, count: int, noise: UnitNoise, weights: Array | None) -> Level:
        """One level, for these numbers."""
        return self.level(*self.paths(z, span, count), count, noise, weights)

    def is_confirmed(self, estimate: Estimate) -> bool:
        runs = self.runs(estimate.condition, estimate.stage)
        assert runs
        ends = (runs.levels[0], runs.levels[-1])
        return all(self.code.takes_chosen_noise(*self.problem_of(span, count), count - 1) for span, count in ends)
