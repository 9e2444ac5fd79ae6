"""`Account`: all that redoing one paper produces."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import ocp

from .claims import DIFFERS, FITTED, HELD_OUT, MATCHED, REPRODUCED, UNCHECKABLE, Claim
from .overview import overview

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ocp.studies.comparison import Comparison

RULE = (
    "A number from printed inputs must match to half a unit of its last digit (or to 1e-5); any other, to 5%. "
    "A match with a figure that the inputs were calibrated or fitted to is no evidence."
)
RATIOS = {
    "IAR": "Infection averted ratio: the infections averted, divided by the recovered.",
    "ACER": "Average cost-effectiveness ratio: the cost for each infection averted.",
    "ICER": "Incremental cost-effectiveness ratio: the extra cost for each extra infection averted.",
}
GROUPS = {
    HELD_OUT: "Held out of the fit",
    FITTED: "Fitted, and so no evidence",
    "": "Claims that rest on no refitted input",
}


@dataclass(eq=False, repr=False)
class Account:
    """A paper redone. `findings` sums it up in a few sentences, and `claims` has the details.

    Attributes:
        paper: Its name, as in `ocp.problems.papers()`.
        citation: Its authors, title and journal.
        problems: The problems that were solved.
        tables: DataFrames, by name.
        figures: Pairs of a caption and the bytes of a PNG file, by name.
        inputs: "refitted" or "released".
    """

    paper: str
    citation: str
    problems: list[ocp.Problem] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, tuple[str, bytes]] = field(default_factory=dict)
    _claims: list[Claim] = field(default_factory=list)
    inputs: str = "released"
    _remarks: list[str] = field(default_factory=list)
    _verdicts: Counter[str] = field(default_factory=Counter)
    _comparisons: list["Comparison"] = field(default_factory=list)

    @property
    def claims(self) -> pd.DataFrame:
        """Each claim: the published value, ours, the difference, the tolerance, the status, a note and `fit`."""
        return pd.DataFrame([asdict(claim) for claim in self._claims])

    @property
    def grouped_claims(self) -> dict[str, pd.DataFrame]:
        """The claims under headings that keep those held out of the fit apart from those fitted."""
        claims = self.claims
        titles = GROUPS if self.inputs == "refitted" else {"": "Claims"}
        groups = {title: claims[claims["fit"] == fit].drop(columns="fit") for fit, title in titles.items()}
        return {title: group for title, group in groups.items() if len(group)}

    @property
    def findings(self) -> list[str]:
        """What is particular to the paper, then how many claims hold and how the strategies' cross-checks ended."""
        counts = []
        for fit, words in ((HELD_OUT, "held out of the fit"), (FITTED, "fitted, which is no evidence")):
            if group := [claim for claim in self._claims if claim.fit == fit]:
                counts.append(f"{sum(claim.status != DIFFERS for claim in group)} of {len(group)} {words}")
        counts.append(f"{sum(claim.status == REPRODUCED for claim in self._claims)} from printed inputs alone")
        verdicts = ", ".join(f'{count} "{verdict}"' for verdict, count in self._verdicts.items())
        return [
            *self._remarks,
            f"Claims that hold with the {self.inputs} inputs: {'; '.join(counts)}.",
            f"Cross-checks of the strategies: {verdicts}.",
        ]

    @property
    def overviews(self) -> dict[str, tuple[str, bytes]]:
        """The figures that open the account."""
        return {name: figure for name, figure in self.figures.items() if name.startswith("overview")}

    def role(self, fitted: bool) -> str:
        """The `fit` of a claim on unprinted inputs: `fitted` or held out. With the released inputs it has none."""
        return "" if self.inputs == "released" else FITTED if fitted else HELD_OUT

    def remark(self, *findings: str) -> None:
        """Add `findings`, a sentence or two each."""
        self._remarks += findings

    def claim(self, *claims: Claim) -> None:
        """Add `claims`, each with its published value and ours."""
        self._claims += claims

    def draw(self, name: str, caption: str, figure: "Figure") -> None:
        """Add a figure.

        Args:
            name: Its key in `figures`, and the name of its file.
            caption: The words beneath it.
            figure: A Matplotlib figure, which is then closed.
        """
        self.figures[name] = caption, ocp.report.rendered(figure)

    def add_strategies(self, p: ocp.Problem, comparison: "Comparison", suffix: str = "") -> None:
        """Add the figures and tables that every paper has for its strategies.

        Args:
            p: The problem.
            comparison: Its strategies, from `ocp.compare`.
            suffix: What follows each name, where a paper has several problems.
        """
        self.problems.append(p)
        self._comparisons.append(comparison)
        self._verdicts.update(check.verdict for check in comparison.checks.values())
        self.tables[f"inputs{suffix}"], self.tables[f"strategies{suffix}"] = p.inputs(), comparison.table
        profiles = {label: solution.to_dataframe() for label, solution in comparison.solutions.items()}
        self.tables[f"profiles{suffix}"] = pd.concat(profiles, names=["strategy"])
        self.draw(f"controls{suffix}", f"{p.name}: the optimal controls of each strategy.", comparison.plot())
        self.draw(f"states{suffix}", f"{p.name}: the states with and without control.", comparison.plot(*p.states))
        columns = ["cost", "averted", "control_cost", "efficiency", "acer"]
        if comparison.table["iar"].count():
            columns.append("iar")
        bars = comparison.plot_bars(*columns)
        self.draw(f"costs{suffix}", f"{p.name}: the costs and effects of each strategy.", bars)
        self.draw(f"frontier{suffix}", f"{p.name}: the cost-effectiveness plane.", comparison.plot_frontier())

    def add_overview(
        self, comparison: "Comparison", states: Sequence[str], suffix: str = "", discrete: bool = False
    ) -> None:
        """Add the figure of some states with and without control, beside the controls.

        Args:
            comparison: The strategies, a row of panels for each.
            states: The names of the states, a column for each.
            suffix: What follows each name, where a paper has several problems.
            discrete: Whether to draw the controls as steps.
        """
        caption = f"{comparison.name}: each strategy's states, with and without control, and its optimal controls."
        self.draw(f"overview{suffix}", caption, overview(comparison, states, discrete))

    def add_elasticities(self, number: Any, name: str, caption: str) -> None:
        """Add the table and the bar chart of a reproduction number's elasticities.

        Args:
            number: A result of `ocp.epi.reproduction_number`.
            name: The key of both in `tables` and `figures`.
            caption: The words beneath the chart.
        """
        self.tables[name] = pd.Series(number.elasticities(), name="elasticity").rename_axis("name").to_frame()
        self.draw(name, caption, number.plot())

    def save(self, folder: str | Path) -> None:
        """Write to a `folder` the figures as PNG, and the tables and the claims as CSV."""
        for name, table in {"claims": self.claims, **self.tables}.items():
            ocp.files.write_csv(table, Path(folder) / f"{name}.csv")
        for name, (_, image) in self.figures.items():
            ocp.files.write_atomically(Path(folder) / f"{name}.png", image)

    def describe(self, page: "ocp.report.Page") -> None:
        """Add the account to a `page`."""
        page.verdict("conclusion", self._conclusion, "unsure" if self._count(DIFFERS) else "good")
        page.heading(f"{self.paper}: findings").text(self.citation)
        for finding in self.findings:
            page.text(finding)
        page.terms({name: said for name, said in RATIOS.items() if any(name in one.claim for one in self._claims)})
        if page.figures:
            for caption, image in self.overviews.values():
                page.image(image, caption)
        page.heading(f"{self.paper}: the claims").text(RULE)
        for title, group in self.grouped_claims.items():
            digits = {"published": 7, "ours": 7, "difference": 2, "tolerance": 2}
            shown = group.assign(
                **{key: list(map(_like, group[key], group["tolerance"])) for key in ("ours", "difference")}
            )
            page.text(f"{title}:").table(shown, digits=digits, marked={"status": group["status"] == DIFFERS})
        if not page.figures:
            return
        for comparison in self._comparisons:
            page.heading(f"{comparison.name}: which strategy").add(comparison, figures=False)
        page.heading(f"{self.paper}: more figures")
        for name, (caption, image) in self.figures.items():
            if name not in self.overviews:
                page.image(image, caption)
        for p in self.problems:
            page.add(p)

    def _count(self, status: str) -> int:
        return sum(claim.status == status for claim in self._claims)

    @property
    def _conclusion(self) -> str:
        checked = [claim for claim in self._claims if claim.status not in (DIFFERS, UNCHECKABLE)]
        fitted = sum(claim.status == MATCHED or claim.fit == FITTED for claim in checked)
        counts = (
            (len(checked) - fitted, "holds", "hold"),
            (fitted, "matches by calibration (which is no evidence)", "match by calibration (which is no evidence)"),
            (self._count(DIFFERS), "differs", "differ"),
            (self._count(UNCHECKABLE), "cannot be checked", "cannot be checked"),
        )
        listed = ", ".join(f"{count} {one if count == 1 else many}" for count, one, many in counts if count)
        said = f"Of {len(self._claims)} claims of {self.paper}, with the {self.inputs} inputs, {listed}."
        return f"{said} {ocp.report.conclusion(self._comparisons[0])}" if len(self._comparisons) == 1 else said

    @property
    def _tally(self) -> str:
        return "; ".join(f"{count} {status}" for status, count in self.claims["status"].value_counts().items())

    def __repr__(self) -> str:
        def short(value: float | str) -> str:
            return value if isinstance(value, str) else f"{value:.6g}"

        differing = [
            f"  differs: {c.claim}: {short(c.published)} (ours: {short(c.ours)})"
            for c in self._claims
            if c.status == "differs"
        ]
        return "\n".join([f"{self.paper}: {self._tally}", *(f"  {line}" for line in self.findings), *differing])

    def _repr_html_(self) -> str:
        page = ocp.report.Page(self.paper, figures=False)
        self.describe(page)
        return page.html(whole=False)


def _like(ours: float | str, tolerance: float) -> float | str:
    """Our number, to one digit beyond the tolerance that it is judged by."""
    if isinstance(ours, str) or not tolerance > 0:
        return ours
    return round(ours, 1 - int(np.floor(np.log10(tolerance))))


def random_values(p: ocp.Problem, count: int = 20) -> Iterator[dict[str, float]]:
    """Seeded sets of values: each parameter within a factor 2 of its own, and each control from 0 to 1."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        values = {name: value * 2 ** rng.uniform(-1, 1) for name, value in p.parameters.items()}
        yield values | {name: rng.uniform(0, 1) for name in p.controls}
