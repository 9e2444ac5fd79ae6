"""The speed targets, judged from one run's measurements."""

from statistics import geometric_mean
from typing import Any

import pandas as pd


def targets(own: pd.DataFrame, tools: pd.DataFrame, sizes: pd.DataFrame, start_up: dict[str, float]) -> pd.DataFrame:
    """A row for each target: what was measured, the limit, and whether it was met."""
    own = own.set_index("problem")
    right = tools[tools["outcome"] == "right"]
    by_hand = right[(right["tool"] == "opti") & (right["style"] != "newcomer")].groupby("problem")["seconds"].min()
    quickest = right.groupby("problem")["seconds"].min()

    def mean(ratios: pd.Series) -> float:
        return geometric_mean(ratios.dropna())

    def growth(column: str) -> float:
        grown = sizes[sizes["kind"].isin(["intervals", "steps"])].groupby(["kind", "option"])[column]
        return float((grown.last() / grown.first()).max())

    large = sizes[sizes["kind"] == "groups"].iloc[-1]
    studies = sizes[sizes["kind"] == "study"].set_index("option")
    rows: list[tuple[str, Any, str, float]] = [
        ("Tuned hand-written CasADi / first solve", mean(by_hand / own["first"]), "at least", 5),
        ("Quickest right tool / first solve, on the worst instance", (quickest / own["first"]).min(), "at least", 1),
        ("Indirect / direct solve", mean(own["indirect"] / own["first"]), "at most", 3),
        ("Tuned hand-written CasADi / cross-check", mean(by_hand / own["crosscheck"]), "at least", 1),
        ("First solve / solve after a 5% change", mean(own["first"] / own["again"]), "at least", 3),
        ("Time for 10 times the size, worst case", growth("seconds"), "at most", 15),
        ("Added memory for 10 times the size, worst case", growth("added_mb"), "at most", 12),
        (f"20-group SEIR cross-check ({large['outcome']}), seconds", large["seconds"], "at most", 60),
        ("20-group SEIR cross-check, peak MB", large["peak_mb"], "at most", 2000),
        ("`import ocp`, seconds", start_up["import ocp"], "at most", 0.5),
        ("`ocp --help`, seconds", start_up["ocp --help"], "at most", 0.5),
        (f"1000 cases on two cores ({studies['outcome']['2']}), seconds", studies["seconds"]["2"], "at most", 60),
        ("1000 cases: one core / two cores", studies["seconds"]["1"] / studies["seconds"]["2"], "at least", 1.6),
    ]
    return pd.DataFrame(
        [
            (
                what,
                value,
                f"{side} {limit:g}",
                "met" if (value >= limit if side == "at least" else value <= limit) else "missed",
            )
            for what, value, side, limit in rows
        ],
        columns=["what", "measured", "target", "result"],
    )
