"""What is wrong with a code on its own model, in that model's names.

A wrong drift or noise is read again with each parameter and variable changed by itself. If that always multiplies the
error by a simple power, the error is a product of those names. Other explanations are tried as other models.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations, permutations

import numpy as np

from refsdae._types import Array
from refsdae.checking.diagnosis.scheme import Diagnosis
from refsdae.checking.laws.law import BreachError, Judgement, Solver
from refsdae.checking.laws.whole_paths import PathJudgement
from refsdae.checking.own_model.code import Code
from refsdae.checking.own_model.point import Point
from refsdae.checking.own_model.steps import DEPTHS, Steps
from refsdae.checking.own_model.terms import TermJudgement, base_steps, covariance, drift, noise_from_base
from refsdae.checking.problems.own_model import ModelCase, is_smooth, on_constraint, values_text
from refsdae.errors import InputError

_NUDGE = 0.875
_SAMPLING = 0.025
"""How well a sampled noise is known."""
_HINTS = {
    "bias": "The noise does not have the mean 0, or the drift is multiplied by √h.",
    "mixing": "It is right in law. But how it mixes its noise depends on the state, so it has no strong order.",
    "order": "The drift and the noise are right, but a higher term is not. Claim a lower order, or mend that term.",
}


@dataclass(frozen=True, eq=False)
class _Reading:
    """The code's drift (q,) and covariance (q, q) on a case."""

    point: Point
    drift: Array
    covariance: Array

    def fits(self, a: Array, b: Array, slack: float) -> bool:
        """Whether it is the model with this drift and noise."""
        scale = self.point.noise_scale + np.sqrt(np.abs(np.diag(self.covariance)))
        has_noise = np.abs(self.covariance - b @ b.T) <= slack * np.outer(scale, scale)
        is_sampled = slack >= _SAMPLING  # The drift is read as if the noise were right.
        return bool(
            has_noise.all() and (is_sampled or np.all(np.abs(self.drift - a) <= slack * self.point.drift_scale))
        )


def _read(solver: Solver, case: ModelCase, base: Array | None) -> _Reading | None:
    """``base`` is the sampled covariance of the seeds' noise on the model as written, if that is not standard."""
    with suppress(BreachError, InputError):
        if is_smooth(case.problem, case.t, case.x) and (
            steps := Steps(Code(solver, case), by_seed=base is not None)
        ).deepen(DEPTHS[1]):
            q, values = len(steps.point.a), covariance(steps).found.value
            matrix = np.diag(values[:q])
            matrix[np.triu_indices(q, 1)] = matrix.T[np.triu_indices(q, 1)] = values[q:]
            if base is not None:
                if not (G := noise_from_base(steps)):
                    return None
                matrix = G.value @ base @ G.value.T
            return _Reading(steps.point, drift(steps).found.value, matrix)
    return None


def _values(case: ModelCase) -> dict[str, float]:
    """The parameters that are numbers in the file, the differential variables, and t."""
    problem, written = case.problem, case.model.problem.definitions
    free = {
        name: value
        for name, value in problem.parameters.items()
        if name in case.changed or written[name].op == "number"
    }
    has_differential = np.count_nonzero(problem.A(case.t), axis=0)
    states = {name: float(x) for name, x, own in zip(problem.variables, case.x, has_differential, strict=True) if own}
    return free | states | ({"t": case.t} if case.model.is_timed else {})


def _with(case: ModelCase, values: dict[str, float]) -> ModelCase | None:
    names, t = case.problem.variables, values.get("t", case.t)
    changed = case.changed | {name: value for name, value in values.items() if name in case.problem.parameters}
    with suppress(InputError):
        x = np.array([values.get(name, x) for name, x in zip(names, case.x, strict=True)])
        if (moved := on_constraint(case.model.with_parameters(changed), t, x)) is not None:
            return replace(case, changed=changed, t=t, x=moved)
    return None


@dataclass(frozen=True)
class _Product:
    factor: float
    powers: dict[str, Fraction]

    def __str__(self) -> str:
        def power(name: str, p: Fraction) -> str:
            return {1: name, Fraction(1, 2): f"sqrt({name})"}.get(p, f"{name}^{float(p):g}")

        above, below = ([power(name, abs(p)) for name, p in self.powers.items() if p * sign > 0] for sign in (1, -1))
        digits = 4 if abs(abs(self.factor) - 1) > 1e-3 else 8
        text = "*".join([f"{abs(self.factor):.{digits}g}"] * (abs(self.factor) != 1 or not above) + above)
        return "-" * (self.factor < 0) + "/".join([text, *below])


