"""The switches and kinks in a problem's expressions, and what each depends on."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import casadi as ca

from ocp.model.equations import Equations
from ocp.model.instance import Instance
from ocp.model.intervals import enclose
from ocp.model.printing import written
from ocp.model.signs import Signs
from ocp.model.symbols import COMPARISONS, JUMPS, STAIRS, column, depends, nodes, operations
from ocp.model.tables import Table

LOGIC = (ca.OP_NOT, ca.OP_AND, ca.OP_OR, ca.OP_IF_ELSE_ZERO)
KINKS = (ca.OP_FABS, ca.OP_FMIN, ca.OP_FMAX, ca.OP_CALL)  # a call is to a table, which may have corners
CHOSEN = frozenset({"state", "control", "variable"})


@dataclass(frozen=True, eq=False)
class Switch:
    """A `node` of the scalar `whole`, whose branch changes as `gap` passes zero, or for stairs a whole number.

    `on` holds the kinds of all that moves the gap: "time", "state", "control" and "variable".
    """

    node: ca.SX
    gap: ca.SX
    whole: ca.SX
    place: str
    text: str
    on: frozenset[str]

    @property
    def jumps(self) -> bool:
        """Whether the node's own value jumps. If not, it is a kink."""
        return self.node.op() not in KINKS

    @property
    def branch(self) -> ca.SX:
        """An expression that is constant on each branch."""
        if self.node.is_op(ca.OP_CEIL):
            return ca.ceil(self.gap)
        return ca.floor(self.gap) if self.node.op() in STAIRS else ca.sign(self.gap)


def switches_in(whole: ca.SX, place: str, kinds: dict[str, str], moving: ca.SX) -> Iterator[Switch]:
    """Each switch and kink of a scalar that depends on any of the symbols named in `kinds`."""
    on: dict[int, frozenset[str]] = {}
    stepwise: set[int] = set()  # the nodes that change only by jumps
    for node in nodes(whole):
        key = node.element_hash()
        operands = [] if node.is_leaf() else [node.dep(k) for k in range(node.n_dep())]
        own = [kinds[node.name()]] if node.is_leaf() and not node.is_constant() and node.name() in kinds else []
        on[key] = frozenset(own).union(*(on[operand.element_hash()] for operand in operands))
        flat = all(operand.element_hash() in stepwise for operand in operands) and not own
        if flat or node.op() in (*COMPARISONS, *LOGIC[:3], ca.OP_FLOOR, ca.OP_CEIL, ca.OP_SIGN):
            stepwise.add(key)
        if flat or node.is_leaf():
            continue
        if node.op() in LOGIC:
            # A condition that is no comparison asks whether it is zero.
            conditions = operands[:1] if node.is_op(ca.OP_IF_ELSE_ZERO) else operands
            for condition in (c for c in conditions if c.element_hash() not in stepwise):
                test = ca.ne(condition, 0)
                yield Switch(test, condition, whole, place, written(test, moving), on[condition.element_hash()])
        elif node.op() in (*JUMPS, *KINKS):
            kinds_of_gap = on[operands[1].element_hash()] if node.is_op(ca.OP_COPYSIGN) else on[key]
            yield Switch(node, _gap(node, operands), whole, place, written(node, moving), kinds_of_gap)


def _gap(node: ca.SX, operands: list[ca.SX]) -> ca.SX:
    if node.is_op(ca.OP_FMOD):
        return operands[0] / operands[1]
    if node.is_op(ca.OP_REMAINDER):
        return operands[0] / operands[1] + 0.5
    if node.op() in (*COMPARISONS, ca.OP_FMIN, ca.OP_FMAX):
        return operands[0] - operands[1]
    return operands[-1]


def places(eq: Equations) -> list[tuple[str, ca.SX]]:
    """Every expression that shapes the optimum, with its name in a message."""
    states = [eq.x[k].name() for k in range(eq.nx)]
    ends = [f"the constraint {row.name!r}" for row in eq.end_rows]
    own = [0, *(k for k, row in enumerate(eq.end_rows, 1) if row.at is None)]  # the others repeat a path constraint
    names = [f"the equation for {name!r}" for name in states]
    names += ["the running cost", *ends, "the terminal cost", *(ends[k - 1] for k in own[1:])]
    names += [f"the constraint {row.name!r}" for row in eq.path_rows]
    names += [f"the initial value of {name!r}" for name in states]
    expressions = ca.vertcat(eq.stated, eq.Q, ca.substitute(eq.E[own], eq.t, eq.tf), eq.g, eq.x0, eq.fixed[0])
    return [*zip([*names, "the running cost"], ca.vertsplit(expressions), strict=True), *eq.kicks.places]


def _rough_places(eq: Equations) -> list[tuple[str, ca.SX]]:
    """The places that hold any switch or kink. Most models have none, and are not walked."""
    rough = {*JUMPS, *KINKS, *LOGIC}
    if not operations(ca.vertcat(eq.stated, eq.Q, eq.E, eq.g, eq.x0, eq.fixed, eq.kicks.stated)) & rough:
        return []
    return [(place, whole) for place, whole in places(eq) if operations(whole) & rough]


