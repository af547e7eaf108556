"""The benchmark of mechanical mutants draws enough of them, and its judge tells right from wrong."""

from dataclasses import replace
from itertools import islice

from benchmarks.mutants.judge import is_equivalent, judge
from benchmarks.mutants.mutate import KINDS, mutants, original
from benchmarks.mutants.solvers import SOLVERS


def test_mutants_are_many_and_the_judge_tells_right_from_wrong():
    drawn = list(islice(mutants(1), 500))
    assert len({mutant.id for mutant in drawn}) == 500
    assert {mutant.kind for mutant in drawn} == set(KINDS)
    assert {mutant.build().__name__ for mutant in drawn} == set(SOLVERS)

    euler = original("euler")
    late, scaled = (
        replace(euler, source=euler.source.replace(old, new))
        for old, new in [("f(t, x)", "f(t + h, x)"), ("h * drift", "1.001 * h * drift")]
    )
    assert is_equivalent(euler)
    assert not is_equivalent(late)
    assert not judge(late).wrong
    assert "another limit" in judge(scaled).reason
