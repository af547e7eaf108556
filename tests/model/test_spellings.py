"""Models as people type them: each is read rightly, or its two readings are named."""

import math
import random
import re
import tomllib

import numpy as np
import pytest

import refsdae
from refsdae import ProblemError, from_equations
from refsdae.errors import ModelWarning
from tests.model.reading import drift, noise

PARAMETERS = {"mu": 0.5, "s": 0.2, "m": 5, "n": 3}


@pytest.mark.parametrize(
    ("text", "a", "b"),
    [
        ("dx(t) = mu*x(t) dt + s*x(t) dW(t)", 1, 0.4),
        ("dx_t = mu x_t dt + s x_t dB_t", 1, 0.4),
        ("dx/x = mu dt + s dZ", 1, 0.4),
        ("(1 + x^2) dx = mu dt + dW", 0.1, 0.2),
        ("x' = -2x", -4, 0),
        ("ẋ = e^(-x)", math.exp(-2), 0),
        ("dx = exp[-x] dt", math.exp(-2), 0),
        ("dx = xⁿ/(1 + xⁿ) dt + √x dW", 8 / 9, 2**0.5),
        ("dx = mu(1 - x) dt", -0.5, 0),
        ("dx = 2 dW1 + 3 dW_1", 0, 5),
        ("dx = [1/2 x] dt", 1, 0),
    ],
)
def test_a_usual_spelling_is_read(text, a, b):
    problem = from_equations(text, {"x": 2}, parameters=PARAMETERS)
    assert (drift(problem, [2])[0], noise(problem, [2])[0, 0]) == pytest.approx((a, b))


@pytest.mark.parametrize(
    ("ambiguous", "values"),
    [("1/2x", [1.5, 1 / 6]), ("-x/2m", [-7.5, -0.3]), ("x^2m", [45, 3**10]), ("√2x", [18**0.5, 6**0.5])],
)
@pytest.mark.parametrize("brackets", ["()", "[]"])
def test_what_is_ambiguous_is_refused_and_both_offered_readings_load(ambiguous, values, brackets):
    def read(term):
        return drift(from_equations(f"dx = {brackets[0]}{term}{brackets[1]} dt", {"x": 3}, parameters={"m": 5}), [3])

    with pytest.raises(ProblemError, match="two readings") as refusal:
        read(ambiguous)
    readings = re.search(r"Write (\S+) or (\S+)\.$", str(refusal.value)).groups()
    assert [read(reading)[0] for reading in readings] == pytest.approx(values)


@pytest.mark.parametrize(("name", "term", "value"), [("e", "e^x", 9), ("dB", "dB*x", 6), ("x_t", "x_t*x", 6)])
def test_a_parameter_keeps_its_meaning_whatever_it_looks_like(name, term, value):
    problem = from_equations(f"dx = {term} dt + dW", {"x": 2}, parameters={name: 3})
    assert (drift(problem, [2])[0], problem.m) == pytest.approx((value, 1))


def test_a_variable_may_be_declared_with_its_subscript():
    problem = from_equations("dX_t = X_t dt + 3*X_t dW_t", {"X_t": 2})
    assert (drift(problem, [2])[0], noise(problem, [2])[0, 0]) == (2, 6)


@pytest.mark.parametrize(
    ("equations", "words"),
    [
        (["dx/dt = dy", "dy/dt = -x"], "mixes a derivative"),
        (["dx = max(x, 0,5) dt", "dy = dt"], r"0\.5 for one number"),
        (["dx = -\nu*x dt", "dy = dt"], r"\\nu of LaTeX"),
        (["dx = -x(t - 1) dt", "dy = dt"], "Delays are not supported"),
        (["dx = -x dt + dN", "dy = dt"], "Jump processes are not supported"),
        (["dx = -x[1] dt", "dy = dt"], "Indices"),
        (["dx = dt", "dy = dt", "when x > 1: x = 0"], "Resets, events and stopping are not supported"),
    ],
)
def test_what_would_be_misread_is_refused(equations, words):
    with pytest.raises(ProblemError, match=words):
        from_equations(equations, {"x": 3, "y": 1}, parameters={"nu": 0.1})


