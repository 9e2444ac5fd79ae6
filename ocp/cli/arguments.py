"""The command's arguments. Nothing heavy is imported here, so that `--help` is instant."""

import argparse
import enum

from ocp.version import __version__

METHODS = ("collocation", "multiple_shooting", "indirect", "textbook")
INPUTS = ("released", "refitted")


class Exit(enum.IntEnum):
    """The exit codes."""

    SUCCESS = 0
    DISAGREE = 1
    BAD_INPUT = 2
    FAILED = 3
    UNSURE = 4
    INTERRUPTED = 130


def parser() -> argparse.ArgumentParser:
    """The parser of every command."""
    top = argparse.ArgumentParser(
        prog="ocp",
        description="Solve an optimal control problem directly and by Pontryagin's conditions, and compare.",
        epilog="Exit codes: 0 success, 1 disagreement, 2 bad input, 3 failed solve, 4 inaccurate or inconclusive.",
    )
    top.add_argument("--version", action="version", version=f"ocp {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, does: str, *groups: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=does, description=does, allow_abbrev=False)
        add = sub.add_argument
        if "problem" in groups:
            add("problem", help="a bundled name, or a Python file that defines `problem`")
        if "problem" in groups or "values" in groups:
            add("--inputs", choices=INPUTS, default="released", help="a paper's unprinted inputs (default: released)")
            add("--only", metavar="u1,u3", help="use just these controls ('none' for none)")
            add(
                "--set",
                action="append",
                default=[],
                metavar="NAME=VALUE",
                help="a parameter or initial value",
            )
            add("--horizon", metavar="T", help="another final time, or T0:T; in discrete time, the steps")
            add("--params", metavar="FILE", help="a table of parameter or initial values")
            add("--signals", metavar="FILE", help="a table of times and new data for signals")
            add(
                "--decimal",
                choices=(".", ","),
                metavar="MARK",
                help="the decimal mark of tables that leave it in doubt",
            )
            add("--columns", metavar="t,u,w", help="names for the columns of a table that has none")
            add("--rename", action="append", default=[], metavar="TITLE=NAME", help="read a column under a name")
            add("--where", action="append", default=[], metavar="TITLE=VALUE", help="read only these rows of a table")
            add("--start-date", metavar="2022-06-30", help="the date of the first time (default: a table's earliest)")
            add("--date-order", choices=("day-first", "month-first", "year-first"), help="how to read 01/06/22")
        if "controls" in groups:
            between = "between the rows of the controls (default: linear; previous if held)"
            add("--interpolation", choices=("linear", "previous"), help=between)
        if "levels" in groups:
            add("--control", action="append", default=[], metavar="NAME=VALUE", help="hold a control at this value")
        if "infected" in groups:
            add("--infected", metavar="E,I", required=name == "r0", help="the infected states, for R0")
            add("--at", action="append", default=[], metavar="NAME=VALUE", help="a disease-free value, or the time")
        if "latex" in groups:
            add("--latex", action="store_true", help="print LaTeX")
        if "solver" in groups:
            add("--method", choices=METHODS, default="collocation", help="default: collocation")
            add("--tol", type=float, default=1e-6, help="relative accuracy (default: 1e-6)")
            add("--time-limit", type=float, metavar="SECONDS", help="for each solve")
        if "starts" in groups:
            add("--starts", type=int, default=1, help="try this many seeded starts")
            add("--seed", type=int, default=0)
        if "strategies" in groups:
            add("--strategies", metavar="u1,u1+u2", help="default: a bundled paper's own, or every subset")
            add("--burden", metavar="E+I", help="states or outputs that count as burden")
            add("--control-cost", metavar="NAME", help="an output that gives the controls' cost")
            add("--recovered", metavar="R", help="states or outputs that count as recovered")
            add("--sum-over", type=int, metavar="N", help="total by plain sums over N steps, not by integrals")
        for group, option, meaning in (
            ("plot", "--plot", "save a figure (.png, .pdf, .svg)"),
            ("csv", "--csv", "save the table (.csv, .tsv, .xlsx)"),
            ("report", "--report", "save a self-contained HTML page"),
        ):
            if group in groups:
                add(option, metavar="FILE", help=meaning)
        add("--json", action="store_true", help="print JSON")
        return sub

    command("list", "list the bundled problems")
    add = command(
        "solve", "solve a problem by one method", "problem", "solver", "starts", "plot", "csv", "report"
    ).add_argument
    add("--save", metavar="FILE.npz", help="save the solution")
    add("--verbose", action="count", default=0, help="show each step; given twice, IPOPT's log too")
    command("check", "solve directly and indirectly, and compare", "problem", "solver", "starts", "plot", "report")
    add = command(
        "verify", "test controls from a table against Pontryagin's conditions", "problem", "controls", "plot", "report"
    ).add_argument
    add("controls", help="a table with a time column and a column for each control, or a saved .npz solution")
    add("--tol", type=float, default=1e-4, help="the limit on relative violations (default: 1e-4)")
    command(
        "compare",
        "solve, check and rank strategies",
        "problem",
        "solver",
        "strategies",
        "latex",
        "plot",
        "csv",
        "report",
    )
    add = command(
        "fit", "estimate values from observations", "problem", "controls", "latex", "plot", "csv", "report"
    ).add_argument
    add("data", help="a table with times or dates, and columns named after states or outputs")
    add("--estimate", action="append", required=True, metavar="beta,I=0:10", help="names, with any bounds")
    add("--loss", choices=("squares", "poisson"), default="squares", help="default: squares")
    add("--increments", metavar="A,B", help="the columns that hold the change since the row before")
    add("--weights", action="append", default=[], metavar="NAME=WEIGHT", help="the weight of a column")
    add("--controls", metavar="FILE", help="the controls under which the data arose (default: off)")
    add("--starts", type=int, help="try this many starts (default: 6 to 24)")
    add("--seed", type=int, default=0)
    add("--time-limit", type=float, metavar="SECONDS")
    command("derive", "print Pontryagin's conditions", "problem", "latex")
    outputs = "plot", "csv", "report"
    add = command("simulate", "integrate under given controls", "problem", "controls", "levels", *outputs).add_argument
    add("--controls", metavar="FILE", help="a table of controls, or a saved solution (default: all are off)")
    add("--save", metavar="FILE.npz", help="save the result")
    command(
        "r0",
        "the reproduction number, and its elasticities",
        "problem",
        "infected",
        "levels",
        "latex",
        "plot",
        "csv",
        "report",
    )
    add = command("reproduce", "redo a bundled paper and test its claims", "report").add_argument
    add("paper", help="a paper's name, or 'all'")
    add("--out", metavar="DIR", default="out", help="the folder for figures and tables (default: out)")
    add("--inputs", choices=INPUTS, default="refitted", help="the paper's unprinted inputs (default: refitted)")

    add = command(
        "study", "solve for many values", "problem", "solver", "strategies", "infected", "plot", "csv", "report"
    ).add_argument
    add("--cases", metavar="FILE", help="a table with a row for each case")
    add(
        "--grid",
        action="append",
        default=[],
        metavar="NAME=1,2,3",
        help="an axis of a grid; or NAME=LOW:HIGH:COUNT",
    )
    add(
        "--vary",
        action="append",
        default=[],
        metavar="NAME=LOW:HIGH",
        help="a range to sample; or NAME=30%%, or NAME=norm(1,0.1)",
    )
    add("--samples", type=int, default=100, help="cases in the Latin hypercube (default: 100)")
    add("--seed", type=int, default=0)
    add("--task", choices=("solve", "crosscheck", "compare", "simulate"), default="solve")
    add("--total", action="append", default=[], metavar="E+I", help="add a column of this quantity's total")
    add("--peak", action="append", default=[], metavar="I", help="add a column of this quantity's peak")
    add("--workers", type=int, help="local processes (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    add("--store", metavar="DIR", help="keep finished cases here, and resume from them")

    add = command("benchmark", "time the methods side by side", "values", "plot", "csv", "report").add_argument
    add("problems", nargs="+", help="bundled names, Python files, or 'all'")
    add("--methods", default=",".join(METHODS), metavar="A,B", help="default: all four")
    add("--tol", default="1e-6", metavar="1e-4,1e-6", help="one or more tolerances (default: 1e-6)")
    add("--repeats", type=int, default=3)
    add("--time-limit", type=float, default=60, metavar="SECONDS", help="for each solve (default: 60)")
    return top
