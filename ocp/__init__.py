"""Optimal control problems, stated once, solved directly and indirectly, and compared.

Names load on first use, so importing the package and starting the command are quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ocp.errors import AccuracyWarning, ProblemError, SolveError
from ocp.version import __version__ as __version__

if TYPE_CHECKING:
    from ocp import epi, files, report, studies
    from ocp.checks.adjoint import check_adjoint
    from ocp.checks.crosscheck import crosscheck
    from ocp.checks.optimality import optimality_system
    from ocp.checks.verify import verify
    from ocp.direct.collocation import Collocation
    from ocp.direct.shooting import MultipleShooting
    from ocp.indirect.options import Sweep
    from ocp.model.declarations import Free
    from ocp.model.problem import Problem
    from ocp.solution.simulate import simulate
    from ocp.solution.solution import Solution, load
    from ocp.solving import solve
    from ocp.studies.benchmarking import benchmark
    from ocp.studies.comparison import compare
    from ocp.studies.fits.fitting import fit
    from ocp.studies.planning import scenarios
    from ocp.studies.running import study

    problems: Any

__all__ = [
    "AccuracyWarning",
    "Collocation",
    "Free",
    "MultipleShooting",
    "Problem",
    "ProblemError",
    "Solution",
    "SolveError",
    "Sweep",
    "benchmark",
    "check_adjoint",
    "compare",
    "crosscheck",
    "epi",
    "files",
    "fit",
    "load",
    "optimality_system",
    "problems",
    "report",
    "scenarios",
    "simulate",
    "solve",
    "studies",
    "study",
    "verify",
]

_HOMES = {
    "Collocation": "direct.collocation",
    "Free": "model.declarations",
    "MultipleShooting": "direct.shooting",
    "Problem": "model.problem",
    "Solution": "solution.solution",
    "Sweep": "indirect.options",
    "benchmark": "studies.benchmarking",
    "check_adjoint": "checks.adjoint",
    "compare": "studies.comparison",
    "crosscheck": "checks.crosscheck",
    "fit": "studies.fits.fitting",
    "load": "solution.solution",
    "optimality_system": "checks.optimality",
    "scenarios": "studies.planning",
    "simulate": "solution.simulate",
    "solve": "solving",
    "study": "studies.running",
    "verify": "checks.verify",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _HOMES:
            return getattr(importlib.import_module(f"ocp.{_HOMES[name]}"), name)
        if name in __all__:
            return importlib.import_module(f"ocp.{name}")
        raise AttributeError(f"module 'ocp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
