"""A statement as a derivation on paper takes it. Unlike the solvers' form, it has only the user's names."""

from dataclasses import replace

import casadi as ca

from ocp.model.declarations import Constraint, State, Variable
from ocp.model.statement import Statement
from ocp.model.symbols import column, depends


def restated(own: Statement) -> Statement:
    """A peak becomes a variable with a constraint of the same name, and a control u with a rate a state.

    Its control is then named du/dt. In discrete time it stays as it is.
    """
    s = own.copy()
    ends = column([s.objective.terminal if s.objective else 0, *(c.residual for c in s.constraints)])
    s.readings = {name: reading for name, reading in s.readings.items() if depends(ends, reading.symbol)}
    s.peaks = {name: peak for name, peak in s.peaks.items() if depends(ends, peak.symbol)}
    for name, peak in s.peaks.items():
        s.variables[name] = Variable(peak.symbol, (-ca.inf, ca.inf), None)
        s.constraints.append(Constraint(name, "path", peak.expression - peak.symbol, False))
    s.controls = {}
    for name, u in own.controls.items():
        if u.rate is None or not u.in_use or not s.time.divisible:
            s.controls[name] = u
            continue
        rate = s.rates[name] = own.spare(f"d{name}/dt")
        s.states[name] = State(u.symbol, ca.SX.sym(f"λ_{name}"), u.initial, None, u.bounds, None, u.label, u.note)
        s.dynamics[name] = ca.SX.sym(rate)
        s.controls[rate] = replace(u, symbol=s.dynamics[name], bounds=(-u.rate, u.rate), rate=None, initial=None)
    return s
