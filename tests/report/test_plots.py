import itertools
import json
import subprocess
import sys
import warnings
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import ocp
from ocp.model.problem import statement_of
from ocp.report.lifetime import MOST_SAVED
from ocp.studies.benchmarking import Benchmark
from ocp.studies.fingerprint import fingerprint
from tests.report.results import comparison, fit, study, unlike


@cache
def number():
    p = ocp.Problem("sis", horizon=10)
    I, u = p.state("I", initial=0.1), p.control("u", bounds=(0, 0.02))
    p.dynamics(I=p.parameter("beta", 0.5) * I * (1 - I) - (0.25 + u) * I)
    p.minimize(running=I + u**2)
    return p, ocp.epi.reproduction_number(p, ["I"], new_infections={"I": p["beta"] * I * (1 - I)})


TIMES = {"problem": "a", "method": "m", "tol": 1e-6, "status": "optimal", "build_seconds": 1, "solve_seconds": 1}
PLOTS = {
    "solution": (3, lambda **k: comparison().solutions["both"].plot(**k)),
    "check": (2, lambda **k: comparison().checks["both"].plot(**k)),
    "profiles": (3, lambda **k: comparison().plot(**k)),
    "quantities": (1, lambda **k: comparison().plot("x", **k)),
    "bars": (3, lambda **k: comparison().plot_bars(**k)),
    "frontier": (1, lambda **k: comparison().plot_frontier(**k)),
    "scatter": (1, lambda **k: study().plot(**k)),
    "bands": (2, lambda **k: study().plot_bands(**k)),
    "prcc": (1, lambda **k: study().plot_prcc(**k)),
    "acceptability": (1, lambda **k: study().plot_acceptability(**k)),
    "benchmark": (1, lambda **k: Benchmark(pd.DataFrame([TIMES | {"cost_error": 1e-7}])).plot(**k)),
    "fit": (1, lambda **k: fit().plot(**k)),
    "fit and residuals": (2, lambda **k: fit().plot(**k)),
    "elasticities": (1, lambda **k: number()[1].plot(**k)),
    "contour": (1, lambda **k: number()[1].contour("u", "beta", **k)),
    "bifurcation": (1, lambda **k: ocp.epi.bifurcation(number()[0], "beta", (0.1, 0.5)).plot(**k)),
    "plane": (1, lambda **k: ocp.epi.plot_frontier(ocp.epi.cost_effectiveness({"a": 1}, {"a": 2}), **k)),
}


@pytest.mark.parametrize("name", PLOTS)
def test_every_plot_draws_in_the_users_axes_and_touches_nothing_else(name):
    count, plot = PLOTS[name]
    figure, (*axes, other) = plt.subplots(1, count + 1)
    other.plot([0, 1], label="mine")
    place = other.get_position().bounds
    assert plot(**{"ax": axes[0]} if count == 1 else {"axes": np.array(axes)}) is figure
    assert all(axis.has_data() for axis in axes) and len(other.lines) == 1 and other.get_position().bounds == place
    assert plt.get_fignums() == [figure.number] and figure.get_layout_engine() is None
    assert not figure.legends and not figure.get_suptitle() and other.get_legend() is None


def test_either_spelling_will_do_and_wrong_axes_are_refused():
    figure, axes = plt.subplots(2, 2)
    solution = comparison().solutions["both"]
    assert solution.plot("x", axes=axes[0, 0]) is solution.plot("big", "small", ax=axes[1]) is figure
    with pytest.raises(ocp.ProblemError, match=r"3 panels \(x, big, small\), but was given 4 axes"):
        solution.plot(axes=axes)
    with pytest.raises(ocp.ProblemError, match="Give only one"):
        solution.plot("x", ax=axes[0, 0], axes=axes[0, 0])
    with pytest.raises(ocp.ProblemError, match="Expected Matplotlib axes"):
        solution.plot("x", ax=figure)


