"""`Fit`: estimates, with how far they can be trusted."""

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ocp.errors import MAX_CASES, ProblemError, whole
from ocp.files.spelling import printable
from ocp.model.declarations import Array
from ocp.model.problem import Problem, statement_of
from ocp.model.vectors import by_name
from ocp.studies.fits.observations import Observations
from ocp.studies.fits.precision import Precision
from ocp.studies.fits.remarks import correlations_of, listed
from ocp.studies.fits.unknowns import Unknowns

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MOST_DRAWS = 1000  # times the cases wanted


@dataclass(frozen=True, eq=False)
class Curves:
    """The fitted quantities by time and column, and half the width of their 95% bands."""

    times: Array
    means: Array
    margins: Array


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The result of `ocp.fit`.

    `problem` has the estimates as its values. `objective` is the weighted sum of squares, or the Poisson deviance,
    by a simulation of that problem. `status` is "optimal" for a confirmed local best fit, and otherwise "inaccurate".
    `notes` say all that limits the result, and `optima` are the distinct objectives that the starts reached.
    """

    problem: Problem
    status: str
    objective: float
    notes: tuple[str, ...]
    optima: tuple[float, ...]
    _unknowns: Unknowns
    _values: Array
    _errors: Array
    _intervals: Array
    _precision: Precision
    _data: Observations
    _at_rows: Curves
    _between: Curves

    @property
    def name(self) -> str:
        """The problem's name."""
        return self.problem.name

    @property
    def loss(self) -> str:
        """What was minimised: "squares" or "poisson"."""
        return self._data.loss

    @property
    def values(self) -> dict[str, Any]:
        """The estimates by name."""
        return by_name(self._unknowns.by_name(self._values), statement_of(self.problem).vectors)

    @property
    def errors(self) -> dict[str, Any]:
        """The standard errors by name: infinite for what is `undetermined`, and NaN for what is `on_bound`."""
        return by_name(self._unknowns.by_name(self._errors), statement_of(self.problem).vectors)

    @property
    def undetermined(self) -> tuple[str, ...]:
        """What the data leave open. Other values of these fit as well."""
        return self._names(np.isinf(self._errors))

    @property
    def on_bound(self) -> tuple[str, ...]:
        """What the data press against a bound. The other errors are those with these held there."""
        return self._names(self._precision.held)

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each estimate: its value, standard error, 95% interval within the bounds, and a note."""
        import pandas as pd

        notes = np.where(np.isinf(self._errors), "undetermined", np.where(self._precision.held, "on its bound", ""))
        columns = {"value": self._values, "error": self._errors}
        columns |= {"low": self._intervals[0], "high": self._intervals[1], "note": notes}
        return pd.DataFrame(columns, index=pd.Index(self._unknowns.names, name="name"))

    @property
    def correlations(self) -> "pd.DataFrame":
        """The correlations of the estimates. They are NaN for one without a finite error."""
        import pandas as pd

        names = pd.Index(self._unknowns.names, name="name")
        return pd.DataFrame(correlations_of(self._precision.covariance, self._errors), names, list(names))

    @property
    def residuals(self) -> "pd.DataFrame":
        """Each observation less its fitted value, by time."""
        import pandas as pd

        data = self._data
        gaps = np.where(data.seen, data.values - self._at_rows.means, np.nan)
        return pd.DataFrame(gaps, pd.Index(data.times, name="t"), list(data.names))

    def sample(self, n: int, seed: int = 0) -> "pd.DataFrame":
        """Draw `n` sets of values from `seed`, for `ocp.study` or `ocp.scenarios`: normal, and within the bounds."""
        import pandas as pd

        count, rng = whole(n, "The number of cases", MAX_CASES), np.random.default_rng(whole(seed, "seed", 2**53, 0))
        if self.undetermined:
            raise ProblemError(
                f"The data leave {listed(self.undetermined)} open, so there is nothing to sample from. "
                f"{' '.join(self.notes)}"
            )
        errors, kept = np.nan_to_num(self._errors), list[Array]()
        # Of a matrix's roots only the symmetric one is the same whatever signs rounding gives the eigenvectors.
        strengths, ways = np.linalg.eigh(np.nan_to_num(correlations_of(self._precision.covariance, self._errors)))
        root = ways * np.sqrt(strengths.clip(0)) @ ways.T
        for _ in range(MOST_DRAWS):
            draws = self._values + errors * (rng.standard_normal((count, len(errors))) @ root)
            kept += list(draws[(self._unknowns.inside(draws) == draws).all(axis=1)])
            if len(kept) >= count:
                return pd.DataFrame(kept[:count], columns=list(self._unknowns.names))
        raise ProblemError("The errors are far wider than the bounds. Sample those: ocp.studies.latin_hypercube.")

    def plot(self, *, ax: Any = None, axes: Any = None) -> "Figure":
        """For each observed quantity, the data and the fitted curve with its 95% band, over the residuals.

        `axes` (or `ax`) holds one panel for each quantity, or two with its residuals; by default the figure is new.
        """
        from ocp.report.fits import plot_fit
        from ocp.report.style import given_axes

        return plot_fit(self, given_axes(ax, axes))

    @property
    def summary(self) -> str:
        """One sentence on what was fitted, and how well."""
        measure = "Poisson deviance" if self.loss == "poisson" else "sum of squares"
        return f"{self.name}, fitted to {self._data.seen.sum()} observations: {measure} {self.objective:.8g}."

    def latex(self, digits: int = 4) -> str:
        """The table in LaTeX, with `digits` significant digits."""
        from ocp.report.tables import latex_table

        return latex_table(self, digits)

    def __repr__(self) -> str:
        with np.errstate(all="ignore"):  # a year, say, needs more digits to show its error
            ratios = np.nan_to_num(np.abs(self._values) / self._errors, posinf=0)
        digits = int(np.clip(np.log10(max(ratios.max(), 1)) + 3, 6, 9))
        table = self.table.rename_axis(None).to_string(float_format=f"{{:.{digits}g}}".format, na_rep="")
        return printable("\n".join([f"{self.summary[:-1]} ({self.status})", table, *map(textwrap.fill, self.notes)]))

    def _repr_html_(self) -> str:
        from ocp.report.page import fragment

        return fragment(self)

    def _names(self, which: Array) -> tuple[str, ...]:
        return tuple(name for name, chosen in zip(self._unknowns.names, which, strict=True) if chosen)
