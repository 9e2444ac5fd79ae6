"""A model together with the exact derivatives of its states and outputs in some of its constants.

The derivatives are states like any other, so whatever can simulate a model can follow them through signals, jumps,
delays and algebraic equations. They miss only what moves the time of a jump.
"""

from collections.abc import Sequence

import casadi as ca

from ocp.model.declarations import Delay, Jump, State
from ocp.model.statement import Statement
from ocp.model.symbols import column


def with_tangents(own: Statement, names: Sequence[str]) -> Statement:
    """The statement, whose outputs are followed by their derivatives in each named parameter or initial value."""
    s = own.copy()
    for name in names:
        _add_tangent(s, own, name)
    return s


def _add_tangent(s: Statement, own: Statement, name: str) -> None:
    def symbols(names: Sequence[str]) -> dict[str, ca.SX]:
        return {one: ca.SX.sym(s.spare(f"∂{one}/∂{name}")) for one in names}

    x, w = symbols(list(own.states)), symbols([key for key, d in own.delays.items() if d.source in own.states])
    moving = column([own.symbols("state", "parameter"), *map(own.lookup, w)])
    seed = column([*x.values(), *(float(other == name) for other in own.parameters), *w.values()])
    if own.algebraics:
        z, equations = own.symbols("algebraic state"), column(c.residual for c in own.constraints)
        along_z = ca.solve(ca.jacobian(equations, z), -ca.jtimes(equations, moving, seed))
        moving, seed = column([moving, z]), column([seed, along_z])

    def slopes(expressions: object) -> list[ca.SX]:
        found = column(expressions)
        return list(ca.vertsplit(ca.densify(ca.jtimes(found, moving, seed)))) if found.numel() else []

    starts = slopes(0 if state.initial is None else state.initial for state in own.states.values())
    for (state, symbol), start, rate in zip(x.items(), starts, slopes(map(own.dynamics.get, x)), strict=True):
        initial = 1.0 if state == name else float(start) if start.is_constant() else start
        s.states[symbol.name()] = State(symbol, ca.SX.sym("λ"), initial, None, (None, None), None, None, None)
        s.dynamics[symbol.name()] = rate
    for key, symbol in w.items():
        delay = own.delays[key]
        history = slopes([delay.history])[0] if isinstance(delay.history, ca.SX) else 0.0
        source = x[delay.source].name()
        s.delays[symbol.name()] = Delay(symbol, source, delay.lag, None if delay.history is None else history)
    for jump, after in zip(own.jumps, slopes(jump.after for jump in own.jumps), strict=True):
        s.jumps.append(Jump(jump.time, x[jump.state].name(), after))
    for output, slope in zip(own.outputs, slopes(own.outputs.values()), strict=True):
        s.outputs[s.spare(f"∂{output}/∂{name}")] = slope
