"""`compare`: every strategy solved, cross-checked and measured against doing nothing."""

import contextlib
import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from ocp.checks.crosscheck import TRUSTED, CrossCheck, Examination
from ocp.cores import shared_out
from ocp.errors import MAX_STRATEGIES, Deadline, OutOfTime, ProblemError, SolveError, unknown_name, whole
from ocp.files.spelling import printable
from ocp.interrupts import interruptible
from ocp.model.problem import Problem, model_of, statement_of
from ocp.model.vectors import collapse, expand, words
from ocp.progress import progress_line
from ocp.solution.simulate import simulate
from ocp.solution.solution import Solution
from ocp.solving import DISTINCT, Method, method_of, solve_model, tolerance_of
from ocp.studies.frontier import cost_effectiveness
from ocp.studies.ledger import Ledger

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

NOTHING = "none"
TIED = 1e-5  # totals this close differ only by the solvers' noise, and their ICER would be a ratio of noises
CUT_SHORT = "The time limit cut a solve short."
Strategies = Mapping[Any, Any] | Iterable[Any] | None


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Strategies side by side.

    Attributes:
        name: The problem's name.
        table: A row for each strategy, and first one for doing nothing, labelled "none".
        solutions: The best answer for each row that has one, by label.
        checks: Each strategy's cross-check, by label.
        strategies: The names of each strategy's controls, by label.
        timed_out: Whether the time limit cut any solve short, so that the ranking may be wrong.
    """

    name: str
    table: "pd.DataFrame"
    solutions: dict[Any, Solution]
    checks: dict[Any, CrossCheck]
    strategies: dict[Any, tuple[str, ...]]
    timed_out: bool
    _problem: Problem
    _accounting: dict[str, Any] = field(default_factory=dict)

    def retotalled(
        self, burden: Any = None, *, control_cost: Any = None, recovered: Any = None, grid: int | None = None
    ) -> "Comparison":
        """The same answers with other totals. Nothing is solved again, and no argument of `compare` is carried over.

        Args:
            burden: The rate whose total is to be averted: an expression, a name, or a list to add up. By default the
                objective with the controls off.
            control_cost: The rate at which the controls cost, in the same forms. By default the rest of the objective.
            recovered: The rate of recovery, for the infection averted ratio (IAR). By default there is none.
            grid: A number of equal steps, to total by plain sums over them. By default totals are integrals.
        """
        ledger = Ledger.of(self._problem, burden, control_cost, recovered, grid)
        rows = {label: row.to_dict() for label, row in self.table.iterrows()}
        for label, solution in self.solutions.items():
            rows[label] |= ledger.totals(model_of(self._problem.only(*self.strategies.get(label, ()))), solution)
        return replace(self, table=_table(rows), _accounting=ledger.words)

    def title(self, label: Any) -> str:
        """The strategy with this `label` in words, with the controls that it uses: "strategy 5: u1 + u3"."""
        if label == NOTHING:
            return "doing nothing"
        if label not in self.strategies:
            raise unknown_name(str(label), "strategy", map(str, self.strategies))
        controls = self.strategies[label]
        used = collapse(statement_of(self._problem).vectors, controls)
        if str(label) in ("+".join(used), "+".join(controls)):
            return " + ".join(used)
        return f"strategy {label}: {' + '.join(used)}"

    def plot(self, *names: str, ax: Any = None, axes: Any = None) -> "Figure":
        """Each strategy's controls, or some quantities under every strategy.

        Controls that differ over tenfold in size are each drawn as a share of their largest value.

        Args:
            *names: States, controls or outputs, a panel for each. By default there is a panel for each strategy.
            ax: Another spelling of `axes`.
            axes: Matplotlib axes to draw in, one for each panel. By default those of a new figure.
        """
        from ocp.report.strategies import plot_profiles, plot_quantities
        from ocp.report.style import given_axes

        given = given_axes(ax, axes)
        return plot_quantities(self, names, given) if names else plot_profiles(self, given)

    def plot_bars(self, *columns: str, ax: Any = None, axes: Any = None) -> "Figure":
        """Bar charts of columns of the table.

        Args:
            *columns: Numeric columns, a panel for each. By default "averted", "control_cost" and "acer".
            ax: Another spelling of `axes`.
            axes: Matplotlib axes to draw in, one for each panel. By default those of a new figure.
        """
        from ocp.report.strategies import plot_bars
        from ocp.report.style import given_axes

        return plot_bars(self.table, columns or ("averted", "control_cost", "acer"), given_axes(ax, axes))

    def plot_frontier(self, *, ax: Any = None, axes: Any = None) -> "Figure":
        """The cost-effectiveness plane: the cost of each strategy's controls against the burden that it averts.

        Args:
            ax: The Matplotlib axes to draw in. By default those of a new figure.
            axes: Another spelling of `ax`.
        """
        from ocp.report.strategies import plot_frontier
        from ocp.report.style import given_axes

        return plot_frontier(_frontier(self.table), given_axes(ax, axes), ("burden averted", "cost of the controls"))

    def latex(self, digits: int = 4) -> str:
        """The table in LaTeX, with `digits` significant digits."""
        from ocp.report.tables import latex_table

        return latex_table(self, digits)

    def __repr__(self) -> str:
        table = (
            self.table.drop(columns="note").dropna(axis=1, how="all").to_string(float_format="{:.6g}".format, na_rep="")
        )
        notes = (f"{label}: {note}" for label, note in self.table["note"].items() if note)
        return printable("\n".join([table, *notes]))

    def _repr_html_(self) -> str:
        from ocp.report.page import fragment

        return fragment(self)


@interruptible()
def compare(
    p: Problem,
    strategies: Strategies = None,
    burden: Any = None,
    *,
    control_cost: Any = None,
    recovered: Any = None,
    grid: int | None = None,
    direct: Method = "collocation",
    indirect: Method = "indirect",
    tol: float = 1e-6,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Solve and cross-check some sets of controls, and rank them against doing nothing.

    Args:
        p: The problem.
        strategies: Sets of controls, such as ("u1", "u3") or "u1+u3", in a list or under labels. By default every
            subset.
        burden: The rate whose total is to be averted: an expression, a name, or a list to add up. By default the
            objective with the controls off.
        control_cost: The rate at which the controls cost, in the same forms. By default the rest of the objective.
        recovered: The rate of recovery, for the infection averted ratio (IAR). By default there is none.
        grid: A number of equal steps, to total by plain sums over them as some papers do. By default totals are
            integrals.
        direct: The direct method, by name or as options.
        indirect: The indirect method, by name or as a `Sweep`.
        tol: The relative accuracy of the cost and the constraints.
        time_limit: Seconds for each solve. By default there is none.
        progress: Whether to show progress. By default long work does, in a terminal or a notebook.
    """
    tol = tolerance_of(tol)
    method_of(direct), method_of(indirect)
    chosen, ledger = strategies_of(p, strategies), Ledger.of(p, burden, control_cost, recovered, grid)
    field_ = _Field(p, chosen, direct, indirect, tol, time_limit)
    with progress_line(f"{p.name}: strategies", len(chosen), progress) as advance:
        field_.do_nothing()
        labels = sorted(chosen, key=lambda label: len(chosen[label]))
        tasks = [partial(_first_check, p, chosen[label], direct, indirect, tol, time_limit) for label in labels]
        with shared_out(tasks) as first_checks:
            for label, check in zip(labels, first_checks, strict=True):
                field_.enter(label, check)
                advance()
    order = [NOTHING, *chosen]
    solutions = {label: field_.solutions[label] for label in order if label in field_.solutions}
    rows = {label: field_.row(label, ledger) for label in order}
    checks = {label: field_.checks[label] for label in chosen}
    return Comparison(
        p.name, _table(rows), solutions, checks, chosen, bool(field_.cut_short), copy.copy(p), ledger.words
    )