def test_parameters_and_ranges_are_kept_and_an_unused_one_is_noted():
    parameters = {"a": 2, "b": "a/4", "rate": "b*x", "spare": 1}
    problem = from_equations("dx = rate dt", {"x": 1}, parameters=parameters, ranges={"a": (1, 3), "x": [0, "2*a"]})
    assert problem.parameters == {"a": 2, "b": 0.5, "spare": 1}
    assert problem.ranges == {"a": (1, 3), "x": (0, 4)}
    assert problem.notes == ("Nothing uses the parameter spare.",)
    for ranges, words in (({"c": [0, 1]}, "no variable or constant parameter"), ({"a": [3, 1]}, "least, most")):
        with pytest.raises(ProblemError, match=words):
            from_equations("dx = rate dt", {"x": 1}, parameters=parameters, ranges=ranges)


@pytest.mark.parametrize("name", ["T", "t0"])
def test_a_time_among_the_parameters_is_not_ignored(name):
    with pytest.raises(ProblemError, match=rf"{name} stands under \[parameters\]"):
        from_equations("dx = t dt", {"x": 1}, parameters={name: 0.5})


def test_a_temperature_called_T_is_told_from_the_end_time():
    with pytest.warns(ModelWarning, match="not the end time, which is 1"):
        from_equations("dx = T dt", {"x": 1}, parameters={"T": 300})
    assert drift(from_equations("dx = T dt", {"x": 1}, 2, parameters={"T": 300}), [1]) == 300


def test_too_many_variables_are_named_as_such():
    with pytest.raises(ProblemError, match="201 variables, and the limit is 200"):
        from_equations([f"dx{k} = dt" for k in range(201)], {f"x{k}": 0 for k in range(201)})


def test_show_prints_the_ito_equations_and_they_load_as_the_same_model(run):
    text, heston = run("show", "heston").stdout, refsdae.load("heston")
    again = from_equations(re.findall(r"^#   (.*)", text, re.M), {"S": 100, "v": 0.04})
    for read in (drift, noise):
        np.testing.assert_allclose(read(again, [90, 0.09]), read(heston, [90, 0.09]), rtol=1e-14)
    assert tomllib.loads(text)["nonnegative"] == ["v"]


def _spelled_term(rng, point):
    """A random product, with its value at ``point``."""
    texts, value = [], 1.0
    for k in range(rng.randint(1, 3)):
        name = rng.choice("xy")
        x, v = point[name], rng.choice([name, f"{name}_t", f"{name}(t)"])
        spellings, factor = rng.choice(
            [
                ([v], x),
                (["mu"], 0.5),
                ([f"{v}^2", f"{v}**2", f"{v}²", f"{v}^{{2}}"], x * x),
                ([f"{v}^n", f"{name}ⁿ"], x**3),
                ([f"exp(-{v})", f"e^(-{v})", f"e^{{−{v}}}"], math.exp(-x)),
                ([f"sqrt({v})", f"√({v})"], x**0.5),
                ([f"(1 - {v})", f"(1 − {v})"], 1 - x),
            ]
        )
        texts += [rng.choice(["*", " ", " · ", "×"] if k else ["", "3", "3 ", "3*"]), rng.choice(spellings)]
        value *= factor * (3 if texts[-2].startswith("3") else 1)
    return "".join(texts), value


@pytest.mark.parametrize("seed", range(10))
def test_a_random_model_in_any_accepted_spelling_loads_as_the_same_coefficients(seed):
    rng, point = random.Random(seed), {"x": 0.7, "y": 1.3}
    for _ in range(10):
        equations, a, b, letter = [], [], [], rng.choice("WBZ")
        for name, x in point.items():
            (p, first), (q, second), (r, third), (s, fourth) = (_spelled_term(rng, point) for _ in range(4))
            left, factor = rng.choice([("d#", 1), ("d#_t", 1), ("d#(t)", 1), ("d#/#", x), ("2 d#", 0.5)])
            one, two = (f"d{letter}{rng.choice(['', '_'])}{k}{rng.choice(['', '(t)', '_t'])}" for k in "12")
            bracket, times = rng.choice(["({} - {})", "[{} − {}]"]).format(p, q), rng.choice([" ", "*"])
            equations.append(f"{left.replace('#', name)} = {bracket}{times}dt + {r}{times}{one} - {s}{times}{two}")
            a.append(factor * (first - second))
            b.append([factor * third, -factor * fourth])
        problem = from_equations(equations, point, parameters=PARAMETERS)
        np.testing.assert_allclose(drift(problem, [0.7, 1.3]), a, rtol=1e-12, atol=1e-14, err_msg=str(equations))
        np.testing.assert_allclose(noise(problem, [0.7, 1.3]), b, rtol=1e-12, err_msg=str(equations))
