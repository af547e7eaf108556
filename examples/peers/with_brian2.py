"""Brian 2 turns equations into the statements of one step. They are run here as its NumPy target would run them.

refsdae check examples/peers/with_brian2.py:heun --level solver
"""

from collections.abc import Callable
from functools import cache, lru_cache
from types import CodeType

import brian2
import numpy as np

import refsdae


@cache
def statements(method: str, d: int, entries: tuple) -> tuple[CodeType, list[int]]:
    """One step, and the noise that each draw is for. Euler's method takes only a g that is fixed over a step."""
    point = ", ".join(["t", *(f"x{i}" for i in range(d))])
    call = "" if method == "euler" else f"({point})"
    noise = [[f" + g{i}n{j}{call}*xi_{j}" for k, j in entries if k == i] for i in range(d)]
    equations = brian2.Equations("\n".join(f"dx{i}/dt = f{i}({point}){''.join(noise[i])} : 1" for i in range(d)))
    variables = {f"g{i}n{j}": brian2.core.variables.Constant(f"g{i}n{j}", 1.0) for i, j in entries if not call}
    code = brian2.StateUpdateMethod.stateupdaters[method](equations, variables)
    drawn = [int(line.split()[0].removeprefix("xi_")) for line in code.splitlines() if "randn()" in line]
    return compile(code, method, "exec"), drawn


def adapter(method: str, unsupported: tuple = (), **declared: object) -> Callable:
    @refsdae.declare(untamed=True, unsupported=("mass-matrix", *unsupported), **declared)
    def solve(problem: refsdae.PolynomialProblem, dW: np.ndarray) -> np.ndarray:
        g = problem.to_dict()["g"]
        entries = tuple((i, j) for i, row in enumerate(g) for j, terms in enumerate(row) if terms)
        (step, drawn), h = statements(method, problem.d, entries), problem.T / len(dW)
        drift = lru_cache(lambda t, *x: problem.B(t) @ x + problem.f(t, x))
        diffusion = lru_cache(lambda t, *x: problem.g(t, x))
        names = {"dt": h, "sqrt": np.sqrt, "randn": iter((dW[:, drawn] / h**0.5).flat).__next__}
        names |= {f"f{i}": lambda *point, i=i: drift(*point)[i] for i in range(problem.d)}
        names |= {f"g{i}n{j}": lambda *point, i=i, j=j: diffusion(*point)[i, j] for i, j in entries}
        path = [problem.x0]
        for n in range(len(dW)):
            names |= {"t": n * h} | {f"x{i}": value for i, value in enumerate(path[-1])}
            names |= {f"g{i}n{j}": diffusion(n * h, *path[-1])[i, j] for i, j in entries if method == "euler"}
            exec(step, names)
            path.append([names[f"x{i}"] for i in range(problem.d)])
        return np.array(path)

    return solve


euler = adapter("euler", ("multiplicative-noise",))
heun = adapter("heun", calculus="stratonovich")
milstein = adapter("milstein", ("non-diagonal-noise",), calculus="stratonovich", order=1)
