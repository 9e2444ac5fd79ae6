"""`study`: one solve, cross-check or comparison for each row of values."""

import copy
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

from ocp.errors import Deadline, ProblemError, unknown_name, whole
from ocp.interrupts import interruptible
from ocp.model.problem import Problem, model_of, statement_of
from ocp.progress import progress_line
from ocp.solving import Method, method_of, tolerance_of
from ocp.studies.cases import rows_of
from ocp.studies.comparison import Strategies, strategies_of
from ocp.studies.dispatch import dispatch
from ocp.studies.job import Job, Result
from ocp.studies.ledger import Ledger, quantity
from ocp.studies.measures import declare_measures, number_for, number_in
from ocp.studies.nominal import worth_warming
from ocp.studies.results import Study
from ocp.studies.store import Store, key_of

TASKS = ("solve", "crosscheck", "compare", "simulate")


@interruptible()
def study(
    p: Problem,
    values: Any,
    executor: Executor | None = None,
    store: str | Path | None = None,
    *,
    task: str = "solve",
    workers: int | None = None,
    method: Method = "collocation",
    tol: float = 1e-6,
    time_limit: float | None = None,
    progress: bool | None = None,
    strategies: Strategies = None,
    burden: Any = None,
    control_cost: Any = None,
    recovered: Any = None,
    grid: int | None = None,
    totals: Any = None,
    peaks: Any = None,
    R0: Any = None,
    warm: bool = True,
) -> Study:
    """Run one task for each row of parameter or initial values. A case that fails is a row with its reason.

    Args:
        p: The problem.
        values: A DataFrame, a list of mappings, a mapping of columns, or the path of a table.
        executor: A `concurrent.futures.Executor` or a Dask client to run the cases on. By default local processes.
        store: A folder in which finished cases are kept, so that a later run does only what is missing.
        task: "solve", "crosscheck", "compare", or "simulate" for the dynamics with the controls off.
        workers: How many local processes. By default one for each core; 1 means this process.
        method: As for `solve`.
        tol: The relative accuracy of the cost and the constraints.
        time_limit: Seconds for each solve. By default there is none.
        progress: Whether to show progress. By default long work does, in a terminal or a notebook.
        strategies: For the task "compare", as for `compare`.
        burden: The same.
        control_cost: The same.
        recovered: The same.
        grid: The same.
        totals: Names or expressions whose integrals become columns such as "total I": a list, or a mapping from labels.
        peaks: The same for their largest values, as in "peak I".
        R0: A result of `ocp.epi.reproduction_number`, to add that number in each case as the column "R0".
        warm: Whether, in a large study of the task "solve", cases near the problem's own values start from its answer.
    """
    model_of(p, needs_objective=task != "simulate"), Deadline(time_limit)
    R0 = number_for(p, R0)
    if task not in TASKS:
        raise unknown_name(task, "task", TASKS)
    if executor is not None and not hasattr(executor, "submit"):
        raise ProblemError(f"executor must be a concurrent.futures.Executor, got {executor!r}.")
    executor = executor.get_executor() if executor is not None and hasattr(executor, "get_executor") else executor
    workers = None if workers is None else whole(workers, "workers", 4096)
    rates = {"burden": burden, "control_cost": control_cost, "recovered": recovered}
    if task != "compare" and any(option is not None for option in (strategies, grid, *rates.values())):
        raise ProblemError("strategies, burden, control_cost, recovered and grid need task='compare'.")
    chosen, words = {}, {}
    if task == "compare":
        words = Ledger.of(p, burden, control_cost, recovered, grid).words
        chosen = strategies_of(p, strategies)

    # As outputs, the rates travel to the workers with the problem that they are written in.
    carried, accounting = (
        copy.copy(p),
        {what: f"({what})" for what, rate in rates.items() if rate is not None},
    )
    for what, name in accounting.items():
        carried.output(name, quantity(statement_of(p), rates[what], what))
    measures = declare_measures(carried, totals, peaks)
    options, tol, (inputs, rows) = method_of(method), tolerance_of(tol), rows_of(p, values)
    warm = bool(warm) and worth_warming(rows, options)
    job = Job(carried, task, options, tol, time_limit, chosen, accounting, grid, measures, warm)
    keys = [key_of(row) for row in rows]
    if workers is None and executor is None and len(rows) == 1:
        workers = 1  # as `solve` would
    results, reused = _gather(job, dict(zip(keys, rows, strict=True)), executor, workers, store, progress)
    found = [results[key] for key in keys]
    if R0 is not None:
        with progress_line(f"{p.name}: reproduction numbers", len(rows), progress) as advance:
            for k, row in enumerate(rows):
                found[k] = found[k] | {"row": found[k]["row"] | {"R0": number_in(R0, row)}}
                advance()
    return replace(Study.of(p, task, inputs, found, reused), _accounting=words)


def _gather(
    job: Job,
    cases: dict[str, dict[str, Any]],
    executor: Executor | None,
    workers: int | None,
    folder: str | Path | None,
    progress: bool | None,
) -> tuple[dict[str, Result], int]:
    """Every case's result by key, and how many came from the store."""
    store, results = None, {}
    if folder is not None:
        store = Store(folder, job)
        results = {key: found for key in cases if (found := store.read(key)) is not None}
    reused, missing = len(results), [(key, values) for key, values in cases.items() if key not in results]
    with progress_line(f"{job.problem.name}: cases", len(cases), progress, done=reused) as advance:
        for key, result in dispatch(job, missing, executor, workers) if missing else ():
            results[key] = result
            if store and result["lasting"]:
                store.write(key, cases[key], result)
            advance()
    return results, reused
