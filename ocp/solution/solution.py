"""`Solution`: the immutable result of every method."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ocp.errors import ProblemError, unknown_name
from ocp.files.spelling import printable
from ocp.model.constraint_names import former
from ocp.model.declarations import Array
from ocp.model.vectors import ByName, Vectors, by_name, find, with_wholes
from ocp.numerics.arcs import Arc, arcs_of, overlaid
from ocp.numerics.polynomials import weights
from ocp.numerics.trajectory import Piecewise
from ocp.referee.determinacy import Stretch
from ocp.solution import storage
from ocp.solution.details import Details, frozen

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

JUST_BEFORE = 1e-12  # of the horizon


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """States, controls and costates over time, with the cost and how far it can be trusted.

    `solution["I"]` is a quantity on the times `solution.t`.

    Attributes:
        name: The problem's name.
        method: What produced it.
        status: "optimal", "inaccurate", "simulated" or "failed".
        cost: The objective, from a simulation of the controls.
        error: The estimated relative error of the cost, or the largest relative violation of a constraint if that is
            greater.
        stats: `intervals`, `iterations`, `seconds`, `steps` (what was tried) and more.
    """

    name: str
    method: str
    status: str
    cost: float
    error: float
    stats: Mapping[str, Any]
    _details: Details

    @property
    def t(self) -> Array:
        """The times on which arrays are reported: every edge of the grid, and points between."""
        return self._details.times.copy()

    @property
    def tf(self) -> float:
        """The final time."""
        return float(self._details.times[-1])

    @property
    def time_unit(self) -> str | None:
        """The problem's unit of time, if it had one."""
        return self._details.facts.get("time_unit")

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states."""
        return tuple(self._details.facts["states"])

    @property
    def controls(self) -> tuple[str, ...]:
        """The names of the controls."""
        return tuple(self._details.facts["controls"])

    @property
    def algebraics(self) -> tuple[str, ...]:
        """The names of the algebraic states."""
        return tuple(self._details.facts.get("algebraics", ()))

    @property
    def jump_times(self) -> tuple[float, ...]:
        """When the states jump. `.t` holds each of these times, and one just before."""
        return tuple(self._details.facts.get("jump_times", ()))

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the outputs."""
        return tuple(self._details.facts["outputs"])

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameter values that were solved with."""
        return by_name(self._details.facts["parameters"], self._details.vectors)

    @property
    def variables(self) -> dict[str, Any]:
        """The constants that the solver chose."""
        chosen = zip(self._details.facts["variables"], self._details.trajectory.v.tolist(), strict=False)
        return by_name(dict(chosen), self._details.vectors)

    @property
    def scenario_costs(self) -> dict[str, float]:
        """For a problem from `ocp.scenarios`, the cost in each scenario, by its label."""
        costs = self._details.facts.get("scenario_costs", {})
        return {label: np.nan if cost is None else cost for label, cost in costs.items()}

    @property
    def versions(self) -> dict[str, str]:
        """The versions of the software that produced this."""
        return dict(self._details.facts["versions"])

    @property
    def optima(self) -> tuple[float, ...]:
        """The distinct optimal costs found, best first. There can be several after `solve(starts=...)`."""
        return tuple(self.stats.get("optima", [self.cost]))

    def __getitem__(self, name: str) -> Array:
        columns = ByName(self._columns(self._details.times, self._details.sampled), self._details.vectors)
        if name not in columns:
            raise _missing(name, "state, control, output or variable", columns, self._details.vectors)
        return np.array(columns[name])

    def at(self, t: Any, before: bool = False) -> dict[str, Any]:
        """Every state, control, output, signal and variable, by name.

        Args:
            t: A time, or an array of times.
            before: Whether to give the values just before a jump, and not those just after.
        """
        times = self._times(t, before)
        columns = self._columns(times, self._derived(times))
        found = {name: values if times.ndim else float(values) for name, values in columns.items()}
        return by_name(found, self._details.vectors)

    def costate(self, name: str, t: Any = None, before: bool = False) -> Any:
        """A costate. At the start it is the derivative of the optimal cost to the initial value.

        Args:
            name: The state's name.
            t: A time, or an array of times. By default `.t`.
            before: Whether to give the value just before a jump, and not that just after.
        """
        if vector := find(self._details.vectors, name, self.states):
            return vector.gathered(self.costate(element, t, before) for element in vector.elements)
        if name not in self.states:
            raise _missing(name, "state", self.states, self._details.vectors)
        times = self._times(t, before)
        values = self._details.facts["sign"] * self._duals()[0](times)[..., self.states.index(name)]
        return values if times.ndim else float(values)

    def hamiltonian(self, t: Any = None, before: bool = False) -> Any:
        """H = L + λ·f, with the terms of any constraints.

        Args:
            t: A time, or an array of times. By default `.t`.
            before: Whether to give the value just before a jump, and not that just after.
        """
        self._duals()
        times = self._times(t, before)
        return self._derived(times)[..., -1] if times.ndim else float(self._derived(times)[-1])

    @property
    def multipliers(self) -> dict[str, Any]:
        """Every constraint's `multiplier`, by name."""
        facts = self._details.facts
        names = self._details.shown((*facts["end_constraints"], *facts["path_constraints"]))
        prices = {name: self.multiplier(name) for name in names}
        return _Multipliers(prices, self._details.former_names, self._details.constraint_vectors)

    def multiplier(self, name: str, t: Any = None) -> Any:
        """A constraint's shadow price: the improvement in the objective for each unit that it is loosened.

        An equality is loosened by raising its right side. A path constraint has a price per unit of time; in discrete
        time, a price at each step.

        Args:
            name: The constraint's name, as `multipliers` lists it.
            t: For a path constraint, a time or an array of times. By default `.t`.
        """
        _, mu, nu = self._duals()
        ends, paths = (self._details.facts[key] for key in ("end_constraints", "path_constraints"))
        name = _listed_as(name, (*ends, *paths), self._details.former_names)
        if vector := find(self._details.constraint_vectors, name, (*ends, *paths)):
            return vector.gathered(self.multiplier(row, t) for row in vector.elements)
        if name in ends:
            return float(sum(value for row, value in zip(ends, nu[1:], strict=True) if row == name))
        if name not in paths:
            raise _missing(name, "constraint", self._details.shown([*ends, *paths]), self._details.constraint_vectors)
        times = self._times(t)
        rows = self._details.path_rows(name)
        if name in self._details.facts["state_constraints"]:
            prices = self._state_prices(
                name, weights(mu.nodes) @ mu.values[..., rows].sum(axis=-1, keepdims=True), times
            )
        else:
            prices = mu(times)[..., rows].sum(axis=-1)
        return prices if times.ndim else float(prices)

    def _state_prices(self, name: str, means: Array, times: Array) -> Array:
        """This multiplier is a measure, and only its mass in each interval is well determined."""
        edges = self._duals()[1].edges
        first, last = (self.multiplier(end) if end else 0.0 for end in self._details.path_ends(name))
        means[0] += first / (edges[1] - edges[0])
        for whole, part, t in self._details.facts.get("path_parts", ()):
            i = np.searchsorted((edges[:-2] + edges[1:-1]) / 2, t)
            means[i] += (whole == name) * self.multiplier(part) / (edges[i + 1] - edges[i])
        prices = Piecewise(edges, (0.0,), means[:, None])(times)[..., 0]
        return np.where(times == edges[-1], last, prices) if self._details.time.step else prices

    def arcs(self, name: str) -> Any:
        """When the control `name` is at its lower bound, interior, singular, at its upper bound, or undetermined.

        The result is a list of (kind, start, end); for a vector, one such list for each element.
        """
        if vector := find(self._details.vectors, name, self.controls):
            each = [self.arcs(element) for element in vector.elements]
            return each if vector.axes else each[0]
        if name not in self.controls:
            raise _missing(name, "control", self.controls, self._details.vectors)
        details = self._details
        curve, k = details.curve_of(name)
        flat = details.flat[:, k] if curve is details.trajectory.u else np.zeros(len(curve.values), dtype=bool)
        lower, upper = details.facts["bounds"][name]
        bounds = (-np.inf if lower is None else lower, np.inf if upper is None else upper)
        arcs = arcs_of(curve, k, bounds, flat)
        for stretch in self.undetermined:
            if stretch.control == name:
                arcs = overlaid(arcs, Arc("undetermined", stretch.start, stretch.end))
        return arcs

    @property
    def undetermined(self) -> tuple[Stretch, ...]:
        """Each (control, start, end) over which the cost hardly depends on the control, and so did not settle it.

        A variable that the cost does not settle is listed too, over the whole horizon.
        """
        return tuple(Stretch(*stretch) for stretch in self._details.facts.get("undetermined", ()))

    def sensitivity(self) -> dict[str, Any]:
        """The derivative of the optimal cost to every parameter, from the multipliers."""
        self._duals()
        slopes = {name: np.nan if d is None else d for name, d in self._details.facts["sensitivity"].items()}
        return by_name(slopes, self._details.vectors)

    def to_dataframe(self, costates: bool = False) -> "pd.DataFrame":
        """A table indexed by time, with a column for each quantity, and with `costates` one for each of those."""
        import pandas as pd

        columns = self._columns(self._details.times, self._details.sampled)
        if costates:
            columns |= {f"λ_{name}": self.costate(name) for name in self.states}
        return pd.DataFrame(columns, index=pd.Index(self.t, name="t"), copy=True)

    def to_csv(self, path: str | Path) -> None:
        """Write `to_dataframe()` at full precision, safely for spreadsheets. `path` may also end in .tsv or .xlsx."""
        from ocp.files.export import write_csv

        write_csv(self.to_dataframe(), path)

    def plot(
        self, *names: str, baseline: "Solution | None" = None, costates: bool = False, ax: Any = None, axes: Any = None
    ) -> "Figure":
        """A panel for each of some quantities, against time.

        Args:
            *names: States, controls or outputs. By default the states and the controls.
            baseline: Another solution to draw beneath, such as `ocp.simulate(p)`.
            costates: Whether to draw the costates of the states instead.
            ax: Another spelling of `axes`.
            axes: Matplotlib axes to draw in, one for each panel. By default those of a new figure.
        """
        from ocp.report.style import given_axes
        from ocp.report.trajectories import plot_solution

        return plot_solution(self, names, baseline, costates, given_axes(ax, axes))

    def save(self, path: str | Path) -> None:
        """Write an `.npz` file at `path`, atomically. `ocp.load` reads it back."""
        storage.write(path, {key: getattr(self, key) for key in storage.HEADLINE}, self._details)

    def __repr__(self) -> str:
        said = f"{self.status}, cost {self.cost:.8g}, error {self.error:.1e}"
        return printable(f"<Solution {self.name!r} by {self.method}: {said}>")

    def _repr_html_(self) -> str:
        from ocp.report.page import fragment

        return fragment(self)

    def _duals(self) -> tuple[Piecewise, Piecewise, Array]:
        path = self._details.trajectory
        if path.lam is None or path.mu is None or path.nu is None:
            raise ProblemError(f"This {self.status} solution has no costates or multipliers. Use ocp.solve.")
        return path.lam, path.mu, path.nu

    def _times(self, t: Any, before: bool = False) -> Array:
        if t is None:
            return self._details.times
        times, (start, end) = np.asarray(t, dtype=float), self._details.times[[0, -1]]
        slack = 1e-6 * (end - start)
        if not ((times >= start - slack) & (times <= end + slack)).all():
            raise ProblemError(f"The time {t} is outside the horizon, {start:g} to {end:g}.")
        if not self._details.time.divisible:
            return np.floor(times + 1e-9)
        return np.asarray(times - before * JUST_BEFORE * (end - start))

    def _derived(self, times: Array) -> Array:
        if not self._details.time.divisible:
            return self._details.sampled[times.astype(int)]
        curves = self._details.derived
        # Rounding must not move an indicator off its 0 or 1.
        level = np.where(np.ptp(curves.values, axis=1, keepdims=True) == 0, curves.values[:, :1], np.nan)
        exact = Piecewise(curves.edges, (0.0,), level)(times)
        return np.where(np.isnan(exact), curves(times), exact)

    def _columns(self, times: Array, derived: Array) -> dict[str, Array]:
        details, path = self._details, self._details.trajectory
        blocks = [(details.held("states"), path.x(times)), (details.held("controls"), path.u(times))]
        held = {name: values[..., k] for names, values in blocks for k, name in enumerate(names)}
        columns = {name: held[name] for name in (*self.states, *self.algebraics, *self.controls)}
        columns |= {name: derived[..., k] for k, name in enumerate((*self.outputs, *details.facts["signals"]))}
        return columns | {name: np.full(times.shape, value) for name, value in self.variables.items()}


