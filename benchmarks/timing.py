"""ocp's own speed on one bundled problem: python -m benchmarks.timing KIND PROBLEM REPEATS FILE."""

import json
import sys
from collections.abc import Callable
from pathlib import Path

import ocp
from benchmarks import accuracy
from benchmarks.clock import timed
from benchmarks.processes import Row

# A rate of transmission, which every later quantity depends on.
NUDGED = {"peter2023": "beta_rh", "baroudi2023": "beta1"}
PATIENCE = 1.5


def first_solve(name: str, repeats: int) -> Row:
    """Seconds from stating the problem to its answer, and that answer's errors."""
    p = ocp.problems.load(name)
    optimum = accuracy.optimum(p)
    seconds, solution = timed(lambda: ocp.solve(ocp.problems.load(name)), repeats, 2 * PATIENCE)
    return {"outcome": solution.status, "optimum": optimum, "first": seconds} | accuracy.errors(p, solution, optimum)


def every_solve(name: str, repeats: int) -> Row:
    """A first solve; the other methods and a cross-check, also from stating the problem; and a re-solve."""
    p, row = ocp.problems.load(name), first_solve(name, repeats)
    first, rate = ocp.solve(p), NUDGED.get(name, "beta_h")
    works: dict[str, Callable[[], object]] = {
        "multiple_shooting": lambda: ocp.solve(ocp.problems.load(name), "multiple_shooting"),
        "indirect": lambda: ocp.solve(ocp.problems.load(name), "indirect"),
        "crosscheck": lambda: ocp.crosscheck(ocp.problems.load(name)),
        "again": lambda: ocp.solve(p.with_values(**{rate: 1.05 * p.parameters[rate]}), guess=first),
    }
    for what, work in works.items():
        try:
            row[what] = timed(work, repeats, PATIENCE)[0]
        except ocp.SolveError:
            row["outcome"] += f", but {what} failed"
    return row


if __name__ == "__main__":
    kind, problem, count, destination = sys.argv[1:]
    measure = {"first": first_solve, "every": every_solve}[kind]
    Path(destination).write_text(json.dumps(measure(problem, int(count))))
