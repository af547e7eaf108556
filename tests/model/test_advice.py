"""Each hint, followed to the letter, gives the model that was meant."""

import json
import math
import re

import numpy as np
import pytest

import refsdae
from refsdae import ProblemError, from_equations
from refsdae.errors import ModelWarning
from refsdae.model.expressions.advice import HINTS
from tests.model.reading import covariance, drift, noise

PARAMETERS = {"sigma": 0.5, "k": 3}


def refusal(equations, start=None, **keys):
    with pytest.raises(ProblemError) as caught:
        from_equations(equations, start or {"u": 2}, **{"parameters": PARAMETERS} | keys)
    return str(caught.value)


FOLLOWED = [
    ("0,5*u", HINTS[","], "0.5*u", 1),
    ("k*[u + 1", "close every bracket", "k*(u + 1)", 9),
    ("np.exp(u)", HINTS["."], "exp(u)", math.exp(2)),
    ("u > 0 ? 1 : 2", HINTS["?"], "if(u > 0, 1, 2)", 1),
    ("u > 0 & u < 1", HINTS["&"], "(u > 0)*(u < 1)", 0),
    ("u > 0 and u < 1", HINTS["and"], "0 < u < 1", 0),
    ("u < 0 or u > 1", HINTS["or"], "max(u < 0, u > 1)", 1),
    ("|u - 5|", HINTS["|"], "abs(u - 5)", 3),
    ("ku", "write k*u", "k*u", 6),
    ("ksigmau_t", "write k*sigma*u_t", "k*sigma*u_t", 3),
    ("ku(1 - u) + sigmau", "write k*u. Likewise write sigmau as sigma*u.", "k*u(1 - u) + sigma*u", -5),
    ("simga*u", "Did you mean 'sigma'?", "sigma*u", 1),
    ("ln(u)", "Did you mean 'log'?", "log(u)", math.log(2)),
    ("arctan(u)", "Did you mean 'atan'?", "atan(u)", math.atan(2)),
    ("e*u", "write exp(1)", "exp(1)*u", 2 * math.e),
    ("sin^2(u)", "sin(…)^2", "sin(u)^2", math.sin(2) ** 2),
    ("k(u)", "For a product, write k*(u)", "k*(u)", 6),
    ("k[u + 1]", "write k*(…)", "k*(u + 1)", 9),
    ("\\sigma*u", "without a backslash", "sigma*u", 1),
]


@pytest.mark.parametrize(("typed", "hint", "mended", "value"), FOLLOWED)
def test_a_hint_on_an_expression(typed, hint, mended, value):
    assert hint in refusal(f"du/dt = {typed}")
    assert drift(from_equations(f"du/dt = {mended}", {"u": 2}, parameters=PARAMETERS), [2]) == pytest.approx(value)


@pytest.mark.parametrize("name", ["xi", "k2", "u1", "sinc(u)", "kT", "dY"])
def test_no_other_name_is_offered_for_one_that_may_be_meant(name):
    assert not re.search("Did you mean|If it is a product", refusal(f"du/dt = -u + {name}"))


def test_white_noise_becomes_dW():
    assert "du = (…) dt + s*dW" in refusal("du/dt = -u + sigma*xi(t)")
    assert "du = (…) dt + s*dW" in refusal("du/dt = -u + sigma*xi")
    assert noise(from_equations("du = (-u) dt + sigma*dW", {"u": 2}, parameters=PARAMETERS), [2]) == 0.5


def test_a_brownian_motion_in_a_coefficient_becomes_a_variable():
    assert re.search('If it is white noise.*"dY = dW" and the start 0', refusal("du = W dW"))
    solution = refsdae.solve(from_equations(["du = Y dW", "dY = dW"], {"u": 0, "Y": 0}), steps=8, seed=1)
    np.testing.assert_allclose(solution["Y"][1:], solution.dW.cumsum(), atol=1e-14)


def test_the_differential_of_a_function_becomes_a_variable():
    """d log r = dW makes r = exp(W), with no term from Itô's formula."""
    assert 'add the equation "y = log(r)"' in refusal("d log(r) = dW", {"r": 2})
    problem = from_equations(["dy = dW", "y = log(r)"], {"r": 2, "y": "log(2)"})
    solution = refsdae.solve(problem, steps=16, seed=1, method="implicit")
    assert solution["r"][-1] == pytest.approx(2 * np.exp(solution.dW.sum()))


def test_a_variable_called_W_warns_and_the_advised_name_is_noise():
    equations, start = ["dV = (V - W) dt + 0.3 dW", "dW = V dt"], {"V": 1, "W": 0}
    with pytest.warns(ModelWarning, match="change of the variable W, not as noise") as caught:
        from_equations(equations, start)
    name = re.search(r"write (\w+) instead", str(caught[0].message))[1]
    problem = from_equations([equations[0].replace("dW", name), equations[1]], start)
    assert noise(problem, [1, 0]).tolist() == [[0.3], [0]]


