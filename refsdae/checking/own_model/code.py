"""Running a code on its model, whichever way it gets its noise."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.checking.laws.generator import Layout, find_layout
from refsdae.checking.laws.law import BreachError, Solver, UnseenNoiseError
from refsdae.checking.oracle.increments import Increments, wedge
from refsdae.checking.own_model.point import Point
from refsdae.checking.problems.own_model import ModelCase, values_text
from refsdae.model.problem import Problem

_MOST_NORMALS = 24


class Code:
    """A code, started from one case. Its paths are (paths, N + 1, the variables that it returns)."""

    def __init__(self, solver: Solver, case: ModelCase) -> None:
        self.solver, self.case, self.point, self.declared = solver, case, Point(case), solver.declaration

    @cached_property
    def layout(self) -> Layout | None:
        """How its normal numbers can be chosen, if they can. With dW, any H comes after the m increments."""
        if not self.declared.own_noise:
            return Layout(self.case.problem.m * (1 + ("H" in self.declared.needs)))
        if not self.declared.rng:
            return None
        h = self.point.largest_step / 16
        try:
            found = find_layout(lambda steps, rng: self._run(self.case.lasting(steps * h), steps, [rng])[0])
        except BreachError as breach:
            self.require_steps_of(h, breach)
            raise
        return found if found and found.count <= _MOST_NORMALS else None

    def _run(self, problem: Problem, steps: int, seeds: Sequence[Any]) -> Array:
        return self._checked(self.solver.draw(problem, steps, seeds))

    def _checked(self, X: Array) -> Array:
        x, eps = self.point.x, self.solver.limits.precision.eps
        if not (is_right := np.abs(X[:, 0] - x) <= 64 * eps * (np.abs(x) + 0.01 * np.abs(x).max())).all():
            k, j = np.argwhere(~is_right)[0]
            found, wanted = (values_text({self.point.variables[j]: value}) for value in (X[k, 0, j], x[j]))
            fix = f"Start from problem.x0, whose variables are {', '.join(self.case.problem.variables)}."
            if abs(X[k, 0, j] - x[j]) < 1e-5 * abs(x[j]):
                fix = "Digits are lost: keep all 17, or check float32 with --precision float32."
            elif np.allclose(np.sort(X[k, 0]), np.sort(x), rtol=1e-6):
                fix = f"Return them in the order {', '.join(self.point.variables)}; or declare yours, as returns."
            raise BreachError(f"The path starts at {found}, but problem.x0 has {wanted}. {fix}")
        return X

    def with_normals(self, problem: Problem, z: Array) -> Array:
        """For the normal numbers z (paths, N, ``layout.count``)."""
        assert self.layout
        if self.declared.rng:
            return self._run(problem, z.shape[1], [self.layout.generator(path) for path in z])
        m, root = problem.m, (problem.duration / z.shape[1]) ** 0.5
        dW, H = root * z[..., :m], root * z[..., m:] / 12**0.5 if z.shape[2] > m else 0 * z
        given = {"H": H, "area": wedge(H, dW)} if z.shape[1] == 1 else {}
        noise = Increments(dW, problem.duration, lambda: H) if z.shape[2] > m else Increments(dW, problem.duration)
        areas = {name: given[name] if given else getattr(noise, name) for name in self.declared.needs}
        return self._checked(self.solver.solve_with(problem, dW, areas, None))

    def normals(self, steps: int, seeds: Sequence[int]) -> Array:
        """Those that stand for these seeds."""
        assert self.layout
        return np.array(
            [np.random.default_rng([1, seed]).standard_normal((steps, self.layout.count)) for seed in seeds]
        )

    def with_seeds(self, problem: Problem, steps: int, seeds: Sequence[int]) -> Array:
        """No seed may be 0, which means "random" to some libraries."""
        if self.declared.own_noise:
            return self._run(problem, steps, seeds)
        return self.with_normals(problem, self.normals(steps, seeds))

    def seeds(self, count: int, first: int = 0) -> range:
        """Those of this case."""
        return range(start := 1 + first + (self.case.seed << 14), start + count)

    def require_steps_of(self, h: float, breach: BreachError) -> None:
        """A code that cannot take even one step of size h, but a longer one, has a limit and not a fault."""

        def takes(size: float) -> bool:
            try:
                return bool(np.isfinite(self.with_seeds(self.case.lasting(size), 1, self.seeds(4))).all())
            except BreachError as other:
                if not other.gave_up:
                    raise
                return False

        if breach.gave_up and not takes(h) and takes(4 * self.point.largest_step):
            raise UnseenNoiseError(f"The code cannot take steps as small as {h:.2g}, which this needs. {breach}")

    def drawn(self, steps: int, seeds: Sequence[int]) -> tuple[Array, bool]:
        """Each step's move of the parts, less the drift, over √h: (seeds, steps, q). And whether the state stood still.

        The run is so short that b stays as it is. Most codes draw the same numbers from a seed at any h, so this shows
        the noise of a real run too. A code that cannot take such steps gets longer ones.
        """
        shares = (2.0**-24, 2.0**-16, 2.0**-8) if self.solver.limits.precision.name == "float64" else (2.0**-10,)
        for share in shares:
            problem = self.case.lasting(steps * self.point.largest_step * share)
            try:
                X = self.with_seeds(problem, steps, seeds)
                if np.isfinite(X).all():
                    break
                raise BreachError(
                    f"The code returned NaN or an infinity in steps of {problem.duration / steps:.3g}.", raised=True
                )
            except BreachError as breach:
                if not breach.gave_up or share == shares[-1]:
                    self.require_steps_of(problem.duration / steps, breach)
                    raise
        h = problem.duration / steps
        return (np.diff(X, axis=1) @ self.point.parts.T - h * self.point.a) / h**0.5, share * steps <= 2.0**-4
