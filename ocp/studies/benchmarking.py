"""`benchmark`: methods side by side, in time and in true error."""

import copy
import statistics
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ocp.checks.gaps import gaps_between
from ocp.errors import Deadline, SolveError, whole
from ocp.files.spelling import printable
from ocp.interrupts import interruptible
from ocp.model.problem import Problem, model_of
from ocp.numerics.scales import scales_of
from ocp.progress import progress_line
from ocp.solution.simulate import simulate
from ocp.solution.solution import Solution
from ocp.solving import METHODS, Method, method_of, solve_model, tolerance_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

COLUMNS = (
    "problem method tol status build_seconds solve_seconds iterations intervals cost cost_error control_gap reason"
)


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark:
    """Methods side by side.

    Attributes:
        table: A row for each problem, method and tolerance, failures included. `solve_seconds` is the median time with
            the problem's functions compiled, and `build_seconds` the median extra time of a first solve. `cost_error`
            and `control_gap` compare the re-simulated answer with the best that any method finds at a hundredth of
            the tightest tolerance, or failing that a tenth.
    """

    table: "pd.DataFrame"

    def to_json(self) -> str:
        """The table as a JSON list of rows, with null for what is missing."""
        return str(self.table.to_json(orient="records", double_precision=15, indent=1))

    def plot(self, *, ax: Any = None, axes: Any = None) -> "Figure":
        """Work against precision: a panel for each problem, a line for each method.

        Args:
            ax: Another spelling of `axes`.
            axes: Matplotlib axes to draw in, one for each panel. By default those of a new figure.
        """
        from ocp.report.performance import plot_work_precision
        from ocp.report.style import given_axes

        return plot_work_precision(self.table, given_axes(ax, axes))

    def __repr__(self) -> str:
        table = self.table.drop(columns="reason")
        return printable(table.to_string(index=False, float_format="{:.3g}".format, na_rep=""))

    def _repr_html_(self) -> str:
        from ocp.report.page import fragment

        return fragment(self)


@interruptible()
def benchmark(
    problems: Problem | str | Iterable[Problem | str],
    methods: Sequence[Method] | Mapping[str, Method] = tuple(METHODS),
    tol: float | Sequence[float] = 1e-6,
    *,
    repeats: int = 3,
    time_limit: float | None = 60,
    progress: bool | None = None,
) -> Benchmark:
    """Time some methods on some problems, and measure their true errors.

    Args:
        problems: Problems, or names of bundled ones.
        methods: Methods, by name or as options.
        tol: One tolerance, or several.
        repeats: How many runs each median time is taken over.
        time_limit: Seconds for each solve.
        progress: Whether to show progress. By default long work does, in a terminal or a notebook.
    """
    import pandas as pd

    import ocp

    listed = [problems] if isinstance(problems, Problem | str) else problems
    chosen = [ocp.problems.load(p) if isinstance(p, str) else p for p in listed]
    tols, repeats = [tolerance_of(t) for t in np.atleast_1d(tol).tolist()], whole(repeats, "repeats", 1000)
    named = methods if isinstance(methods, Mapping) else {m if isinstance(m, str) else repr(m): m for m in methods}
    for method in named.values():
        method_of(method)
    rows = []
    with progress_line("benchmark", len(chosen) * len(named) * len(tols), progress) as advance:
        for p in chosen:
            tight = max(min(tols) / 100, 1e-10)
            reference = _reference(p, tight, time_limit) or _reference(p, 10 * tight, time_limit)
            best_cost = np.nan if reference is None else _true_cost(p, reference)
            for label, method in named.items():
                for one in tols:
                    row = _measure(p, method, one, repeats, time_limit, reference, best_cost)
                    rows.append({"problem": p.name, "method": label, "tol": one} | row)
                    advance()
    return Benchmark(pd.DataFrame(rows, columns=COLUMNS.split()))


def _reference(p: Problem, tol: float, time_limit: float | None) -> Solution | None:
    model, found = model_of(p), []
    for method in ("collocation", "indirect"):
        try:
            found.append(solve_model(model, method, tol, None, Deadline(time_limit)))
        except SolveError:
            continue
    return min(found, key=lambda s: (s.error > 100 * tol, model.eq.sign * s.cost), default=None)


def _measure(
    p: Problem,
    method: Method,
    tol: float,
    repeats: int,
    limit: float | None,
    reference: Solution | None,
    best_cost: float,
) -> dict[str, Any]:
    times: tuple[list[float], list[float]] = [], []
    for _ in range(repeats):
        fresh = copy.deepcopy(p)  # which has nothing compiled
        for taken in times:
            began = time.perf_counter()
            try:
                solution = solve_model(model_of(fresh), method, tol, None, Deadline(limit))
            except SolveError as error:
                return {
                    "status": "failed",
                    "solve_seconds": time.perf_counter() - began,
                    "reason": str(error),
                }
            taken.append(time.perf_counter() - began)
    first, again = map(statistics.median, times)
    row: dict[str, Any] = {"status": solution.status, "build_seconds": max(first - again, 0.0), "solve_seconds": again}
    row |= {key: solution.stats[key] for key in ("iterations", "intervals")} | {
        "reason": solution.stats.get("limited_by", "")
    }
    row["cost"] = _true_cost(p, solution)
    if reference is not None:
        model = model_of(p)
        row["cost_error"] = abs(row["cost"] - best_cost) / scales_of(model, reference._details.trajectory).cost
        row["control_gap"] = gaps_between(model, reference, solution).control
    return row


def _true_cost(p: Problem, solution: Solution) -> float:
    if solution.stats["resimulation"] == "piecewise":
        return solution.cost
    try:
        return simulate(p, solution).cost
    except SolveError:
        return np.nan