def load(path: str | Path) -> Solution:
    """Read the solution that `Solution.save` wrote at `path`. Nothing in the file is run."""
    headline, details = storage.read(path)
    return Solution(**frozen(headline), _details=details)


def _listed_as(name: Any, listed: Container[str], former_names: Mapping[str, str]) -> Any:
    """A constraint's name in a solution, whether it is the program or the saved file that dates from version 0.1."""
    spellings = (name, former_names.get(name), former(name))
    return next((spelling for spelling in spellings if spelling in listed), name)


class _Multipliers(ByName):
    """Lists each constraint once, but also finds it by its former name."""

    def __init__(
        self, prices: Any = (), former_names: Mapping[str, str] | None = None, vectors: Vectors | None = None
    ) -> None:
        super().__init__(prices, vectors)
        self._former_names = former_names or {}

    def __getitem__(self, name: str) -> Any:
        return super().__getitem__(_listed_as(name, self.keys(), self._former_names))

    def __contains__(self, name: object) -> bool:
        return super().__contains__(_listed_as(name, self.keys(), self._former_names))


class _UnknownName(ProblemError, KeyError):
    """Both, because `solution["name"]` reads like a dictionary."""

    def __str__(self) -> str:
        return str(self.args[0])


def _missing(name: str, kind: str, known: Any, vectors: Vectors) -> ProblemError:
    return _UnknownName(str(unknown_name(name, kind, with_wholes(vectors, known))))