def strategies_of(p: Problem, strategies: Strategies) -> dict[Any, tuple[str, ...]]:
    """The non-empty sets of controls, by label."""
    model = model_of(p)
    if not p.controls:
        raise ProblemError(
            f"A strategy is a set of controls, and {p.name!r} has none. To compare values of its variables, "
            "make them parameters and use ocp.study."
        )
    if strategies is None:
        names = [name for name, control in statement_of(p).controls.items() if control.in_use]
        if 2 ** len(names) > MAX_STRATEGIES:
            raise ProblemError(
                f"{len(names)} controls have {2 ** len(names):,} subsets, past the limit of {MAX_STRATEGIES}. "
                "Name the ones to compare with strategies=."
            )
        strategies = [subset for size in range(1, len(names) + 1) for subset in combinations(names, size)]
    if isinstance(strategies, str) or not isinstance(strategies, Iterable):
        raise ProblemError(f"strategies must be a list of sets of controls, or a mapping to them, got {strategies!r}.")

    vectors = model.statement.vectors

    def named(given: Any) -> tuple[str, tuple[str, ...]]:
        """A label in which the wholes that were typed stay whole, and the controls."""
        if isinstance(given, str):
            given = [given] if given in (*p.controls, *vectors) else [] if given == NOTHING else words(given, "+")
        if not isinstance(given, Iterable):
            raise ProblemError(f"A strategy must be a set of control names, got {given!r}.")
        listed = list(given)
        used = expand(vectors, listed, "control", p.controls)
        names = tuple(name for name in p.controls if name in used)
        return "+".join(collapse({name: vectors[name] for name in listed if name in vectors}, names)), names

    if isinstance(strategies, Mapping):
        labelled = {label: named(given)[1] for label, given in strategies.items()}
    else:
        labelled = dict(map(named, strategies))
    if labelled.get(NOTHING):
        raise ProblemError(f"The label {NOTHING!r} is kept for doing nothing. Choose another.")
    labelled = {label: names for label, names in labelled.items() if names}
    whole(len(labelled), "The number of strategies", MAX_STRATEGIES)
    return labelled


