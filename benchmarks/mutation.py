"""Mutation testing of the reference stepper: cosmic-ray makes the mutants, and the gate must kill them.

python -m benchmarks.mutation      (needs cosmic-ray; a few minutes)
"""

import difflib
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from cosmic_ray import plugins
from cosmic_ray.mutating import mutate_code

import refsdae
from refsdae.schemes import tamed

SOURCE = inspect.getsource(tamed.tamed_path)


def mutants() -> Iterator[str]:
    for name in plugins.operator_names():
        operator = plugins.get_operator(name)
        occurrence = 0
        while not operator.arguments() and (mutant := mutate_code(SOURCE, operator(), occurrence)):
            occurrence += 1
            with suppress(SyntaxError):  # Such as the * of keyword-only arguments turned into %.
                compile(mutant, "mutant", "exec")
                yield mutant


def survives(mutant: str) -> bool:
    """The gate judges the tamed branch. The untamed one must give what mpmath gives on one model."""
    namespace = dict(vars(tamed))
    exec(mutant, namespace)
    path, problem, dW = namespace["tamed_path"], refsdae.load("ginzburg-landau"), refsdae.brownian(4)
    if not refsdae.check(path, laws=["oracle.step"], explain=False, timeout=2):
        return False
    try:
        exact = refsdae.solve(problem, dW, method="untamed", digits=20).x.astype(float)
        return np.allclose(path(problem, dW, tame=False), exact, rtol=1e-12, atol=0)
    except (ArithmeticError, ValueError, TypeError):
        return False


if __name__ == "__main__":
    distinct = sorted(set(mutants()) - {SOURCE})
    survivors = [mutant for mutant in distinct if survives(mutant)]
    print(f"{len(distinct) - len(survivors)} of {len(distinct)} mutants killed. The survivors:")
    for mutant in survivors:
        sys.stdout.writelines(
            line for line in difflib.ndiff(SOURCE.splitlines(True), mutant.splitlines(True)) if line[0] == "+"
        )
