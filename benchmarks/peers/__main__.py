"""One tool on one problem, in its own process: python -m benchmarks.peers TOOL PROBLEM STYLE REPEATS FILE."""

import importlib
import json
import statistics
import sys
import time
from pathlib import Path

import casadi as ca
import numpy as np

from benchmarks.peers.task import Task

QUICK = 5.0  # seconds: slower runs are not repeated

tool, problem, style, repeats, destination = sys.argv[1:]
adapter = importlib.import_module(f"benchmarks.peers.with_{tool}")
ca.load_nlpsol("ipopt")  # loading is an import, and imports are left out
task, seconds = Task(problem, style), []
for _ in range(int(repeats)):
    began = time.perf_counter()
    answer = adapter.solve(task)
    seconds.append(time.perf_counter() - began)
    controls = np.clip(answer.controls, task.lower[:, None], task.upper[:, None])
    result = {"seconds": statistics.median(seconds), "claimed": bool(answer.claimed), "casadi": ca.__version__}
    result |= {"times": answer.times.tolist(), "controls": controls.tolist(), "interpolation": answer.interpolation}
    Path(destination).write_text(json.dumps(result))
    if seconds[-1] > QUICK:
        break
