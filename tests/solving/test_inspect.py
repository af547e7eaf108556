import math
import re

import numpy as np
import pytest

import refsdae
from refsdae.solving.accuracy.result import Accuracy
from refsdae.solving.inspection.samples import Samples
from tests.marks import long


def troubles(inspection):
    return {finding.id for finding in inspection.findings if finding.status == "trouble"}


@pytest.fixture
def short_trial_runs(monkeypatch):
    """Enough for models that change slowly. The built-in models get the full runs."""
    monkeypatch.setattr("refsdae.solving.inspection.samples._STEPS", 200)


@pytest.fixture
def inspect(tmp_path, short_trial_runs):
    def inspect(A="[[1, 0], [0, 0]]", B="[[-1, 0], [1, -1]]", f="[0, 0]", g="0", x0="[1, 1]", T="1"):
        (tmp_path / "m.toml").write_text(
            f'variables = ["u", "v"]\nT = {T}\nx0 = {x0}\nA = {A}\nB = {B}\nf = {f}\ng = {g}'
        )
        return refsdae.inspect(refsdae.load(tmp_path / "m.toml", validate=False))

    return inspect


@pytest.mark.parametrize(
    ("model", "expected", "method", "words"),
    [
        ("ginzburg-landau", set(), "tamed", "proved"),
        ("ascher", set(), "tamed", "The kernel of A turns"),
        ("circuit", set(), "tamed", "rank 2 of 3"),
        ("lag-counterexample", {"lag-gain"}, "projected", "add -2 to B[2][2] and 2*v to f[2]"),
        ("blowup-counterexample", {"one-sided-lipschitz", "trial-run", "taming"}, None, "that of u is u^3"),
        ("paper", {"lag-gain", "one-sided-lipschitz"}, None, "+ x3^3"),
        ("amplifier", {"lag-gain"}, "implicit", "0.00115 at the start and peaks at 1.1"),
    ],
)
def test_the_built_in_models(model, expected, method, words):
    inspection = refsdae.inspect(refsdae.load(model))
    assert (troubles(inspection), inspection.method, inspection.trusted) == (expected, method, not expected)
    assert words in " ".join(f"{finding.basis} {finding.text}" for finding in inspection.findings)
    assert all(bool(finding.witness) == (finding.basis == "refuted") for finding in inspection.findings)


def test_all_three_troubles_of_the_model_to_refuse_are_named(examples):
    inspection = refsdae.inspect(refsdae.load(examples / "refused.toml", validate=False))
    assert troubles(inspection) == {"noise", "start", "singular-steps"}
    assert "misses the constraint by 2" in inspection["start"].text
    assert inspection["lag-gain"].status == "skipped"


@pytest.mark.parametrize(
    ("model", "topic", "status", "words"),
    [
        ({"A": '[["3*t - 1", 0], [0, 0]]'}, "rank", "trouble", "t = 0.333333"),
        ({"B": '[[-1, 0], [1, "3*t - 1"]]'}, "index", "trouble", "t = 0.333333"),
        ({"B": "[[0, 1], [1, 0]]", "x0": "[0, 0]"}, "index", "trouble", "above 1"),
        ({"B": "[[4, 0], [1, -1]]"}, "singular-steps", "caution", "h = 0.25."),
        ({"B": '[["4 + 0*sin(t)", 0], [1, -1]]'}, "singular-steps", "caution", "h = 0.25."),
        ({"A": "[[1, 0], [0, 1]]", "f": '["-u^3 + u*v", "-v^3 + u^2"]'}, "one-sided-lipschitz", "trouble", "that of u"),
        ({"f": '["u/(t - 0.37)^2", 0]'}, "one-sided-lipschitz", "ok", "No sign"),
        ({"f": '["-1/u", 0]'}, "trial-run", "trouble", "may end there"),
        ({"g": '[["sqrt(u)/100"], [0]]'}, "domain", "caution", "not defined"),
        ({"g": '[["u^2"], [0]]'}, "diffusion-growth", "trouble", "faster than linearly"),
        (
            {"B": "[[-1, 0], [0, -1]]", "f": '[0, "u^2"]', "g": '[["v"], [0]]'},
            "diffusion-growth",
            "trouble",
            "g[1][1]",
        ),
        (
            {"B": "[[0, 1], [0, -1]]", "f": '[0, "u^3"]', "T": "0.1"},
            "one-sided-lipschitz",
            "trouble",
            "not one-sided",
        ),
        ({"f": '["-exp(u)", 0]', "g": '[["sin(u)"], [0]]'}, "one-sided-lipschitz", "ok", "No sign"),
        ({"A": "[[1, 0], [0, 1]]", "f": '["v", "-u^3"]'}, "one-sided-lipschitz", "caution", "oscillations"),
    ],
)
def test_each_finding(inspect, model, topic, status, words):
    finding = inspect(**model)[topic]
    assert (finding.status, words in finding.text) == (status, True), finding