class Switches:
    """The switches of one model. A control or variable that cannot move counts as a constant."""

    def __init__(self, model: Instance, signs: Signs) -> None:
        self.model, self.signs, eq = model, signs, model.eq
        self.kinds = dict.fromkeys(("t", *model.statement.signals), "time") | dict.fromkeys(model.state_names, "state")
        self.kinds |= {name: "control" for name, free in zip(model.control_names, model.movable, strict=True) if free}
        self.kinds |= {eq.v[k].name(): "variable" for k in range(eq.nv) if model.v_lower[k] < model.v_upper[k]}
        # A control that cannot move may still step from its history to its value.
        delays = model.statement.delays.items()
        self.kinds |= {name: "state" if d.source in model.state_names else "control" for name, d in delays}
        self.moving = ca.vertcat(eq.t, eq.d, eq.x, eq.inputs, eq.v)
        self.all = eq.cached(("switches", *self.kinds), self._find)
        self.in_time = any("time" in switch.on for switch in self.all)

    def _find(self) -> tuple[Switch, ...]:
        eq = self.model.eq
        rough = eq.cached("rough places", lambda: _rough_places(eq))
        found = tuple(switch for place, whole in rough for switch in self.within(whole, place))
        return found + tuple(self._at_a_free_end()) if eq.free_time and eq.d.numel() else found

    def _at_a_free_end(self) -> Iterator[Switch]:
        """A signal that is read at a free final time moves with it, and so do its steps."""
        eq, signals = self.model.eq, self.model.statement.signals
        names = ["the terminal cost", *(f"the constraint {row.name!r}" for row in eq.end_rows)]
        for place, whole in zip(names, ca.vertsplit(eq.E), strict=True):
            yield from switches_in(whole, place, dict.fromkeys(signals, "variable"), self.moving)
            for name, signal in signals.items():
                if signal.jumps.size and depends(whole, signal.symbol):
                    for t in signal.jumps.tolist():
                        step = eq.tf < t
                        text = f"{name} steps at tf = {t:g}"
                        yield Switch(step, eq.tf - t, step, place, text, frozenset({"variable"}))

    def within(self, whole: ca.SX, place: str) -> Iterator[Switch]:
        """The switches of any scalar in this model's symbols."""
        return switches_in(whole, place, self.kinds, self.moving)

    @property
    def steered(self) -> list[Switch]:
        """The switches and kinks that depend on something that the solver chooses."""
        return [switch for switch in self.all if switch.on & CHOSEN]

    @cached_property
    def _within_reach(self) -> list[Switch]:
        """The steered switches and kinks that are not proved to stay on one branch."""
        if not self.steered:
            return []
        lowest, highest = enclose(column(switch.branch for switch in self.steered), self.signs.reach)
        return [
            s for s, low, high in zip(self.steered, lowest, highest, strict=True) if low != high or s.node.is_call()
        ]

    @cached_property
    def jumping(self) -> list[Switch]:
        """The steered switches that may make a value jump, or that mark a chosen time."""
        jumps = (switch for switch in self._within_reach if switch.jumps)
        return [s for s in jumps if (self._can_end_a_phase(s) and "state" not in s.on) or not self._is_continuous(s)]

    @cached_property
    def phased(self) -> tuple[Switch, ...]:
        """The jumps that divide the horizon into phases, each once, inner ones before those that hold them."""
        return tuple({s.node.element_hash(): s for s in self.jumping if self._can_end_a_phase(s)}.values())

    @cached_property
    def hidden(self) -> tuple[Switch, ...]:
        """The other jumps, which derivatives miss."""
        return tuple(switch for switch in self.jumping if not self._can_end_a_phase(switch))

    @cached_property
    def corners(self) -> tuple[Switch, ...]:
        """The kinks, linear tables and continuous switches on which an optimum could rest."""
        calls = (s for s in self._within_reach if s.node.is_call())
        curved = [s for s in calls if not ((table := Table.of(s.node)) and table.linear)]
        return tuple(switch for switch in self._within_reach if switch not in self.jumping and switch not in curved)

    def _can_end_a_phase(self, switch: Switch) -> bool:
        """Whether a switch is in a term that acts over time, and turns at an instant."""
        eq = self.model.eq
        along = eq.cached("along", lambda: {e.element_hash() for e in ca.vertcat(eq.stated, eq.Q, eq.g).nonzeros()})
        turns = switch.node.op() not in (ca.OP_EQ, ca.OP_NE) and bool(switch.on & {"time", "state"})
        return (
            turns and "control" not in switch.on and self.model.time.divisible and switch.whole.element_hash() in along
        )

    def _is_continuous(self, switch: Switch) -> bool:
        from ocp.model.continuity import is_continuous  # SymPy takes a moment to load

        inputs = self.signs.inputs
        constants = {name: low for name, (low, high) in inputs.items() if name not in self.kinds and low == high}
        return is_continuous(switch.whole, switch.node, constants)

    @property
    def objection(self) -> str | None:
        """Why no answer to this problem can be called optimal, if a switch is the reason."""
        if not self.hidden:
            return None
        first = self.hidden[0]
        what = " and a ".join(kind for kind in ("state", "control", "variable") if kind in first.on)
        others = len({switch.text for switch in self.hidden}) - 1
        more = f" (and at {others} more)" if others else ""
        return (
            f"{first.place} jumps at the switch {first.text!r}{more}, which depends on a {what}. Derivatives miss "
            "such a jump, so no method can tell whether an answer is optimal. Smooth the step, as in "
            "(1 + tanh(z/width))/2 for z > 0, or solve each of its cases as a problem of its own"
        )
