"""`ocp.benchmark` on one bundled problem: python -m benchmarks.methods PROBLEM TOLS LIMIT FILE."""

import json
import sys
from pathlib import Path

import ocp

if __name__ == "__main__":
    problem, tols, limit, destination = sys.argv[1:]
    ocp.crosscheck(ocp.problems.load("lq_scalar"))  # loads the libraries
    result = ocp.benchmark(problem, tol=json.loads(tols), repeats=1, time_limit=float(limit), progress=False)
    Path(destination).write_text(json.dumps({"rows": result.table.to_dict("records")}))
