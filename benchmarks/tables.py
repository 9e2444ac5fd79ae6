"""The measurements as Markdown tables, in the form that docs/benchmarks.md gives them."""

import math
from collections.abc import Sequence

from benchmarks.accuracy import ROUGH, SAME
from benchmarks.processes import Row
from benchmarks.rivals import PLAIN
from benchmarks.targets import Results, having, quickest, targets

NAMES = {"gekko": "GEKKO", "opti": "CasADi by hand", PLAIN: "Plain collocation", "rockit": "rockit", "yapss": "YAPSS"}
METHODS = {
    "collocation": "Collocation",
    "multiple_shooting": "Multiple shooting",
    "indirect": "Indirect",
    "textbook": "Textbook",
}
# Words in the reason for a failure, and what the table says for it.
FAILURES = {
    "time limit": "time limit",
    "free end": "end conditions",
    "path constraint": "path constraint",
    "state constraint": "path constraint",
    "no delays": "delays",
    "nan": "NaN",
    "converge": "no convergence",
}
OWN_TIMES = {"problem": "Instance", "first": "Collocation", "multiple_shooting": "Multiple shooting"}
OWN_TIMES |= {"indirect": "Indirect", "crosscheck": "Cross-check", "again": "Again, after a 5% change"}
GROUPS = {"size": "Groups", "how": "How", "outcome": "Outcome", "seconds": "Seconds", "peak_mb": "Peak MB"}
GROUPS |= {"direct_seconds": "Direct half, seconds", "indirect_seconds": "Indirect half, seconds"}
SIZES = {"kind": "Kind", "size": "Size", "how": "How", "outcome": "Outcome"}
SIZES |= {"seconds": "Seconds", "added_mb": "Added MB", "peak_mb": "Peak MB"}


def report(results: Results) -> str:
    """Every table for which there are measurements, each under its heading."""
    tables = {
        "At a glance": targets(results),
        "Against other tools": papers(results.get("papers_ocp", []), results.get("papers_tools", [])),
        "ocp's times on those instances": _columns(results.get("papers_ocp", []), OWN_TIMES),
        **{
            f"Path constraints and singular arcs, to {error:.0e}": constrained(
                results.get("constrained_ocp", []), results.get("constrained_tools", []), error
            )
            for error in (SAME, ROUGH)
        },
        "Direct against indirect": methods(results.get("methods", [])),
        "Groups": _columns(results.get("groups", []), GROUPS),
        "Growth with size": _columns(results.get("sizes", []), SIZES),
        "Start-up": _columns(results.get("start_up", []), {"what": "What", "seconds": "Seconds"}),
        "This run": _columns(results.get("parts", []), {"part": "Part", "outcome": "Outcome", "seconds": "Seconds"}),
    }
    return "\n\n".join(f"## {title}\n\n{markdown(rows)}" for title, rows in tables.items() if rows)


def markdown(rows: Sequence[Row]) -> str:
    """Rows with the same keys as a table, with three significant digits."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(list(row.values()) for row in rows)]
    return "\n".join("| " + " | ".join(map(_text, line)) + " |" for line in lines)


def papers(own: Sequence[Row], tools: Sequence[Row]) -> list[Row]:
    """A cell for each tool and instance: the newcomer's run, and the better of the expert's two."""
    labels = {row["problem"]: row["problem"].removeprefix("idisi2025_") for row in own}
    table = [{"Tool": "**ocp**, defaults"} | {labels[row["problem"]]: _own_cell(row) for row in own}] if own else []
    for tool, name in NAMES.items():
        for style in ("expert", "newcomer"):
            runs = [row for row in having(tools, tool=tool) if row["style"].startswith(style)]
            cells = {label: _cell(having(runs, problem=problem), ROUGH) for problem, label in labels.items()}
            if runs:
                table.append({"Tool": name if tool == PLAIN else f"{name}, {style}"} | cells)
    return table


def constrained(own: Sequence[Row], tools: Sequence[Row], error: float) -> list[Row]:
    """A cell for each problem and tool: its quickest run within `error`, or else how near it came."""
    names = {tool: name for tool, name in NAMES.items() if having(tools, tool=tool)}
    return [
        {"Problem": row["problem"], "**ocp**, defaults": _own_cell(row)}
        | {name: _cell(having(tools, tool=tool, problem=row["problem"]), error) for tool, name in names.items()}
        for row in own
    ]


def methods(rows: Sequence[Row]) -> list[Row]:
    """A cell for each problem and method: the time of a first solve and its cost error, or why it stopped."""
    table: dict[str, Row] = {}
    for row in rows:
        cells = table.setdefault(row["problem"], {"Problem": row["problem"]} | dict.fromkeys(METHODS.values(), ""))
        if row["status"] == "not measured":
            cells |= dict.fromkeys(METHODS.values(), f"not measured ({row['reason'].partition(':')[0]})")
        else:
            cells[METHODS[row["method"]]] = _method_cell(row)
    return list(table.values())


def _method_cell(row: Row) -> str:
    if row["status"] == "failed":
        return next((said for words, said in FAILURES.items() if words in row["reason"].lower()), "failed")
    flag = "" if row["status"] == "optimal" else f" ({row['status']})"
    return _timing(row["build_seconds"] + row["solve_seconds"], row["cost_error"]) + flag


def _own_cell(row: Row) -> str:
    return _timing(row["first"], row["error"]) if "first" in row else row["outcome"].partition(":")[0]


def _cell(runs: Sequence[Row], error: float) -> str:
    if best := quickest(runs, error):
        return _timing(best["seconds"], best["error"])
    if judged := [row for row in runs if "error" in row]:
        nearest = min(judged, key=lambda row: row["error"])
        return f"at best {nearest['error']:.1e}, in {nearest['seconds']:.2f} s"
    return runs[-1]["outcome"].partition(":")[0] if runs else ""


def _timing(seconds: float, error: float) -> str:
    return f"{seconds:.2f} s, " + ("error unknown" if math.isnan(error) else f"{error:.0e}" if error else "0")


def _columns(rows: Sequence[Row], titles: dict[str, str]) -> list[Row]:
    return [{title: row.get(key, "") for key, title in titles.items()} for row in rows]


def _text(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{float(f'{value:.3g}'):g}"
    return str(value).replace("|", "\\|")
