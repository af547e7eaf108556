"""Reference implementation and verification suite for the semi-implicit tamed scheme for index-1 SDAEs.

The public surface is the names below and the modules ``errors``, ``strategies`` and ``testing``; see
``docs/reference/api.md``. All else is private. Names are imported when first used, so the command line starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from refsdae._version import __version__ as __version__

if TYPE_CHECKING:
    from refsdae import errors as errors, strategies as strategies, testing as testing
    from refsdae.checking.adapters.declare import declare as declare
    from refsdae.checking.reports.measurement import Measurement as Measurement
    from refsdae.checking.reports.report import Report as Report
    from refsdae.checking.run.check import check as check
    from refsdae.checking.run.measure import measure as measure
    from refsdae.checking.run.replay import replay as replay
    from refsdae.errors import ProblemError as ProblemError, RefsdaeError as RefsdaeError
    from refsdae.model.coefficients.callable import vectorized as vectorized
    from refsdae.model.files.load import from_equations as from_equations, load as load
    from refsdae.model.inherent import InherentSDE as InherentSDE
    from refsdae.model.pencil import Pencil as Pencil
    from refsdae.model.polynomial_problem import PolynomialProblem as PolynomialProblem
    from refsdae.model.problem import Problem as Problem
    from refsdae.solving.expectation.expect import Expectation as Expectation, expect as expect
    from refsdae.solving.inspection.findings import Inspection as Inspection
    from refsdae.solving.inspection.inspect import inspect as inspect
    from refsdae.solving.paths.brownian import brownian as brownian, coarsen as coarsen
    from refsdae.solving.solve import Solution as Solution, solve as solve, solve_paths as solve_paths
    from refsdae.solving.studies.ensemble import Ensemble as Ensemble, ensemble as ensemble
    from refsdae.solving.studies.study import OrderStudy as OrderStudy, order_study as order_study
    from refsdae.testing import assert_matches_oracle as assert_matches_oracle, law_tests as law_tests

_HOMES = {
    "checking.adapters.declare": ("declare",),
    "errors": ("ProblemError", "RefsdaeError"),
    "solving.expectation.expect": ("Expectation", "expect"),
    "solving.inspection.findings": ("Inspection",),
    "solving.inspection.inspect": ("inspect",),
    "model.inherent": ("InherentSDE",),
    "model.coefficients.callable": ("vectorized",),
    "model.files.load": ("from_equations", "load"),
    "model.pencil": ("Pencil",),
    "model.polynomial_problem": ("PolynomialProblem",),
    "model.problem": ("Problem",),
    "checking.run.check": ("check",),
    "checking.run.replay": ("replay",),
    "checking.run.measure": ("measure",),
    "checking.reports.measurement": ("Measurement",),
    "checking.reports.report": ("Report",),
    "solving.paths.brownian": ("brownian", "coarsen"),
    "solving.solve": ("Solution", "solve", "solve_paths"),
    "solving.studies.ensemble": ("Ensemble", "ensemble"),
    "solving.studies.study": ("OrderStudy", "order_study"),
    "testing": ("assert_matches_oracle", "law_tests"),
}
__all__ = ["__version__", "errors", "strategies", "testing"] + [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = next((module for module, names in _HOMES.items() if name in names), None)
    value = getattr(import_module(f"refsdae.{home}"), name) if home else import_module(f"refsdae.{name}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return __all__
