"""One measurement of time and memory, printed as JSON: python -m benchmarks.sizes KIND SIZE [METHOD]."""

import json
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


def groups(count: int, _: str) -> dict[str, Any]:
    """The cross-check of the SEIR model in groups."""
    return {"outcome": ocp.crosscheck(ocp.problems.load("seir_groups", groups=count)).verdict}


def study(count: int, workers: str) -> dict[str, Any]:
    """hassan2024 with its rates varied by 30%."""
    p = ocp.problems.load("hassan2024")
    cases = ocp.studies.latin_hypercube(count, {n: (0.7 * p.parameters[n], 1.3 * p.parameters[n]) for n in RATES})
    table = ocp.study(p, cases, workers=int(workers), progress=False).table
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


def peak_megabytes() -> float:
    """The most memory that this process has held, as Linux reports it."""
    # getrusage would carry over the peak of the process that started this one.
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


if __name__ == "__main__":
    kind, size, option = [*sys.argv[1:], ""][:3]
    work: Callable[[int, str], dict[str, Any]] = {
        "intervals": intervals,
        "steps": steps,
        "groups": groups,
        "scenarios": scenarios,
        "study": study,
    }[kind]
    work({"intervals": 20, "steps": 5}.get(kind, 2), option)  # loads the libraries
    before, began = peak_megabytes(), time.perf_counter()
    result = work(int(size), option) | {"seconds": time.perf_counter() - began}
    print(
        json.dumps(
            {"kind": kind, "size": int(size), "option": option}
            | result
            | {"peak_mb": peak_megabytes(), "added_mb": peak_megabytes() - before}
        )
    )
