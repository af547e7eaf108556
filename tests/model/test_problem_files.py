import json
import math
import re
import tomllib

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import refsdae
from refsdae.errors import ProblemError
from refsdae.model.coefficients.expression import ExpressionField
from refsdae.model.expressions.parser import parse
from refsdae.model.expressions.tree import ExpressionError, variable
from refsdae.model.files.load import built_in_names, built_in_text

CLEAN = """T = 1.0
variables = ["u", "v"]
x0 = [1, 1]
A = [[1, 0], [0, 0]]
B = [[-1, 0], [1, -1]]
f = ["-u^3", 0]
g = [["sigma*u"], [0]]

[parameters]
sigma = 0.5
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "model.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return refsdae.load(tmp_path / "model.toml")

    return load


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("-", "−"),
        CLEAN.replace("sigma", "σ"),
        CLEAN.replace("sigma", "lambda"),
        CLEAN.replace("sigma*", "µ·").replace("sigma", "μ"),
        CLEAN.replace("^3", "**3"),
        CLEAN.replace("^3", "³"),
        CLEAN.replace("sigma*u", "½*u"),
        CLEAN.replace('"-u^3"', "“-u^3”").replace(" = ", "\u00a0= "),
        CLEAN.replace("0.5", ".5").replace("1.0", "1."),
        CLEAN.replace("0.5", '"1/two"\ntwo = 2'),
        json.dumps(tomllib.loads(CLEAN)),
    ],
    ids=range(16),
)
def test_a_file_as_people_save_it_loads_like_a_clean_one(load, content):
    assert load(content) == load(CLEAN)


def test_a_saved_polynomial_problem_loads(load):
    assert load(json.dumps(refsdae.load("lag-counterexample").to_dict())) == refsdae.load("lag-counterexample")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("sigma*u", "sigam*u", r"g\[1\]\[1\].*Did you mean 'sigma'"),
        ("-u^3", "1/2u", r"f\[1\].*two readings"),
        ("-u^3", "ln(u)", "Did you mean 'log'"),
        ("-u^3", "(u", "close every bracket"),
        ("-u^3", "0,5*u", "decimals with a point"),
        ("-u^3", "u/0", "divides by zero"),
        ("-u^3", "__import__('os').system('true')", "unknown function"),
        ("-u^3", "u.__class__", "unexpected '.'"),
        ("-u^3", "u^65", "degree is above the limit of 64"),
        ("-u^3", "((u+v)^8)^9", "degree is above the limit"),
        ("-u^3", "9^9^9^9", "constant that is inf"),
        ("-u^3", "1e999999999", "outside the range"),
        ("-u^3", "sqrt(-1)", "constant that is nan"),
        ("-u^3", "(" * 500 + "u" + ")" * 500, "nesting is above the limit"),
        ("-u^3", "u+" * 20000 + "u", "longer than the limit"),
        ('"-u^3"', "-u^3", "Put expressions in quotes"),
        ('"-u^3"', "true", "a number, or an expression"),
        ('"-u^3"', "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("A = [[1,", 'A = [["u",', r"A\[1\]\[1\] depends on u"),
        ("[1, -1]]", "[1]]", r"B\[2\] must be a list of 2 entries, but it has 1"),
        ('[["sigma*u"], [0]]', '["sigma*u", 0]', "a column for each Brownian motion"),
        ("x0 =", "X0 =", "Did you mean 'x0'"),
        ("T = 1.0\n", "", "T is missing"),
        ("T = 1.0", "T = nan", "not finite"),
        ("T = 1.0", "T = 1.0\nformat = 2", "Upgrade refsdae"),
        ("g = ", "[parameters]\ng = ", "not valid TOML"),
        ('"v"]', '"t"]', "'t' is taken"),
        ("sigma = 0.5", 'sigma = "a"\na = "sigma"', "define each other"),
        (
            "sigma = 0.5",
            'sigma = "p30"\np0 = "sin(t)"\n' + "\n".join(f'p{k + 1} = "p{k}+p{k}"' for k in range(30)),
            "size is above the limit",
        ),
        ("sigma = 0.5", "sigma = 0.5\n#" + "-" * 10**6, "larger than the limit"),
    ],
    ids=range(30),
)
def test_a_mistake_names_the_entry_and_the_fix(load, old, new, words):
    with pytest.raises(ProblemError, match=words):
        load(CLEAN.replace(old, new))


def test_a_legacy_code_page_is_refused_rather_than_guessed(load):
    with pytest.raises(ProblemError, match=r"line 7.*UTF-8"):
        load(CLEAN.replace("sigma", "µ").encode("cp1252"))


@pytest.mark.parametrize("name", built_in_names())
def test_a_built_in_model_can_be_copied(load, name):
    assert np.array_equal(load(built_in_text(name)).x0, refsdae.load(name).x0)


def field(text):
    return ExpressionField([parse(text, ["t", "x"], lambda name: variable("tx".index(name)))], ())


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("2^-1", 0.5),
        ("2^x^2", 512),
        ("x-2-1", 0),
        ("12/x/2", 2),
        ("12/x*2", 8),
        ("--x", 3),
        ("x*-x", -9),
        ("cos(pi)", -1),
    ],
)
def test_precedence(text, value):
    assert field(text)(0, [3]) == value


# Pairs of a text and the function it means. Arguments of log, sqrt and division are kept positive.
leaves = st.sampled_from(
    [
        ("x", lambda x: x),
        ("pi", lambda x: +mpmath.pi),
        ("0.1", lambda x: mpmath.mpf(1) / 10),
        ("3", lambda x: mpmath.mpf(3)),
    ]
)
FORMS = {
    "({}) + {}": lambda a, b: a + b,
    "({}) - ({})": lambda a, b: a - b,
    "({})*({})": lambda a, b: a * b,
    "({})/(1 + ({})^2)": lambda a, b: a / (1 + b**2),
    "sin({})*cos({})": lambda a, b: mpmath.sin(a) * mpmath.cos(b),
    "exp(tanh({})) - log(2 + abs({}))": lambda a, b: mpmath.exp(mpmath.tanh(a)) - mpmath.log(2 + abs(b)),
    "sqrt(1 + ({})**2)^tanh({})": lambda a, b: mpmath.sqrt(1 + a**2) ** mpmath.tanh(b),
}


def combine(form, a, b):
    return form.format(a[0], b[0]), lambda x: FORMS[form](a[1](x), b[1](x))


@settings(max_examples=60)
@given(
    st.recursive(leaves, lambda parts: st.builds(combine, st.sampled_from(list(FORMS)), parts, parts), max_leaves=5),
    st.floats(0.3, 2),
)
def test_an_expression_has_the_value_the_rounding_error_and_the_derivative_it_should(expression, x):
    text, meaning = expression
    parsed = field(text)
    with mpmath.workdps(60):
        exact = meaning(mpmath.mpf(x))
        assert abs(parsed.precise(0, [x])[()] - exact) < 1e-50
        assert abs(parsed(0, [x]) - exact) <= parsed.roundings * math.ulp(1) * parsed.size(0, np.array([[x]]))[0]
        assert abs(parsed.derivative(1).precise(0, [x])[()] - mpmath.diff(meaning, x)) < 1e-40


@settings(max_examples=300)
@given(st.text(max_size=30) | st.text("x0123.e+-*/^() sinabs²", max_size=20))
def test_any_text_is_an_expression_or_a_clear_error(text):
    try:
        parsed = field(text)
    except ExpressionError as error:
        message = str(error)
        assert re.search("unexpected|unknown|early|zero|limit|function|float64|backslash|readings|index", message)
    else:
        with np.errstate(all="ignore"):
            assert parsed(0.5, [2]).dtype == float
