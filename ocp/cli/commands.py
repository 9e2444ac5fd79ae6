"""One function for each command."""

import contextlib
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import ocp
from ocp.cli.arguments import Exit
from ocp.cli.dynamics import number_of
from ocp.cli.dynamics import run_r0 as run_r0
from ocp.cli.dynamics import run_simulate as run_simulate
from ocp.cli.fitting import run_fit as run_fit
from ocp.cli.inputs import accounting_of, cases_of, controls_of, problem_of, value_of, words
from ocp.cli.terminal import print_json, print_table, save_outputs
from ocp.errors import ProblemError
from ocp.files.export import with_index
from ocp.model.problem import statement_of
from ocp.progress import progress_line
from ocp.solution.solution import Solution

CODES = {
    "failed": Exit.FAILED,
    "disagree": Exit.DISAGREE,
    "inconclusive": Exit.UNSURE,
    "inaccurate": Exit.UNSURE,
}


def _code(findings: Iterable[str]) -> Exit:
    """The code of the gravest finding."""
    found = set(findings)
    return next((code for word, code in CODES.items() if word in found), Exit.SUCCESS)


def _summary(solution: Solution | None) -> dict[str, Any] | None:
    if solution is None:
        return None
    headline = {
        key: getattr(solution, key) for key in ("method", "status", "cost", "error", "tf", "variables", "stats")
    }
    return {"problem": solution.name} | headline


def _own_side(method: str) -> dict[str, Any]:
    """The keyword that puts `method` on its own side of a cross-check."""
    return {"indirect" if method in ("indirect", "textbook") else "direct": method}


def _records(table: Any) -> Any:
    return with_index(table).to_dict("records")


def run_list(options: Namespace) -> Exit:
    """List the bundled problems."""
    rows = []
    for name in ocp.problems.names():
        p = ocp.problems.load(name)
        time = statement_of(p).time.name
        rows.append({"name": name, "states": len(p.states), "controls": len(p.controls), "time": time})
    if options.json:
        print_json(rows)
    else:
        print(
            *(f"{row['name']:28}{row['states']:3} states {row['controls']:3} controls   {row['time']}" for row in rows),
            sep="\n",
        )
    return Exit.SUCCESS


def run_solve(options: Namespace) -> Exit:
    """Solve by one method."""
    p = problem_of(options)
    with contextlib.redirect_stdout(sys.stderr):
        solution = ocp.solve(
            p,
            options.method,
            options.tol,
            starts=options.starts,
            seed=options.seed,
            time_limit=options.time_limit,
            verbose=options.verbose,
        )
    if options.json:
        print_json(_summary(solution))
    else:
        print(
            f"{p.name} by {solution.method}: {solution.status}\n"
            f"  cost   {solution.cost:.8g}\n  error  {solution.error:.0e}"
        )
        for name, value in ({"tf": solution.tf} | solution.variables).items():
            print(f"  {name:6} {value:.8g}")
        if options.starts > 1:
            print("  optima", *(f"{cost:.8g}" for cost in solution.optima))
    if options.save:
        solution.save(options.save)
    save_outputs(options, solution.plot, solution.to_dataframe, solution, p)
    return _code([solution.status])


def run_check(options: Namespace) -> Exit:
    """Cross-check. `--method` replaces the method of its own side."""
    p = problem_of(options)
    settings = {key: getattr(options, key) for key in ("tol", "time_limit", "starts", "seed")}
    check = ocp.crosscheck(p, **_own_side(options.method), **settings)
    if options.json:
        fields = ("verdict", "explanation", "cost_gap", "control_gap", "state_gap", "costate_gap")
        answers = {role: _summary(getattr(check, role)) for role in ("direct", "indirect", "best")}
        print_json(
            {"problem": p.name, "cost": check.best and check.best.cost}
            | {key: getattr(check, key) for key in fields}
            | answers
        )
    else:
        print(check)
    save_outputs(options, check.plot if check.best else None, None, check, p)
    return _code([check.verdict if check.direct else "failed"])


def run_verify(options: Namespace) -> Exit:
    """Test controls computed elsewhere."""
    p = problem_of(options)
    check = ocp.verify(p, controls_of(options, p), options.tol)
    if options.json:
        print_json(
            {
                "problem": p.name,
                "ok": check.ok,
                "cost": check.cost,
                "note": check.note,
                "conditions": _records(check.table),
            }
        )
    else:
        print(check)
    save_outputs(options, check.solution.plot if check.solution else None, None, check, p)
    return Exit.SUCCESS if check.ok else Exit.DISAGREE