def test_the_time_unit_reaches_plots_and_files_but_no_fingerprint(tmp_path):
    comparison().solutions["both"].save(tmp_path / "a.npz")
    figures = ocp.load(tmp_path / "a.npz").plot("x"), comparison().plot(), study().plot_bands(), fit().plot()
    assert {figure.axes[-1].get_xlabel() for figure in figures} == {"time (weeks)"}
    assert ocp.load(Path(__file__).parents[1] / "data" / "solution_v1.npz").time_unit is None
    assert fingerprint(statement_of(unlike())) == fingerprint(statement_of(unlike(time_unit=None)))
    with pytest.raises(ocp.ProblemError, match="time_unit must be a word"):
        unlike(time_unit=7)


def test_unlike_controls_each_fill_a_panel_that_names_them():
    figure = comparison().plot()
    titles = [axis.get_title() for axis in figure.axes]
    assert titles == ["strategy 1: big", "small", "strategy both: big + small"]
    low, high = figure.axes[2].get_ylim()
    assert [np.ptp(line.get_ydata()) > (high - low) / 2 for line in figure.axes[2].lines] == [True, True]
    largest = comparison().solutions["small"]["small"].max()
    assert f"small (1 = {largest:.3g})" in [text.get_text() for text in figure.legends[0].texts]


@pytest.mark.parametrize("width", [2.5, None])
def test_tick_labels_do_not_overlap(width):
    given = {"ax": plt.subplots(figsize=(width, 2))[1]} if width else {}
    figure = number()[1].contour("u", "beta", **given)
    figure.draw_without_rendering()
    shown = [label for label in figure.axes[0].get_xticklabels() if 0 <= label.get_position()[0] <= 0.02]
    boxes = [label.get_window_extent() for label in shown]
    assert len(boxes) >= 2 and all(a.x1 + 5 < b.x0 for a, b in itertools.pairwise(boxes))


def test_saved_figures_do_not_pile_up_and_unsaved_ones_stay(monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)  # rendering is slow
    solution = comparison().solutions["both"]
    mine, unsaved = plt.figure(), solution.plot("x")
    mine.savefig("a.png")
    with warnings.catch_warnings(action="error"):
        for _ in range(25):
            last = solution.plot("x")
            last.savefig("a.png")
    assert plt.gcf() is last
    still_open = [plt.figure(k) for k in plt.get_fignums()]
    assert len(still_open) == MOST_SAVED + 2 and mine in still_open and unsaved in still_open


NOTEBOOK = """
import json, sys
from IPython.core.interactiveshell import InteractiveShell

shell, shown, counts = InteractiveShell.instance(), [], []
shell.enable_gui = lambda gui: None
shell.display_formatter.active_types = ["text/plain", "image/png"]
shell.display_pub.publish = lambda data, **_: shown.append(data)
shell.displayhook.write_format_data = lambda data, *_: shown.append(data)
for cell in sys.argv[1:]:
    shown.clear()
    shell.run_cell(cell).raise_error()
    counts.append(sum("image/png" in data for data in shown))
print("\\n", json.dumps(counts))
"""


def test_a_notebook_shows_each_figure_once(tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "module://matplotlib_inline.backend_inline")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    comparison().solutions["both"].save(tmp_path / "a.npz")
    cells = {
        f"import ocp, matplotlib.pyplot as plt\ns = ocp.load({str(tmp_path / 'a.npz')!r})\ns.plot('x')": 1,
        "s.plot('x')\ndone = True": 1,
        "display(s.plot('x'))\nassert plt.gcf().axes": 1,
        "s.plot('x', ax=plt.subplots()[1])": 1,
        "assert not plt.get_fignums()": 0,
    }
    run = subprocess.run([sys.executable, "-c", NOTEBOOK, *cells], capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stdout + run.stderr
    assert json.loads(run.stdout.splitlines()[-1]) == list(cells.values())
