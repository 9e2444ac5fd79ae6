"""Running IPOPT in a process of its own, which can be stopped in the middle of a factorisation.

IPOPT looks at the clock only between iterations, and on a large program one iteration can take minutes. This file
is also that process's script, so it imports nothing of the package.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import casadi as ca

GRACE = 1.5  # seconds in which IPOPT may still stop by itself, and hand over its last iterate


def call(solver: ca.Function, inputs: dict[str, Any]) -> dict[str, Any]:
    """The solver's outputs as flat arrays, with its status and its count of iterations."""
    found, stats = solver(**inputs), solver.stats()
    outputs = {key: found[key].full().ravel() for key in ("x", "f", "lam_g")}
    return outputs | {"status": stats["return_status"], "iterations": max(stats["iter_count"], 0)}


def call_within(seconds: float, solver: ca.Function, inputs: dict[str, Any]) -> dict[str, Any] | None:
    """`call`, or None if it had to be stopped."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "program"
        path.write_bytes(pickle.dumps((solver, inputs)))
        try:
            subprocess.run(
                [sys.executable, "-P", __file__, str(path)],
                stdin=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=environment,
                timeout=max(seconds, 0) + GRACE,
                check=True,
            )
        except subprocess.TimeoutExpired:
            return None
        except (OSError, subprocess.CalledProcessError):  # where no process can be started, a late answer is best
            return call(solver, inputs)
        return pickle.loads(path.read_bytes())  # type: ignore[no-any-return]


if __name__ == "__main__":
    exchange = Path(sys.argv[1])
    exchange.write_bytes(pickle.dumps(call(*pickle.loads(exchange.read_bytes()))))
