"""`reproduction_number`: the next-generation method of van den Driessche and Watmough (2002)."""

import contextlib
import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import casadi as ca
import numpy as np
from scipy import linalg

from ocp.epi.blocks import blocks_of, with_their_blocks
from ocp.epi.disease_free import DiseaseFree
from ocp.epi.flows import Flows, Infections
from ocp.epi.system import System
from ocp.errors import ProblemError, finite, unknown_name
from ocp.model import validation
from ocp.model.declarations import Array
from ocp.model.kernel import Kernel
from ocp.model.problem import Problem, statement_of
from ocp.model.shapes import spread
from ocp.model.symbols import column, depends
from ocp.model.vectors import by_name, expand, find

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ocp.epi.formulas import Derived

CONTOUR_POINTS = 25


class _Request(NamedTuple):
    """The arguments of `reproduction_number`."""

    p: Problem
    infected: tuple[str, ...]
    new_infections: Mapping[str, Any] | None
    at: Mapping[str, float] | None
    controls: Mapping[str, float] | None


class _Generations:
    """F and V as functions of the state and θ."""

    def __init__(self, places: list[int], F: ca.SX, disease_free: DiseaseFree, asked: "_Request") -> None:
        system, self.asked = disease_free.system, asked
        self.system, self.disease_free, self.count = system, disease_free, len(places)
        self.F = F
        self.V = self.F - ca.jacobian(system.f[places], system.x[places])
        self._kernel = Kernel([system.x, system.theta_symbols], [self.F, self.V])

    def matrices(self, x: Array, theta: Array, rows: Sequence[int]) -> tuple[Array, Array]:
        both = self.system.from_above(self._kernel, x, theta)
        F, V = (self._kernel.matrix(k, values)[np.ix_(rows, rows)] for k, values in enumerate(both))
        return F, V


