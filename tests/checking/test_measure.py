"""``measure`` finds the textbook orders, and its declaration passes ``check``."""

import json

import pytest

import refsdae
from refsdae.errors import InputError
from tests.fixtures.other_solvers import of_order
from tests.fixtures.schemes import RIGHT, SCALAR
from tests.fixtures.wrong_schemes import WRONG


@pytest.mark.long
def test_it_ignores_claims_and_says_what_stops_each_order():
    found = refsdae.measure(WRONG["heun-as-ito"][0], unsupported=["mass-matrix"])
    assert (found.calculus, found.weak_order, found.deterministic_order) == ("stratonovich", 1, 2)
    assert found.strong_order == {"additive": 1, "commutative": 1, "general": 0.5}
    assert "Lévy area term is missing" in found.reasons["general"]
    assert 'needs=["H"]' in found.reasons["additive"]
    namespace = {"refsdae": refsdae, "heun": WRONG["heun-as-ito"][0]}
    exec(f"{found.declaration}\ndef solve(problem, dW): return heun(problem, dW)", namespace)
    assert refsdae.check(namespace["solve"], level="solver", profile="quick")


@pytest.mark.long
def test_a_method_of_signs_has_a_weak_order_and_no_strong_one():
    found = refsdae.measure(RIGHT["two-point"], unsupported=[*SCALAR, "mass-matrix"])
    assert (found.strong_order, found.weak_order) == ({"additive": 0, "commutative": 0, "general": None}, 1)
    assert found.declaration.startswith("@refsdae.declare(order=0,")


def test_the_command_keeps_to_the_limits_and_writes_json(run, tmp_path, examples):
    limits = ["--unsupported", "multiplicative-noise", "--unsupported", "mass-matrix"]
    result = run("measure", f"{examples}/milstein.py:solve", *limits, "--json", "found.json")
    assert result.exit_code == 0
    assert "@refsdae.declare(order=1, " in result.output
    saved = json.loads((tmp_path / "found.json").read_text())
    assert saved["strong_order"] == {"additive": 1, "commutative": None, "general": None}
    assert (saved["calculus"], saved["weak_order"], saved["deterministic_order"]) == (None, 1, 1)


@pytest.mark.long
def test_a_solver_with_a_wrong_limit_has_order_0_and_nothing_to_declare():
    found = refsdae.measure(WRONG["theta-weights"][0], unsupported=[*SCALAR, "mass-matrix"])
    assert (found.strong_order["additive"], found.deterministic_order, found.declaration) == (0, 0, None)


@pytest.mark.long
def test_an_order_between_the_halves_is_said_to_be_in_doubt():
    found = refsdae.measure(of_order(0.35), unsupported=["multiplicative-noise", "mass-matrix"])
    assert found.strong_order["additive"] <= 0.5
    assert "may be a little lower" in found.reasons["additive"]


def test_a_solver_that_raises_cannot_be_measured():
    with pytest.raises(InputError, match="ZeroDivisionError"):
        refsdae.measure(lambda problem, dW: 1 / 0)


@pytest.mark.long
def test_terms_that_fit_only_by_chance_are_not_named(examples):
    """The paper's scheme has no Milstein term at all. Its lag adds one that three true terms can imitate."""
    reason = refsdae.measure(f"{examples}/right_solver.py:solve").reasons["commutative"]
    assert ("Milstein term" in reason, "times as strong" in reason) == (True, False)
