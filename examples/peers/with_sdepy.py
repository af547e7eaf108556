"""sdepy has one method, for diagonal noise. It gets the increments as its source ``dw``.

refsdae check examples/peers/with_sdepy.py:euler --level solver
"""

import numpy as np
import sdepy

import refsdae


@refsdae.declare(untamed=True, unsupported=["mass-matrix", "non-diagonal-noise"])
def euler(problem: refsdae.Problem, dW: np.ndarray) -> np.ndarray:
    @sdepy.integrate(q=0, sources={"dt", "dw"})
    def process(t: float, x: np.ndarray) -> dict:
        t, point = float(t), x[:, 0]
        return {"dt": problem.B(t) @ x + problem.f(t, point)[:, None], "dw": np.diag(problem.g(t, point))[:, None]}

    def source(t: float, dt: float) -> np.ndarray:
        return next(increments)

    increments, source.paths, source.vshape = iter(dW[..., None]), 1, (problem.d,)
    solve = process(x0=problem.x0[:, None], vshape=problem.d, dw=source, method="euler")
    return np.array(solve(np.linspace(0, problem.T, len(dW) + 1)))[..., 0]
