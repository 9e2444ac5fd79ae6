"""What a report says of each kind of result."""

import contextlib
from functools import singledispatch
from typing import Any

import pandas as pd

from ocp.checks.crosscheck import TRUSTED, CrossCheck
from ocp.checks.verify import Verification
from ocp.errors import ProblemError
from ocp.model.vectors import collapse
from ocp.report.conclusions import sound_cases
from ocp.report.digits import COST, ROUGH, USUAL, resolving, rounded
from ocp.report.glossary import PRCC, TITLES, terms
from ocp.report.html import Document
from ocp.report.trajectories import wholes
from ocp.solution.solution import Solution
from ocp.studies.benchmarking import Benchmark
from ocp.studies.comparison import NOTHING, Comparison
from ocp.studies.fits.result import Fit
from ocp.studies.results import Study

MOST_PANELS = 24
QUANTILES = [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1]
NOISE = 1e-12  # of a quantity's largest value: less than this is rounding error, and is shown as 0


@singledispatch
def describe(result: Any, page: Document) -> None:
    """Add the sections that follow a result's conclusion."""
    raise ProblemError(f"A report cannot show {result!r}.")


@describe.register
def _solution(solution: Solution, page: Document) -> None:
    if solution.time_unit:
        page.text(f"Time runs from {solution.t[0]:g} to {solution.tf:.6g} {solution.time_unit}.")
    if solution.jump_times:
        page.text(f"The states jump at t = {', '.join(f'{t:.6g}' for t in solution.jump_times)}.")
    _scenario_costs(solution, page)
    values = solution.to_dataframe()
    values = values.mask(values.abs() < NOISE * values.abs().max(), 0.0)
    page.table(
        pd.DataFrame(
            {"start": values.iloc[0], "end": values.iloc[-1], "least": values.min(), "most": values.max()}
        ).rename_axis("name"),
        digits=USUAL,
    )
    if page.figures:
        shown = wholes(solution, (*solution.states, *solution.algebraics, *solution.controls))
        page.figure(solution.plot(*shown[-MOST_PANELS:]), "States and controls.")


def _scenario_costs(solution: Solution, page: Document) -> None:
    if solution.scenario_costs:
        page.table(pd.Series(solution.scenario_costs, name="cost").rename_axis("scenario").to_frame(), digits=COST)


@describe.register
def _crosscheck(check: CrossCheck, page: Document) -> None:
    page.text(check.explanation)
    answers = {role: one for role, one in (("direct", check.direct), ("indirect", check.indirect)) if one}
    rows = [
        {
            "answer": role,
            "method": one.method,
            "cost": one.cost,
            "status": one.status,
            "error": one.error,
        }
        | {key: one.stats[key] for key in ("intervals", "iterations")}
        for role, one in answers.items()
    ]
    if rows:
        differs = {"cost": [check.verdict == "disagree"] * len(rows)}
        unsure = {"status": [row["status"] != "optimal" for row in rows]}
        page.table(pd.DataFrame(rows), digits={"cost": 8, "error": 1}, marked=differs | unsure)
    if len(rows) == 2:
        gaps = (check.cost_gap, check.control_gap, check.state_gap, check.costate_gap)
        said = "Relative gaps between the two answers: cost {}, controls {}, states {}, costates {}."
        page.text(said.format(*(rounded(gap, 1) or "not compared" for gap in gaps)))
    if check.best:
        _scenario_costs(check.best, page)
    if check.verification:
        _conditions(check.verification, page)
    if page.figures and check.best:
        states = wholes(check.best, check.best.states)[:MOST_PANELS]
        page.heading("Figures")
        if check.best.controls:
            page.figure(check.plot(), "The controls.")
        page.figure(check.plot(*states, *wholes(check.best, check.best.algebraics)[:MOST_PANELS]), "The states.")
        page.figure(check.plot(*states, costates=True), "The costates.")


def _conditions(check: Verification, page: Document) -> None:
    if check.conditions:
        table = check.table.rename(columns={"start": "from t", "end": "to t", "ok": "result"})
        table.loc[table["size"] == 0, ["from t", "to t"]] = float("nan")  # no residual lies anywhere
        table["result"] = table["result"].map({True: "holds", False: "fails"})
        page.table(table, digits={"size": ROUGH, "limit": ROUGH}, marked={"result": table["result"] == "fails"})