@dataclass(frozen=True, eq=False, repr=False)
class ReproductionNumber(float):
    """The spectral radius of F V⁻¹. It is a float, which also knows how it came about.

    The rows and columns of `F`, `V` and `next_generation` follow `infected`. In discrete time V is the identity
    less the transition matrix. `disease_free` is the state used, and `controls` the control values.
    """

    infected: tuple[str, ...]
    disease_free: dict[str, float]
    controls: dict[str, float]
    _generations: _Generations
    _rows: tuple[int, ...]

    def __new__(cls, infected: Any, disease_free: Any, controls: Any, _generations: Any, _rows: Any) -> Self:
        """The float comes first, and cannot be changed."""
        x = np.array(list(disease_free.values()))
        return super().__new__(cls, _radius(*_generations.matrices(x, _generations.system.theta, _rows)))

    def __reduce__(self) -> tuple[Any, ...]:
        """It is worked out anew. Expressions can be pickled only within their problem, so they travel as outputs."""
        asked = self._generations.asked
        p, new = copy.copy(asked.p), {name: f"(new infections of {name})" for name in asked.new_infections or ()}
        for name, rate in (asked.new_infections or {}).items():
            p.output(new[name], rate)
        return _restored, (asked._replace(p=p, new_infections=new), self._rows)

    def __format__(self, spec: str) -> str:
        return format(float(self), spec)

    @property
    def F(self) -> Array:
        """The Jacobian of the new infections."""
        return self._matrices()[0]

    @property
    def V(self) -> Array:
        """The Jacobian of the other flows, out less in."""
        return self._matrices()[1]

    @property
    def next_generation(self) -> Array:
        """F V⁻¹."""
        return np.asarray(self.F @ np.linalg.inv(self.V))

    @property
    def formula(self) -> Any:
        """The number as a SymPy expression in the parameters, and in the controls that were given.

        It is for the present disease-free state where there are several, and for the present side of any kink in
        the states. See also `assumed_zero`. Raises a ProblemError that says why, if no closed form is found.
        """
        return self._derived.formula

    @property
    def assumed_zero(self) -> tuple[str, ...]:
        """The parameters and controls that must stay at 0, as they are now, for `formula` to hold. Usually none."""
        return self._derived.zeros

    @property
    def disease_free_formula(self) -> dict[str, Any]:
        """The disease-free state as SymPy expressions, by name. Raises a ProblemError as `formula` does."""
        return by_name(self._derived_state.formula, self._generations.system.vectors)

    def latex(self, disease_free: bool = False) -> str:
        """The formula as an equation in LaTeX; or with `disease_free`, the equations of that state.

        If it holds only while some parameters are 0, it ends by naming them.
        """
        from ocp.report.mathematics import latex_equations, latex_name

        if disease_free:
            text, zeros = latex_equations(self.disease_free_formula, r"{{{}}}^*"), self._derived_state.zeros
        else:
            left = rf"\mathcal{{{{R}}}}_{'c' if self._generations.system.given else 0}"
            text, zeros = latex_equations({"": self.formula}, left), self.assumed_zero
        return rf"{text} \quad \text{{for }} {' = '.join(map(latex_name, zeros))} = 0" if zeros else text

    @cached_property
    def _derived_state(self) -> "Derived":
        from ocp.epi.formulas import state_formulas

        return state_formulas(self._generations.disease_free, self._state)

    @cached_property
    def _derived(self) -> "Derived":
        from ocp.epi.formulas import reproduction_formula

        generations, rows = self._generations, list(self._rows)
        stated = generations.F, generations.V
        return reproduction_formula(generations.disease_free, self._state, stated, rows, self._matrices(), float(self))

    @property
    def _state(self) -> Array:
        return np.array(list(self.disease_free.values()))

    @property
    def blocks(self) -> dict[tuple[str, ...], float]:
        """The number of each irreducible block: each set of infected states that sustains itself, as one host does."""
        F, V = self._matrices()
        return {
            tuple(self.infected[k] for k in rows): _radius(F[np.ix_(rows, rows)], V[np.ix_(rows, rows)])
            for rows in blocks_of(F, V)
        }

    def block(self, state: str) -> "ReproductionNumber":
        """The same analysis for the block that holds `state`."""
        vector = find(self._generations.system.vectors, state)
        for names in self.blocks:
            if set(vector.elements if vector else [state]) <= set(names):
                return self._part([self._rows[self.infected.index(name)] for name in names])
        raise unknown_name(state, "state in a self-sustaining block", [name for names in self.blocks for name in names])

    def with_values(self, /, **values: Any) -> "ReproductionNumber":
        """The same number under other `values` of parameters or initial values.

        They override parameters given in `at`, but a state given there stays fixed. A block takes in any states that
        the new values join to it.
        """
        return self._for(self._generations.asked.p, values)

    def _for(self, p: Problem, values: Mapping[str, Any]) -> "ReproductionNumber":
        """The same question, put to another problem under other values."""
        asked, system = self._generations.asked, self._generations.system
        changed = spread(statement_of(p).vectors, values, "parameter or state", statement_of(p).settable)
        at = spread(system.vectors, asked.at or {}, "quantity", [*system.states, *system.names, "t"])
        kept = {name: value for name, value in at.items() if name not in changed or name in system.states}
        whole = reproduction_number(*asked._replace(p=p.with_values(**changed), at=kept))
        return whole._part(with_their_blocks(*whole._matrices(), list(self._rows)))

    def _part(self, rows: Sequence[int]) -> "ReproductionNumber":
        return replace(self, infected=tuple(self._generations.asked.infected[k] for k in rows), _rows=tuple(rows))

    def elasticities(self) -> dict[str, float]:
        """(dR/dθ) θ/R for every parameter and control, exactly, with the disease-free state moving too."""
        generations, system, rows = self._generations, self._generations.system, list(self._rows)
        R, (F, V), x = float(self), self._matrices(), self._state
        if R == 0:
            raise ProblemError("The reproduction number is 0 here, so its elasticities are undefined.")
        values, left, right = linalg.eig(F, V, left=True)
        nearest = np.argsort(np.abs(values - R))
        if len(values) > 1 and abs(values[nearest[1]] - R) < 1e-9 * R:
            raise ProblemError("Two blocks share the largest number, where it has no derivative. Use .block(state).")
        w, v = left[:, nearest[0]].real, right[:, nearest[0]].real
        pencil = ca.bilin((generations.F - R * generations.V)[rows, rows], ca.DM(w / (w @ V @ v)), ca.DM(v))
        inputs = [system.x, system.theta_symbols]
        gradients = Kernel(inputs, [ca.densify(ca.gradient(pencil, z)) for z in inputs])
        by_x, by_theta = system.from_above(gradients, x, system.theta)
        slopes = by_theta + by_x @ generations.disease_free.slopes(x, system.theta)
        found = dict(zip(system.names, (slopes * system.theta / R + 0.0).tolist(), strict=True))
        return by_name(found, system.vectors)

    def plot(self, *, ax: Any = None, axes: Any = None) -> "Figure":
        """A bar chart of the elasticities that are not zero.

        Args:
            ax: The Matplotlib axes to draw in. By default those of a new figure.
            axes: Another spelling of `ax`.
        """
        from ocp.report.style import given_axes, signed_bars

        shown = {name: value for name, value in self.elasticities().items() if abs(value) > 1e-12}
        return signed_bars(shown, f"elasticity of the reproduction number ({float(self):.4g})", given_axes(ax, axes))

    def contour(
        self, x: str, y: str, x_range: Any = None, y_range: Any = None, *, ax: Any = None, axes: Any = None
    ) -> "Figure":
        """Contours of the number over two parameters or constant controls, with the level 1 drawn.

        Args:
            x: The name of the one along the bottom.
            y: The name of the one up the side.
            x_range: The (low, high) of `x`. By default a control's bounds, or a tenth to twice a parameter's value.
            y_range: The same for `y`.
            ax: The Matplotlib axes to draw in. By default those of a new figure.
            axes: Another spelling of `ax`.
        """
        from ocp.report.epidemics import plot_contour
        from ocp.report.style import given_axes

        given = given_axes(ax, axes)
        generations, system = self._generations, self._generations.system
        if x == y:
            raise ProblemError(f"A contour plot needs two different quantities, got {x!r} twice.")
        places, grids = [system.index(x), system.index(y)], [self._axis(x, x_range), self._axis(y, y_range)]
        state, values = self._state, np.full((CONTOUR_POINTS,) * 2, np.nan)
        moves = generations.disease_free.free.any() and any(
            depends(
                column(
                    [
                        system.model.eq.x0,
                        ca.substitute(system.f, system.x, system.x * ca.DM(~generations.disease_free.infected * 1.0)),
                    ]
                ),
                system.theta_symbols[k],
            )
            for k in places
        )
        for i, j in np.ndindex(values.shape):
            theta = system.theta.copy()
            theta[places] = grids[0][j], grids[1][i]
            with contextlib.suppress(np.linalg.LinAlgError, ProblemError):
                here = generations.disease_free.at(theta) if moves else state
                values[i, j] = _radius(*generations.matrices(here, theta, self._rows))
        return plot_contour((x, y), grids, values, system.theta[places], given)

    def __repr__(self) -> str:
        def listed(values: Mapping[str, float]) -> str:
            return ", ".join(f"{name} = {value:.8g}" for name, value in values.items())

        used = {name: value for name, value in self.controls.items() if value}
        lines = [f"Rc = {float(self):.8g} with {listed(used)}" if used else f"R0 = {float(self):.8g}"]
        lines += [
            f"  block {', '.join(names)}: {value:.8g}" for names, value in self.blocks.items() if len(self.blocks) > 1
        ]
        lines += [
            f"disease-free state: {listed(self.disease_free)}",
            f"rows and columns: {', '.join(self.infected)}",
        ]
        with np.printoptions(precision=6, suppress=True, linewidth=120):
            return "\n".join([*lines, "F =", str(self.F + 0.0), "V =", str(self.V + 0.0)])

    def _matrices(self) -> tuple[Array, Array]:
        return self._generations.matrices(self._state, self._generations.system.theta, self._rows)

    def _axis(self, name: str, given: Any) -> Array:
        system = self._generations.system
        value, what = system.theta[system.index(name)], f"The range of {name!r}"
        if given is None:
            control = system.model.statement.controls.get(system.names[system.index(name)])
            given = control.bounds if control else (value / 10, 2 * value)
            if not all(isinstance(end, float) for end in given) or given[0] == given[1]:
                raise ProblemError(f"{what} is needed: give x_range= or y_range=.")
        return np.linspace(*(finite(end, what) for end in validation.pair(given, what)), CONTOUR_POINTS)  # type: ignore[call-overload,no-any-return]


