"""The table of expression functions: each entry is right, and a new entry is all that a function needs."""

import numpy as np
import pytest
from mpmath import mp

import refsdae
from refsdae.model.coefficients.expression import ExpressionField
from refsdae.model.expressions.functions import FUNCTIONS, Function
from refsdae.model.expressions.tree import apply, number, variable

POINTS = np.random.default_rng(0).uniform(-1, 1, (24, 3)) * np.geomspace(0.01, 30, 24)[:, None]


@pytest.mark.parametrize("name", FUNCTIONS)
@np.errstate(all="ignore")
def test_an_entry_agrees_with_mpmath_in_value_derivative_rounding_and_domain(name):
    function = FUNCTIONS[name]
    count = len(function.derivatives)
    # Division by 3 leaves an error in each argument, which the entry's rounding must carry through.
    field = ExpressionField([apply(name, *(apply("/", variable(k + 1), number(3)) for k in range(count)))], ())
    defined = 0
    with mp.workdps(50):
        for x in POINTS:
            value, exact = field(0.0, x), field.precise(0, x)[()]
            assert np.isfinite(value) == mp.isfinite(exact)
            if mp.isfinite(exact):
                defined += 1
                assert abs(float(value) - exact) <= field.roundings * 2.0**-52 * field.size(0.0, x[None])[0]
                for k in range(count):
                    slope = mp.diff(lambda z, x=x, k=k: field.precise(0, [*x[:k], z, *x[k + 1 :]])[()], x[k])
                    assert mp.almosteq(field.derivative(k + 1).precise(0, x)[()], slope, 1e-30, 1e-30)
    assert defined == len(POINTS) if function.domain == "all reals" else defined > 0


@pytest.fixture
def model(tmp_path, monkeypatch):
    """A model with the noise g, and three more functions, which state no more than they must."""
    entries = {
        "secant": Function(lambda u: 1 / np.cos(u), mp.sec, ("sin(u)*secant(u)^2",), lambda y, u, size: y * y * size),
        "stairs": Function(np.floor, mp.floor, ("0",), lambda y, u, size: size),
        "hypot": Function(np.hypot, mp.hypot, ("u/hypot(u, v)", "v/hypot(u, v)"), lambda y, u, v, a, b: y + a + b),
    }
    for name, entry in entries.items():
        monkeypatch.setitem(FUNCTIONS, name, entry)

    def model(g, more=""):
        (tmp_path / "m.toml").write_text(
            f'T = 1\nvariables = ["u"]\nx0 = [3]\nA = [[1]]\nB = 0\nf = 0\ng = [["{g}"]]\n{more}'
        )
        return refsdae.load(tmp_path / "m.toml")

    return model


def test_a_new_entry_can_be_typed_evaluated_and_differentiated(model):
    g = model("hypot(u, 4)").g
    assert (g(0.0, [3.0]), g.precise(0, [3]), g.derivative(1)(0.0, [3.0])) == (5, 5, pytest.approx(0.6))
    with pytest.raises(refsdae.ProblemError, match="needs 2 arguments"):
        model("hypot(u)")


def test_a_new_function_leaves_a_stored_files_names_alone(model):
    assert model("stairs*stairs(u/2)", "[parameters]\nstairs = 7").g(0.0, [3.0]) == 7


@pytest.mark.parametrize(
    ("g", "proved"), [("u*cos(2*t)", True), ("u*secant(2*t)", False), ("u*log(1 + t)", False), ("stairs(u)", False)]
)
def test_a_function_proves_nothing_that_its_entry_does_not_state(model, monkeypatch, g, proved):
    monkeypatch.setattr("refsdae.solving.inspection.samples._STEPS", 20)
    assert (refsdae.inspect(model(g))["diffusion-growth"].basis == "proved") == proved
