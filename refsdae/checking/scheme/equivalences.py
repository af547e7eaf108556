"""Laws that two whole paths agree: under a change of coordinates, in the dual form, and when A = I.

Two right runs each lie within ``Steps.path_bound`` of the exact path, so they differ by at most the sum. That
bound is first order, so these laws draw either one step at any scale or several steps at unit scale.
"""

import random
import zlib
from collections.abc import Callable

import numpy as np

from refsdae._types import Array
from refsdae.checking.core.choices import Choices, Limits
from refsdae.checking.core.judgement import Judgement, compare
from refsdae.checking.core.law import repeat
from refsdae.checking.core.solver import Solver
from refsdae.checking.oracle.rounding import Steps
from refsdae.checking.problems.convergent import gentle_case
from refsdae.checking.problems.disguise import Mixing, draw_shape, substituted, variables
from refsdae.checking.problems.one_step_cases import Case, one_step_case
from refsdae.checking.problems.parts import draw_exponent
from refsdae.checking.scheme.calls import path_in_range
from refsdae.checking.scheme.diagnosis import scheme_law
from refsdae.model.expressions.polynomial import Polynomial, polynomials
from refsdae.model.polynomial_problem import PolynomialProblem
from refsdae.schemes.dual import dual_path


def fixed_kernel_case(choices: Choices, limits: Limits) -> Case:
    """A case whose kernel does not turn. When it turns, the dual form is right but is not invariant."""
    choices.pin({"variation": choices.pick("varies", ("constant", "fixed-kernel"))})
    if choices.given["variation"] != "constant":  # A = 0 cannot vary.
        d, rank = draw_shape(choices, limits, least_rank=1)
        choices.pin({"d": d, "rank": rank})
    if choices.pick("several steps", (False, True)):
        return gentle_case(choices, limits)
    choices.pin({"N": 1})
    return one_step_case(choices, limits)


def _bound(solver: Solver, case: Case, X: Array) -> Array:
    return Steps(case.problem, case.dW, X, solver.limits.precision).path_bound()[1:]


def _generator(case: Case) -> random.Random:
    """A transformation is a function of the case, so that a saved case replays alone."""
    return random.Random(zlib.crc32(case.dW.tobytes() + case.problem.x0.tobytes()))


def _agree(solver: Solver, case: Case, other: PolynomialProblem, F: Array, what: str) -> Judgement:
    """The path of ``case`` is F times the path of ``other``."""
    twin = Case(other, case.dW)
    X, Y = path_in_range(solver, case), path_in_range(solver, twin)
    if X is None or Y is None:
        return Judgement.undecided()
    return compare(what, X[1:], Y[1:] @ F.T, _bound(solver, case, X) + np.linalg.norm(F) * _bound(solver, twin, Y))


def _changes_variables(solver: Solver, case: Case) -> Judgement:
    problem, d, uniform = case.problem, case.problem.d, _generator(case).random
    i = int(uniform() * d)
    mixing = Mixing([("scale", i, i, -2)])
    if d > 1 and solver.limits.allow("non-diagonal-noise"):
        j = (i + 1 + int(uniform() * (d - 1))) % d
        mixing.operations += [("shear", i, j, 1), ("swap", 0, d - 1, 1)]
    F = mixing.after(polynomials(np.eye(d)))
    y0 = mixing.solve_at_start([Polynomial.of(value).at([]) for value in problem.x0])
    f, g = (substituted(field.entries, F @ variables(d)) for field in (problem.f, problem.g))
    other = PolynomialProblem(problem.A.entries @ F, problem.B.entries @ F, f, g, y0, problem.T, validate=False)
    return _agree(solver, case, other, mixing.after(np.eye(d)), "F y, where y solves the problem in x = F y,")


VARIABLES = scheme_law(
    "invariance.variables",
    "A regular change of variables x = F y changes the path by F and nothing else.",
    fixed_kernel_case,
    repeat(6),
    _changes_variables,
    needs=("mass-matrix",),
)


def _mixes_equations(solver: Solver, case: Case) -> Judgement:
    """The dyadic orthogonal matrices: signed permutations, and from d = 4 on the reflection I − ½·11ᵀ."""
    problem, d, uniform = case.problem, case.problem.d, _generator(case).random
    U = np.diag([-1.0] + [1.0 if uniform() < 0.5 else -1.0 for _ in range(d - 1)])
    if solver.limits.allow("non-diagonal-noise"):
        U = U[np.argsort([uniform() for _ in range(d)])]
        if d >= 4:
            U[:4] -= U[:4].sum(axis=0) / 2
    A, B, f, g = (polynomials(U) @ field.entries for field in (problem.A, problem.B, problem.f, problem.g))
    other = PolynomialProblem(A, B, f, g, problem.x0, problem.T, validate=False)
    return _agree(solver, case, other, np.eye(d), "x, once the equations are mixed,")


EQUATIONS = scheme_law(
    "invariance.equations",
    "Mixing the equations by an orthogonal matrix leaves the path unchanged.",
    fixed_kernel_case,
    repeat(6),
    _mixes_equations,
    needs=("mass-matrix",),
)


def _equals(form: Callable[[PolynomialProblem, Array], Array]) -> Callable[[Solver, Case], Judgement]:
    def holds(solver: Solver, case: Case) -> Judgement:
        X = path_in_range(solver, case)
        if X is None or not np.isfinite(bound := _bound(solver, case, X)).any():
            return Judgement.undecided()
        return compare("x", form(case.problem, case.dW)[1:], X[1:], 2 * bound)

    return holds


DUAL = scheme_law(
    "dual.fixed-kernel",
    "While ker A is fixed, the path equals the dual form's, to rounding.",
    fixed_kernel_case,
    repeat(8),
    _equals(dual_path),
)


def _plain_sde(choices: Choices, limits: Limits) -> Case:
    d = choices.pick("d", range(1, 9))
    several = choices.pick("several steps", (False, True))
    choices.pin(
        {"d": d, "rank": d, "varies": "constant", "E.operations": 0, "F.operations": 0, "several steps": several}
    )
    if not several:
        choices.pin({"units": 0, "grit": 0, "one equation's units": 0, "nudge": 0})
        choices.pin({"state": draw_exponent(choices, limits, "state", plain=0.5)})
        choices.pin({"units follow the state": False} if choices.given["state"] else {})
    return fixed_kernel_case(choices, limits)


def _semi_implicit_tamed_euler(problem: PolynomialProblem, dW: Array) -> Array:
    h, Y = problem.T / len(dW), [problem.x0]
    for n, increment in enumerate(dW):
        t, y = n * h, Y[-1]
        drift = problem.f(t, y)
        explicit = y + h * drift / (1 + h * np.hypot.reduce(drift, initial=0.0)) + problem.g(t, y) @ increment
        Y.append(np.linalg.solve(np.eye(problem.d) - h * problem.B(t), explicit))
    return np.array(Y)


REDUCTION = scheme_law(
    "reduction.sde",
    "With A = I, the path is that of semi-implicit tamed Euler for SDEs.",
    _plain_sde,
    repeat(6),
    _equals(_semi_implicit_tamed_euler),
)
