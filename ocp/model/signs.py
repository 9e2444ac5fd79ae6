"""What interval arithmetic proves of where the states can go. What it cannot prove is taken to be possible."""

from functools import cached_property

import casadi as ca
import numpy as np

from ocp.model.declarations import Array
from ocp.model.instance import Instance
from ocp.model.intervals import Box, Enclosure, Range, enclose
from ocp.model.symbols import depends, nodes

ROOTS = (ca.OP_SQRT, ca.OP_POW, ca.OP_CONSTPOW, ca.OP_LOG)  # an outflow made of these can empty a state in finite time
TINY = 1e-30  # stands for "above zero", and its tenth power is still a number


class Signs:
    """Proofs that hold for every control and constant within its bounds."""

    def __init__(self, model: Instance) -> None:
        self.model, s = model, model.statement
        self.inputs: dict[str, Range] = {"t": (model.t0, model.tf_bounds[1])}
        self.inputs |= {name: (d.values.min(), d.values.max()) for name, d in s.signals.items()}
        for symbols, lower, upper in (
            (model.eq.u, model.u_lower, model.u_upper),
            (model.eq.v, model.v_lower, model.v_upper),
            (model.eq.p, model.p, model.p),
        ):
            self.inputs |= {symbols[k].name(): (lower[k], upper[k]) for k in range(symbols.numel())}
        # The equations hold a history beside its delayed value, unless it is a Python function, which can be anything.
        known = {name: d.source for j, (name, d) in enumerate(s.delays.items()) if j not in model.eq.delays.functions}
        self.inputs |= {name: self.inputs[source] for name, source in known.items() if source in s.controls}
        self._delayed = {name: model.state_names.index(z) for name, z in known.items() if z in s.states}

    @cached_property
    def _starts(self) -> tuple[Array, Array]:
        return enclose(self.model.eq.x0, self.inputs)

    def _equations(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Bounds on the stated equations, for states between `lower` and `upper`."""
        eq = self.model.eq
        return eq.cached("enclosure", lambda: Enclosure(eq.stated))(self._box(lower, upper))

    def _box(self, lower: Array, upper: Array) -> Box:
        box = self.inputs | {name: (lower[..., k], upper[..., k]) for k, name in enumerate(self.model.state_names)}
        # A state that is on a face now, as in the rows of `upper`, need not have been there before.
        return box | {
            n: (lower[..., k].min(), upper[k] if upper.ndim == 1 else np.inf) for n, k in self._delayed.items()
        }

    @cached_property
    def nonnegative(self) -> Array:
        """The largest set of states whose equations never point out of the non-negative orthant."""
        keep = self._starts[0] >= 0
        # Row k is the face on which state k is zero. A discrete step can leave from anywhere.
        upper = np.where(np.eye(len(keep), dtype=bool) & self.model.time.divisible, 0.0, np.inf)
        while keep.any():
            staying = keep & (np.diag(self._equations(np.where(keep, 0.0, -np.inf), upper)[0]) >= 0)
            staying &= self._staying_at_jumps(keep)
            if (staying == keep).all():
                break
            keep = staying
        return np.asarray(keep)

    def _staying_at_jumps(self, keep: Array) -> Array:
        """The states that no jump takes below zero, if those to `keep` are not there before it."""
        kicks, staying = self.model.eq.kicks, np.ones(len(keep), dtype=bool)
        if kicks.count:
            lowest = enclose(kicks.stated, self._box(np.where(keep, 0.0, -np.inf), np.full(len(keep), np.inf)))[0]
            staying[kicks.states[~(lowest >= 0)]] = False
        return staying

    @cached_property
    def binding_rows(self) -> Array:
        """Which path constraints can matter: not the bounds on states that the dynamics and end values imply.

        Such a bound, if touched, would leave the multipliers undetermined and slow a solver badly.
        """
        model = self.model
        binding = np.ones(model.eq.ng, dtype=bool)
        if not any(row.bound for row in model.eq.path_rows):
            return binding
        least, most = enclose(model.eq.f, self._box(np.full(model.eq.nx, -np.inf), np.full(model.eq.nx, np.inf)))
        has_final = np.isfinite(model.eq.start(np.full(model.eq.nv, np.nan), model.p)[2])
        for r, row in enumerate(model.eq.path_rows):
            if row.bound is None:
                continue
            k, side = row.bound
            away, toward = (most[k] <= 0, least[k] >= 0) if side > 0 else (least[k] >= 0, most[k] <= 0)
            steered = k in model.eq.given_starts and not (model.eq.depends_on_states | model.eq.kicks.moved)[k]
            if steered and (away or (toward and has_final[k])):
                binding[r] = False
            if side < 0 and model.x_lower[k] <= 0 and self.nonnegative[k]:
                binding[r] = False
        return binding

    @cached_property
    def reach(self) -> Box:
        """A box that holds every feasible trajectory."""
        model, eq = self.model, self.model.eq
        lower = np.where(self.nonnegative, np.maximum(model.x_lower, 0), model.x_lower)
        least, most = enclose(eq.f, self._box(lower, model.x_upper))
        least, most = np.where(eq.kicks.moved, -np.inf, least), np.where(eq.kicks.moved, np.inf, most)
        span = min(model.tf_bounds[1] - model.t0, 1 / TINY)
        lower = np.maximum(lower, self._starts[0] + np.minimum(least, 0) * span)
        upper = np.minimum(model.x_upper, self._starts[1] + np.maximum(most, 0) * span)
        return self._box(np.where(self._positive, np.maximum(lower, TINY), lower), upper)

    @cached_property
    def _positive(self) -> Array:
        """The states that start above zero, and whose outflow vanishes with them, so that they stay above."""
        eq, keep = self.model.eq, self.nonnegative & (self._starts[0] > 0) & self.model.time.divisible
        keep &= ~eq.kicks.moved
        for k in np.flatnonzero(keep).tolist():
            keep[k] = not any(node.op() in ROOTS and depends(node, eq.x[k]) for node in nodes(eq.f[k]))
        own = np.eye(len(keep), dtype=bool)
        lower = np.where(keep, TINY, np.where(self.nonnegative, 0.0, -1 / TINY))
        least = self._equations(np.where(own, TINY**10, lower), np.where(own, TINY**10, 1 / TINY))[0]
        return np.asarray(keep & (np.diag(least) > -(TINY**4)))
