"""Many paths at once, by any method, on the fastest engine at hand."""

import copy

import numpy as np

from refsdae._types import Array
from refsdae.errors import InputError
from refsdae.model.problem import Problem
from refsdae.schemes import DEFAULT, lookup
from refsdae.solving.paths import compiled
from refsdae.solving.paths.work import Work, on_numpy


def require_runnable(problem: Problem, method: str, steps: int) -> None:
    """Raise unless ``method`` can run many paths of this many steps."""
    if not lookup(method).batch:
        raise InputError(f'The method "{method}" solves one whole path at a time. For many paths, use "{DEFAULT}".')
    lookup(method).require(problem, steps)


def is_compiled(problem: Problem, method: str, steps: float) -> bool:
    """Whether a compiled kernel serves this problem and method, in a run of so many steps."""
    return compiled.engine(problem, lookup(method), steps) is not None


class Stepper:
    """A set of paths on a grid of ``steps`` steps, advanced block by block from x0."""

    def __init__(
        self,
        problem: Problem,
        steps: int,
        paths: int,
        method: str = DEFAULT,
        *,
        fast: bool = True,
        is_light: bool = False,
    ) -> None:
        """``fast=False`` keeps to NumPy, and ``is_light`` keeps off the polynomial kernel."""
        scheme = lookup(method)
        assert scheme.batch
        self._problem, self._batch, self._h = problem, scheme.batch, problem.duration / steps
        self._step = scheme.batch(problem, self._h)
        self._engine = (compiled.engine(problem, scheme, steps, is_light=is_light) if fast else None) or on_numpy
        self.X = np.tile(problem.x0, (paths, 1))
        self.n = 0

    def fork(self) -> "Stepper":
        """A copy whose steps leave this one as it is."""
        other = copy.copy(self)
        vars(other).update(_step=copy.copy(self._step))
        return other

    def resize(self, steps: float, n: int) -> None:
        """Go on from the same time, which is point ``n`` of a grid of this many equal steps."""
        self.n, h = n, self._problem.duration / steps
        if h != self._h:
            step, self._h, self._step = self._step, h, self._batch(self._problem, h)
            if hasattr(step, "memory"):
                vars(self._step).update(memory=step.memory)

    def advance(self, dW: Array, every: int = 1, out: Array | None = None) -> Array:
        """Take the steps dW (paths, n, m). Returns every ``every``-th new state; ``every`` must divide n."""
        paths, count, _ = dW.shape
        out = np.empty((paths, count // every, self.X.shape[1])) if out is None else out
        with np.errstate(all="ignore"):
            self._engine(Work(self._step, self._h, self.n, self.X, dW, every, out))
        self.X, self.n = out[:, -1].copy(), self.n + count
        return out


def many_paths(problem: Problem, dW: Array, method: str = DEFAULT, *, fast: bool = True) -> Array:
    """Whole paths (paths, N + 1, d) for the increments dW (paths, N, m)."""
    X = np.empty((len(dW), dW.shape[1] + 1, problem.d))
    X[:, 0] = problem.x0
    Stepper(problem, dW.shape[1], len(dW), method, fast=fast).advance(dW, out=X[:, 1:])
    return X
