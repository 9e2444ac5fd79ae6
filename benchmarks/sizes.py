"""One measurement of time and memory, printed as JSON: python -m benchmarks.sizes KIND SIZE [METHOD]."""

import json
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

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
    """elmansouri2023, with quarantine and awareness, over more steps."""
    p = ocp.problems.load("elmansouri2023").with_horizon(count).only("u", "w")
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


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


if __name__ == "__main__":
    kind, size, option = [*sys.argv[1:], ""][:3]
    work: Callable[[int, str], dict[str, Any]] = {
        "intervals": intervals,
        "steps": steps,
        "groups": groups,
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
