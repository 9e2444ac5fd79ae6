import re
from dataclasses import replace
from xml.etree.ElementTree import fromstring

import pandas as pd
import pytest

import ocp
from ocp.report import Page, conclusion
from ocp.report.digits import resolving, rounded
from ocp.report.mathematics import latex_name
from ocp.report.mathml import mathml
from ocp.studies.benchmarking import Benchmark
from tests.report.results import comparison, fit, study, unlike


def html(item):
    return Page("", figures=False).add(item).html()


def changed(label, **cells):
    table = comparison().table.copy()
    table.loc[label, list(cells)] = list(cells.values())
    return replace(comparison(), table=table)


def test_each_report_opens_with_its_conclusion():
    runs = pd.DataFrame({"method": ["a", "b", "c"], "solve_seconds": [3, 2, 1], "status": ["optimal"] * 2 + ["failed"]})
    openings = {
        "unlike has 1 state and 2 controls from t = 0 to 1 (weeks)": unlike(),
        "The lowest cost found for unlike is 0.671826, with": comparison().solutions["both"],
        "Two independent methods reach it": comparison().checks["both"],
        "strategy both (big + small) has the lowest objective, 0.671826, against 0.906346": comparison(),
        "strategy big has the best objective of those compared in 3": study(),
        "a = 0.4999 (95% interval 0.4672 to 0.5327)": fit(),
        "b is the fastest on 1 of 1": Benchmark(runs.assign(problem="p", tol=1e-6, build_seconds=0, cost_error=1e-7)),
    }
    for words, item in openings.items():
        assert words in re.search(r'</h1>\s*<p class="verdict.*?</p>', html(item))[0]


def test_a_comparison_owns_up_to_doubts_ties_and_an_infeasible_baseline():
    assert "agree on every" in conclusion(comparison())
    doubted = changed("small", verdict="disagree")
    assert "may be wrong, since the cross-check did not confirm small" in conclusion(doubted)
    assert "<strong>disagree</strong>" in html(doubted)
    assert "time limit" in conclusion(replace(comparison(), timed_out=True))
    tied = conclusion(changed(1, cost=comparison().table["cost"]["both"] * (1 + 1e-7)))
    assert "strategy 1 (big) has the lowest" in tied and "tied with strategy both" in tied
    assert "doing nothing has the lowest" in conclusion(changed("none", cost=0.1))
    assert "(big + small) has the lowest" in conclusion(changed("none", cost=0.1, note="It breaks a constraint."))


def test_reports_explain_their_terms_and_mark_what_fails():
    page = html(comparison().retotalled("x", recovered="x", grid=50))
    spelled = "Average cost-effectiveness ratio", "Incremental cost-effectiveness ratio", "Infection averted ratio"
    assert all(words in page for words in (*spelled, "<dt>burden</dt><dd>x, as a plain sum over 50 equal steps."))
    assert html(comparison()).count("<strong>extendedly dominated</strong>") == 2
    assert all(words in html(study()) for words in ("partial rank correlation coefficient", "<dd>x, totalled"))
    check = ocp.verify(unlike(), {"big": 20})
    assert html(check).count('<tr class="marked">') == len(check.failures) == 3
    assert "fails 3 of 5 conditions" in conclusion(check)
    with pytest.raises(ocp.ProblemError, match="a truth value for each row"):
        Page("").table(check.table, marked={"ok": [True]})


def test_equations_are_mathml_in_which_names_stay_text():
    assert "<mfrac>" in html(unlike()) and "<mi>λ</mi>" in html(ocp.optimality_system(unlike()))
    name = r"<b>a</b> &lt; \frac{$ text0"
    assert [(part.tag, part.text) for part in fromstring(mathml(latex_name(name)))[0]] == [
        ("mtext", name.replace(" ", "\u00a0"))
    ]


def test_numbers_have_sensible_digits():
    values = 1234567.8, 0.00123456, 1.23456e-7, 99999.9, -0.0, float("nan"), 12345
    assert list(map(rounded, values)) == ["1,235,000", "0.001235", "1.235e-7", "100,000", "0", "", "12345"]
    assert rounded(2020.3456, resolving(2020.3456, 0.02)) == "2020.346"