def _first_check(
    p: Problem, controls: tuple[str, ...], direct: Method, indirect: Method, tol: float, time_limit: float | None
) -> CrossCheck:
    """The cross-check of one strategy, which owes nothing to any other."""
    return Examination.of(p.only(*controls), direct, indirect, tol, time_limit).run()


@dataclass(eq=False)
class _Field:
    """The strategies' answers, gathered from the smallest sets of controls to the largest."""

    p: Problem
    chosen: dict[Any, tuple[str, ...]]
    direct: Method
    indirect: Method
    tol: float
    time_limit: float | None
    solutions: dict[Any, Solution] = field(default_factory=dict)
    checks: dict[Any, CrossCheck] = field(default_factory=dict)
    notes: dict[Any, str] = field(default_factory=dict)
    cut_short: set[Any] = field(default_factory=set)

    def do_nothing(self) -> None:
        idle, deadline = self.p.only(), Deadline(self.time_limit)
        model = model_of(idle)
        # A peak is among the constants, as is the worst cost, but a simulation finds them.
        choosing = model.eq.nv > len(model.statement.peaks) + bool(model.statement.worst)
        try:
            if choosing or model.constrained:
                self.solutions[NOTHING] = solve_model(model, self.direct, self.tol, None, deadline)
                if self.solutions[NOTHING].stats.get("timed_out"):
                    self.cut_short.add(NOTHING)
            else:
                self.solutions[NOTHING] = simulate(idle)
        except SolveError as error:
            self.notes[NOTHING] = str(error)
            fault = "breaks a constraint"
            if isinstance(error, OutOfTime):
                self.cut_short.add(NOTHING)
                fault = "was not checked against the constraints"
            if not choosing:
                with contextlib.suppress(SolveError):
                    self.solutions[NOTHING] = simulate(idle)
                    self.notes[NOTHING] = f"Doing nothing {fault}. It serves as the baseline all the same."

    def enter(self, label: Any, check: CrossCheck) -> None:
        """Take in a strategy's first cross-check, and solve again if one of its subsets did better."""
        notes = []
        timed_out = check.timed_out
        subset = self._better_subset(label, check.best)
        if subset is not None:
            own = self.p.only(*self.chosen[label])
            examination = Examination.of(own, self.direct, self.indirect, self.tol, self.time_limit)
            first, again = check.best, examination.run(guess=self.solutions[subset])
            timed_out |= again.timed_out
            if again.best and (first is None or examination.model.eq.sign * (again.best.cost - first.cost) < 0):
                check = replace(again, timed_out=timed_out)
            was = "failed" if first is None else f"stopped at a local optimum ({first.cost:.8g})"
            notes.append(
                f"The first solve {was}, worse than the subset {subset!r}; it was solved again from that answer."
            )
            if self._better_subset(label, check.best) is not None:
                notes.append("It is still worse, so it is not the global optimum.")
        if timed_out:
            self.cut_short.add(label)
        self.checks[label] = check
        if check.verdict not in TRUSTED:
            notes.append(check.explanation)
        self.notes[label] = " ".join(notes)
        if check.best:
            self.solutions[label] = check.best

    def _better_subset(self, label: Any, best: Solution | None) -> Any:
        """The best strategy that this one could imitate, if that is better than `best`."""
        model, mine = model_of(self.p.only(*self.chosen[label])), set(self.chosen[label])
        may_rest, costs = _able_to_rest(self.p.only(*mine)), {}
        for other, solution in self.solutions.items():
            theirs = set(self.chosen.get(other, ()))
            feasible = solution.status == "optimal" or (other == NOTHING and NOTHING not in self.notes)
            if theirs < mine and mine - theirs <= may_rest and feasible:
                costs[other] = model.eq.sign * solution.cost
        winner = min(costs, key=costs.__getitem__, default=None)
        beaten = winner is not None and (
            best is None
            or model.eq.sign * best.cost
            > costs[winner] + DISTINCT * self.tol * min(abs(best.cost), abs(best._details.trajectory.cost))
        )
        return winner if beaten else None

    def row(self, label: Any, ledger: Ledger) -> dict[str, Any]:
        solution, check = self.solutions.get(label), self.checks.get(label)
        model = model_of(self.p.only(*self.chosen.get(label, ())))  # a control with a rate is a state only if in use
        totals = dict.fromkeys(("burden", "control_cost", "recovered"), np.nan)
        return {
            "controls": "+".join(self.chosen.get(label, ())),
            "cost": solution.cost if solution else np.nan,
            "status": solution.status if solution else "failed",
            "verdict": check.verdict if check else "",
            **(ledger.totals(model, solution) if solution else totals),
            "note": f"{self.notes.get(label, '')} {CUT_SHORT if label in self.cut_short else ''}".strip(),
        }


