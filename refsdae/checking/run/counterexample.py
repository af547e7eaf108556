"""A failure that can be read, saved and run again. ``docs/reference/formats.md`` describes the file."""

import json
import pprint
import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from refsdae._arguments import one_of, whole
from refsdae._files import PathLike, read_versioned, write_text
from refsdae._types import Array
from refsdae._version import __version__
from refsdae.checking.adapters.places import portable_command, portable_name, portable_path, portable_text
from refsdae.checking.laws import LAWS
from refsdae.checking.laws.declaration import Declaration
from refsdae.checking.laws.law import ExactLaw
from refsdae.checking.problems.disguise import variables
from refsdae.checking.problems.local_case import LocalCase
from refsdae.checking.problems.one_step_cases import Case, saved_case
from refsdae.checking.problems.own_model import ModelCase
from refsdae.checking.run.compact import local_data, problem_data, read_local_data, read_model_case, read_problem_data
from refsdae.errors import InputError

KIND = "refsdae counterexample"
FORMAT = 1
_NO_PROBLEM = {"T": 1, "x0": [0], "A": [[1]], "B": [[0]], "f": [0], "g": [[0]]}
USUAL_SETTINGS = {"level": "scheme", "precision": "float64", "profile": "default"} | Declaration().to_dict()
"""What a command line or a regression test may leave out."""


def is_named(settings: Mapping[str, Any]) -> bool:
    """Whether the solver can be found again by its name. A lambda or a notebook's function cannot."""
    return bool(settings.get("is_command")) or "<" not in settings["solver"]


