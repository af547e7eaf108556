"""The compiled engine for expressions, against NumPy."""

from pathlib import Path

import numpy as np
import pytest

import refsdae
from refsdae.engines import compiled
from refsdae.engines.listing import OPERATIONS, listings
from refsdae.engines.stepper import is_compiled, many_paths
from refsdae.expressions.functions import FUNCTIONS
from refsdae.expressions.tree import apply, variable
from refsdae.fields.expression import ExpressionField
from refsdae.schemes import _backward

pytestmark = pytest.mark.skipif(not compiled.kernel("machine"), reason='numba is not in use: install the extra "fast"')


@pytest.mark.parametrize("op", OPERATIONS)
@np.errstate(all="ignore")
def test_each_operation_is_numpys_also_at_ties_and_nan(op):
    count = len(FUNCTIONS[op].derivatives) if op in FUNCTIONS else 2
    g = ExpressionField([apply(op, *map(variable, range(1, count + 1)))] * 3, (3, 1))
    X = np.array(np.meshgrid(*[[-2.5, -0.5, 0, 0.5, 3, np.nan]] * 3)).reshape(3, -1)
    zero = refsdae.Problem(np.eye(3), np.zeros((3, 3)), x0=[0, 0, 0])
    listing, machine = listings(zero.B, zero.f, g, backward=False)[1], compiled.kernel("machine")
    slots = np.zeros((len(listing.start), X.shape[1]))
    machine._run(listing.code, slots, 0.0, np.ascontiguousarray(X), True)  # noqa: SLF001
    np.testing.assert_allclose(slots[listing.entries[0, 2]], g.many(0.0, X.T)[:, 0, 0], rtol=1e-15)


@pytest.mark.parametrize("method", ["implicit", "bdf2"])
@pytest.mark.parametrize(
    "model", ["amplifier", "circuit", Path(__file__).parent / "models" / "nand.toml"], ids=["a", "c", "n"]
)
def test_it_takes_most_steps_and_leaves_the_hard_ones_to_numpy(model, method, monkeypatch):
    """Both accept a root within some tens of eps, and cond(A − hJ) is below 1e5 here."""
    problem, calls, newton = refsdae.load(model), [], _backward.newton
    dW = refsdae.brownian(512, problem.m, T=problem.duration, paths=2)
    expected = many_paths(problem, dW, method, fast=False)
    monkeypatch.setattr(_backward, "newton", lambda *given: calls.append(1) or newton(*given))
    assert np.abs(many_paths(problem, dW, method) - expected).max() <= 1e-9 * np.abs(expected).max()
    assert len(calls) < 64


def test_what_it_cannot_run_stays_on_numpy():
    jumping = refsdae.from_equations("du = -sign(u) dt", {"u": 1})
    by_callable = refsdae.Problem([[1]], [[0]], lambda t, x: -x, x0=[1])
    assert [is_compiled(p, "bdf2", 1024) for p in (jumping, by_callable, refsdae.load("ascher"))] == [False] * 3
    assert is_compiled(jumping, "tamed", 1024)
