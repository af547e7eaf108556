"""Problems and local cases as short plain data, with each polynomial as text such as ``"1 - 0.5*t*x1^3"``."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from refsdae._arguments import one_of, whole
from refsdae._numbers import to_floats
from refsdae._types import Array
from refsdae.checking.problems.local import STEPS
from refsdae.checking.problems.local_case import STRETCHES, CanonicalForm, LocalCase
from refsdae.checking.problems.own_model import Model, ModelCase
from refsdae.errors import InputError
from refsdae.model.equation import as_state
from refsdae.model.expressions.parser import parse
from refsdae.model.expressions.polynomial import Polynomial
from refsdae.model.expressions.tree import Expander, irrational_constants, variable
from refsdae.model.files.reader import read_problem
from refsdae.model.polynomial_problem import PolynomialProblem


def _names(letter: str, count: int) -> list[str]:
    return ["t", *(f"{letter}{j + 1}" for j in range(count))]


def _write(entries: Any, names: list[str]) -> Any:
    if isinstance(entries, np.ndarray):
        return [_write(row, names) for row in entries]
    text = entries.text(names, exact=True)
    return int(text) if text.lstrip("-").isdigit() else text


def _read(data: Any, names: list[str], *shape: int) -> Array:
    def read(entry: Any) -> Polynomial:
        node = parse(str(entry), names, lambda name: variable(names.index(name)))
        if irrational_constants(node) or (polynomial := Expander({})(node)) is None:
            raise InputError(f"{entry!r:.60} is not a polynomial")
        return polynomial

    return np.array([read(entry) for entry in np.array(data, dtype=object).flat], dtype=object).reshape(shape)


def problem_data(problem: PolynomialProblem) -> dict[str, Any]:
    """The problem with the keys of a problem file."""
    names = _names("x", problem.d)
    return {"T": problem.T, "x0": problem.x0.tolist()} | {
        name: _write(getattr(problem, name).entries, names) for name in "ABfg"
    }


def read_problem_data(data: Mapping[str, Any]) -> PolynomialProblem:
    """From ``problem_data``, or from the objects of the protocol."""
    if "d" in data:
        return PolynomialProblem.from_dict(data, validate=False)
    d = len(data["x0"])
    shapes = {"A": (d, d), "B": (d, d), "f": (d,), "g": (d, -1)}
    A, B, f, g = (_read(data[name], _names("x", d), *shape) for name, shape in shapes.items())
    return PolynomialProblem(A, B, f, g, to_floats("x0", data["x0"]), float(data["T"]), validate=False)


def local_data(case: LocalCase) -> dict[str, Any]:
    """All that a local case holds besides its problem."""
    canonical, names = case.canonical, _names("u", len(case.canonical.a))
    data = {name: _write(getattr(canonical, name), names) for name in "Fabv"}
    rows = case.pattern[:1] if (case.pattern == case.pattern[0]).all() else case.pattern
    data |= {"noise": rows.tolist(), "steps": case.steps} | ({"late": True} if case.late else {})
    return data | ({"stretch": case.stretch, "bits": case.bits, "unit": problem_data(case.unit)} if case.bits else {})


def read_local_data(data: Mapping[str, Any], problem: PolynomialProblem) -> LocalCase:
    """The inverse of ``local_data``, read as Itô's."""
    d, m, r = problem.d, problem.m, len(data["a"])
    shapes = {"F": (d, d), "a": (r,), "b": (r, m), "v": (d - r,)}
    F, a, b, v = (_read(data[name], _names("u", r), *shape) for name, shape in shapes.items())
    steps, bits = whole("steps", data["steps"], 1), whole("bits", data.get("bits", 0), -200)
    if steps > 10 * max(STEPS) or bits > 200:
        raise InputError("its steps or its stretch are out of range")
    return LocalCase(
        read_problem_data(data["unit"]) if "unit" in data else problem,
        CanonicalForm(F, a, b, v, stratonovich=False),
        np.resize(to_floats("noise", data["noise"]).reshape(-1, 2 * m + m * m), (4, 2 * m + m * m)),
        steps,
        bool(data.get("late")),
        one_of("stretch", data.get("stretch", "nothing"), STRETCHES),
        bits,
    )


def read_model_case(data: Mapping[str, Any], settings: Mapping[str, Any], stand_in: Any) -> ModelCase:
    """The inverse of ``ModelCase.to_dict``."""
    if not data["model"] and stand_in is None:
        raise InputError(
            "its model was built in Python, so it is not saved; replay it on a solver that declares that model"
        )
    source = dict(data["model"] or {})
    for key, names in (("start", data["variables"]), ("parameters", data["parameters"])):
        if isinstance(table := source.get(key), Mapping):
            source[key] = {name: table[name] for name in names if name in table} | dict(table)
    with warnings.catch_warnings(action="ignore"):
        problem = read_problem(source, validate=True, solve_start=True) if source else stand_in
    model = Model(problem, tuple(settings.get("returns") or ()))
    changed = {
        one_of("parameter", name, model.problem.parameters): float(value)
        for name, value in dict(data["changed"]).items()
    }
    x, t = as_state(model.problem, data["x"]), float(data["t"])
    if not (np.isfinite(x).all() and -np.inf < t < model.problem.T):
        raise InputError("its time or its state is out of range")
    return ModelCase(model, changed, t, x, whole("seed", data["seed"], 0) % 2**16)
