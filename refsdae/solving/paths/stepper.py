"""Many paths at once, by any method, on the native engine if it can and otherwise on NumPy."""

import numpy as np

from refsdae._types import Array
from refsdae.errors import InputError
from refsdae.model.problem import Problem
from refsdae.schemes import DEFAULT, lookup
from refsdae.schemes._method import Method
from refsdae.solving.native import engine
from refsdae.solving.paths.batch import Batch


def require_runnable(problem: Problem, method: str, steps: int) -> None:
    """Raise unless ``method`` can run many paths of this many steps."""
    if not lookup(method).step:
        raise InputError(f'The method "{method}" solves one whole path at a time. For many paths, use "{DEFAULT}".')
    lookup(method).require(problem, steps)


def is_native(problem: Problem, method: str | Method, steps: float) -> bool:
    """Whether the native engine serves this problem and method, in a run of so many steps."""
    return engine.native_code(problem, lookup(method), steps) is not None


class Stepper:
    """A set of paths on a grid of ``steps`` steps, advanced block by block from x0. ``n`` steps have been taken.

    A shallow copy takes its steps without changing the original.
    """

    def __init__(
        self,
        problem: Problem,
        steps: int,
        paths: int,
        method: str | Method = DEFAULT,
        *,
        fast: bool = True,
        repeats: bool = False,
    ) -> None:
        """``fast=False`` keeps to NumPy.

        With ``repeats``, each path starts afresh from x0 when it reaches T. Many short runs then cost one call.
        """
        scheme = lookup(method)
        self._problem, self._batch = problem, Batch(problem, scheme)
        self._code = engine.native_code(problem, scheme, steps, repeats=repeats) if fast else None
        self.n, self._h, self._last_h = 0, problem.duration / steps, 0.0
        self._start, self._period = np.append(problem.x0, np.zeros(scheme.remembers * problem.d)), steps * repeats
        self._states = np.tile(self._start, (paths, 1))

    @property
    def X(self) -> Array:
        """The present states, (paths, d)."""
        return self._states[:, : self._problem.d]

    def resize(self, steps: float, n: int) -> None:
        """Go on from the same time, which is point ``n`` of a grid of this many equal steps."""
        self.n, self._h = n, self._problem.duration / steps

    def _on_numpy(self, n: int, h: float, last_h: float, states: Array, dW: Array) -> Array:
        if self._period and not (n := n % self._period):
            states, last_h = np.tile(self._start, (len(states), 1)), 0.0
        return self._batch.take(n, h, last_h, states, dW)

    def advance(self, dW: Array, every: int = 1, out: Array | None = None) -> Array:
        """Take the steps dW (paths, n, m). Returns every ``every``-th new state; ``every`` must divide n."""
        (paths, count, _), d, h, states = dW.shape, self._problem.d, self._h, self._states
        out = np.empty((paths, count // every, d)) if out is None else out
        with np.errstate(all="ignore"):
            if self._code:
                states = engine.run(self._code, self.n, h, self._last_h, states, dW, out, self._on_numpy)
            else:
                for k in range(count):
                    states = self._on_numpy(self.n + k, h, h if k else self._last_h, states, dW[:, k])
                    out[:, k // every] = states[:, :d]
        self._states, self._last_h, self.n = states, h, self.n + count
        return self._problem.visible(out)


def many_paths(problem: Problem, dW: Array, method: str = DEFAULT, *, fast: bool = True) -> Array:
    """Whole paths (paths, N + 1, d) for the increments dW (paths, N, m)."""
    X = np.empty((len(dW), dW.shape[1] + 1, problem.d))
    X[:, 0] = problem.x0
    Stepper(problem, dW.shape[1], len(dW), method, fast=fast).advance(dW, out=X[:, 1:])
    return X
