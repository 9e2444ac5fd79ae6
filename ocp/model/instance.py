"""`Instance`: compiled equations together with the values of one problem."""

import numpy as np

from ocp.errors import ProblemError, positive
from ocp.model import validation
from ocp.model.arguments import Points
from ocp.model.declarations import Array, Free
from ocp.model.equations import Equations
from ocp.model.kernel import Kernel
from ocp.model.statement import Statement


class Instance:
    """The numbers of a problem, validated, and its equations at any point."""

    def __init__(self, statement: Statement, equations: Equations) -> None:
        s = self.statement = statement
        eq = self.eq = equations
        self.t0, self.time = s.t0, s.time
        self.state_names, self.control_names = list(s.states), list(s.controls)
        states, controls = list(s.states.values()), list(s.controls.values())
        given = [*(q.value for q in s.parameters.values()), *(states[k].initial for k in eq.given_starts)]
        self.p = np.array(given if isinstance(s.end, Free) else [*given, s.end], dtype=float)

        self.u_lower, self.u_upper, self.x_lower, self.x_upper = eq.limits(self.p)
        names = self.control_names + self.state_names
        for name, rate in s.rates.items():
            positive(float(self.u_upper[self.control_names.index(rate)]), f"The rate of {name!r}")
        for name, lower, upper in zip(
            names, [*self.u_lower, *self.x_lower], [*self.u_upper, *self.x_upper], strict=True
        ):
            validation.ordered(lower, upper, f"The bounds of {name!r}")
        self.off = np.array([c.off for c in controls])
        self.in_use = np.array([c.in_use for c in controls], dtype=bool)
        resting = np.where(self.in_use, np.clip(self.off, self.u_lower, self.u_upper), self.off)
        still = ~self.in_use | eq.unused
        self.u_lower, self.u_upper = (np.where(still, resting, b) for b in (self.u_lower, self.u_upper))
        self.movable = self.u_lower < self.u_upper
        self.steerable = self.movable & ~eq.dependent
        self.hold = np.array([c.hold or 0.0 for c in controls]) * self.movable

        chosen = [(name, *w.bounds) for name, w in s.variables.items()]
        chosen += [(f"{self.state_names[k]}(t0)", self.x_lower[k], self.x_upper[k]) for k in eq.free_starts]
        if isinstance(s.end, Free):
            self.tf_bounds = validation.numeric_bounds(s.end.bounds, "The horizon")
            chosen.append(("tf", *self.tf_bounds))
        else:
            self.tf_bounds = s.end, s.end
        self.v_names = [name for name, _, _ in chosen]
        self.v_lower, self.v_upper = (np.array([c[k] for c in chosen], dtype=float) for k in (1, 2))
        self.path_equality = np.array([row.equality for row in eq.path_rows], dtype=bool)
        self.end_equality = np.array([row.equality for row in eq.end_rows], dtype=bool)
        self.periodic = eq.periodic & self.steerable & (self.u_upper - self.u_lower >= 2 * np.pi - 1e-9)
        self._check_ends()

    def _check_ends(self) -> None:
        # NaN for the constants still to be chosen exempts exactly the values that depend on them.
        first, _, last = self.eq.start(np.full(self.eq.nv, np.nan), self.p)
        probe = self.initial_state(np.clip(1.0, self.v_lower, self.v_upper))
        for k, name in enumerate(self.state_names):
            if not self.eq.nv and not np.isfinite(probe[k]):
                raise ProblemError(f"The initial value of {name!r} comes out as {probe[k]}.")
            for word, value in (("initial", first[k]), ("final", last[k])):
                if value < self.x_lower[k] or value > self.x_upper[k]:
                    raise ProblemError(
                        f"The {word} value of {name!r}, {value:g}, is outside its bounds "
                        f"({self.x_lower[k]:g}, {self.x_upper[k]:g})."
                    )

    def final_time(self, v: Array) -> float:
        """The final time, fixed or as chosen in `v`."""
        return float(v[self.eq.in_v.final_time][0] if self.eq.free_time else self.tf_bounds[0])

    def initial_state(self, v: Array) -> Array:
        """x(t0)."""
        return self.eq.start(v, self.p)[0]

    def signal_pieces(self, t: Array) -> tuple[Array, Array]:
        """The signals' values and slopes at `t`."""
        pieces = np.zeros((2, *np.shape(t), len(self.statement.signals)))
        for k, signal in enumerate(self.statement.signals.values()):
            pieces[..., k] = signal.piece(t)
        return pieces[0], pieces[1]

    def points_at(self, t: Array, x: Array, u: Array, v: Array) -> Points:
        """The points at some times, with the signals from the right at a jump."""
        return Points(t=t, x=x, u=u, v=v, d=self.signal_pieces(t)[0])

    def final_point(self, x: Array, v: Array) -> Points:
        """The point at which terminal terms are evaluated."""
        return self.points_at(np.array(self.final_time(v)), x, np.zeros(self.eq.nu), v)

    def evaluate(self, kernel: Kernel, at: Points, *more: Array) -> list[Array]:
        """A kernel of the arguments, and of any `more` inputs, at some points."""
        return kernel(*at.arguments(self.p), *more)
