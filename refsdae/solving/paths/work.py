"""What an engine is given, and the plainest engine."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from refsdae._types import Array
from refsdae.schemes._method import Step


class Work(NamedTuple):
    """Steps of size h from the states X (paths, d) through dW (paths, n, m). The first is number ``first``.

    Every ``every``-th new state goes to ``out``. ``step`` is the method in NumPy.
    """

    step: Step
    h: float
    first: int
    X: Array
    dW: Array
    every: int
    out: Array


Engine: TypeAlias = Callable[[Work], None]


def on_numpy(work: Work) -> None:
    """One step after the other, over all paths at once."""
    X = work.X
    for k in range(work.dW.shape[1]):
        X = work.step(work.first + k, X, work.dW[:, k])
        if (k + 1) % work.every == 0:
            work.out[:, k // work.every] = X