@dataclass(frozen=True, eq=False)
class Counterexample:
    """The ``problem`` and increments ``dW`` on which ``law`` fails; for a statistical law, its ``experiment``.

    ``expected`` and ``actual`` are the values that differ. ``earlier`` holds calls that a solver with a cache
    may need to see first; the regression test repeats them only if the solver was found to be ``stateful``.
    A law that needs the problem's canonical form keeps its whole case as ``local``. One on a user's own
    model keeps it as ``on_model``.
    """

    law: str
    message: str
    settings: dict[str, Any]
    problem: Any
    dW: Array | None = None
    expected: Array | None = None
    actual: Array | None = None
    experiment: str | None = None
    earlier: tuple[Case, ...] = ()
    stateful: bool = False
    local: LocalCase | None = None
    on_model: ModelCase | None = None

    def __str__(self) -> str:
        if self.on_model:
            return "\n".join([*self.on_model.lines(), "", self.message])
        lines = self.problem.equations().splitlines() + self._matrices()
        if self.local:
            lines += self._local_lines(self.local)
        elif self.dW is not None and self.law.startswith("stability"):
            lines.append(f"h = {self.problem.T / len(self.dW):g}, from a start in each direction")
        elif self.dW is not None and self.settings.get("own_noise"):
            lines += [f"N = {len(self.dW)}"] * (not self.law.startswith("noise"))
        elif self.dW is not None:
            shown = ", ".join(str(row) for row in self.dW[:4].tolist()) + (", …" if len(self.dW) > 4 else "")
            lines.append(f"N = {len(self.dW)}, h = {self.problem.T / len(self.dW):g}, dW = [{shown}]")
        lines += ["", self.message]
        if self.expected is not None and self.actual is not None:
            for word, values in (("expected", self.expected.tolist()), ("actual", self.actual.tolist())):
                is_limit = self.law.startswith("local")  # Its last digits mean nothing.
                lines.append(f"  {word:10}{[round(value, 8) + 0.0 for value in values] if is_limit else values}")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<Counterexample to {self.law}: d = {self.problem.d}, m = {self.problem.m}>"

    def _matrices(self) -> list[str]:
        """The same problem as the solver gets it."""
        names = ["t", *self.problem.variables]

        def text(entries: Any) -> str:
            return f"[{', '.join(map(text, entries))}]" if isinstance(entries, np.ndarray) else entries.text(names)

        parts = [f"{name} = {text(getattr(self.problem, name).entries)}" for name in "ABfg"]
        return [f"that is, {',  '.join(parts)}"] if len("".join(parts)) < 90 else parts

    def _local_lines(self, case: LocalCase) -> list[str]:
        names = ["t", *self.problem.variables]
        y, r = [entry.text(names) for entry in case.canonical.F @ variables(self.problem.d)], len(case.canonical.a)
        parts = [
            f"the {word} part is {name} = ({', '.join(rows)})"
            for word, name, rows in (("differential", "u", y[:r]), ("algebraic", "v", y[r:]))
            if rows
        ]
        lines = [", and ".join(parts).replace("the", "The", 1)]
        if case.bits:
            lines.append(f"The {case.stretch} of a problem at unit scale: times 2^{case.bits}. Below, that is undone")
        if self.settings.get("own_noise"):
            lines.append("The solver's own noise was recorded by rows such as dY = dW, or in a run of its own")
        elif self.law.startswith("local") and not self.problem.g.is_zero:
            xi = case.pattern[:, : self.problem.m] * case.factor("increments")
            lines.append(f"ΔW/√h = {xi.tolist()}, over and over" + (", at the end of a run to T" if case.late else ""))
        elif not self.problem.g.is_zero:
            lines.append(f"N = {case.steps}, dW = {case.dW.tolist()}")
        return lines

    def _portable_settings(self) -> dict[str, Any]:
        if not isinstance(name := self.settings.get("solver"), str):
            return self.settings
        model = self.settings.get("model")
        return (
            self.settings
            | ({"model": portable_path(model)} if model else {})
            | {"solver": (portable_command if self.settings.get("is_command") else portable_name)(name)}
        )

    def to_dict(self) -> dict[str, Any]:
        """The contents of the file. It holds no absolute path."""

        def numbers(values: Array | None) -> Any:
            return None if values is None else np.where(np.isfinite(values), values, np.array(None)).tolist()

        return (
            {
                "kind": KIND,
                "format": FORMAT,
                "version": __version__,
                "numpy": np.__version__,
                "law": self.law,
                "message": portable_text(self.message),
                "settings": self._portable_settings(),
                "problem": None if self.on_model else self.problem.to_dict(),
                "dW": numbers(self.dW),
                "expected": numbers(self.expected),
                "actual": numbers(self.actual),
                "experiment": self.experiment,
                "earlier": [{"problem": call.problem.to_dict(), "dW": numbers(call.dW)} for call in self.earlier],
            }
            | ({"local": local_data(self.local)} if self.local else {})
            | ({"on_model": self.on_model.to_dict()} if self.on_model else {})
        )

    def save(self, path: PathLike) -> None:
        """Write the file that ``replay`` reads."""
        write_text(path, json.dumps(self.to_dict()) + "\n")

    @classmethod
    def read(cls, source: "Counterexample | Mapping[str, Any] | PathLike", model: Any = None) -> "Counterexample":
        """From a file, or from its contents. ``model`` stands in for one that was built in Python, and is not saved."""
        if isinstance(source, Counterexample):
            return source
        data = source if isinstance(source, Mapping) else read_versioned(source, KIND, FORMAT)

        try:
            law, settings = one_of("law", data["law"], LAWS), dict(data["settings"])
            whole("seed", settings.get("seed", 0), 0)
            if getattr(LAWS[law], "is_on_model", False):
                case = read_model_case(data["on_model"], settings, model)
                return cls(law, str(data.get("message", "")), settings, case.problem, on_model=case)
            exact, is_local = isinstance(LAWS[law], ExactLaw), getattr(LAWS[law], "is_local", False)
            # A regression test leaves out the problem of a statistical law, which its seed fixes.
            problem = read_problem_data(data["problem"] if exact else data.get("problem", _NO_PROBLEM))
            local = read_local_data(data["local"], problem) if is_local else None
            return cls(
                law,
                str(data.get("message", "")),
                settings,
                problem,
                (local or saved_case(problem, data["dW"])).dW if exact else None,
                experiment=None if exact else str(data["experiment"]),
                earlier=tuple(
                    saved_case(read_problem_data(call["problem"]), call["dW"]) for call in data.get("earlier") or ()
                ),
                local=local,
            )
        except (KeyError, TypeError, ValueError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
            raise InputError(
                f"The counterexample is damaged: {cause}. Run the check again to write a new one."
            ) from error

    def regression_test(self) -> str:
        """A pytest test that fails until the solver is mended."""
        usual, portable = USUAL_SETTINGS | {"seed": 0}, self._portable_settings()
        kept = ("level", "order") if self.on_model else ()
        settings = {key: value for key, value in portable.items() if value != usual.get(key, value) or key in kept}
        data: dict[str, Any] = {"format": FORMAT, "law": self.law, "settings": settings}
        if self.on_model:
            data["on_model"] = self.on_model.to_dict()
        elif self.dW is None:
            data["experiment"] = self.experiment
        else:
            data["problem"] = problem_data(self.problem)
            data |= {"local": local_data(self.local)} if self.local else {"dW": self.dW.tolist()}
        if self.stateful and self.earlier:
            data["earlier"] = [{"problem": problem_data(call.problem), "dW": call.dW.tolist()} for call in self.earlier]
        name = portable["solver"]
        function = repr(name) if is_named(self.settings) else "my_solver"
        hint = f"# Put your solver in place of my_solver: {name!r} cannot be imported.\n" * (
            not is_named(self.settings)
        )
        solver = f"command={name!r}" if self.settings["is_command"] else function
        literal = _literal(data, "    ")
        return (
            f"import refsdae\n\n\n{hint}def test_{re.sub(r'[^a-z]+', '_', self.law.lower())}_regression():\n"
            f"    case = {literal}\n    report = refsdae.replay(case, {solver})\n    assert report.passed, "
            "str(report)\n"
        )


def _literal(value: Any, indent: str) -> str:
    """Python source, with a line for each key of a dictionary that does not fit on one."""
    if len(indent + repr(value)) <= 100:
        return repr(value)
    inner = indent + "    "
    if isinstance(value, dict):
        return (
            "{\n" + "".join(f"{inner}{key!r}: {_literal(item, inner)},\n" for key, item in value.items()) + indent + "}"
        )
    return textwrap.indent(
        pprint.pformat(value, width=110 - len(inner), compact=True, sort_dicts=False), inner
    ).lstrip()
