"""The commands that need no objective: `simulate` and `r0`."""

import contextlib
from argparse import Namespace
from typing import Any

import ocp
from ocp.cli.arguments import Exit
from ocp.cli.inputs import controls_of, problem_of, settings_of
from ocp.cli.terminal import print_json, print_table, save_outputs
from ocp.errors import ProblemError
from ocp.model.problem import Problem, model_of, statement_of
from ocp.model.vectors import words


def run_simulate(options: Namespace) -> Exit:
    """Integrate under controls from a table, constant ones, or none."""
    import pandas as pd

    from ocp.studies.measures import extremes

    p, levels = problem_of(options), settings_of(options.control, "--control")
    given = controls_of(options, p, warn=not levels) if options.controls else {}
    if levels and isinstance(given, ocp.Solution):
        raise ProblemError("--control cannot change a saved solution. Give one or the other.")
    run = ocp.simulate(p, given | levels if levels else given)
    values = run.to_dataframe()
    table = pd.DataFrame(
        {"start": values.iloc[0], "end": values.iloc[-1], "least": values.min(), "most": values.max()}
    ).rename_axis("name")
    names, model = [*run.states, *run.outputs], model_of(p, needs_objective=False, rates=False)
    table.loc[names, "least"], table.loc[names, "most"] = extremes(model, run, names)
    cost = run.cost if statement_of(p).objective else None
    if options.json:
        print_json({"problem": p.name, "cost": cost, "tf": run.tf} | table.to_dict())
    else:
        print(f"{p.name}, simulated to t = {run.tf:g}" + (f": cost {cost:.8g}" if cost is not None else ""))
        print_table(table)
    if options.save:
        run.save(options.save)
    save_outputs(options, run.plot, values, run, p)
    return Exit.SUCCESS


def number_of(options: Namespace, p: Problem) -> Any:
    """The reproduction number that the options describe."""
    levels = settings_of(vars(options).get("control", []), "--control")
    return ocp.epi.reproduction_number(p, words(options.infected), at=settings_of(options.at, "--at"), controls=levels)


def run_r0(options: Namespace) -> Exit:
    """Print the reproduction number, with its formula if it has one, and its elasticities."""
    import pandas as pd

    from ocp.report.mathematics import plain

    p = problem_of(options)
    number, slopes = number_of(options, p), {}
    try:
        formula, zeros = number.formula, number.assumed_zero
        said = f"= {plain(formula)}" + (f"  for {' = '.join(zeros)} = 0" if zeros else "")
    except ProblemError as error:
        formula, zeros, said = None, (), str(error)
    with contextlib.suppress(ProblemError):  # at 0, or where two blocks tie
        slopes = {name: slope for name, slope in number.elasticities().items() if abs(slope) > 1e-12}
    table = pd.Series(slopes, name="elasticity", dtype=float).rename_axis("name").to_frame()
    if options.json:
        found = {"R0": float(number), "formula": None if formula is None else str(formula), "elasticities": slopes}
        print_json({"problem": p.name} | found | {"assumed_zero": list(zeros), "disease_free": number.disease_free})
    elif options.latex:
        print(number.latex())
    else:
        headline, *details = repr(number).partition("\nrows and columns")[0].splitlines()
        print(headline, f"   {said}", *details, sep="\n")
        if slopes:
            print_table(table.sort_values("elasticity", key=abs, ascending=False))
    save_outputs(options, number.plot, table, number)
    return Exit.SUCCESS
