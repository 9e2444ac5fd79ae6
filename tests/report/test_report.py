import re

import numpy as np
import pytest

import ocp
from tests.models import sir

HOSTILE = "<script>alert(1)</script> $\\frac{$"


def hostile():
    p = ocp.Problem(HOSTILE, horizon=1, note=HOSTILE)
    x, u = p.state(f"x{HOSTILE}", initial=1, label=HOSTILE), p.control(f"u{HOSTILE}", bounds=(-1, 1))
    p.dynamics({x: u * p.parameter("k", 1, note=HOSTILE)})
    p.minimize(running=x**2 + u**2)
    return p


@pytest.mark.parametrize(
    "make",
    [
        ocp.solve,
        ocp.crosscheck,
        lambda p: ocp.verify(p, {}),
        lambda p: ocp.compare(p, {HOSTILE: p.controls}),
        lambda p: ocp.study(p, {"k": [1, 2, 3, HOSTILE]}, task="compare", workers=1),
        lambda p: ocp.benchmark(p, ["collocation"], repeats=1),
    ],
)
def test_pages_are_self_contained_and_escape_users_text(make):
    p = hostile()
    result = make(p)
    page = ocp.report.Page(HOSTILE).add(result).add(p).html()
    assert "<script" not in page + result._repr_html_() and "&lt;script&gt;" in page
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert "data:image/png" in page and f"ocp {ocp.__version__}" in page and "<table" in result._repr_html_()


def test_users_text_stays_text_in_the_report_of_a_reproduction_number():
    p = ocp.Problem(HOSTILE, horizon=1)
    S, I = p.state("S", initial=0.9), p.state(f"I{HOSTILE}", initial=0.1)
    flow = p.parameter(f"b = {HOSTILE}", 2) * S * I - I
    p.dynamics([-flow, flow])
    page = ocp.report.Page("").add(ocp.epi.reproduction_number(p, [p.states[1]])).html()
    assert "<script" not in page and re.search("<mtext>[^<]*&lt;script&gt;", page)


def test_plots_show_the_data_on_labelled_axes():
    p = sir(people=1e8)
    solution, baseline = ocp.solve(p), ocp.simulate(p)
    axes = solution.plot(baseline=baseline).axes
    assert [(axis.get_xlabel(), axis.get_ylabel()) for axis in axes] == [("time", name) for name in "SIu"]
    assert np.array_equal(
        [line.get_ydata().max() for line in axes[1].lines], [baseline["I"].max(), solution["I"].max()]
    )
    assert np.array_equal(solution.plot(costates=True).axes[1].lines[0].get_ydata(), solution.costate("I"))


def test_the_crosscheck_overlays_both_controls():
    check = ocp.crosscheck(sir())
    (axis,) = check.plot().axes
    assert [len(line.get_xdata()) for line in axis.lines] == [len(check.direct.t), len(check.indirect.t)]
