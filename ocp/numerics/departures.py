"""Whether a trajectory reads a table where it has no data."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import casadi as ca
import numpy as np

from ocp.model.arguments import Points
from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.model.symbols import column, depends, nodes, operations, text
from ocp.model.tables import Table
from ocp.numerics.trajectory import Trajectory

BEYOND = 1e-4  # of a grid's width: a constraint that rests on its end is met this well even between the nodes
SAMPLES = tuple(np.linspace(0, 1, 17))  # in each interval
Where = tuple[Points, Array]  # some points, and which jumps are on at them


class Reading(NamedTuple):
    """A call to a table that ends. It is `decisive` if no answer that leaves the table may be called optimal."""

    table: Table
    call: ca.SX
    where: Callable[[Model, Trajectory], Where]
    decisive: bool
    kernel: Kernel  # to its arguments, and whether its value is used


def departure(model: Model, path: Trajectory, decisive: bool = True, tol: float = 0.0) -> str | None:
    """Where a table is read beyond its grid, if anywhere: among the `decisive` readings, or else among all."""
    for reading in model.eq.cached("table readings", lambda: list(_readings(model.eq))):
        if (reading.decisive or not decisive) and (said := _farthest(model, reading, path, max(BEYOND, tol))):
            return said
    return None


def _farthest(model: Model, reading: Reading, path: Trajectory, allowed: float) -> str | None:
    points, on = reading.where(model, path)
    if not np.size(points.t):
        return None
    arguments, used = model.evaluate(reading.kernel, points, on)
    low, high = np.array([grid[[0, -1]] for grid in reading.table.data]).T
    excess = np.where(used != 0, np.nan_to_num(np.maximum(low - arguments, arguments - high) / (high - low)), 0.0)
    if excess.max() <= allowed:
        return None
    *where, k = np.unravel_index(excess.argmax(), excess.shape)
    t = np.broadcast_to(points.t, excess.shape[:-1])[tuple(where)]
    cure = "give the lookup outside='hold'" if reading.table.is_lookup else "use lookup, as this spline is 0 out there"
    return (
        f"the table {reading.table.function.name()!r} covers {low[k]:g} to {high[k]:g}, but its argument "
        f"{text(reading.call.dep(int(k)))} reaches {arguments[(*where, k)]:.6g} at t = {t:.4g}. "
        f"Extend the table, constrain the argument, or {cure}"
    )


def _readings(eq: Equations) -> Iterator[Reading]:
    running = column([eq.stated, eq.Q, eq.g, eq.fixed[0], eq.x0, eq.x_final, *eq.u_bounds, *eq.x_bounds])
    places = [(_along, running), (_at_the_end, column([eq.E, eq.fixed[1]])), (_at_jumps, column([eq.kicks.change]))]
    in_the_model, chosen = set(), column([eq.x, eq.u, eq.v])
    for where, expressions in (*places, (_along, eq.outputs)):
        reported = expressions is eq.outputs
        for call, used in _calls(expressions) if ca.OP_CALL in operations(expressions) else ():
            table = Table.of(call)
            if not table or (table.linear and not table.is_lookup):  # CasADi's linear table is meant to be extrapolated
                continue
            if not reported:
                in_the_model.add(hash(table.function))
            elif table.is_lookup and hash(table.function) in in_the_model:  # every lookup is an output too
                continue
            arguments = column(call.dep(k) for k in range(call.n_dep()))
            decisive = not reported and (table.is_lookup or depends(arguments, chosen))
            yield Reading(table, call, where, decisive, Kernel([*eq.point, eq.kicks.on], [arguments, used]))


def _along(model: Model, path: Trajectory) -> Where:
    return path.points(model, model.time.choose(SAMPLES, (0.0,))), np.zeros(model.eq.kicks.count)


def _at_the_end(model: Model, path: Trajectory) -> Where:
    return model.final_point(path.final_state, path.v), np.zeros(model.eq.kicks.count)


def _at_jumps(model: Model, path: Trajectory) -> Where:
    before, on = model.impulses.on(path.edges, path.v)
    return model.points_at(path.edges[before + 1], path.x.local((1.0,))[before, 0], np.zeros(model.eq.nu), path.v), on


def _calls(expressions: ca.SX) -> Iterator[tuple[ca.SX, ca.SX]]:
    """Each call, and the condition under which no `if_else` discards its value."""
    used = {entry.element_hash(): ca.SX(1) for entry in expressions.nonzeros()}
    for node in reversed(list(nodes(expressions))):
        here = used[node.element_hash()]
        if node.is_call():
            yield node, here
        for k in range(0 if node.is_leaf() else node.n_dep()):
            there = ca.logic_and(here, node.dep(0)) if node.is_op(ca.OP_IF_ELSE_ZERO) and k else here
            key = node.dep(k).element_hash()
            used[key] = ca.logic_or(used[key], there) if key in used else there