@pytest.mark.parametrize("model", ["blowup-counterexample", *long("ginzburg-landau", "lag-counterexample")])
@pytest.mark.parametrize(("rows", "columns", "time"), [([1e-9, 1e4], [1e6, 1e-3], 1e-6), ([1e7, 1], [1e-8, 1e-8], 1e3)])
@pytest.mark.usefixtures("short_trial_runs")
def test_the_verdict_does_not_depend_on_units_or_on_being_a_file(model, rows, columns, time):
    p, r, c = refsdae.load(model), np.array(rows), np.array(columns)
    scaled = refsdae.Problem(
        time * r[:, None] * p.A(0) * c,
        r[:, None] * p.B(0) * c,
        lambda t, y: r * p.f(t / time, c * y),
        None if p.g.is_zero else lambda t, y: time**0.5 * r[:, None] * p.g(t / time, c * y),
        p.x0 / c,
        p.T * time,
    )
    expected = {
        "ginzburg-landau": set(),
        "lag-counterexample": {"lag-gain"},
        "blowup-counterexample": {"one-sided-lipschitz", "trial-run"},
    }
    assert troubles(refsdae.inspect(scaled)) - {"taming"} == expected[model]  # Taming does depend on the units.


def test_a_callable_that_raises_outside_its_domain_is_inspected():
    problem = refsdae.Problem([[1]], [[-1]], [1], lambda t, x: [[math.sqrt(x[0]) / 10]], [1])
    assert refsdae.inspect(problem)["domain"].status == "caution"


def chain(one, rest="-u^3 dt + 0.1 dW", tie="v + v^3 = u", last_tie=None, cells=12):
    """Cells (u, v) in a row. The last has the equation ``one``; w is the u of the cell before."""
    equations = []
    for k in range(cells):
        is_last = k == cells - 1
        for text in (f"du = (w - v) dt + {one if is_last else rest}", last_tie if is_last and last_tie else tie):
            text = re.sub(r"(u|v|W)\b", rf"\g<1>{k + 1}", text)
            equations.append(re.sub(r"\bw\b", f"u{max(k, 1)}", text))
    start = {f"u{k + 1}": 2 for k in range(cells)} | {f"v{k + 1}": 1 for k in range(cells)}
    return refsdae.from_equations(equations, start=start, T=0.1)


@pytest.fixture
def only_findings(monkeypatch):
    monkeypatch.setattr("refsdae.solving.inspection.samples._STEPS", 20)
    monkeypatch.setattr("refsdae.solving.inspection.step_size.Trials._run", lambda *arguments: Accuracy.unknown(1))


@pytest.mark.parametrize(
    ("model", "topic", "status"),
    [
        ({"one": "u^3/100 dt"}, "one-sided-lipschitz", "trouble"),
        ({"one": "-u^2/100 dt", "rest": "-u^7 dt"}, "one-sided-lipschitz", "trouble"),
        ({"one": "u^2/100 dt", "rest": "-exp(u) dt"}, "one-sided-lipschitz", "trouble"),
        ({"one": "-u^2/100 dt", "rest": "sqrt(u) dt"}, "one-sided-lipschitz", "trouble"),
        ({"one": "-u^2/100 dt", "tie": "v^2 = u - 1", "last_tie": "v = u - 1"}, "one-sided-lipschitz", "trouble"),
        ({"one": "(u^3/100 - u*w^4) dt"}, "one-sided-lipschitz", "trouble"),
        ({"one": "u^2/100 dW"}, "diffusion-growth", "trouble"),
        ({"one": "sqrt(u)/100 dW"}, "domain", "caution"),
    ],
)
@pytest.mark.usefixtures("only_findings")
def test_one_bad_equation_among_many_is_found(model, topic, status):
    assert refsdae.inspect(chain(**model))[topic].status == status


