"""GEKKO, always on this machine. This adapter takes only the papers' kind of problem."""

import numpy as np
from gekko import GEKKO

from benchmarks.peers.task import Answer, Task


def solve(task: Task) -> Answer:
    """Build and solve."""
    if task.final or task.ng or task.free_time or (task.limited and not task.bounded):
        raise ValueError("GEKKO's adapter takes no constraints and no free final time.")
    model = GEKKO(remote=False)
    model.time = times = task.mesh(task.intervals)
    x = [
        model.Var(value=row, lb=0 if task.bounded else None) if task.expert else model.Var(value=row[0])
        for row in task.guess(times)
    ]
    u = [model.MV(value=m, lb=a, ub=b) for m, a, b in zip(task.u_guess, task.lower, task.upper, strict=True)]
    for control in u:
        control.STATUS, control.DCOST = 1, 0
    rates, running, _ = task.equations(x, u, None, model)
    spent, last = model.Var(value=0), model.Param(value=(times == times[-1]).astype(float))
    model.Equations([state.dt() == rate for state, rate in zip([*x, spent], [*rates, running], strict=True)])
    model.Minimize(last * (spent + task.terminal(x, model)))
    model.options.IMODE = 6
    if task.expert:
        model.options.NODES, model.options.MAX_ITER, model.options.MV_TYPE = 3, 500, 0
    try:
        model.solve(disp=False, debug=0)
        claimed = model.options.APPSTATUS == 1
    finally:
        model.cleanup()
    # Each value holds over the interval that ends at its time.
    found = np.array([control.value for control in u])
    return Answer(times, np.column_stack([found[:, 1:], found[:, -1]]), "previous", claimed)
