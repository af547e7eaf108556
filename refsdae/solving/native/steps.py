"""The methods' steps, on recorded values. Each follows its file in ``schemes/``, which gives the formula."""

from typing import Any

import numpy as np

from refsdae.model.coefficients.expression import ExpressionField
from refsdae.model.coefficients.field import Field
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem
from refsdae.schemes._method import Method
from refsdae.solving.native.algebra import Matrix, Vector, magnitudes, newton, plus, product, solve, times
from refsdae.solving.native.assembly import Recording
from refsdae.solving.native.coefficients import jacobian, jitter, matrix, sparse, values
from refsdae.solving.native.tape import Stage, UnrecordableError, choose


def recorded(problem: Problem, method: Method) -> Recording:
    """One step of this method on this model."""
    step = Recording(problem.d, problem.m)
    if method.bdf:
        _backward(step, problem, method.bdf)
    else:
        Y = _papers(step, problem, tame=method.tames)
        step.state = dict(zip(step.X, _projected(step, problem, Y) if method.projects else Y, strict=True))
    return step


def _papers(step: Recording, problem: Problem, *, tame: bool) -> Vector:
    h, X, t = step.h, step.X, problem.t0 + step.n * step.h
    A, B, f = matrix(problem.A, t), matrix(problem.B, t), values(problem.f, t, X)
    weight = h
    if tame:
        squares = sum(entry * entry for entry in f)
        weight, step.is_too_hard = h / (1 + h * np.sqrt(squares)), squares > np.finfo(float).max
    parts = zip(times(A, X), f, times(matrix(problem.g, t, X), step.dW), strict=True)
    return solve(plus(A, -h, B), [Ax + weight * entry + noise for Ax, entry, noise in parts])


def _projected(step: Recording, problem: Problem, X: Vector) -> Vector:
    if problem.A.varies or problem.B.varies:
        raise UnrecordableError
    pencil, f, t = Pencil(problem), problem.f, problem.t0 + (step.n + 1) * step.h
    W, Z, B = sparse(pencil.W), sparse(pencil.Z), sparse(pencil.B)

    def moved(z: Vector) -> Vector:
        return _sum(X, times(Z, z))

    def equations(z: Vector) -> tuple[Vector, Vector, Matrix]:
        Y, reach = moved(z), _sum(_sizes(X), times(magnitudes(Z), _sizes(z)))
        scale = _sum(times(magnitudes(B), _scaled(problem.d, reach)), _scaled(f.roundings, jitter(f, t, Y)))
        J = product(product(W, plus(B, 1, jacobian(f, t, Y))), Z)
        return times(W, _sum(times(B, Y), values(f, t, Y))), times(magnitudes(W), scale), J

    return moved(newton(step, equations, [0.0] * len(W))) if W else X


def _backward(step: Recording, problem: Problem, order: int) -> None:
    h, X, d, t = step.h, step.X, problem.d, problem.t0 + (step.n + 1) * step.h
    A, B = matrix(problem.A, t), matrix(problem.B, t)
    noise = fresh = times(matrix(problem.g, problem.t0 + step.n * h, X), step.dW)
    origin: Vector = X
    if order == 2:
        last_h = step.tape.unknown(Stage.STEP, is_shared=True)
        last_change, last_noise = (step.tape.unknowns(d, Stage.STEP) for _ in range(2))
        omega = choose(h <= 2 * last_h, h / last_h, 0)
        beta, h = omega**2 / (1 + 2 * omega), (1 + omega) / (1 + 2 * omega) * h
        origin, noise = _sum(X, _scaled(beta, last_change)), _sum(fresh, _scaled(-beta, last_noise))
    if problem.A.varies and not problem.g.is_zero:
        if Pencil(problem).rank < sum(map(bool, A)):  # Then im A may move, and R with it.
            raise UnrecordableError
        noise = [entry if row else 0 for entry, row in zip(noise, A, strict=True)]
    S, S_size = plus(A, -h, B), [{j: d * s for j, s in row.items()} for row in plus(magnitudes(A), h, magnitudes(B))]
    b, b_size = _sum(times(A, origin), noise), _sum(_scaled(d, times(magnitudes(A), _sizes(origin))), _sizes(noise))
    jumping = problem.f if isinstance(problem.f, ExpressionField) and problem.f.jumps_in_x else None
    f, held = (jumping.held, step.tape.unknowns(d, Stage.ITERATION)) if jumping else (problem.f, [])

    def equations(Y: Vector) -> tuple[Vector, Vector, Matrix]:
        point = [*Y, *held]
        residual = [Sy - h * entry - c for Sy, entry, c in zip(times(S, Y), values(f, t, point), b, strict=True)]
        scale = _sum(_sum(b_size, times(S_size, _sizes(Y))), _scaled(h * f.roundings, jitter(f, t, point)))
        return residual, scale, plus(S, -h, jacobian(f, t, point))

    Y: Vector = newton(step, equations, X)
    if jumping:
        Y = _settled(step, jumping.branches, t, held, Y)
    step.state = dict(zip(X, Y, strict=True))
    if order == 2:
        step.state[last_h] = step.h
        step.state |= zip(last_change + last_noise, [y - x for y, x in zip(Y, X, strict=True)] + fresh, strict=True)


def _settled(step: Recording, branches: Field, t: Any, held: Vector, Y: Vector) -> Vector:
    """f takes the branches that it has at ``held``: first at X, and then at the last root Y, until the two agree.

    If they still differ at the third root, the first stands.
    """
    loop, earlier_roots = step.iteration, step.tape.unknown(Stage.ITERATION)
    first_root = step.tape.unknowns(len(Y), Stage.ITERATION)
    differs = sum(a != b for a, b in zip(values(branches, t, held), values(branches, t, Y), strict=True)) != 0
    again = (1 - loop.goes_on) * differs * (earlier_roots < 2)
    loop.first |= {earlier_roots: 0} | dict(zip([*held, *first_root], step.X * 2, strict=True))
    loop.following[earlier_roots] = earlier_roots + again
    for y, place, first in zip(Y, held, first_root, strict=True):
        loop.following |= {place: choose(again, y, place), first: choose(earlier_roots < 1, y, first)}
    loop.restart(again)
    return [choose(differs, first, y) for y, first in zip(Y, first_root, strict=True)]


def _sum(u: Vector, v: Vector) -> list[Any]:
    return [a + b for a, b in zip(u, v, strict=True)]


def _scaled(c: Any, u: Vector) -> list[Any]:
    return [c * a for a in u]


def _sizes(u: Vector) -> list[Any]:
    return [abs(a) for a in u]