def _product(
    readings: dict[str, _Reading], of: Callable[[_Reading], float], slack: float, last: str = ""
) -> _Product | None:
    """The reading "" is the failure's own. One that has a name has that value multiplied by ``_NUDGE``.

    The product must give every reading, to 1% of how far that is from 0 and from 1.
    """
    value, names, powers = of(readings[""]), _values(readings[""].point.case), {}
    for name in names.keys() & readings.keys():
        if not value or not 0 < (ratio := of(readings[name]) / value) < math.inf:
            return None
        powers[name] = Fraction(round(2 * math.log(ratio, _NUDGE)), 2)
    powers = {name: powers[name] for name in names if powers.get(name)}
    if any(names[name] < 0 and p.denominator > 1 for name, p in powers.items()):
        return None
    factors = [
        of(one) / math.prod(_values(one.point.case)[name] ** float(p) for name, p in powers.items())
        for one in readings.values()
    ]
    if not np.ptp(factors) <= 0.01 * min(abs(factor := factors[0]), max(abs(factor - 1), slack)):
        return None
    simple = min(
        (sign * c for c in (1, 2, 0.5, 0.25, 2**0.5, 0.5**0.5) for sign in (1, -1)), key=lambda c: abs(c - factor)
    )
    # The variable whose equation it is comes last, as in 0.5*v*S.
    ordered = dict(sorted(powers.items(), key=lambda item: item[0] == last))
    return _Product(simple if abs(factor / simple - 1) <= slack else factor, ordered)


def _by_a_factor(what: str, factor: _Product, value: float) -> str:
    if factor.factor == -1 and not factor.powers:
        return f"{what} has the wrong sign."
    if 0 < value < 1 and all(p < 0 for p in factor.powers.values()):
        inverse = _Product(1 / factor.factor, {name: -p for name, p in factor.powers.items()})
        text = f"{what} is too weak by the factor {inverse}."
    else:
        is_a_multiple = value > 1 or (len(factor.powers) == 1 and min(factor.powers.values()) > 0)
        text = f"{what} is {'too strong' if is_a_multiple else 'off'} by the factor {factor}."
    return text + (
        f" It is right only at {next(iter(factor.powers))} = 1." if len(factor.powers) == 1 == factor.factor else ""
    )


def _of_noise(readings: dict[str, _Reading], slack: float) -> Iterator[str]:
    own, point = readings[""], readings[""].point
    true, scale = point.b @ point.b.T, np.outer(point.noise_scale, point.noise_scale)
    is_wrong = np.abs(own.covariance - true) > slack * scale
    for j in np.flatnonzero(np.diag(is_wrong)).tolist():
        what = f"The noise of {point.names[j]}"

        def ratio(reading: _Reading, j: int = j) -> float:
            return float(np.sqrt(reading.covariance[j, j] / np.sum(reading.point.b[j] ** 2)))

        if own.covariance[j, j] <= 1e-6 * true[j, j]:
            yield f"{what} is missing, or is multiplied by h in place of √h."
        elif not true[j, j]:
            yield f"{point.names[j]} has noise, and the model gives it none."
        elif factor := _product(readings, ratio, slack):
            yield _by_a_factor(what, factor, ratio(own))
        else:
            yield f"{what} is {ratio(own):.6g} times the model's here."
    for j, k in zip(*np.nonzero(np.triu(is_wrong, 1)), strict=True):
        found, expected = (M[j, k] / np.sqrt(M[j, j] * M[k, k]) for M in (own.covariance, true))
        if abs(found - expected) > slack:
            names, shown = f"{point.names[j]} and {point.names[k]}", round(found, 2 if slack > 1e-3 else 7) + 0.0
            yield f"The noises of {names} have the correlation {shown:g}, not {expected:.7g}."


