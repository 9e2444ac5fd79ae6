"""ocp's own speed: on the paper instances, with size, at start-up, and in a study."""

import gc
import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import ocp

INSTANCES = [
    "peter2023",
    "hassan2024",
    "baroudi2023",
    "idisi2025_nigeria",
    "idisi2025_spain",
    "idisi2025_italy",
    "idisi2025_drc",
]
# A rate of transmission, which every later quantity depends on.
NUDGED = {"peter2023": "beta_rh", "baroudi2023": "beta1"}


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    """The median wall-clock time of `work`."""
    seconds = []
    for _ in range(repeats):
        gc.collect()
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds)


def own_times(name: str, repeats: int, best_cost: float) -> dict[str, Any]:
    """Seconds for a first solve, an indirect one and a cross-check, each from stating the problem; and a re-solve."""
    p = ocp.problems.load(name)
    first, rate = ocp.solve(p), NUDGED.get(name, "beta_h")
    return {
        "problem": name,
        "first": median_seconds(lambda: ocp.solve(ocp.problems.load(name)), repeats),
        "indirect": median_seconds(lambda: ocp.solve(ocp.problems.load(name), "indirect"), repeats),
        "crosscheck": median_seconds(lambda: ocp.crosscheck(ocp.problems.load(name)), repeats),
        "again": median_seconds(
            lambda: ocp.solve(p.with_values(**{rate: 1.05 * p.parameters[rate]}), guess=first), repeats
        ),
        "error": abs(ocp.simulate(p, first).cost / best_cost - 1),
    }


def optimum(name: str) -> float:
    """The re-simulated cost of a much tighter solve."""
    p = ocp.problems.load(name)
    return ocp.simulate(p, ocp.solve(p, tol=1e-8)).cost


def in_new_process(*arguments: object) -> dict[str, Any]:
    """A measurement from `benchmarks.sizes`, which needs a process of its own to see its memory."""
    command = [sys.executable, "-m", "benchmarks.sizes", *map(str, arguments)]
    return dict(json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout))


def start_up(repeats: int) -> dict[str, float]:
    """Seconds for a new interpreter to do each thing."""
    commands = {
        "import ocp": ["-c", "import ocp"],
        "ocp --help": ["-m", "ocp", "--help"],
        "import ocp, with the solvers": ["-c", "import ocp; ocp.Problem; ocp.solve"],
    }

    def timed(words: list[str]) -> float:
        return median_seconds(
            lambda: subprocess.run([sys.executable, *words], capture_output=True, check=True), repeats
        )

    return {name: timed(words) for name, words in commands.items()}
