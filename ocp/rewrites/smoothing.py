"""A problem with its kinks and switches rounded off, each over a width of its own."""

from collections.abc import Container
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.model.statement import Statement
from ocp.model.switches import CHOSEN, KINKS
from ocp.model.symbols import column, rebuilt
from ocp.model.tables import with_ramps
from ocp.numerics.scales import scales_of
from ocp.numerics.trajectory import Trajectory, quadrature
from ocp.rewrites.editing import add_parameter, change_along, change_ends, change_jumps, moving_part, reused

STEPS = (ca.OP_LT, ca.OP_LE, ca.OP_SIGN)
POINTS = 7  # in each interval, at which gaps and prices are read
LEAST_SIZE, RESTING = 1e-3, 1e-4  # of its largest terms: the least size of a gap, and a value that shows no size


class Corner(NamedTuple):
    """A node that was rounded off, `where` it is ("along", "end" or "jump"), and its gap in the smooth problem.

    `width` and `lift` are parameters. The second is zero, and is added to the node's value to find its price.
    """

    node: ca.SX
    where: str
    gap: ca.SX
    width: ca.SX
    lift: ca.SX


def _root(z: ca.SX, width: ca.SX) -> ca.SX:
    return ca.sqrt(z**2 + width**2)


class _Rounding:
    """The statement in ramps, and the same rounded off."""

    def __init__(self, model: Model) -> None:
        self.model, self.corners = model, list[Corner]()
        self.in_ramps = moving_part(model)
        for change in (change_along, change_ends, change_jumps):
            change(self.in_ramps, with_ramps)
        s = self.statement = self.in_ramps.copy()
        for where, change in (("along", change_along), ("end", change_ends), ("jump", change_jumps)):
            change(s, lambda parts, where=where: self._rounded(parts, where))  # type: ignore[misc]
        self.equations = Equations(s)

    def _rounded(self, parts: ca.SX, where: str) -> ca.SX:
        switches = self.model.switches
        found = (switch for whole in ca.vertsplit(parts) for switch in switches.within(whole, ""))
        wanted = {s.node.element_hash() for s in found if s.on & CHOSEN and s.node.op() in (*STEPS, *KINKS[:3])}
        shares: dict[int, tuple[list[ca.SX], ca.SX | None]] = {}  # the conditions that have become numbers in [0, 1]

        def change(node: ca.SX, operands: list[ca.SX]) -> ca.SX | None:
            if node.element_hash() in wanted:
                gap = operands[0] - operands[1] if len(operands) == 2 else operands[0]
                width, lift = (add_parameter(self.statement, name) for name in ("a corner's width", "a corner's lift"))
                self.corners.append(Corner(node, where, gap, width, lift))
                if node.op() in STEPS[:2]:
                    shares[node.element_hash()] = operands, width
                return _round(node.op(), operands, gap, width) + lift
            held = [] if node.is_leaf() else [node.dep(k).element_hash() for k in range(node.n_dep())]
            if node.is_op(ca.OP_IF_ELSE_ZERO) and held[0] in shares:
                return operands[0] * _on_its_side(operands[1], *shares[held[0]], switches.kinds)
            if node.op() in (ca.OP_NOT, ca.OP_AND, ca.OP_OR) and any(key in shares for key in held):
                sides, width = shares[held[0]] if node.is_op(ca.OP_NOT) else ([], None)
                shares[node.element_hash()] = sides[::-1], width
                if node.is_op(ca.OP_NOT):
                    return 1 - operands[0]
                both = operands[0] * operands[1]
                return both if node.is_op(ca.OP_AND) else operands[0] + operands[1] - both
            return None

        return rebuilt(parts, change)


def _round(op: int, operands: list[ca.SX], gap: ca.SX, width: ca.SX) -> ca.SX:
    if op == ca.OP_FABS:
        return _root(gap, width)
    if op == ca.OP_FMAX:
        return _larger(operands[0], operands[1], width)
    if op == ca.OP_FMIN:
        return -_larger(-operands[0], -operands[1], width)
    sign = gap / _root(gap, width)
    return sign if op == ca.OP_SIGN else (1 - sign) / 2


def _larger(a: ca.SX, b: ca.SX, width: ca.SX) -> ca.SX:
    return (a + b + _root(a - b, width)) / 2


