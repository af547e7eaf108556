"""Mechanical mutants of the right steps, and whether each is wrong. That is decided without refsdae's checks."""

import ast
import inspect
import random
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

import refsdae
from tests.fixtures.own_models import codes
from tests.fixtures.own_models.codes import Code

ORIGINALS = (codes.EXACT, codes.LOG_EULER, codes.QE, codes.BAOAB, codes.NEURON, codes.MACHINE, codes.EPIDEMIC)
_OPERATORS = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult}


def _mutated(code: Code, rng: random.Random) -> tuple[str, Code]:
    function = ast.parse(inspect.getsource(code.step)).body[0]
    nodes = [node for statement in function.body for node in ast.walk(statement)]
    names = sorted({node.attr for node in nodes if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "p"})
    node = rng.choice(
        [
            node
            for node in nodes
            if type(getattr(node, "op", None)) in _OPERATORS
            or getattr(node, "attr", None) in names
            or (isinstance(node, ast.Constant) and type(node.value) in (int, float))
        ]
    )
    before = ast.unparse(node)
    if isinstance(node, ast.Constant):
        node.value = (
            1 - node.value
            if node.value in (0, 1) and rng.random() < 0.5
            else node.value * (1 + 10 ** rng.uniform(-3, 0))
        )
    elif isinstance(node, ast.Attribute):
        node.attr = rng.choice(names)
    else:
        node.op = _OPERATORS[type(node.op)]()
    scope = dict(vars(codes))
    exec(compile(ast.unparse(function), "mutant", "exec"), scope)
    return f"{function.name}, line {node.lineno}: {before} → {ast.unparse(node)}", replace(
        code, step=scope[function.name]
    )


def _moments(code: Code, h: float) -> np.ndarray:
    """The mean move and its second moments, over h, from two states near the start."""
    problem, (nodes, weights) = refsdae.load(Path(codes.__file__).parent / f"{code.model}.toml"), hermegauss(5)
    p = SimpleNamespace(
        **{name: value * (1.1 if name in problem.ranges else 1) for name, value in problem.parameters.items()}
    )
    z, weights = (
        list(product(nodes.tolist(), repeat=code.normals)),
        np.prod(list(product(weights / weights.sum(), repeat=code.normals)), axis=1),
    )
    found = []
    for shift in (0.01, 0.3):
        x = (problem.x0 + shift).tolist()
        x[2:] = codes.machine_euler(p, 0, 0, x, [0])[2:] if code.model == "machine" else []
        moves = (np.array([code.step(p, 0.7, h, x, row) for row in z], float) - x) / (np.abs(x) + 0.1)
        moves[:, 2:] *= h**0.5  # A right step may leave the voltage O(h) off its constraint.
        found += [*weights @ moves / h, *(moves.T * weights @ moves).ravel() / h]
    return np.array(found)


@cache
def wrong_mutants(seed: int, count: int) -> dict[str, Code]:
    """Those whose moments at h = 1e-7 are off by over 1e-4 and by as much at a tenth of that h."""
    rng, found = random.Random(seed), {}
    while len(found) < count:
        words, mutant = _mutated(original := rng.choice(ORIGINALS), rng)
        try:
            coarse, fine = (np.abs(_moments(mutant, h) - _moments(original, h)).max() for h in (1e-7, 1e-8))
        except (ArithmeticError, ValueError, TypeError, IndexError):
            continue  # Any test would catch it.
        if fine > 1e-4 and fine > coarse / 2:
            found[f"mutant {seed} {count}: {words}"] = mutant
    return found


@cache
def late_mutants(seed: int, count: int) -> dict[str, Code]:
    """Right codes in which a wrong mutant takes over: from a step between 2 and 1,000, or a time within T."""
    rng, found = random.Random(f"late {seed}"), {}
    for k, (name, mutant) in enumerate(wrong_mutants(seed, count).items()):
        original = next(code for code in ORIGINALS if code.step.__name__ == mutant.step.__name__)
        kind, onset = ("time", round(rng.uniform(0.02, 0.98), 2)) if k % 2 else ("step", int(1000 ** rng.random()))
        found[f"late{name.removeprefix('mutant')}, from {kind} {onset}"] = replace(
            original, later=(mutant.step, kind, onset)
        )
    return found
