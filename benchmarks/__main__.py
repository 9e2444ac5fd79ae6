"""Run every benchmark, and write the results as JSON, CSV, Markdown and a figure."""

import argparse
import os
import platform
import sys
from pathlib import Path
from typing import Any

import pandas as pd

import ocp
from benchmarks import rivals, timing
from benchmarks.targets import targets
from ocp.solution.packaging import versions

PARTS = ("speed", "methods")
DIRECT_AND_INDIRECT = ("collocation", "multiple_shooting", "indirect")


def say(row: dict[str, Any]) -> dict[str, Any]:
    """Show a measurement as it comes."""
    print(*(f"{value:.3g}" if isinstance(value, float) else value for value in row.values()), file=sys.stderr)
    return row


def speed(peers: str, limit: float, repeats: int) -> dict[str, pd.DataFrame]:
    """The tables that the targets are judged from. On each instance ocp and the others run back to back."""
    own, tools = [], []
    for name in timing.INSTANCES:
        optimum = timing.optimum(name)
        own.append(say(timing.own_times(name, repeats, optimum)))
        for tool in rivals.TOOLS:
            tools += [say(rivals.run_tool(tool, name, s, peers, limit, repeats, optimum)) for s in rivals.STYLES]
    runs: list[tuple[object, ...]] = [("intervals", n, method) for method in DIRECT_AND_INDIRECT for n in (200, 2000)]
    runs += [("steps", n, method) for method in ("collocation", "indirect") for n in (1000, 10_000)]
    runs += [
        ("scenarios", n, how + cap) for cap in ("", "+beds") for how in ("collocation", "indirect") for n in (10, 100)
    ]
    runs += [("groups", 5), ("groups", 10), ("groups", 20), ("study", 1000, 1), ("study", 1000, 2)]
    sizes = pd.DataFrame([say(timing.in_new_process(*run)) for run in runs])
    start_up, tables = timing.start_up(repeats), {"ocp": pd.DataFrame(own), "tools": pd.DataFrame(tools)}
    return {
        "targets": targets(tables["ocp"], tables["tools"], sizes, start_up),
        **tables,
        "tools_summary": rivals.summary(tables["tools"]),
        "sizes": sizes,
        "start_up": pd.DataFrame(start_up.items(), columns=["what", "seconds"]),
    }


def methods(out: Path, repeats: int) -> dict[str, pd.DataFrame]:
    """The four methods on every bundled problem, and their work against precision on a few."""
    table = ocp.benchmark(ocp.problems.names(), repeats=repeats).table
    curves = ocp.benchmark(
        ["hassan2024", "baroudi2023", "idisi2025_nigeria", "bounded_control", "brachistochrone", "two_strain_tb"],
        tol=[1e-2, 1e-4, 1e-6, 1e-8],
        repeats=repeats,
    )
    (out / "work_precision.png").write_bytes(ocp.report.rendered(curves.plot()))

    def cell(row: Any) -> str:
        flag = " (inaccurate)" if row.status == "inaccurate" else ""
        seconds = row.build_seconds + row.solve_seconds
        return "failed" if row.status == "failed" else f"{seconds:.2f} s, {row.cost_error:.0e}{flag}"

    cells = table.assign(cell=[cell(row) for row in table.itertuples()]).pivot(
        index="problem", columns="method", values="cell"
    )
    summary = cells.loc[table["problem"].unique(), table["method"].unique()].reset_index()
    return {"methods": table, "methods_summary": summary, "work_precision": curves.table}


def markdown(table: pd.DataFrame) -> str:
    """A table as Markdown, with three significant digits."""
    rows = [list(table.columns), ["---"] * len(table.columns), *table.itertuples(index=False)]
    return "\n".join(
        "| " + " | ".join(f"{float(f'{c:.3g}'):g}" if isinstance(c, float) else str(c) for c in row) + " |"
        for row in rows
    )


def main() -> None:
    """Run the parts asked for."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--peers", required=True, help="the Python of an environment with the other tools")
    parser.add_argument("--out", type=Path, default=Path("out/bench"))
    parser.add_argument("--only", choices=PARTS)
    parser.add_argument("--limit", type=float, default=20, help="seconds for each run of another tool")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    machine = f"{platform.machine()}, {os.cpu_count()} cores; " + ", ".join(map(" ".join, versions().items()))
    for part in [options.only] if options.only else PARTS:
        tables = (
            speed(options.peers, options.limit, options.repeats)
            if part == "speed"
            else methods(options.out, options.repeats)
        )
        for name, table in tables.items():
            ocp.files.write_csv(table, options.out / f"{name}.csv")
            table.to_json(options.out / f"{name}.json", orient="records", double_precision=15, indent=1)
        shown = {name: table for name, table in tables.items() if name not in ("tools", "methods", "work_precision")}
        text = "\n\n".join([machine, *(f"## {name}\n\n{markdown(table)}" for name, table in shown.items())])
        (options.out / f"{part}.md").write_text(text + "\n")
        print(text)


if __name__ == "__main__":
    main()