@pytest.mark.usefixtures("only_findings")
def test_one_high_lag_gain_among_many_is_found(tmp_path):
    algebraic = [0] * 12 + [1] * 12
    (tmp_path / "m.toml").write_text(
        f"variables = {[f'x{k}' for k in range(24)]}\nT = 1\nx0 = {[1 - a for a in algebraic]}\ng = 0\n"
        f"A = {np.diag(np.subtract(1, algebraic)).tolist()}\nB = {(-np.eye(24)).tolist()}\nf = {[0] * 23 + ['2*x23']}"
    )
    assert troubles(refsdae.inspect(refsdae.load(tmp_path / "m.toml"))) == {"lag-gain"}


@pytest.mark.usefixtures("only_findings")
def test_a_sound_large_model_is_cleared_on_few_rays_that_push_every_variable_both_ways():
    problem = chain("-u^3 dt + 0.1 dW")
    inspection = refsdae.inspect(problem)
    assert {inspection[id].status for id in ("one-sided-lipschitz", "diffusion-growth")} == {"ok"}
    ends = np.array([ray.X[-1] for ray in Samples(problem, lambda *report: None, run=False).rays if ray.is_group])
    is_u = [name.startswith("u") for name in problem.variables]
    assert len(ends) < problem.d
    assert np.all((ends.max(axis=0) > 1e12) & (ends.min(axis=0) < -1e12), where=is_u)


@pytest.mark.parametrize(("frequency", "steps"), [(1, 202), (30, 2000)])
def test_a_costly_model_gets_few_trial_steps_only_if_they_resolve_every_variable(monkeypatch, frequency, steps):
    monkeypatch.setattr("refsdae.solving.inspection.samples._COSTLY", 2)
    monkeypatch.setenv("REFSDAE_NO_NUMBA", "1")
    equations = ["dx = -x dt + dW", f"du = {frequency}*v dt", f"dv = -{frequency}*u dt"]
    problem = refsdae.from_equations(equations, start={"x": 1, "u": 1, "v": 0}, T=1)
    assert len(Samples(problem, lambda *report: None, run=True).t) == steps + 1


@pytest.mark.usefixtures("short_trial_runs")
def test_each_slow_stage_reports_its_progress():
    problem = refsdae.from_equations(["du = -v dt + sin(u)/10 dW", "v + v^3/100 = u"], start={"u": 0, "v": 0}, T=1)
    shares = {}
    refsdae.inspect(problem, progress=lambda activity, share: shares.setdefault(activity, []).append(share))
    stages = [
        "trial paths, 200 steps",
        "lag gain",
        "28 rays at t = 0",
        "growth of the drift",
        "growth of the noise",
        "stiffness",
    ]
    for stage in stages:
        assert (shares[stage][0], shares[stage][-1]) == (0, 1)
        assert len(shares[stage]) > 2
        assert shares[stage] == sorted(shares[stage])
    assert "tamed, 1,024 steps" in shares


def test_a_notebook_shows_a_short_summary(inspect):
    assert repr(inspect()) == "<Inspection: trusted; recommended method: tamed>"
    assert repr(inspect(x0="[1, 2]")) == "<Inspection: not trusted (start); recommended method: none>"


def test_an_instability_that_every_other_variable_suppresses_is_found_in_a_large_model():
    """Along one axis the drift is x³, and wherever several variables are large it pulls inwards."""
    squares = "+".join(f"x{k}^2" for k in range(24))
    equations = [f"dx{k} = (1.1*x{k}^3 - x{k}*({squares})) dt" for k in range(24)]
    problem = refsdae.from_equations(equations, {f"x{k}": 0.1 for k in range(24)})
    assert refsdae.inspect(problem)["one-sided-lipschitz"].status == "trouble"
