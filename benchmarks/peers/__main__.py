"""One tool on one problem: python -m benchmarks.peers TOOL PROBLEM STYLE INTERVALS REPEATS PATIENCE LIMIT FILE."""

import importlib
import json
import signal
import sys
from pathlib import Path

import casadi as ca
import numpy as np

from benchmarks.clock import timed
from benchmarks.peers.task import Answer, Task

tool, problem, style, intervals, repeats, patience, limit, destination = sys.argv[1:]
adapter = importlib.import_module(f"benchmarks.peers.with_{tool}")
ca.load_nlpsol("ipopt")  # loading is an import, and imports are left out
task = Task(problem, style, int(intervals))


def solve() -> Answer:
    """One run. The alarm ends the process, even in the middle of a solver's own code."""
    signal.setitimer(signal.ITIMER_REAL, float(limit))
    found: Answer = adapter.solve(task)
    signal.setitimer(signal.ITIMER_REAL, 0)
    return found


seconds, answer = timed(solve, int(repeats), float(patience))
readings = [
    {
        "times": one.times.tolist(),
        "controls": np.clip(one.controls, task.lower[:, None], task.upper[:, None]).tolist(),
        "interpolation": one.interpolation,
    }
    for one in (answer, answer.other)
    if one
]
result = {"seconds": seconds, "claimed": bool(answer.claimed), "casadi": ca.__version__, "free_time": task.free_time}
Path(destination).write_text(json.dumps(result | {"readings": readings}))
