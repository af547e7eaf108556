"""How a claim is put to a stepper. The laws themselves live in ``refsdae.checking.laws``."""

from unittest import mock

import hypothesis
import pytest

import refsdae
from refsdae.checking.adapters.function import FunctionCandidate
from refsdae.checking.core.law import ExactLaw
from refsdae.checking.reading.rates import run_experiment
from refsdae.checking.run.questions import LAWS
from refsdae.checking.run.run import PROFILES
from refsdae.solving.native.engine import is_available
from refsdae.solving.paths.stepper import many_paths
from refsdae.strategies import from_builder

batched = refsdae.declare(batched=True)


def one_path(**options):
    return lambda problem, dW: refsdae.solve(problem, dW, **options).x


def all_paths(method, fast=True):
    return batched(lambda problem, dW: many_paths(problem, dW, method, fast=fast))


def natively(method):
    """As a recorded step, however short the run."""

    def solver(problem, dW):
        with mock.patch("refsdae.solving.native.engine.FEWEST_STEPS", 0):
            return many_paths(problem, dW, method)

    return batched(solver)


OTHERS = ("projected", "implicit", "bdf2", "trapezoid", "milstein")
STEPPERS = {
    "reference": one_path(),
    "dual": one_path(method="dual"),
    "mpmath": one_path(digits=20),
    "mpmath dual": one_path(method="dual", digits=20),
    "numpy": all_paths("tamed", fast=False),
    "native": natively("tamed"),
    "tamed": all_paths("tamed"),  # Native in long runs if llvmlite is installed, and otherwise NumPy.
    "untamed": all_paths("untamed"),
    **{method: all_paths(method) for method in OTHERS},
    **{f"native {method}": natively(method) for method in OTHERS},
}


@pytest.fixture(scope="session")
def stepper():
    def stepper(name):
        if name.startswith("native") and not is_available():
            pytest.skip('the native engine is not in use: install the extra "fast"')
        return STEPPERS[name]

    return stepper


@pytest.fixture(scope="session")
def holds(seed, stepper):
    """``holds(law, stepper)``: Hypothesis looks for a counterexample, or a statistical law runs its experiments.

    ``examples`` is for Hypothesis's usual depth, and grows with the profile. ``options`` narrow an exact law's cases.
    A law that could judge too few of them does not hold.
    """

    def holds(law_id, name, examples=30, profile="thorough", **options):
        law, judged = LAWS[law_id], []
        if not isinstance(law, ExactLaw):
            report = refsdae.check(stepper(name), laws=[law_id], profile=profile, seed=seed)
            assert report.passed, str(report)
            return
        candidate = FunctionCandidate(stepper(name))

        @hypothesis.seed(f"{seed} {law_id} {name}")
        @hypothesis.settings(max_examples=examples * hypothesis.settings().max_examples // 100)
        @hypothesis.given(from_builder(law.build, **options))
        def search(case):
            judgement = law.judge(candidate, case)
            assert not judgement.failed, f"{law.statement}\n{judgement.message}"
            judged.append(judgement.ratio is not None)

        search()
        assert 2 * sum(judged) >= len(judged), "inconclusive: most cases were out of range"

    return holds


@pytest.fixture(scope="session")
def rate(seed, stepper):
    """``rate(experiment, stepper)``: one experiment on a particular problem, judged as the laws judge theirs."""
    return lambda experiment, name="tamed": run_experiment(
        FunctionCandidate(stepper(name)), experiment, seed, PROFILES["thorough"].steps
    )


@pytest.fixture
def candidate(request):
    return request.config.getoption("--candidate") or STEPPERS["reference"]
