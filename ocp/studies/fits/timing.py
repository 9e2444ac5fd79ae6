"""Unknowns that say when something happens, such as the day of a lockdown."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.model.symbols import column, depends


def move_a_jump(model: Model, names: Sequence[str]) -> Array:
    """Which unknowns may move a time at which an equation or a state jumps."""
    eq, s = model.eq, model.statement
    if any("state" in switch.on for switch in model.switches.jumping):
        return np.ones(len(names), dtype=bool)
    times = column([*_gaps(model), eq.kicks.times, eq.delays.lags])
    return np.array([name in s.parameters and depends(times, s.lookup(name)) for name in names], dtype=bool)


def ranges_in_time(model: Model, names: Sequence[str], last: float) -> Array:
    """For each unknown, the values between which it puts its jump within the data, by a line; NaN if it has none.

    Their distance is its scale. Its own size is none, for times may count from any origin.
    """
    s, found = model.statement, np.full((len(names), 2), np.nan)
    t, p = s.t, s.symbols("parameter")
    rates = [(gap, ca.jacobian(gap, t)) for gap in _gaps(model)]
    times = [t - gap / rate for gap, rate in rates if not depends(rate, t)] + [jump.time for jump in s.jumps]
    now = ca.DM([s.t0, *(one.value for one in s.parameters.values())])
    for k, name in enumerate(names):
        for time in (time for time in times if name in s.parameters and depends(column([time]), s.lookup(name))):
            line = ca.substitute(ca.vertcat(time, ca.jacobian(time, s.lookup(name))), ca.vertcat(t, p), now)
            at, slope = ca.evalf(line).full().ravel() if line.is_constant() else (0.0, 0.0)
            if slope and np.isfinite(at + slope):
                found[k] = np.sort(s.parameters[name].value + (np.array([s.t0, last]) - at) / slope)
                break
    return found


def _gaps(model: Model) -> list[ca.SX]:
    """What changes sign at each jump of an equation or an output that no state decides."""
    observed = (switch for output in model.statement.outputs.values() for switch in model.switches.within(output, ""))
    return [switch.gap for switch in (*model.switches.all, *observed) if switch.jumps and "state" not in switch.on]
