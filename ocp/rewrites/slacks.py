"""A problem with some kinks replaced by slacks: max(a, b) is b + s, with s ≥ 0 and s ≥ a - b.

That is a relaxation. If the cost presses each slack down, its optimum is the optimum. Where the cost hardly does,
a small multiple of s (s - a + b) is added to it, which is zero once the slack is as small as it can be.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.declarations import Array, Constraint, Control, Variable
from ocp.model.equations import Equations
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.model.printing import written
from ocp.model.statement import Statement
from ocp.model.symbols import column, rebuilt
from ocp.numerics.profiles import Profile, columns_of
from ocp.numerics.trajectory import Trajectory
from ocp.rewrites.editing import add_parameter, change_along, change_ends, restricted, reused
from ocp.rewrites.smoothing import Corner, Smoothing

SENSES = {ca.OP_FABS: 1, ca.OP_FMAX: 1, ca.OP_FMIN: -1}  # the way in which a slack moves each kind of kink


@dataclass(frozen=True, eq=False)
class Slacks:
    """The rewrite of the corners of a `smoothing` that have these `indices`.

    Each slack is zero on the branch that is expected most: where its gap has the sign in `sides`.
    """

    smoothing: Smoothing
    indices: tuple[int, ...]
    sides: tuple[int, ...]
    pressures: Array  # the weight of each product in the cost

    @property
    def _corners(self) -> list[Corner]:
        return [self.smoothing.corners[k] for k in self.indices]

    @cached_property
    def _relaxed(self) -> tuple[Statement, Equations, list[str]]:
        own = self.smoothing.own
        key = "slacks", *own.switches.kinds, self.indices, self.sides
        return own.eq.cached(key, lambda: _relax(self.smoothing.in_ramps, self._corners, self.sides))

    @cached_property
    def model(self) -> Model:
        """The relaxed problem."""
        s, equations, names = self._relaxed
        values = {f"the pressure on {name}": weight for name, weight in zip(names, self.pressures, strict=True)}
        return Model(reused(s, self.smoothing.own, values), equations)

    def guess(self, path: Trajectory) -> dict[str, Any]:
        """Guesses from a trajectory of the user's problem, with each slack as small as it can be."""
        own = self.smoothing.own
        gaps = (_gap([c.node.dep(k) for k in range(c.node.n_dep())]) for c in self._corners)
        least = column(ca.fmax(-side * gap, 0) for gap, side in zip(gaps, self.sides, strict=True))
        kernel = Kernel(own.eq.point, [own.eq.delays.with_histories(least)])

        def along(k: int) -> Profile:
            return Profile(lambda t: own.evaluate(kernel, path.points_at(own, t))[0][..., k])

        last = own.evaluate(kernel, own.final_point(path.final_state, path.v))[0]
        guess: dict[str, Any] = columns_of(path.x, own.state_names) | columns_of(path.u, own.control_names, breaks=True)
        for k, (name, corner) in enumerate(zip(self._relaxed[2], self._corners, strict=True)):
            guess[name] = along(k) if corner.where == "along" else last[k]
        return guess | {name: v for name, v in zip(own.v_names, path.v, strict=True) if not name.endswith("(t0)")}

    def invert(self, path: Trajectory) -> Trajectory:
        """An answer to the relaxed problem, without its slacks."""
        return restricted(self.smoothing.own, self.model, path)


def _gap(operands: list[ca.SX]) -> ca.SX:
    return operands[0] - operands[1] if len(operands) == 2 else operands[0]


def _relax(s: Statement, corners: Sequence[Corner], sides: Sequence[int]) -> tuple[Statement, Equations, list[str]]:
    names, rows = [s.hide(f"the slack of {written(corner.node)}") for corner in corners], []
    keys = [(corner.where, corner.node.element_hash()) for corner in corners]
    slacks = dict(zip(keys, map(ca.SX.sym, names), strict=True))

    def relaxed(parts: ca.SX, where: str) -> ca.SX:
        def change(node: ca.SX, operands: list[ca.SX]) -> ca.SX | None:
            slack = slacks.get((where, node.element_hash()))
            if slack is None:
                return None
            side, sense, name = sides[keys.index((where, node.element_hash()))], SENSES[node.op()], slack.name()
            floor = Constraint(s.hide(f"the floor of {name}"), "final", -side * _gap(operands) - slack, False)
            rows.append((slack, replace(floor, kind="path", slack=name) if where == "along" else floor))
            if node.is_op(ca.OP_FABS):
                return side * operands[0] + 2 * slack
            return operands[0 if side == sense else 1] + sense * slack

        return rebuilt(parts, change)

    change_along(s, lambda parts: relaxed(parts, "along"))
    change_ends(s, lambda parts: relaxed(parts, "end"))
    for (where, _), slack in slacks.items():
        if where == "along":
            s.controls[slack.name()] = Control(slack, (0.0, None), None, 0.0, None, None, None)
        else:
            s.variables[slack.name()] = Variable(slack, (0.0, np.inf), None)
    assert s.objective is not None
    pressing = {"path": ca.SX(0), "final": ca.SX(0)}
    for slack, row in rows:
        pressing[row.kind] -= (
            s.objective.sign * add_parameter(s, f"the pressure on {slack.name()}") * slack * row.residual
        )
        s.constraints.append(row)
    running, terminal = s.objective.running + pressing["path"], s.objective.terminal + pressing["final"]
    s.objective = replace(s.objective, running=running, terminal=terminal)
    return s, Equations(s), names