def _of_drift(readings: dict[str, _Reading], slack: float) -> Iterator[str]:
    own, point = readings[""], readings[""].point
    for j in np.flatnonzero(np.abs(own.drift - point.a) > slack * point.drift_scale).tolist():
        name = point.names[j]

        def extra(reading: _Reading, j: int = j) -> float:
            return float(reading.drift[j] - reading.point.a[j])

        def ratio(reading: _Reading, j: int = j) -> float:
            return float(reading.drift[j] / reading.point.a[j])

        def logarithms(reading: _Reading, j: int = j) -> float:
            """The extra term over ½b²/x, which is Itô's correction for log x."""
            return float(
                extra(reading) * 2 * (reading.point.parts[j] @ reading.point.x) / np.sum(reading.point.b[j] ** 2)
            )

        term, factor, in_logs = (
            _product(readings, of, 1e-4 if of is not ratio else slack, name) for of in (extra, ratio, logarithms)
        )
        causes = {
            1: f"Itô's correction is missing from a step in log {name}",
            2: f"Itô's correction for log {name} has the wrong sign",
            -1: f"Itô's correction for log {name} is taken once too often",
        }
        cause = causes.get(in_logs.factor) if in_logs and not in_logs.powers else None  # type: ignore[call-overload]
        if cause or (term and not (factor and len(factor.powers) <= len(term.powers))):
            yield f"The drift of {name} has an extra term {term or f'of {extra(own):.6g} here'}" + (
                f": {cause}." if cause else "."
            )
        elif abs(own.drift[j]) <= slack * point.drift_scale[j]:
            yield f"The drift of {name} is missing."
        elif factor:
            yield _by_a_factor(f"The drift of {name}", factor, ratio(own))
        else:
            yield f"The drift of {name} is {own.drift[j]:.7g} here, and the model's is {point.a[j]:.7g}."


def _other_models(case: ModelCase) -> Iterator[tuple[str, dict[str, float]]]:
    """Words for each, and what it changes in this case. Every case gives the same words in the same order."""
    values, written = case.problem.parameters, case.model.problem.parameters
    names = [
        name for name in values if case.model.problem.definitions[name].op == "number" or name in case.model.varied
    ]
    yield "t were 0: it ignores problem.t0", {"t": 0.0}
    for name in names:
        yield f"{name} were 0: it ignores {name}", {name: 0.0}
        yield f"{name} were 1: it ignores {name}", {name: 1.0}
        if written[name] not in (0, 1):
            yield (
                f"{name} were {written[name]:g}, as written: it ignores problem.parameters[{name!r}]",
                {name: written[name]},
            )
    for name in names:
        p = values[name]
        forms = {f"-{name}": -p, f"{name}^2": p * p, f"sqrt({name})": abs(p) ** 0.5, f"1/{name}": 1 / p if p else 0.0}
        yield from ((f"{name} were {words}", {name: value}) for words, value in forms.items())
    for a, b in combinations(names[:8], 2):
        yield f"{a} and {b} were swapped", {a: values[b], b: values[a]}
    for a, b in permutations(names[:8], 2):
        yield f"{a} were {b}", {a: values[b]}


def _as_another_model(readings: dict[str, _Reading], slack: float) -> Iterator[str]:
    every = list(readings.values())
    for sign, words in (
        (1, "reads the equations as Stratonovich's, with ∘ dW"),
        (-1, "lacks Itô's correction, as when equations with ∘ dW are read as Itô's"),
    ):
        if (
            every[0].point.ito_correction.any()
            and slack < _SAMPLING
            and all(one.fits(one.point.a + sign * one.point.ito_correction, one.point.b, slack) for one in every)
        ):
            yield f"The code would be right for another calculus: it {words}."

    def fits(one: _Reading, change: dict[str, float]) -> bool:
        other = _with(one.point.case, change)
        return other is not None and one.fits((point := Point(other)).a, point.b, slack)

    right = []
    for models in zip(*(_other_models(one.point.case) for one in every), strict=True):
        if all(fits(one, change) for one, (_, change) in zip(every, models, strict=True)):
            right.append(models[0][0])
    if right:
        is_whole = slack < _SAMPLING  # Otherwise the drift was not compared.
        yield f"The {'code' if is_whole else 'noise'} would be right if {'; or if '.join(right[: 1 + is_whole])}."


