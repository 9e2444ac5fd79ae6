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
from ocp.model.symbols import COMPARISONS, JUMPS, STAIRS, depends, nodes, operations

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
    names = [f"the equation for {name!r}" for name in states]
    names += ["the running cost", *ends, "the terminal cost", *ends]
    names += [f"the constraint {row.name!r}" for row in eq.path_rows]
    names += [f"the initial value of {name!r}" for name in states]
    expressions = ca.vertcat(eq.stated, eq.Q, ca.substitute(eq.E, eq.t, eq.tf), eq.g, eq.x0, eq.fixed[0])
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
                if signal.interpolation == "previous" and depends(whole, signal.symbol):
                    for t in signal.breaks.tolist():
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
    def hidden(self) -> tuple[Switch, ...]:
        """The jumps that derivatives miss: all that are steered, unless proved out of reach or continuous."""
        return tuple(switch for switch in self.steered if switch.jumps and not self._is_harmless(switch))

    def _is_harmless(self, switch: Switch) -> bool:
        lowest, highest = enclose(switch.branch, self.signs.reach)
        if lowest[0] == highest[0]:
            return True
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
            "(1 + tanh(z/width))/2 for z > 0, or make a switching time a parameter and try several values"
        )
