"""The parts of the benchmark. Each yields its rows as they come, with the name of the table that they go in."""

import json
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import ocp
from benchmarks.clock import timed
from benchmarks.processes import ROOT, Row, Runner
from benchmarks.rivals import CLIMBERS, PLAIN, TOOLS, Rivals, climb

PAPERS = (
    *("peter2023", "hassan2024", "baroudi2023"),
    *("idisi2025_nigeria", "idisi2025_spain", "idisi2025_italy", "idisi2025_drc"),
)
# Those of one phase and without delays whose optimum meets a path constraint, or has a singular arc.
CONSTRAINED = (
    *("bryson_denham", "van_der_pol", "rayleigh", "container_crane", "sir_flatten_curve"),
    *("goddard", "catalyst_mixing", "singular_regulator", "totally_singular"),
)
CURVES = ("hassan2024", "idisi2025_nigeria", "bounded_control", "brachistochrone")
CURVE_TOLS = [1e-2, 1e-4, 1e-6, 1e-8]
SOLVE_LIMIT = 8  # seconds for each solve in the table of methods
# Groups, how they are solved, and the seconds allowed.
GROUPS = (
    *((n, how, 90) for n in (10, 20) for how in ("collocation", "multiple_shooting", "indirect", "cross-check")),
    (50, "cross-check", 180),
    (100, "cross-check", 300),
)
RELEASE_GROUPS, RELEASE_LIMIT = 50, 300
START_UPS = {
    "import ocp": ["-c", "import ocp"],
    "ocp --help": ["-m", "ocp", "--help"],
    "import ocp, with the solvers": ["-c", "import ocp; ocp.Problem; ocp.solve"],
}

Rows = Iterator[tuple[str, Row]]


@dataclass(frozen=True)
class Bench:
    """What the parts need. `release` is the Python of an environment that has the release installed."""

    runner: Runner
    rivals: Rivals
    release: str
    repeats: int

    def own(self, module: str, *arguments: object, limit: float) -> Row:
        """A measurement of the checkout, by one of the modules here."""
        return self.runner.run([sys.executable, "-m", f"benchmarks.{module}", *arguments], limit)

    def sized(self, kind: str, size: int, how: str, limit: float) -> Row:
        """A row from `benchmarks.sizes`."""
        return {"kind": kind, "size": size, "how": how} | self.own("sizes", kind, size, how, limit=limit)

    def released(self, groups: int) -> Row:
        """The release's cross-check. Python's -I keeps the checkout and PYTHONPATH off its path."""
        command = [self.release, "-I", ROOT / "benchmarks" / "sizes.py", "groups", groups, "cross-check"]
        row = self.runner.run(command, RELEASE_LIMIT)
        if row.get("package") == str(ROOT / "ocp"):
            row = {"outcome": "failed: that environment holds the checkout, not the release"}
        return {"kind": "groups", "size": groups, "how": "release's cross-check"} | row


def papers(bench: Bench) -> Rows:
    """The seven continuous paper instances. On each, ocp and the others run back to back."""
    runs = [(tool, style) for tool in TOOLS for style in ("expert", "expert_bounded", "newcomer")]
    for name in PAPERS:
        own: Row = {"problem": name} | bench.own("timing", "every", name, bench.repeats, limit=90)
        yield "papers_ocp", own
        for tool, style in runs if "optimum" in own else []:
            label = PLAIN if (tool, style) == ("opti", "newcomer") else tool
            yield "papers_tools", bench.rivals.run(label, name, style, own["optimum"])


def constrained(bench: Bench) -> Rows:
    """The problems with path constraints or singular arcs. Each tool climbs a ladder of meshes."""
    for name in CONSTRAINED:
        own: Row = {"problem": name} | bench.own("timing", "first", name, bench.repeats, limit=60)
        yield "constrained_ocp", own
        if "optimum" not in own:
            continue
        yield "constrained_tools", bench.rivals.run(PLAIN, name, "newcomer", own["optimum"])
        for tool in CLIMBERS:
            for row in climb(partial(bench.rivals.run, tool, name, "tuned", own["optimum"]), bench.rivals.limit):
                yield "constrained_tools", row


def groups(bench: Bench) -> Rows:
    """The SEIR model in more and more groups, with the release right after the checkout."""
    for size, how, limit in GROUPS:
        yield "groups", bench.sized("groups", size, how, limit)
        if (size, how) == (RELEASE_GROUPS, "cross-check"):
            yield "groups", bench.released(size)


def sizes(bench: Bench) -> Rows:
    """Start-up, studies, and growth with intervals and steps."""
    for what, words in START_UPS.items():
        yield "start_up", {"what": what} | _start_up(words, bench.repeats)
    runs = [("study", 100, "1 worker"), ("study", 400, "2 workers")]
    runs += [("intervals", n, how) for how in ("collocation", "multiple_shooting", "indirect") for n in (200, 2000)]
    runs += [("steps", n, how) for how in ("collocation", "indirect") for n in (1000, 10_000)]
    for kind, size, how in runs:
        yield "sizes", bench.sized(kind, size, how, limit=60 if kind == "study" else 30)


def methods(bench: Bench) -> Rows:
    """The four methods' work against precision on a few problems, and their times on all but the groups."""
    runs = [("work_precision", name, CURVE_TOLS) for name in CURVES]
    runs += [("methods", name, [1e-6]) for name in ocp.problems.names() if name != "seir_groups"]
    for table, name, tols in runs:
        result = bench.own("methods", name, json.dumps(tols), SOLVE_LIMIT, limit=60)
        failure = {"method": "collocation", "status": "not measured", "reason": result.get("outcome")}
        for row in result.get("rows", [failure]):
            yield table, row | {"problem": name}


def scenarios(bench: Bench) -> Rows:
    """Growth with the number of scenarios that one plan must serve."""
    for how in ("collocation", "indirect", "collocation+beds", "indirect+beds"):
        for count in (10, 100):
            yield "sizes", bench.sized("scenarios", count, how, limit=20)


def _start_up(words: list[str], repeats: int) -> Row:
    start = partial(subprocess.run, [sys.executable, *words], capture_output=True, check=True, timeout=20)
    try:
        return {"outcome": "done", "seconds": timed(start, repeats, patience=2)[0]}
    except subprocess.SubprocessError as error:
        return {"outcome": f"failed: {type(error).__name__}"}


# Those that no target depends on come last, where a run that is short of time loses them.
PARTS = {part.__name__: part for part in (papers, groups, constrained, sizes, methods, scenarios)}