@describe.register
def _verification(check: Verification, page: Document) -> None:
    if check.note:
        page.text(check.note)
    _conditions(check, page)
    if page.figures and check.solution:
        page.figure(check.solution.plot(), "The states under the control.")


@describe.register
def _comparison(comparison: Comparison, page: Document) -> None:
    table = comparison.table.drop(columns="note").dropna(axis=1, how="all")
    if all(str(label) in (controls, NOTHING) for label, controls in table["controls"].items()):
        table = table.drop(columns="controls")
    marked = {
        "status": ~table["status"].isin(("optimal", "simulated")),
        TITLES["verdict"]: ~table["verdict"].isin(("", *TRUSTED)),
        "dominance": table["dominance"].isin(("dominated", "extended")),
    }
    if not marked["status"].any():
        table = table.drop(columns="status")
        del marked["status"]
    shown = table.replace({"dominance": {"extended": "extendedly dominated"}}).rename(columns=TITLES)
    page.heading(f"The strategies of {comparison.name}")
    page.table(shown, digits={TITLES["cost"]: COST, TITLES["efficiency"]: 3}, marked=marked)
    page.terms(terms(comparison._accounting, table.columns))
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
    table, sound = study.table, sound_cases(study)
    page.text(f"{study!r}.")
    if study.task == "compare":
        page.terms(terms(study._accounting, ("burden", "control_cost")))
    if (solved := table["status"] == "optimal").any():
        page.table(table[solved][["cost"]].quantile(QUANTILES).rename_axis("quantile"), digits=USUAL)
    with contextlib.suppress(ProblemError):  # too few cases
        correlations = study.prcc().rename(columns={"prcc": "PRCC"})
        page.heading("Which inputs drive the cost").text(PRCC).table(correlations, digits=ROUGH)
    if page.figures and (table["status"] == "optimal").any():
        page.heading("Figures")
        finals = (name.removeprefix("final ") for name in table if name.startswith("final "))
        states = collapse(study._vectors, finals)[:MOST_PANELS]
        for make, caption in (
            (study.plot, "The cost against each input."),
            *([(study.plot_bands, "The controls, over all solved cases.")] if study._controls else []),
            (lambda: study.plot_bands(*states), "The states, over all solved cases."),
            (study.plot_prcc, "The partial rank correlation (PRCC) of each input with the cost."),
            (study.plot_acceptability, "Which strategy is the best buy."),
        ):
            # Each figure needs something that a study may lack: enough cases, or a comparison.
            with contextlib.suppress(ProblemError):
                page.figure(make(), caption)  # type: ignore[operator]
    if not sound.all():
        _cases(table[~sound], ~sound[~sound], 50, page.heading("Cases that need attention"))
    _cases(table, ~sound, 30 if page.figures else 10, page.heading("Cases"))


def _cases(table: pd.DataFrame, unsound: pd.Series, most: int, page: Document) -> None:
    digits = dict.fromkeys(table.columns[: table.columns.get_loc("cost") + 1], COST)  # the inputs, then the cost
    digits |= {"error": 1, "cost_gap": 1, "control_gap": 1}
    page.table(table.rename_axis("case"), most, digits=digits, marked={"reason": unsound, "status": unsound})


@describe.register
def _fit(fit: Fit, page: Document) -> None:
    table = fit.table.rename(columns={"error": "standard error", "low": "95% from", "high": "to"})
    needed = max(map(resolving, table["value"], table["standard error"]))
    digits = dict.fromkeys(("value", "95% from", "to"), needed) | {"standard error": ROUGH}
    page.text(fit.summary).table(table, digits=digits, marked={"note": table["note"] != ""})
    for note in fit.notes:
        page.text(note)
    if page.figures:
        page.figure(fit.plot(), "The data and the fitted model. The band is that of the fitted curve, not of new data.")
    if 1 < len(fit.values) <= MOST_PANELS:
        page.heading("Correlations of the estimates").table(fit.correlations.round(3))


@describe.register
def _benchmark(benchmark: Benchmark, page: Document) -> None:
    table = benchmark.table
    digits = dict.fromkeys(("build_seconds", "solve_seconds", "cost_error", "control_gap"), ROUGH) | {"cost": 8}
    page.table(table, most=1000, digits=digits, marked={"status": table["status"] != "optimal"})
    if page.figures:
        page.figure(benchmark.plot(), "Time against the true error of the cost.")
