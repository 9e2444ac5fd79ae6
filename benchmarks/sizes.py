"""One measurement of time and memory: python -m benchmarks.sizes KIND SIZE HOW FILE.

The release runs this file too, as a script, so it imports nothing else from the benchmarks.
"""

import json
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import casadi as ca

import ocp

RATES = ("mu_h", "beta_h", "beta_p", "gamma", "gamma0", "gamma1", "alpha", "mu_p")


def intervals(count: int, method: str) -> dict[str, Any]:
    """hassan2024 on a fixed mesh."""
    kind: Any = {"collocation": ocp.Collocation, "multiple_shooting": ocp.MultipleShooting, "indirect": ocp.Sweep}[
        method
    ]
    solution = ocp.solve(ocp.problems.load("hassan2024"), kind(intervals=count, refine=False), tol=1e-4)
    return {"outcome": solution.status}


def steps(count: int, method: str) -> dict[str, Any]:
    """Bounded control of a forced Van der Pol oscillator, by Euler steps."""
    p = ocp.Problem("oscillator", steps=count)
    x, y, u = p.state("x", initial=0), p.state("y", initial=1), p.control("u", bounds=(-1, 1))
    p.dynamics(x=x + 0.05 * ((1 - y**2) * x / 2 - y + u + ca.sin(p.t / 40) / 2), y=y + 0.05 * x)
    p.minimize(running=x**2 + y**2 + u**2)
    return {"outcome": ocp.solve(p, method).status}


def groups(count: int, how: str) -> dict[str, Any]:
    """The SEIR model in groups, by one method or by a cross-check. Each half of that reports its own time."""
    p = ocp.problems.load("seir_groups", groups=count)
    if how != "cross-check":
        return {"outcome": ocp.solve(p, how).status}
    check = ocp.crosscheck(p)
    halves = {"direct_seconds": check.direct, "indirect_seconds": check.indirect}
    return {"outcome": check.verdict} | {key: half.stats["seconds"] for key, half in halves.items() if half}


def study(count: int, how: str) -> dict[str, Any]:
    """hassan2024 with its rates varied by 30%. `how` begins with the number of workers."""
    p = ocp.problems.load("hassan2024")
    cases = ocp.studies.latin_hypercube(count, {n: (0.7 * p.parameters[n], 1.3 * p.parameters[n]) for n in RATES})
    table = ocp.study(p, cases, workers=int(how.split()[0]), progress=False).table
    return {"outcome": f"{(table['status'] == 'optimal').sum()} optimal"}


def scenarios(count: int, option: str) -> dict[str, Any]:
    """One distancing plan for many SIR epidemics. The option is a method, with "+beds" for a cap in each."""
    method, _, capped = option.partition("+")
    p = ocp.Problem("school", horizon=14)
    S, I, u = p.state("S", initial=762), p.state("I", initial=1), p.control("u", bounds=(0, 0.8))
    infection = (1 - u) * p.parameter("beta", 1.67) * S * I / 763
    p.dynamics(S=-infection, I=infection - p.parameter("gamma", 0.44) * I)
    p.minimize(running=I + 300 * u**2)
    if capped:
        p.constrain(I <= 100)
    cases = ocp.studies.latin_hypercube(count, beta=(1.5, 1.8), gamma=(0.4, 0.5))
    return {"outcome": ocp.solve(ocp.scenarios(p, cases), method).status}


def first_solves(count: int) -> list[float]:
    """The seconds of some first solves of hassan2024, for a study's cases to be compared with."""
    seconds = []
    for _ in range(count):
        began = time.perf_counter()
        ocp.solve(ocp.problems.load("hassan2024"))
        seconds.append(time.perf_counter() - began)
    return seconds


def peak_megabytes() -> float:
    """The most memory that this process has held, as Linux reports it."""
    # getrusage would carry over the peak of the process that started this one.
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def measure(kind: str, size: int, how: str) -> dict[str, Any]:
    """The outcome, the wall-clock seconds, this process's memory, and which ocp did the work."""
    works: list[Callable[[int, str], dict[str, Any]]] = [intervals, steps, groups, scenarios, study]
    work = {one.__name__: one for one in works}[kind]
    work({"intervals": 20, "steps": 5}.get(kind, 2), how)  # loads the libraries
    firsts = first_solves(4) if work is study else []
    before, began = peak_megabytes(), time.perf_counter()
    result = work(size, how) | {"seconds": time.perf_counter() - began}
    result |= {"peak_mb": peak_megabytes(), "added_mb": peak_megabytes() - before}
    if firsts:  # on both sides of the study, since a machine's speed drifts
        result["first_seconds"] = statistics.median(firsts + first_solves(4))
    return result | {"package": str(Path(ocp.__file__).resolve().parent), "casadi": ca.__version__}


if __name__ == "__main__":
    Path(sys.argv[4]).write_text(json.dumps(measure(sys.argv[1], int(sys.argv[2]), sys.argv[3])))
