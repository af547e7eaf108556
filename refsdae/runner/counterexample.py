"""A failure that can be read, saved and run again. ``docs/formats.md`` describes the file."""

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
from refsdae.errors import InputError
from refsdae.laws import LAWS
from refsdae.laws.law import ExactLaw
from refsdae.model.polynomial_problem import PolynomialProblem
from refsdae.strategies.wide import Case, read_case

KIND = "refsdae counterexample"
FORMAT = 1


@dataclass(frozen=True, eq=False)
class Counterexample:
    """The ``problem`` and increments ``dW`` on which ``law`` fails; for a statistical law, its ``experiment``.

    ``expected`` and ``actual`` are the values that differ. ``earlier`` holds calls that a solver with a cache
    may need to see first; the regression test repeats them only if the solver was found to be ``stateful``.
    """

    law: str
    message: str
    settings: dict[str, Any]
    problem: PolynomialProblem
    dW: Array | None = None
    expected: Array | None = None
    actual: Array | None = None
    experiment: str | None = None
    earlier: tuple[Case, ...] = ()
    stateful: bool = False

    def __str__(self) -> str:
        lines = self.problem.equations().splitlines()
        if self.dW is not None:
            shown = ", ".join(str(row) for row in self.dW[:4].tolist()) + (", …" if len(self.dW) > 4 else "")
            lines.append(f"N = {len(self.dW)}, h = {self.problem.T / len(self.dW):g}, dW = [{shown}]")
        lines += ["", self.message]
        if self.expected is not None and self.actual is not None:
            lines += [f"  expected  {self.expected.tolist()}", f"  actual    {self.actual.tolist()}"]
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """The contents of the file."""

        def numbers(values: Array | None) -> Any:
            return None if values is None else np.where(np.isfinite(values), values, np.array(None)).tolist()

        return {
            "kind": KIND,
            "format": FORMAT,
            "version": __version__,
            "law": self.law,
            "message": self.message,
            "settings": self.settings,
            "problem": self.problem.to_dict(),
            "dW": numbers(self.dW),
            "expected": numbers(self.expected),
            "actual": numbers(self.actual),
            "experiment": self.experiment,
            "earlier": [{"problem": call.problem.to_dict(), "dW": numbers(call.dW)} for call in self.earlier],
        }

    def save(self, path: PathLike) -> None:
        """Write the file that ``replay`` reads."""
        write_text(path, json.dumps(self.to_dict()) + "\n")

    @classmethod
    def read(cls, source: "Counterexample | Mapping[str, Any] | PathLike") -> "Counterexample":
        """From a file, or from its contents."""
        if isinstance(source, Counterexample):
            return source
        data = source if isinstance(source, Mapping) else read_versioned(source, KIND, FORMAT)

        try:
            law, settings = one_of("law", data["law"], LAWS), dict(data["settings"])
            whole("seed", settings.get("seed", 0), 0)
            exact = isinstance(LAWS[law], ExactLaw)
            return cls(
                law,
                str(data.get("message", "")),
                settings,
                PolynomialProblem.from_dict(data["problem"], validate=False),
                read_case(data["problem"], data["dW"]).dW if exact else None,
                experiment=None if exact else str(data["experiment"]),
                earlier=tuple(read_case(call["problem"], call["dW"]) for call in data.get("earlier") or ()),
            )
        except (KeyError, TypeError, ValueError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
            raise InputError(
                f"The counterexample is damaged: {cause}. Run the check again to write a new one."
            ) from error

    def regression_test(self) -> str:
        """A pytest test that fails until the solver is mended."""
        kept = ("format", "law", "settings", "problem", "dW", "experiment", *["earlier"] * self.stateful)
        data = {key: value for key, value in self.to_dict().items() if key in kept and value not in (None, [])}
        name = self.settings["solver"]
        data["settings"] = {key: value for key, value in self.settings.items() if key not in ("solver", "is_command")}
        function = "my_solver" if "<" in name else repr(name)  # A lambda or a local function has no outside name.
        solver = f"command={name!r}" if self.settings["is_command"] else function
        literal = textwrap.indent(pprint.pformat(data, width=100, compact=True, sort_dicts=False), " " * 4).lstrip()
        return (
            f"import refsdae\n\n\ndef test_{re.sub(r'[^a-z]+', '_', self.law.lower())}_regression():\n"
            f"    case = {literal}\n    report = refsdae.replay(case, {solver})\n    assert report.passed, "
            "str(report)\n"
        )
