"""The speed targets, judged from one run's measurements."""

import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import geometric_mean

from benchmarks.accuracy import ROUGH, SAME
from benchmarks.parts import CONSTRAINED, PAPERS, RELEASE_GROUPS
from benchmarks.processes import Row

Results = Mapping[str, Sequence[Row]]
# What, the measurement, and its limit. NaN is a measurement that is missing, or whose run failed.
Target = tuple[str, float, str, float]
SOUND = ("optimal", "agree", "verified", "done")


def quickest(rows: Iterable[Row], error: float) -> Row:
    """The quickest of the runs that came within `error`, or an empty row."""
    within = [row for row in rows if row.get("error", math.inf) <= error]
    return min(within, key=lambda row: row["seconds"], default={})


def having(rows: Iterable[Row], **wanted: object) -> list[Row]:
    """The rows with the values `wanted`."""
    return [row for row in rows if all(row.get(key) == value for key, value in wanted.items())]


def targets(results: Results) -> list[Row]:
    """A row for each target whose part has run: what was measured, the limit, and whether it was met."""
    found: list[Target] = []
    if "papers_ocp" in results:
        found += _papers(results["papers_ocp"], results.get("papers_tools", []))
    if "groups" in results:
        found += _groups(results["groups"])
    if "constrained_ocp" in results:
        found += _constrained(results["constrained_ocp"], results.get("constrained_tools", []))
    if "sizes" in results:
        found += _sizes(results["sizes"], results.get("start_up", []))
    rows = []
    for what, value, side, limit in found:
        met = value >= limit if side == "at least" else value <= limit
        result = "not measured" if math.isnan(value) else "met" if met else "missed"
        rows.append({"What": what, "Measured": value, "Target": f"{side} {limit:g}", "Result": result})
    return rows


def _value(rows: Iterable[Row], column: str, **wanted: object) -> float:
    """A figure from the row `wanted`, provided that its run came to a sound answer."""
    row = next(iter(having(rows, **wanted)), {})
    return float(row.get(column, math.nan)) if row.get("outcome", "").partition(",")[0] in SOUND else math.nan


def _extreme(values: Iterable[float], largest: bool) -> float:
    """The largest or the least, which is unknown if any value is."""
    listed = list(values)
    return math.nan if not listed or any(map(math.isnan, listed)) else max(listed) if largest else min(listed)


def _lead(own: Sequence[Row], tools: Sequence[Row], name: str, error: float) -> float:
    """The time of the quickest tool within `error`, over ocp's. It is 0 if ocp misses that, and inf if all they do."""
    rivals = having(tools, problem=name)
    if not rivals or any(row["outcome"] == "out of budget" for row in rivals):
        return math.nan
    if _value(own, "error", problem=name) > error:
        return 0.0
    return float(quickest(rivals, error).get("seconds", math.inf)) / _value(own, "first", problem=name)


def _papers(own: Sequence[Row], tools: Sequence[Row]) -> list[Target]:
    def ratios(above: str, below: str) -> list[float]:
        return [_value(own, above, problem=name) / _value(own, below, problem=name) for name in PAPERS]

    def by_hand(below: str) -> float:
        best = {name: quickest(having(tools, problem=name, tool="opti"), ROUGH) for name in PAPERS}
        return geometric_mean(row.get("seconds", math.nan) / _value(own, below, problem=n) for n, row in best.items())

    worst = _extreme((_lead(own, tools, name, ROUGH) for name in PAPERS), largest=False)
    shooting = ratios("multiple_shooting", "first")
    return [
        ("Tuned hand-written CasADi / first solve", by_hand("first"), "at least", 5),
        ("Quickest right tool / first solve, on the worst instance", worst, "at least", 1),
        ("Tuned hand-written CasADi / cross-check", by_hand("crosscheck"), "at least", 1),
        ("Multiple shooting / collocation", geometric_mean(shooting), "at most", 3),
        ("Multiple shooting / collocation, on the worst instance", _extreme(shooting, largest=True), "at most", 3),
        ("Indirect / direct solve", geometric_mean(ratios("indirect", "first")), "at most", 3),
        ("First solve / solve after a 5% change", geometric_mean(ratios("first", "again")), "at least", 3),
    ]


def _groups(rows: Sequence[Row]) -> list[Target]:
    def of(size: int, how: str = "cross-check", column: str = "seconds") -> float:
        return _value(rows, column, size=size, how=how)

    gain = of(RELEASE_GROUPS, "release's cross-check") / of(RELEASE_GROUPS)
    growth = of(100, column="indirect_seconds") / of(20, column="indirect_seconds")
    found: list[Target] = [
        ("20 groups: cross-check, seconds", of(20), "at most", 60),
        (f"{RELEASE_GROUPS} groups: the release's cross-check / this one", gain, "at least", 5),
        ("100 groups: cross-checked, peak MB", of(100, column="peak_mb"), "at most", 2000),
        ("Indirect solve: 100 groups / 20 groups", growth, "at most", 30),
    ]
    return found + [
        (
            f"{n} groups: multiple shooting / collocation",
            of(n, "multiple_shooting") / of(n, "collocation"),
            "at most",
            3,
        )
        for n in (10, 20)
    ]


def _constrained(own: Sequence[Row], tools: Sequence[Row]) -> list[Target]:
    return [
        (f"{name}: quickest tool to reach {SAME:.0e} / first solve", _lead(own, tools, name, SAME), "at least", 1)
        for name in CONSTRAINED
    ]


def _sizes(rows: Sequence[Row], start_up: Sequence[Row]) -> list[Target]:
    def growth(column: str) -> float:
        small = [row for row in rows if (row["kind"], row["size"]) in (("intervals", 200), ("steps", 1000))]
        pairs = [
            [_value(rows, column, kind=row["kind"], how=row["how"], size=k * row["size"]) for k in (1, 10)]
            for row in small
        ]
        return _extreme((large / few if few else math.nan for few, large in pairs), largest=True)

    def study(how: str) -> tuple[float, float]:
        """Seconds for a case and for a first solve, if every case was solved."""
        row = next(iter(having(rows, kind="study", how=how)), {})
        if not row or row["outcome"] != f"{row['size']} optimal":
            return math.nan, math.nan
        return row["seconds"] / row["size"], row["first_seconds"]

    (alone, first), (shared, _) = study("1 worker"), study("2 workers")
    return [
        ("First solve of hassan2024 / a case in a study, on one core", first / alone, "at least", 4),
        ("A case in a study: one core / two cores", alone / shared, "at least", 1.6),
        ("A case in a study on two cores, milliseconds", 1000 * shared, "at most", 60),
        ("Time for 10 times the intervals or steps, worst case", growth("seconds"), "at most", 15),
        ("Added memory for 10 times the intervals or steps, worst case", growth("added_mb"), "at most", 12),
        ("`import ocp`, seconds", _value(start_up, "seconds", what="import ocp"), "at most", 0.5),
        ("`ocp --help`, seconds", _value(start_up, "seconds", what="ocp --help"), "at most", 0.5),
    ]