def run_compare(options: Namespace) -> Exit:
    """Compare strategies."""
    p = problem_of(options)
    comparison = ocp.compare(
        p, **accounting_of(options), **_own_side(options.method), tol=options.tol, time_limit=options.time_limit
    )
    table = comparison.table
    if options.json:
        print_json(_records(table))
    elif options.latex:
        print(comparison.latex())
    else:
        print_table(table.drop(columns=["note", "status", "recovered"]))
        print(*(f"{label}: {note}\n" for label, note in table["note"].items() if note), sep="", end="")
    solved = (table["status"].iloc[1:] != "failed").any()
    save_outputs(options, comparison.plot if solved else None, table, comparison, p)
    return _code([*table["status"].iloc[1:], *table["verdict"]])


def run_derive(options: Namespace) -> Exit:
    """Print the optimality system."""
    system = ocp.optimality_system(problem_of(options))
    if options.json:
        from ocp.report.mathematics import text_of

        print_json({"text": text_of(system.sections), "latex": system.latex()})
    else:
        print(system.latex() if options.latex else system)
    return Exit.SUCCESS


def run_reproduce(options: Namespace) -> Exit:
    """Redo one paper or all. Claims that differ are findings, not failures."""
    papers = ocp.problems.papers() if options.paper == "all" else [options.paper]
    page, claims = ocp.report.Page(f"ocp reproduce {options.paper}"), {}
    for paper in papers:
        folder = Path(options.out) / paper if options.paper == "all" else Path(options.out)
        with progress_line(f"Redoing {paper}"):
            account = ocp.problems.reproduce(paper, folder, inputs=options.inputs)
        claims[paper] = _records(account.claims)
        if not options.json:
            print(account, f"Figures and tables are in {folder}.", "", sep="\n")
        if options.report:
            account.describe(page)
    if options.json:
        print_json(claims)
    if options.report:
        page.save(options.report)
    return Exit.SUCCESS


@contextlib.contextmanager
def _executor(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ProblemError('--scheduler needs Dask. In the checkout, run: pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise ProblemError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client.get_executor()


def run_study(options: Namespace) -> Exit:
    """Run a study."""
    p = problem_of(options)
    cases = cases_of(options, p)
    settings = {key: getattr(options, key) for key in ("task", "workers", "method", "tol", "time_limit")}
    settings |= {f"{kind}s": {text: words(text) for text in getattr(options, kind)} for kind in ("total", "peak")}
    settings["R0"] = number_of(options, p) if options.infected else None
    with _executor(options.scheduler) as executor:
        study = ocp.study(p, cases, executor, options.store, **settings, **accounting_of(options))
    from ocp.studies.results import SOUND

    table = study.table
    if options.json:
        print_json(_records(table))
    else:
        print(study)
        costs = ("cost",) if statement_of(p).objective else ()
        unshown = {"tf", "error", "cost"}.difference(costs)
        shown = table[[name for name in table if not name.startswith("final ") and name not in unshown]]
        print_table(shown.rename_axis("case").head(20))
        if len(table) > 20:
            print(f"... and {len(table) - 20} more cases; --csv saves them all.")
        _print_correlations(study, (*costs, *study.measures))
    save_outputs(options, study.plot_bands if table["status"].isin(SOUND).any() else None, table, study, p)
    verdicts = [*table.get("verdict", ()), *study.strategies.get("verdict", ())]
    return _code([*table["status"], *verdicts])


def _print_correlations(study: Any, columns: tuple[str, ...]) -> None:
    import pandas as pd

    if not columns:
        return
    with contextlib.suppress(ProblemError):  # there may be too few cases
        found = pd.DataFrame({name: study.prcc(name)["prcc"] for name in columns})
        print("\nPartial rank correlations with the inputs:")
        print_table(found.round(3))


def run_benchmark(options: Namespace) -> Exit:
    """Time the methods. A method that fails is a row, not a failure of the command."""
    names = ocp.problems.names() if options.problems == ["all"] else options.problems
    tols = [value_of(word, "--tol") for word in words(options.tol, ",")]
    problems = [problem_of(options, name) for name in names]
    result = ocp.benchmark(
        problems, words(options.methods), tols, repeats=options.repeats, time_limit=options.time_limit
    )
    if options.json:
        print_json(_records(result.table))
    else:
        table = result.table
        print_table(
            table.drop(columns="reason").apply(
                lambda c: c.map(lambda v: float(f"{v:.2g}")) if c.name.endswith(("seconds", "error", "gap")) else c
            )
        )
        print(
            *(
                f"{row.problem}, {row.method}: {row.reason}\n"
                for row in table.query("status == 'failed'").drop_duplicates(["problem", "method"]).itertuples()
            ),
            sep="",
            end="",
        )
    save_outputs(options, result.plot, result.table, result)
    return Exit.SUCCESS
