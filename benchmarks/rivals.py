"""Other tools on the seven continuous paper instances, each answer judged by re-simulating its control."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

import ocp

TOOLS = ("opti", "rockit", "yapss", "gekko")
STYLES = ("newcomer", "expert", "expert_bounded")
RIGHT = 1e-3  # generous to the others: ocp's own answers are held to 1e-6


def run_tool(
    tool: str, name: str, style: str, python: str, limit: float, repeats: int, optimum: float
) -> dict[str, Any]:
    """One row. Hand-written CasADi runs beside ocp, on the same CasADi; the rest run under `python`."""
    row: dict[str, Any] = {"tool": tool, "style": style, "problem": name, "seconds": None, "error": None}
    with tempfile.TemporaryDirectory() as folder:
        destination = Path(folder) / "answer.json"
        command = [sys.executable if tool == "opti" else python, "-m", "benchmarks.peers", tool, name, style]
        # Its own session, so that the time limit also ends any solver that the tool has spawned.
        with subprocess.Popen(
            [*command, str(repeats), str(destination)],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            env=os.environ | {"TMPDIR": folder},
            start_new_session=True,
            text=True,
        ) as process:
            try:
                said = process.communicate(timeout=limit)[1].strip().splitlines()
                outcome = f"crashed: {said[-1][:80] if said else process.returncode}"
            except subprocess.TimeoutExpired:
                outcome = "time limit"
            finally:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
        if not destination.exists():
            return row | {"outcome": outcome}
        answer = json.loads(destination.read_text())
    p = ocp.problems.load(name)
    controls = zip(p.controls, answer["controls"], strict=True)
    try:
        cost = ocp.simulate(p, {n: (answer["times"], values, answer["interpolation"]) for n, values in controls}).cost
        row["error"] = abs(cost / optimum - 1)
    except (ocp.ProblemError, ocp.SolveError):
        pass
    right = row["error"] is not None and row["error"] <= RIGHT
    outcome = "reported failure" if not answer["claimed"] else "right" if right else "wrong, reported as success"
    return row | {"seconds": answer["seconds"], "outcome": outcome, "casadi": answer["casadi"]}


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """A cell for each tool and instance: the newcomer's run, and the better of the expert's two."""
    ranked = rows.assign(wrong=rows["outcome"] != "right", style=rows["style"].str.partition("_")[0])
    best = (
        ranked.sort_values(["wrong", "seconds"])
        .groupby(["tool", "style", "problem"], as_index=False)
        .first(skipna=False)
    )
    cells = [
        f"{row.seconds:.2f} s, {row.error:.0e}"
        if not row.wrong
        else f"wrong by {row.error:.0e}"
        if row.outcome.startswith("wrong")
        else row.outcome.partition(":")[0]
        for row in best.itertuples()
    ]
    table = best.assign(cell=cells).pivot(index=["tool", "style"], columns="problem", values="cell")
    return table[rows["problem"].unique()].reset_index()
