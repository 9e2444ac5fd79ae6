"""Running IPOPT so that it can be stopped: when it crawls, or from outside in the middle of a factorisation.

IPOPT looks at the clock only between iterations, and on a large program one iteration can take minutes. So it
may run in a process of its own. This file is also that process's script, so it imports nothing of the package.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

GRACE = 1.5  # seconds in which IPOPT may still stop by itself, and hand over its last iterate
CRAWLING, SETTLED = "Crawling", "Settled"  # statuses beside IPOPT's own: no progress, without and with a feasible point
FEASIBLE = 1e-4  # a scaled violation at which an iterate will do as a rough answer
CLOSER, CHEAPER = 0.8, 1e-3  # progress: the violation falls to this share, or the cost by this share of itself
RUNAWAY = 1e4  # a scaled cost that has slowly sunk so far has left the basin of the guess
NEARLY_FEASIBLE = 1e-2  # a scaled violation: beyond it a falling cost is no progress


class Watcher(ca.Callback):  # type: ignore[misc]
    """Sees each iterate, and stops IPOPT after `patience` of them without progress, or half as many if feasible."""

    def __init__(self, inputs: dict[str, Any], patience: int) -> None:
        super().__init__()
        self.lower, self.upper, self.patience = inputs["lbg"], inputs["ubg"], patience
        self.violation, self.cost, self.idle, self.count = np.inf, np.inf, 0, 0
        self.status = CRAWLING
        self.construct("watcher", {})

    def get_n_in(self) -> int:
        """IPOPT's outputs."""
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, k: int) -> ca.Sparsity:
        """Only the cost and the constraints are wanted."""
        rows = {"f": 1, "g": len(self.lower)}.get(ca.nlpsol_out(k))
        return ca.Sparsity(0, 0) if rows is None else ca.Sparsity.dense(rows, 1)

    def has_eval_buffer(self) -> bool:
        """Arrays are far quicker to hand over than CasADi's matrices."""
        return True

    def eval_buffer(self, outputs: list[memoryview], answer: list[memoryview]) -> int:
        """Answer 1 to stop."""
        cost, g = (np.frombuffer(outputs[k] or b"") for k in (1, 2))
        np.frombuffer(answer[0])[0] = self.stops_at(cost[0], g)
        return 0

    def stops_at(self, cost: float, g: np.ndarray) -> bool:
        """Whether an iterate with this cost and these constraints is to be the last."""
        violation = np.maximum(self.lower - g, g - self.upper).max(initial=0.0)
        self.idle += 1
        if violation < CLOSER * self.violation and self.violation > FEASIBLE:
            self.violation, self.idle = violation, 0
        if violation < NEARLY_FEASIBLE and cost + CHEAPER * abs(cost) < self.cost:
            self.cost, self.idle = cost, 0
        self.count += 1
        if cost < -RUNAWAY and self.count >= self.patience:
            return True
        if violation < FEASIBLE and 2 * self.idle >= self.patience:
            self.status = SETTLED
        return self.status == SETTLED or self.idle >= self.patience


def call(
    nlp: ca.Function,
    options: dict[str, Any],
    inputs: dict[str, Any],
    patience: int | None,
    built: dict[str, ca.Function] | None = None,
) -> dict[str, Any]:
    """IPOPT's outputs as flat arrays, with its status and its count of iterations. `built` keeps the last solver."""
    watching = {} if patience is None else {"iteration_callback": Watcher(inputs, patience)}
    built, key = {} if built is None or watching else built, repr(options)
    solver = built.pop(key, None) or ca.nlpsol("direct", "ipopt", nlp, options | watching)
    buffer, evaluate = solver.buffer()
    given = {name: np.ascontiguousarray(values, dtype=float) for name, values in inputs.items()}
    outputs = {name: np.full(solver.nnz_out(name), np.nan) for name in ("x", "f", "lam_g")}
    for name, values in given.items():
        buffer.set_arg(solver.index_in(name), memoryview(values))  # type: ignore[arg-type]
    for name, values in outputs.items():
        buffer.set_res(solver.index_out(name), memoryview(values))  # type: ignore[arg-type]
    evaluate()
    built.clear()
    built[key], stats = solver, buffer.stats()
    status = stats["return_status"]
    if watching and status == "User_Requested_Stop":
        status = watching["iteration_callback"].status
    return outputs | {"status": status, "iterations": max(stats["iter_count"], 0)}


def call_within(seconds: float, *job: Any) -> dict[str, Any] | None:
    """`call`, or None if it had to be stopped."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "program"
        path.write_bytes(pickle.dumps(job))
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
            return call(*job)
        return pickle.loads(path.read_bytes())  # type: ignore[no-any-return]


if __name__ == "__main__":
    exchange = Path(sys.argv[1])
    exchange.write_bytes(pickle.dumps(call(*pickle.loads(exchange.read_bytes()))))