def test_a_charge_is_advised_only_without_noise():
    start = {"u": 2, "v": 1}
    assert "charge" in refusal(["u du + dv = dt", "dv = -v dt"], start)
    advice = refusal(["u du + dv = dt + dW", "dv = -v dt"], start)
    assert "charge" not in advice
    assert "solve the equations for one differential each" in advice
    problem = from_equations(["u du = (1 + v) dt + dW", "dv = -v dt"], start)
    assert (drift(problem, [2, 1])[0], noise(problem, [2, 1])[0, 0]) == (1, 0.5)


def test_the_rewriting_of_a_noisy_node_keeps_the_thermal_noise():
    """Two resistors in series charge a capacitor, whose voltage must have the variance kT/C."""
    equations = [
        "0 = ((1 - v1)/R1 - (v1 - v2)/R2) dt + sqrt(2*kT/R1) dW1 - sqrt(2*kT/R2) dW2",
        "C*dv2 = (v1 - v2)/R2 dt + sqrt(2*kT/R2) dW2",
    ]
    parameters = {"R1": 1e3, "R2": 3e3, "C": 1e-12, "kT": 4e-21}
    advice = refusal(equations, {"v1": 1, "v2": 1}, parameters=parameters)
    assert "with v1 taken out of [start]" in advice
    problem = from_equations(json.loads(re.search(r"equations = (\[.*\]),", advice)[1]), {"v2": 1})
    rate = drift(problem, [0]) - drift(problem, [1])
    assert covariance(problem, [1]) / (2 * rate) == pytest.approx(4e-21 / 1e-12, rel=1e-12, abs=0)


def test_the_advised_reduction_of_the_index_keeps_the_solution():
    """u = t² makes v = 2t."""
    assert "replace it by its time derivative" in refusal(["du = v dt", "u = t^2"], {"u": 0, "v": 0})
    solution = refsdae.solve(from_equations(["du = v dt", "v = 2t"], {"u": 0, "v": 0}), steps=1000, method="implicit")
    assert solution.x[-1] == pytest.approx([1, 2], abs=1.001e-3)  # Euler's error in u is h.


@pytest.mark.parametrize(
    ("typed", "hint", "mended", "a", "b"),
    [
        (["du = 1 - u dt", "dv = dt"], "du = (a - u) dt", ["du = (1 - u) dt", "dv = dt"], [-1, 1], [0, 0]),
        (["u'' = -u", "dv = dt"], "dx/dt = v and dv/dt = -x", ["du/dt = v", "dv/dt = -u"], [5, -2], [0, 0]),
        (["du = dW", "dv = dW2"], "Number them all", ["du = dW1", "dv = dW2"], [0, 0], [1, 1]),
        (["du = k*sqrt(dt)", "dv = dt"], "Write dW for sqrt(dt) times", ["du = k*dW", "dv = dt"], [0, 1], [9, 0]),
        (["du/dt = v + dW", "dv = dt"], "du = (…) dt + (…) dW", ["du = (v) dt + dW", "dv = dt"], [5, 1], [1, 0]),
        (["du = u ∘ dw", "dv = dt"], "which is dW, dB or dZ", ["du = u ∘ dW", "dv = dt"], [1, 1], [4, 0]),
        (["du = kdW", "dv = dt"], "write k*dW", ["du = k*dW", "dv = dt"], [0, 1], [9, 0]),
    ],
)
def test_a_hint_on_an_equation(typed, hint, mended, a, b):
    start = {"u": 2, "v": 5}
    assert hint in refusal(typed, start)
    problem = from_equations(mended, start, parameters=PARAMETERS)
    assert (drift(problem, [2, 5]).tolist(), covariance(problem, [2, 5]).tolist()) == (a, np.diag(b).tolist())


def test_the_split_that_inspect_advises_is_the_same_equation_without_the_lag(tmp_path):
    model = {"T": 1, "variables": ["u", "v"], "x0": [2, 1], "A": [[1, 0], [0, 0]], "B": [[-1, 0], [1, 1]]}
    model["f"] = ["0", "-3*v"]
    (path := tmp_path / "m.json").write_text(json.dumps(model))
    before = refsdae.load(path)
    advice = refsdae.inspect(before)["lag-gain"].text
    to_B, i, j, to_f = re.search(r"add (\S+) to B\[(\d)\]\[(\d)\] and (\S+) to f", advice).groups()
    model["B"][int(i) - 1][int(j) - 1] += float(to_B)
    model["f"][int(i) - 1] += f" + {to_f}"
    path.write_text(json.dumps(model))
    after = refsdae.load(path)
    assert drift(after, [0.3, 0.7]) == pytest.approx(drift(before, [0.3, 0.7]))
    assert refsdae.Pencil(after).lag_gain(after.x0) == 0
