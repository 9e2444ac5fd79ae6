"""What a report says of each kind of result."""

import contextlib
from functools import singledispatch
from typing import TYPE_CHECKING, Any

import pandas as pd

from ocp.checks.crosscheck import TRUSTED, CrossCheck
from ocp.checks.verify import Verification
from ocp.errors import ProblemError
from ocp.model.vectors import collapse
from ocp.report.conclusions import ENOUGH_CASES
from ocp.report.digits import COST, ROUGH, USUAL, resolving, rounded
from ocp.report.glossary import ELASTICITY, P_VALUE, PRCC, TITLES, terms
from ocp.report.html import Document
from ocp.report.outcomes import correlations, has_cost, outcomes, solved_cases, sound_cases
from ocp.report.trajectories import wholes
from ocp.solution.solution import Solution
from ocp.studies.benchmarking import Benchmark
from ocp.studies.comparison import NOTHING, Comparison
from ocp.studies.fits.result import Fit
from ocp.studies.results import Study

if TYPE_CHECKING:
    from ocp.epi.reproduction import ReproductionNumber

MOST_PANELS = 24
LEAST_P = 0.001  # smaller p values rest on the tail of an approximation
MOST_RESULTS = 6  # of a study, with figures of their own
QUANTILES = {"least": 0, "5%": 0.05, "25%": 0.25, "median": 0.5, "75%": 0.75, "95%": 0.95, "most": 1}
NOISE = 1e-12  # of a quantity's largest value: less than this is rounding error, and is shown as 0
CONTROL_NOISE = 1e-4  # the same for a control, which the solvers hold a little way off its bound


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
    noise = [CONTROL_NOISE if name in solution.controls else NOISE for name in values]
    values = values.mask(values.abs() < values.abs().max() * noise, 0.0)
    page.table(
        pd.DataFrame(
            {"start": values.iloc[0], "end": values.iloc[-1], "least": values.min(), "most": values.max()}
        ).rename_axis("name"),
        digits=USUAL,
    )
    if page.figures:
        shown = wholes(solution, (*solution.states, *solution.algebraics, *solution.controls))
        page.figure(solution.plot(*shown[-MOST_PANELS:]), "States and controls." if solution.controls else "States.")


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
    values = dict(list(outcomes(study).items())[:MOST_PANELS])
    if values:
        spreads = pd.DataFrame([column.quantile(list(QUANTILES.values())) for column in values.values()])
        page.table(spreads.set_axis(list(QUANTILES), axis=1).rename_axis("result"), digits=USUAL)
    ranked = {name: found for name in values if (found := correlations(study, name)) is not None}
    if ranked:
        _rank_correlations(ranked, len(solved_cases(study)), page.heading("Which inputs matter"))
    if page.figures and len(solved_cases(study)):
        _study_figures(study, list(values), list(ranked), page.heading("Figures"))
    if not has_cost(study):
        table = table.drop(columns="cost")
    if not sound.all():
        _cases(study, table[~sound], ~sound[~sound], 50, page.heading("Cases that need attention"))
    _cases(study, table, ~sound, 30 if page.figures else 10, page.heading("Cases"))


def _rank_correlations(ranked: dict[str, pd.DataFrame], cases: int, page: Document) -> None:
    few = cases < ENOUGH_CASES
    page.text(f"{PRCC} With only {cases} cases it is a rough guide at best." if few else f"{PRCC} {P_VALUE}")
    for name, found in ranked.items():
        shown = found["prcc"].round(3).to_frame(f"PRCC with {name}")
        if not few:
            shown["p_value"] = [f"< {LEAST_P}" if p < LEAST_P else p for p in found["p_value"]]
        page.table(shown, digits={"p_value": ROUGH})


def _study_figures(study: Study, results: list[str], ranked: list[str], page: Document) -> None:
    for name in results[:MOST_RESULTS]:
        with contextlib.suppress(ProblemError):  # there may be no input
            page.figure(study.plot(name), f"How {name} varies with each input.")
        if name in ranked:
            page.figure(study.plot_prcc(name), f"The partial rank correlation (PRCC) of each input with {name}.")
    if study._controls and study.task != "simulate":
        page.figure(study.plot_bands(), "The controls, over all solved cases.")
    finals = (name.removeprefix("final ") for name in study.table if name.startswith("final "))
    page.figure(study.plot_bands(*collapse(study._vectors, finals)[:MOST_PANELS]), "The states, over all solved cases.")
    with contextlib.suppress(ProblemError):  # it needs a case in which every strategy was compared
        page.figure(study.plot_acceptability(), "Which strategy is the best buy.")


def _cases(study: Study, table: pd.DataFrame, unsound: pd.Series, most: int, page: Document) -> None:
    digits = dict.fromkeys([*study.inputs, "cost"], COST)
    digits |= {"error": 1, "cost_gap": 1, "control_gap": 1}
    page.table(table.rename_axis("case"), most, digits=digits, marked={"reason": unsound, "status": unsound})


@describe.register(float)  # its conclusion has refused any other float
def _reproduction_number(number: "ReproductionNumber", page: Document) -> None:
    from ocp.report.mathml import typeset_formula

    try:
        condition = f"  # for {' = '.join(number.assumed_zero)} = 0" if number.assumed_zero else ""
        page._with("equations", typeset_formula(number.latex()))._with("code", f"{number.formula}{condition}")
    except ProblemError as error:  # it has no closed form
        page.text(str(error))
    page.text(f"It comes from the next-generation matrix of the infected states {', '.join(number.infected)}.")
    if len(number.blocks) > 1:
        blocks = pd.Series({", ".join(names): value for names, value in number.blocks.items()}, name="number")
        page.text("It is the largest of the numbers of the sets of states that sustain themselves:")
        page.table(blocks.rename_axis("states").to_frame(), digits=USUAL)
    page.heading("The disease-free state, and the controls" if number.controls else "The disease-free state")
    values = pd.Series(number.disease_free | number.controls, name="value")
    page.table(values.rename_axis("name").to_frame(), digits=COST)
    try:
        slopes = pd.Series(number.elasticities(), name="elasticity", dtype=float)
    except ProblemError as error:  # at 0, or where two blocks tie
        page.text(str(error))
        return
    slopes = slopes[slopes.abs() > NOISE].sort_values(key=abs, ascending=False)
    if len(slopes):
        page.heading("What moves it").text(ELASTICITY).table(slopes.rename_axis("name").to_frame(), digits=3)
        if page.figures:
            page.figure(number.plot(), "The elasticities that are not zero.")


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