def _on_its_side(value: ca.SX, sides: list[ca.SX], width: ca.SX | None, names: Container[str]) -> ca.SX:
    """A value that is asked for only where sides[0] < sides[1], kept there, since beyond it may be undefined."""
    if width is None:
        return value
    (low, high), moving = sides, [side.is_symbolic() and side.name() in names for side in sides]
    if moving[0]:
        return ca.substitute(value, low, -_larger(-low, -high, width))
    return ca.substitute(value, high, _larger(high, low, width)) if moving[1] else value


@dataclass(frozen=True, eq=False)
class Smoothing:
    """The rewrite of a model. Its answers need no way back, for they have the same shape."""

    own: Model

    @property
    def _rounding(self) -> _Rounding:
        return self.own.eq.cached(("smoothing", *self.own.switches.kinds), lambda: _Rounding(self.own))

    @property
    def corners(self) -> list[Corner]:
        """All that is rounded off. Their nodes are those of `in_ramps`."""
        return self._rounding.corners

    @property
    def in_ramps(self) -> Statement:
        """The statement as it was, but with each linear table written out in ramps."""
        return reused(self._rounding.in_ramps, self.own, {})

    def model(self, widths: Array) -> Model:
        """The smooth problem."""
        values = {corner.width.name(): width for corner, width in zip(self.corners, widths, strict=True)}
        return Model(reused(self._rounding.statement, self.own, values), self._rounding.equations)

    @property
    def sharp(self) -> Model:
        """The smooth problem with widths too small to change any value."""
        return self.model(np.full(len(self.corners), 1e-30))

    @np.errstate(all="ignore")
    def gaps(self, model: Model, path: Trajectory) -> tuple[Array, Array]:
        """Along a trajectory of the smooth `model`: the gaps at some points, and each gap's size."""
        eq, scales = model.eq, scales_of(model, path)

        def build() -> Kernel:
            gaps = column(corner.gap for corner in self.corners)
            units, moving = ca.SX.sym("units", eq.nx + eq.nu + eq.nv), ca.vertcat(eq.x, eq.u, eq.v, eq.w)
            of_each = ca.vertcat(units, *(units[k] for k in eq.delays.sources.tolist()))
            terms = ca.mtimes(ca.fabs(ca.jacobian(gaps, moving)), of_each)
            return Kernel([*eq.point, units], [eq.delays.with_histories(gaps), ca.densify(terms)])

        kernel, s = eq.cached("corner gaps", build), quadrature(model, path.edges, POINTS)[0]
        at, typical = path.points(model, s), np.concatenate([scales.x, scales.u, scales.v])
        local = np.concatenate([np.abs(at.x), np.broadcast_to(typical[eq.nx :], (*at.t.shape, eq.nu + eq.nv))], axis=2)
        gaps, terms = (np.nan_to_num(a, posinf=0, neginf=0) for a in model.evaluate(kernel, at, local))
        largest = np.nan_to_num(model.evaluate(kernel, at, typical)[1], posinf=0).max(axis=(0, 1))
        # A guess may run far away, so its smaller values tell more, though not those of a rest on the corner.
        magnitudes = np.abs(gaps) + terms
        telling = np.where(magnitudes >= np.minimum(RESTING * largest, magnitudes.max(axis=(0, 1))), magnitudes, np.nan)
        sizes = np.maximum(np.nanquantile(telling, 0.25, axis=(0, 1)) / 2, LEAST_SIZE * largest)
        at_the_end = np.array([corner.where == "end" for corner in self.corners], dtype=bool)
        last = model.evaluate(kernel, model.final_point(path.final_state, path.v), typical)[0]
        return np.where(at_the_end, last, gaps), np.where(sizes > 0, sizes, 1.0)

    def prices(self, model: Model, path: Trajectory) -> Array:
        """At the same points: by how much the priced cost rises with the value of each corner."""
        eq, s = model.eq, quadrature(model, path.edges, POINTS)[0]
        lifts = column(corner.lift for corner in self.corners)
        along = eq.hamiltonian_kernel("corner prices", lambda: [eq.gradient(eq.H + eq.fixed[0], lifts)])
        ends = ca.dot(eq.nu_symbols, eq.E) + eq.fixed[1]
        end = eq.hamiltonian_kernel("final corner prices", lambda: [eq.gradient(ends, lifts)])
        lam, mu, nu = path.duals(model, s)
        mu = np.where(model.path_equality, mu, np.maximum(mu, 0))
        last = model.evaluate(end, model.final_point(path.final_state, path.v), lam[-1, -1], mu[-1, -1], nu)[0]
        return np.nan_to_num(model.evaluate(along, path.points(model, s), lam, mu, nu)[0] + last)
