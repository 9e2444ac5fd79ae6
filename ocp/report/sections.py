"""What a report says of each kind of result."""

import contextlib
from functools import singledispatch
from typing import Any

import pandas as pd

from ocp.checks.crosscheck import CrossCheck
from ocp.checks.verify import Verification
from ocp.errors import ProblemError
from ocp.model.vectors import collapse
from ocp.report.html import Document
from ocp.report.trajectories import wholes
from ocp.solution.solution import Solution
from ocp.studies.benchmarking import Benchmark
from ocp.studies.comparison import Comparison
from ocp.studies.fits.result import Fit
from ocp.studies.results import Study

MOST_PANELS = 24


@singledispatch
def describe(result: Any, page: Document) -> None:
    """Add a result's sections to a page."""
    raise ProblemError(f"A report cannot show {result!r}.")


@describe.register
def _solution(solution: Solution, page: Document) -> None:
    said = f"{solution.name}, by {solution.method}: cost {solution.cost:.8g}, estimated error {solution.error:.0e}."
    page.verdict(solution.status, said)
    if solution.jump_times:
        page.text(f"The states jump at t = {', '.join(f'{t:.6g}' for t in solution.jump_times)}.")
    _scenario_costs(solution, page)
    values = solution.to_dataframe()
    page.table(
        pd.DataFrame(
            {"start": values.iloc[0], "end": values.iloc[-1], "least": values.min(), "most": values.max()}
        ).rename_axis("name")
    )
    if page.figures:
        shown = wholes(solution, (*solution.states, *solution.algebraics, *solution.controls))
        page.figure(solution.plot(*shown[-MOST_PANELS:]), "States and controls.")


def _scenario_costs(solution: Solution, page: Document) -> None:
    if solution.scenario_costs:
        page.table(pd.Series(solution.scenario_costs, name="cost").rename_axis("scenario").to_frame())


@describe.register
def _crosscheck(check: CrossCheck, page: Document) -> None:
    page.verdict(check.verdict, f"{check.explanation} A verdict speaks of local optimality only.")
    answers = {role: one for role, one in (("direct", check.direct), ("indirect", check.indirect)) if one}
    rows = [
        {
            "answer": role,
            "method": one.method,
            "cost": one.cost,
            "status": one.status,
            "error": f"{one.error:.0e}",
        }
        | {key: one.stats[key] for key in ("intervals", "iterations")}
        for role, one in answers.items()
    ]
    if rows:
        page.table(pd.DataFrame(rows))
    if len(rows) == 2:
        gaps = (check.cost_gap, check.control_gap, check.state_gap, check.costate_gap)
        page.text("Relative gaps: cost {:.0e}, controls {:.0e}, states {:.0e}, costates {:.0e}.".format(*gaps))
    if check.best:
        _scenario_costs(check.best, page)
    if check.verification:
        page.table(check.verification.table)
    if page.figures and check.best:
        states = wholes(check.best, check.best.states)[:MOST_PANELS]
        page.heading("Figures")
        if check.best.controls:
            page.figure(check.plot(), "The controls.")
        page.figure(check.plot(*states, *wholes(check.best, check.best.algebraics)[:MOST_PANELS]), "The states.")
        page.figure(check.plot(*states, costates=True), "The costates.")


@describe.register
def _verification(check: Verification, page: Document) -> None:
    page.verdict("passes" if check.ok else "fails", f"The control costs {check.cost:.8g}. {check.note}").table(
        check.table
    )
    if page.figures and check.solution:
        page.figure(check.solution.plot(), "The states under the control.")


@describe.register
def _comparison(comparison: Comparison, page: Document) -> None:
    page.heading(f"The strategies of {comparison.name}").table(comparison.table.drop(columns="note"))
    for label, note in comparison.table["note"].items():
        if note:
            page.text(f"Strategy {label}: {note}")
    if page.figures and comparison.table["averted"].iloc[1:].notna().any():
        first = next(iter(comparison.solutions.values()))
        states = (*first.states, *first.algebraics)[:MOST_PANELS]
        page.figure(comparison.plot(), "The optimal controls of each strategy.")
        page.figure(comparison.plot(*states), "The states under each strategy.")
        page.figure(comparison.plot_bars(), "What each strategy averts and costs.")
        page.figure(comparison.plot_frontier(), "The cost of the controls against the burden averted.")


@describe.register
def _study(study: Study, page: Document) -> None:
    table = study.table
    sound = (table["status"] == "optimal") & (table["reason"] == "")
    page.verdict("optimal" if sound.all() else "attention", f"{study!r}.")
    page.table(table[["cost"]].quantile([0, 0.05, 0.25, 0.5, 0.75, 0.95, 1]).rename_axis("quantile"))
    if page.figures and (table["status"] == "optimal").any():
        page.heading("Figures")
        finals = (name.removeprefix("final ") for name in table if name.startswith("final "))
        states = collapse(study._vectors, finals)[:MOST_PANELS]
        for make, caption in (
            (study.plot, "The cost against each input."),
            *([(study.plot_bands, "The controls, over all solved cases.")] if study._controls else []),
            (lambda: study.plot_bands(*states), "The states, over all solved cases."),
            (study.plot_prcc, "Which inputs drive the cost."),
            (study.plot_acceptability, "Which strategy is the best buy."),
        ):
            # Each figure needs something that a study may lack: enough cases, or a comparison.
            with contextlib.suppress(ProblemError):
                page.figure(make(), caption)  # type: ignore[operator]
    if not sound.all():
        page.heading("Cases that need attention").table(table[~sound].rename_axis("case"), most=50)
    page.heading("Cases").table(table.rename_axis("case"), most=30 if page.figures else 10)


@describe.register
def _fit(fit: Fit, page: Document) -> None:
    page.verdict("attention" if fit.status == "optimal" and fit.undetermined else fit.status, fit.summary)
    page.table(fit.table.rename(columns={"error": "standard error", "low": "95% from", "high": "to"}))
    for note in fit.notes:
        page.text(note)
    if page.figures:
        page.figure(fit.plot(), "The data and the fitted model. The band is that of the fitted curve, not of new data.")
    if 1 < len(fit.values) <= MOST_PANELS:
        page.heading("Correlations of the estimates").table(fit.correlations.round(3))


@describe.register
def _benchmark(benchmark: Benchmark, page: Document) -> None:
    page.table(benchmark.table, most=1000)
    if page.figures:
        page.figure(benchmark.plot(), "Time against the true error of the cost.")