def _restored(asked: _Request, rows: tuple[int, ...]) -> ReproductionNumber:
    new = {name: asked.p[output] for name, output in (asked.new_infections or {}).items()}
    return reproduction_number(*asked._replace(new_infections=new or None))._part(rows)


def _radius(F: Array, V: Array) -> float:
    return float(np.abs(np.linalg.eigvals(np.linalg.solve(V, F))).max())


def reproduction_number(
    p: Problem,
    infected: Sequence[str],
    new_infections: Mapping[str, Any] | None = None,
    at: Mapping[str, float] | None = None,
    controls: Mapping[str, float] | None = None,
) -> ReproductionNumber:
    """R0, or with controls the controlled number Rc, by the next-generation method.

    Args:
        p: The problem.
        infected: The names of the infected states.
        new_infections: The rate of new infections into each, by name. By default the flow from the uninfected states.
        at: Disease-free values, or other values of parameters, time and signals, by name.
        controls: Constant values of controls, by name. The others are off.
    """
    system = System(p, at, controls)
    listed = [infected] if isinstance(infected, str) else infected or ()
    names = tuple(dict.fromkeys(expand(system.vectors, listed, "state", system.states)))
    if not names:
        raise ProblemError(
            f"Name the infected states, as in infected=[...]. The states are {', '.join(system.states)}."
        )
    places, mask = [system.states.index(name) for name in names], np.isin(system.states, names)
    flows, start = Flows(system, mask), system.initial_state(system.theta)
    outset = flows.at(np.where(mask, 0.0, np.where(np.isnan(start), system.size, start)))
    if new_infections is None and not outset.doubts:
        _require_any(outset, names)
    given = None if new_infections is None else _given_new(system, new_infections, names)
    disease_free = DiseaseFree(system, mask, outset.feeds)
    x = disease_free.at(system.theta)
    F = _default_F(flows.at(x), places, names) if given is None else ca.jacobian(given, system.x[places])
    values = {name: float(system.theta[system.index(name)]) for name in p.controls}
    asked = _Request(
        copy.copy(p), names, *(None if one is None else dict(one) for one in (new_infections, at, controls))
    )
    generations, rows = _Generations(places, F, disease_free, asked), tuple(range(len(names)))
    _check(names, *generations.matrices(x, system.theta, rows), disease_free, x)
    return ReproductionNumber(names, system.by_name(x), by_name(values, system.vectors), generations, rows)