def _able_to_rest(p: Problem) -> set[str]:
    """The controls that may stay at their off values throughout. One with a rate must also start there."""
    model, controls = model_of(p, rates=False), statement_of(p).controls
    allowed = (model.u_lower <= model.off) & (model.off <= model.u_upper)
    within = {name for name, ok in zip(model.control_names, allowed, strict=True) if ok}
    return {
        name
        for name, u in controls.items()
        if name in within and (u.initial is None or (isinstance(u.initial, float) and u.initial == u.off))
    }


def _frontier(table: "pd.DataFrame") -> "pd.DataFrame":
    known = table.dropna(subset=["control_cost", "averted"])
    return cost_effectiveness(known["control_cost"], known["averted"])


def _table(rows: dict[Any, dict[str, Any]]) -> "pd.DataFrame":
    import pandas as pd

    table = pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="strategy", tupleize_cols=False))
    baseline = table["burden"].iloc[0]
    totals = table[["burden", "control_cost"]].to_numpy(copy=True)
    floor = np.nan_to_num(np.abs(totals)).max(axis=0) * 1e-8
    for k in range(len(totals)):
        twins = np.flatnonzero((np.abs(totals[:k] - totals[k]) <= TIED * np.abs(totals[k]) + floor).all(axis=1))
        totals[k] = totals[twins[0] if twins.size else k]
    table[["burden", "control_cost"]] = totals
    table["averted"] = baseline - table["burden"]
    table["efficiency"] = 100 * table["averted"] / (abs(baseline) or np.nan)
    table["iar"] = table["averted"] / table["recovered"].replace(0, np.nan)
    table[["acer", "icer", "dominance"]] = np.nan, np.nan, ""
    if table["averted"].notna().any():
        frontier = _frontier(table).reindex(table.index)
        table["acer"], table["icer"], table["dominance"] = (
            frontier["acer"],
            frontier["icer"],
            frontier["status"].fillna(""),
        )
    order = "controls cost status verdict burden averted efficiency control_cost recovered iar acer icer dominance note"
    return table[order.split()]
