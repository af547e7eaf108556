"""Reference implementation and verification suite for the semi-implicit tamed scheme for index-1 SDAEs.

The public surface is the names below and the modules ``errors``, ``strategies`` and ``testing``; ``docs/api.md``
describes it. Everything else is private. Names are imported when first used, so the command line starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from refsdae._version import __version__

if TYPE_CHECKING:
    from refsdae import errors, strategies, testing
    from refsdae.candidates.declare import declare
    from refsdae.engines.brownian import brownian, coarsen
    from refsdae.errors import ProblemError, RefsdaeError
    from refsdae.fields.callable import vectorized
    from refsdae.files.load import from_equations, load
    from refsdae.inspection.findings import Inspection
    from refsdae.inspection.inspect import inspect
    from refsdae.model.inherent import InherentSDE
    from refsdae.model.pencil import Pencil
    from refsdae.model.polynomial_problem import PolynomialProblem
    from refsdae.model.problem import Problem
    from refsdae.runner.check import check, replay
    from refsdae.runner.measure import measure
    from refsdae.runner.measurement import Measurement
    from refsdae.runner.results import Report
    from refsdae.solving.solve import Solution, solve, solve_paths
    from refsdae.statistics.ensemble import Ensemble, ensemble
    from refsdae.statistics.study import OrderStudy, order_study
    from refsdae.testing import assert_matches_oracle, law_tests

__all__ = [
    "Ensemble",
    "InherentSDE",
    "Inspection",
    "Measurement",
    "OrderStudy",
    "Pencil",
    "PolynomialProblem",
    "Problem",
    "ProblemError",
    "RefsdaeError",
    "Report",
    "Solution",
    "__version__",
    "assert_matches_oracle",
    "brownian",
    "check",
    "coarsen",
    "declare",
    "ensemble",
    "errors",
    "from_equations",
    "inspect",
    "law_tests",
    "load",
    "measure",
    "order_study",
    "replay",
    "solve",
    "solve_paths",
    "strategies",
    "testing",
    "vectorized",
]

_HOMES = {
    "candidates.declare": ("declare",),
    "errors": ("ProblemError", "RefsdaeError"),
    "inspection.findings": ("Inspection",),
    "inspection.inspect": ("inspect",),
    "model.inherent": ("InherentSDE",),
    "fields.callable": ("vectorized",),
    "files.load": ("from_equations", "load"),
    "model.pencil": ("Pencil",),
    "model.polynomial_problem": ("PolynomialProblem",),
    "model.problem": ("Problem",),
    "runner.check": ("check", "replay"),
    "runner.measure": ("measure",),
    "runner.measurement": ("Measurement",),
    "runner.results": ("Report",),
    "engines.brownian": ("brownian", "coarsen"),
    "solving.solve": ("Solution", "solve", "solve_paths"),
    "statistics.ensemble": ("Ensemble", "ensemble"),
    "statistics.study": ("OrderStudy", "order_study"),
    "testing": ("assert_matches_oracle", "law_tests"),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = next((module for module, names in _HOMES.items() if name in names), None)
    value = getattr(import_module(f"refsdae.{home}"), name) if home else import_module(f"refsdae.{name}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return __all__