def _default_F(infections: Infections, places: list[int], names: tuple[str, ...]) -> ca.SX:
    if infections.doubts:
        raise ProblemError(f"It is ambiguous {infections.doubts[0]}. Say so with new_infections={{...}}.")
    _require_any(infections, names)
    return infections.jacobian(places)


def _require_any(infections: Infections, names: tuple[str, ...]) -> None:
    if not infections.new:
        raise ProblemError(
            f"No flow from an uninfected state into {', '.join(names)} was found, so the new infections are ambiguous. "
            f"Give them, as in new_infections={{{names[0]!r}: expression}}."
        )


def _given_new(system: System, given: Mapping[str, Any], names: tuple[str, ...]) -> ca.SX:
    if not isinstance(given, Mapping) or not given:
        raise ProblemError(f"new_infections must map infected states to expressions, got {given!r}.")
    given = spread(system.vectors, given, "infected state", names, what="The new infections of")
    new = column(system.expression(given.get(n, 0), f"The new infections of {n!r}") for n in names)
    for stray in (s for s in ca.symvar(new) if s.name() not in (*system.states, *system.names)):
        raise ProblemError(f"The new infections depend on {stray.name()!r}. Give its value with at=.")
    return new


def _check(infected: tuple[str, ...], F: Array, V: Array, disease_free: DiseaseFree, x: Array) -> None:
    """The method's own assumptions: new infections are gains, and without them the infection dies out."""
    system, susceptible = disease_free.system, disease_free.susceptible
    empty = susceptible & (x == 0)
    nobody = np.array(system.states)[empty]
    if susceptible.any() and (empty == susceptible).all() and system.given_states.keys().isdisjoint(nobody):
        names = ", ".join(nobody)
        raise ProblemError(
            f"Nobody is susceptible at the disease-free state found ({names} = 0). Give the state with at=."
        )
    for i, j in np.argwhere(-1e-12 * np.abs(F).max() > F)[:1]:
        raise ProblemError(
            f"The new infections of {infected[i]!r} fall as {infected[j]!r} rises. Check new_infections=."
        )
    rates, vectors = np.linalg.eig(-V)
    growth = np.where(rates.real > -1, system.growth_rates(rates), -1.0)
    if growth.max() > -1e-13 * np.abs(V).max():
        name = infected[int(np.abs(vectors[:, growth.argmax()]).argmax())]
        raise ProblemError(
            f"Even without new infections {name!r} does not die out, so V cannot be inverted as the method needs. "
            "Either it is no infected state, or some of its gains belong in new_infections=."
        )
