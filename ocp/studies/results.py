"""`Study`: the results of many cases, and what can be learnt from them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ocp.errors import ProblemError, unknown_name
from ocp.files.spelling import printable
from ocp.model.declarations import Array
from ocp.model.problem import Problem, statement_of
from ocp.model.vectors import Vectors, collapse, find, with_wholes
from ocp.studies.job import Result

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

SOUND = ("optimal", "simulated")
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The cases of a study, in the order given.

    Attributes:
        name: The problem's name.
        task: What was done in each case: "solve", "crosscheck", "compare" or "simulate".
        table: The inputs, then `cost`, `status`, `error`, `reason`, `tf`, each final state and the `measures`. For the
            task "compare" those describe the strategy with the best objective.
        inputs: The values that were given, a row for each case.
        strategies: For the task "compare", a row for each case and strategy.
        reused: How many cases came from the store.
    """

    name: str
    task: str
    table: "pd.DataFrame"
    inputs: "pd.DataFrame"
    strategies: "pd.DataFrame"
    reused: int
    _curves: list[dict[str, Array]]
    _controls: tuple[str, ...]
    _labels: dict[str, str]
    _vectors: Vectors = field(default_factory=dict)
    _time_unit: str | None = None
    _accounting: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, p: Problem, task: str, inputs: "pd.DataFrame", results: list[Result], reused: int) -> "Study":
        """Put the results of the cases together."""
        import pandas as pd

        outcomes = pd.DataFrame([result["row"] for result in results], index=inputs.index)
        inputs = inputs.rename(columns={name: f"input {name}" for name in inputs.columns if name in outcomes.columns})
        strategies = pd.DataFrame(
            [{"case": k} | row for k, result in enumerate(results) for row in result.get("strategies", ())]
        )
        s = statement_of(p)
        declared: dict[str, Any] = {**s.states, **s.algebraics, **s.controls}
        labels = {name: d.label for name, d in declared.items() if d.label}
        used = tuple(name for name, control in s.controls.items() if control.in_use)
        table = pd.concat([inputs, outcomes], axis=1)
        curves = [result["curves"] for result in results]
        return cls(p.name, task, table, inputs, strategies, reused, curves, used, labels, dict(s.vectors), s.time_unit)

    @property
    def measures(self) -> tuple[str, ...]:
        """The columns of the totals, the peaks and the reproduction number that were asked for."""
        results = (name for name in self.table if name not in self.inputs)
        return tuple(name for name in results if name == "R0" or name.startswith(("total ", "peak ")))

    @property
    def _solved(self) -> Array:
        solved = self.table["status"].isin(SOUND).to_numpy()
        if not solved.any():
            raise ProblemError("No case of this study was solved. See the 'reason' column of its table.")
        return np.asarray(solved)

    def bands(self, name: str, quantiles: Sequence[float] = QUANTILES) -> "pd.DataFrame":
        """Quantiles over the solved cases, indexed by time.

        If the final time varies, the index is the fraction of each case's own horizon.

        Args:
            name: A state or a control. A vector has two levels of columns: the group, and the quantile.
            quantiles: Shares from 0 to 1, a column for each.
        """
        import pandas as pd

        curves = [curve for curve, solved in zip(self._curves, self._solved, strict=True) if solved]
        if vector := find(self._vectors, name, curves[0]):
            each = [self.bands(element, quantiles) for element in vector.elements]
            return pd.concat(each, axis=1, keys=vector.groups) if vector.axes else each[0]
        if name not in curves[0]:
            raise unknown_name(name, "state or control", with_wholes(self._vectors, curves[0]))
        t = curves[0]["t"]
        common = all(np.array_equal(curve["t"], t) for curve in curves)
        index = pd.Index(t, name="t") if common else pd.Index(np.linspace(0, 1, len(t)), name="fraction of the horizon")
        return pd.DataFrame(np.quantile([curve[name] for curve in curves], quantiles, axis=0).T, index, list(quantiles))

    def prcc(self, column: str = "cost") -> "pd.DataFrame":
        """The partial rank correlation coefficient of each varied input with a result, and its p-value.

        Args:
            column: A numeric column of the table, such as "cost" or one of the `measures`.
        """
        import pandas as pd
        from scipy import special, stats

        numeric = [name for name in self.table.select_dtypes("number") if name not in self.inputs]
        if column not in numeric:
            raise unknown_name(column, "numeric column", numeric)
        # The reproduction number needs no solve.
        solved = (self.table if column == "R0" else self.table[self._solved]).dropna(subset=column)
        varied = [name for name in self.inputs if solved[name].nunique() > 1]
        freedom = len(solved) - len(varied) - 1
        if freedom < 1 or not varied:
            raise ProblemError(
                f"Rank correlations need a varied input and {len(varied) + 2} solved cases; there are {len(solved)}."
            )
        ranks = solved[[*varied, column]].astype(float).rank().to_numpy()
        found = []
        for k in range(len(varied)):
            others = np.column_stack([np.ones(len(ranks)), np.delete(ranks[:, :-1], k, axis=1)])
            a, b = (ranks[:, [k, -1]] - others @ np.linalg.lstsq(others, ranks[:, [k, -1]])[0]).T
            # Nothing is left to correlate if the other inputs explain either side entirely.
            r = a @ b / np.sqrt((a @ a) * (b @ b)) if min(a @ a, b @ b) > 1e-12 else np.nan
            chance = 2 * stats.t.sf(abs(r) * np.sqrt(freedom / max(1 - r**2, 1e-300)), freedom)
            # Of all the orders of so many cases, two are perfectly correlated by chance.
            found.append((r, np.maximum(chance, 2 / special.factorial(len(ranks)))))
        return pd.DataFrame(found, pd.Index(varied, name="input"), ["prcc", "p_value"])

    def acceptability(self, willingness: Any = None) -> "pd.DataFrame":
        """For each willingness to pay, each strategy's chance of being the best buy.

        The best has the largest willingness × averted - control_cost. Only cases in which every strategy was
        solved count.

        Args:
            willingness: One price or several, for a unit of burden averted. By default they span the ICERs that occur.
        """
        import pandas as pd

        if self.task != "compare":
            raise ProblemError("Acceptability needs a study with task='compare'.")
        self._solved  # noqa: B018
        rows = self.strategies
        labels = list(dict.fromkeys(rows["strategy"]))
        effect, cost = (
            rows.pivot(index="case", columns="strategy", values=v)[labels] for v in ("averted", "control_cost")
        )
        whole = (effect.notna() & cost.notna()).all(axis=1)
        if not whole.any():
            raise ProblemError("There is no case in which every strategy was solved. See `.strategies`.")
        if willingness is None:
            icers = rows["icer"][rows["icer"] > 0]
            low, high = icers.quantile([0.02, 0.98]) if len(icers) else (1.0, 1.0)
            willingness = np.geomspace(low / 3, high * 3, 80)
        prices, shares = np.atleast_1d(np.asarray(willingness, dtype=float)), []
        for price in prices:
            benefit = (price * effect[whole] - cost[whole]).to_numpy()
            best = benefit == benefit.max(axis=1, keepdims=True)
            shares.append((best / best.sum(axis=1, keepdims=True)).mean(axis=0))
        return pd.DataFrame(shares, pd.Index(prices, name="willingness to pay"), labels)

    def plot(self, column: str = "cost", *, ax: Any = None, axes: Any = None) -> "Figure":
        """A result against each input, a panel for each.

        Args:
            column: A column of the table.
            ax: Another spelling of `axes`.
            axes: Matplotlib axes to draw in, one for each panel. By default those of a new figure.
        """
        from ocp.report.style import given_axes
        from ocp.report.uncertainty import plot_scatter

        return plot_scatter(self, column, given_axes(ax, axes))

    def plot_bands(self, *names: str, ax: Any = None, axes: Any = None) -> "Figure":
        """The median over time, within the middle 50% and 90% of the solved cases.

        Args:
            *names: States or controls, a panel for each. By default the controls, or the states if there is none.
            ax: Another spelling of `axes`.
            axes: Matplotlib axes to draw in, one for each panel. By default those of a new figure.
        """
        from ocp.report.style import given_axes
        from ocp.report.uncertainty import plot_bands

        states = [name for name in self._curves[self._solved.argmax()] if f"final {name}" in self.table]
        shown = names or collapse(self._vectors, self._controls or states)
        return plot_bands(
            {name: self.bands(name) for name in shown}, self._labels, self._time_unit, given_axes(ax, axes)
        )

    def plot_prcc(self, column: str = "cost", *, ax: Any = None, axes: Any = None) -> "Figure":
        """A bar chart of `prcc`.

        Args:
            column: A numeric column of the table.
            ax: The Matplotlib axes to draw in. By default those of a new figure.
            axes: Another spelling of `ax`.
        """
        from ocp.report.style import given_axes, signed_bars

        return signed_bars(
            dict(self.prcc(column)["prcc"]), f"partial rank correlation with {column}", given_axes(ax, axes), limit=1.0
        )

    def plot_acceptability(self, willingness: Any = None, *, ax: Any = None, axes: Any = None) -> "Figure":
        """The curves of `acceptability`.

        Args:
            willingness: One price or several, for a unit of burden averted. By default they span the ICERs that occur.
            ax: The Matplotlib axes to draw in. By default those of a new figure.
            axes: Another spelling of `ax`.
        """
        from ocp.report.style import given_axes
        from ocp.report.uncertainty import plot_acceptability

        return plot_acceptability(self.acceptability(willingness), given_axes(ax, axes))

    def __repr__(self) -> str:
        counted = [
            self.table[column].dropna().value_counts() for column in ("status", "verdict") if column in self.table
        ]
        said = ", ".join(f"{count} {word}" for counts in counted for word, count in counts.items())
        stored = f", {self.reused} from the store" if self.reused else ""
        return printable(f"Study of {self.name}: {len(self.table)} cases ({said}){stored}")

    def _repr_html_(self) -> str:
        from ocp.report.page import fragment

        return fragment(self)