def _where(solver: Solver, own: _Reading, slack: float) -> Iterator[str]:
    """A line, if the code is right on the other side of 0 in some variable."""
    case = own.point.case
    for name, value in _values(case).items():
        other = _with(case, {name: -value}) if name in case.problem.variables and value else None
        if other and (one := _read(solver, other, None)) and one.fits(one.point.a, one.point.b, slack):
            here, there = "<>" if value < 0 else "><"
            yield f"That is so where {name} {here} 0. With {name} {there} 0 it is right. Is an abs missing?"
            return


def _depends_on_time(solver: Solver, own: _Reading, slack: float) -> bool:
    """Whether the error in the drift or the covariance does."""
    case = own.point.case
    other = _with(case, {"t": case.t + 0.137 * case.problem.duration}) if case.model.is_timed else None
    if not (other and (one := _read(solver, other, None))):
        return False
    a, b = one.point.a + own.drift - own.point.a, one.point.b
    shifted = replace(one, covariance=one.covariance - own.covariance + own.point.b @ own.point.b.T)
    return not shifted.fits(a, b, slack)


def _of_a_jump(judgement: TermJudgement, case: ModelCase) -> str:
    assert judgement.term
    j, model = case.model.returns[judgement.place[-1]], case.model.problem
    name, found = model.variables[j], judgement.term.found.value[judgement.place]
    if not case.problem.A(case.t)[:, j].any():
        return f"The code solves another constraint for {name} than the model has."
    if math.isclose(found, model.x0[j], rel_tol=1e-5, abs_tol=1e-9):
        return f"The code goes on from {name} = {model.x0[j]:g}, as written in the model. Start from problem.x0."
    return (
        f"{name} moves however short the step is. A term lacks its factor h or √h, a clamp acts here, or the step is "
        "not problem.duration / N."
    )


def diagnose_on_model(solver: Solver, case: ModelCase, judgement: Judgement, *, is_of_noise: bool) -> Diagnosis:
    """``is_of_noise`` says that the sampled noise failed."""
    kind = judgement.term.kind if isinstance(judgement, TermJudgement) and judgement.term else ""
    lines, base, slack = list[str](), None, 3e-6 if solver.limits.precision.name == "float64" else 1e-2
    with suppress(BreachError), np.errstate(all="ignore"):
        is_of_noise &= any(words in judgement.message for words in ("as strong", "as in the model"))
        if is_of_noise and not kind and solver.declaration.own_noise and (steps := base_steps(solver)):
            xi = steps.code.drawn(512, steps.code.seeds(64))[0] @ steps.point.to_channels.T
            base, slack = np.einsum("snj,snk->jk", xi, xi) / xi[..., 0].size, _SAMPLING
        if (kind in ("drift", "covariance") or base is not None) and (own := _read(solver, case, base)):
            others = {
                name: _with(case, {name: value * _NUDGE}) for name, value in list(_values(case).items())[:24] if value
            }
            # This one changes all at once, also what is 0.
            others["*"] = _with(
                case, {name: value * (1.1 + k / 37) or 0.13 for k, (name, value) in enumerate(_values(case).items())}
            )
            found = {name: other and _read(solver, other, base) for name, other in others.items()}
            readings = {"": own} | {name: reading for name, reading in found.items() if reading}
            lines = list(_of_noise(readings, slack))
            # From seeds, the drift is read as if the noise were right.
            lines += _of_drift(readings, slack) if not (lines and solver.declaration.own_noise) and base is None else ()
            if lines:
                side = list(_where(solver, own, slack)) if base is None else []
                lines += (explanations := side or list(_as_another_model(readings, slack)))
                if not explanations and base is None and _depends_on_time(solver, own, slack):
                    lines.append("The error changes with t. Look at the terms that have t, which starts at problem.t0.")
    if kind == "jump":
        assert isinstance(judgement, TermJudgement)
        lines = [_of_a_jump(judgement, case)]
    lines = lines or [_HINTS.get(kind, judgement.message)]
    if isinstance(judgement, PathJudgement):
        hidden = len(case.model.returns) < case.problem.d
        suspects = ["the clock"] * case.model.is_timed + ["the variables that it does not return"] * hidden
        suspects += ["what it does at a bound"] * bool(case.problem.nonnegative) + [
            "any value that is computed only once"
        ]
        lines.append(f"First steps cannot show this. Look at {', at '.join(suspects)}.")
    if case.changed and kind:
        lines.append(f"This shows with {values_text(case.changed)}, and the other parameters as written.")
    return Diagnosis("\n".join(lines))
