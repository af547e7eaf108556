"""The scheme commutes with changes of variables and orthogonal mixing of the equations, but not with rescaling."""

import numpy as np
import pytest

import refsdae
from refsdae.checking.core.choices import Limits, SeededChoices
from refsdae.checking.problems.one_step_cases import NUDGES
from refsdae.checking.run.questions import LAWS


@pytest.mark.parametrize("law", ["invariance.variables", "invariance.equations"])
def test_invariance(holds, law):
    holds(law, "reference")


def test_with_the_identity_for_a_it_is_the_known_scheme_for_sdes(holds):
    holds("reduction.sde", "reference")


@pytest.mark.parametrize("nudge", NUDGES)
def test_the_cases_of_that_law_have_exactly_the_identity(nudge):
    """A pencil that is only nearly the identity would make the law fail a right solver."""
    for k in range(20):
        problem = LAWS["reduction.sde"].build(SeededChoices(str(k), {"nudge": nudge}, strict=False), Limits()).problem
        assert np.array_equal(problem.A(problem.T), np.eye(problem.d))


@pytest.mark.parametrize("scale", [1, 3])
@pytest.mark.filterwarnings("ignore::refsdae.errors.TamingWarning")
def test_rescaling_the_equations_changes_the_taming(scale):
    """c·dx = c·dt is one equation for every c, but one step of size 1 gives 1/(1 + c)."""
    problem = refsdae.Problem([[scale]], [[0]], f=[scale], x0=[0])
    np.testing.assert_allclose(refsdae.solve(problem, steps=1).x[1], 1 / (1 + scale), rtol=1e-15)
