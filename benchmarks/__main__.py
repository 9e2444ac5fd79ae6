"""Run the benchmarks, and write the results as they come: JSON, CSV, Markdown and a figure."""

import argparse
import os
import platform
import sys
import time
import traceback
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

import ocp
from benchmarks.parts import PARTS, Bench
from benchmarks.processes import Row, Runner
from benchmarks.rivals import Rivals
from benchmarks.tables import report
from ocp.report.performance import plot_work_precision
from ocp.solution.packaging import versions

UNSAID = ("package", "casadi", "optimum", "reason")


def record(name: str, rows: Iterable[tuple[str, Row]], results: dict[str, list[Row]], out: Path) -> None:
    """Add a part's rows to the results, and to the files. If the part breaks off, that is a row too."""
    began, outcome = time.perf_counter(), "done"
    try:
        for table, row in rows:
            said = (f"{v:.3g}" if isinstance(v, float) else v for key, v in row.items() if key not in UNSAID)
            print(*said, file=sys.stderr)
            results.setdefault(table, []).append(row)
            write(table, results, out)
        if name == "methods":
            curves = pd.DataFrame([row for row in results["work_precision"] if row["status"] != "not measured"])
            (out / "work_precision.png").write_bytes(ocp.report.rendered(plot_work_precision(curves, None)))
    except Exception as error:
        traceback.print_exc()
        outcome = f"broke off: {error!r}"
    results.setdefault("parts", []).append({"part": name, "outcome": outcome, "seconds": time.perf_counter() - began})
    write("parts", results, out)


def write(table: str, results: dict[str, list[Row]], out: Path) -> None:
    """Write one table's rows in full, and the report on all so far."""
    frame = pd.DataFrame(results[table])
    ocp.files.write_csv(frame, out / f"{table}.csv")
    frame.to_json(out / f"{table}.json", orient="records", double_precision=15, indent=1)
    machine = f"{platform.machine()}, {os.cpu_count()} cores; " + ", ".join(map(" ".join, versions().items()))
    (out / "report.md").write_text(f"{machine}\n\n{report(results)}\n", encoding="utf-8")


def main() -> None:
    """Run the parts asked for."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--peers", required=True, help="the Python of an environment with the other tools")
    parser.add_argument("--release", required=True, help="the Python of an environment with the release")
    parser.add_argument("--out", type=Path, default=Path("out/bench"))
    parser.add_argument("--only", choices=PARTS, nargs="+", default=list(PARTS))
    parser.add_argument("--limit", type=float, default=8, help="seconds for each run of another tool")
    parser.add_argument("--repeats", type=int, default=5, help="the most runs that a median is taken over")
    parser.add_argument("--minutes", type=float, default=27.5, help="after these, what is left is not run")
    options = parser.parse_args()
    peers, release = (os.path.abspath(python) for python in (options.peers, options.release))
    for python in (peers, release):
        if not os.access(python, os.X_OK):
            parser.error(f"There is no Python at {python}. `make bench` makes both environments.")
    options.out.mkdir(parents=True, exist_ok=True)
    runner = Runner(60 * options.minutes)
    bench = Bench(runner, Rivals(runner, peers, options.limit, options.repeats), release, options.repeats)
    results: dict[str, list[Row]] = {}
    for name in options.only:
        record(name, PARTS[name](bench), results, options.out)
    print((options.out / "report.md").read_text(encoding="utf-8"))


if __name__ == "__main__":
    main()
