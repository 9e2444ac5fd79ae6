"""Other tools on the bundled problems, each answer judged by re-simulating its control."""

import sys
from collections.abc import Callable
from dataclasses import dataclass

import ocp
from benchmarks import accuracy
from benchmarks.processes import Row, Runner

CLIMBERS = ("opti", "rockit", "yapss")  # whose adapters take constraints
TOOLS = (*CLIMBERS, "gekko")
PLAIN = "plain"  # Opti as a newcomer: equal intervals, no scales, and IPOPT's defaults
INTERVALS = 100
LADDER = (12, 50, 200, 800)
START_UP = 20  # seconds allowed for imports and for preparing the task


@dataclass(frozen=True)
class Rivals:
    """How the other tools are run: under which `python`, with a `limit` in seconds on each of at most `repeats`."""

    runner: Runner
    python: str
    limit: float
    repeats: int

    def run(self, tool: str, name: str, style: str, optimum: float, intervals: int = INTERVALS) -> Row:
        """One row. Hand-written CasADi runs beside ocp, on the same CasADi."""
        row: Row = {"tool": tool, "style": style, "problem": name, "intervals": intervals}
        adapter = "opti" if tool == PLAIN else tool
        # The yardstick of the main targets is worth more repeats.
        patience = 2.5 if tool == "opti" and style.startswith("expert") else 0.6
        command = [sys.executable if adapter == "opti" else self.python, "-m", "benchmarks.peers", adapter, name, style]
        answer = self.runner.run(
            [*command, intervals, self.repeats, patience, self.limit], START_UP + patience + self.limit
        )
        if "outcome" in answer:
            return row | {"outcome": answer["outcome"]}
        row |= {"seconds": answer["seconds"], "casadi": answer["casadi"]}
        if not answer["claimed"]:
            return row | {"outcome": "reported failure"}
        judged = [_judge(name, reading, answer["free_time"], optimum) for reading in answer["readings"]]
        row |= min(judged, key=lambda errors: errors["error"])
        return row | {"outcome": "right" if row["error"] <= accuracy.ROUGH else "wrong, reported as success"}


def _judge(name: str, reading: Row, free_time: bool, optimum: float) -> dict[str, float]:
    p, times = ocp.problems.load(name), reading["times"]
    controls = {n: (times, u, reading["interpolation"]) for n, u in zip(p.controls, reading["controls"], strict=True)}
    return accuracy.errors(p, controls | ({"tf": times[-1]} if free_time else {}), optimum)


def climb(run: Callable[[int], Row], limit: float) -> list[Row]:
    """Runs on finer and finer meshes, until one is as accurate as ocp is asked to be, or there is no time for more.

    A mesh is not tried if the last one's time, in proportion to the intervals, would come to more than the limit.
    """
    rows: list[Row] = []
    for intervals in LADDER:
        if rows and rows[-1].get("seconds", 0) * intervals / rows[-1]["intervals"] > limit:
            break
        rows.append(run(intervals))
        if rows[-1].get("error", 1) <= accuracy.SAME or rows[-1]["outcome"] in ("time limit", "out of budget"):
            break
    return rows
