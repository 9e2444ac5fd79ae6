import re
from dataclasses import replace
from xml.etree.ElementTree import fromstring

import pandas as pd
import pytest
from markupsafe import escape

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


def aimless():
    """An epidemic in two groups, with no objective and no control."""
    p = ocp.Problem("aimless", horizon=10)
    S, I = p.state("S", initial=0.99, groups=["a", "b"]), p.state("I", initial=0.01, groups=["a", "b"])
    infection = p.parameter("beta", 0.6) * S * (I[0] + I[1]) / 2
    p.dynamics(S=-infection, I=infection - p.parameter("gamma", 0.2) * I)
    return p


def test_a_study_of_simulations_reports_each_measure_and_no_cost_that_it_lacks():
    p = aimless()
    cases = ocp.studies.latin_hypercube(20, beta=(0.3, 0.9), gamma=(0.19, 0.21))
    number = ocp.epi.reproduction_number(p, ["I"])
    runs = ocp.study(p, cases, task="simulate", totals={"<ill>": "I"}, peaks="I", R0=number, workers=1)
    page = html(runs)
    assert conclusion(runs).startswith("Over 20 simulated cases of aimless, the median total <ill> is")
    assert "rises most steadily with beta" in conclusion(runs) and "&lt; 0.001" in page
    assert "cost" not in page and "attention" not in page and "<ill>" not in page
    for name in runs.measures:
        cell = f'"PRCC with {escape(name)}">{rounded(round(runs.prcc(name)["prcc"]["gamma"], 3))}<'
        assert cell in page
    assert "only 3 cases" in html(study()) and "p value" not in html(study())


def test_a_model_with_no_objective_reports():
    p = aimless()
    run = ocp.simulate(p)
    assert "no control" in conclusion(p) and "<math" in html(p) and "inimise" not in html(p)
    assert "cost" not in html(run) and run.plot().get_suptitle() == "aimless: simulated"
    assert "median final S[a]" in conclusion(ocp.study(p, {"beta": [0.5, 0.7]}, task="simulate", workers=1))


def test_a_reproduction_number_reports_its_side_of_one_and_its_formula():
    number = ocp.epi.reproduction_number(aimless(), ["I"])
    page = Page("").add(number).html()
    assert "basic reproduction number is 3. That is above 1" in page
    assert all(words in page for words in ("<mi>β</mi>", "S[b]", '"elasticity">-1<', "data:image/png"))
    assert "is 0.99999. That is below 1" in conclusion(number.with_values(beta=0.2 * 0.99999))
    assert "is 1. That is the threshold" in conclusion(number.with_values(beta=0.2))
    assert "elasticities are undefined" in html(number.with_values(beta=0))
    hosts = ocp.epi.reproduction_number(ocp.problems.load("idisi2025_italy"), ["E", "I1", "I2", "Im"])
    assert "of E, I1, I2 alone, is" in conclusion(hosts.block("E"))
    with pytest.raises(ocp.ProblemError, match="cannot show 2.5"):
        html(2.5)


def test_a_tie_between_methods_names_both():
    runs = pd.DataFrame({"method": list("abab"), "tol": [1, 1, 2, 2], "solve_seconds": [1, 2, 2, 1]})
    tied = Benchmark(runs.assign(problem="p", status="optimal", build_seconds=0, cost_error=1e-7))
    assert "a and b are each the fastest on 1 of 2" in conclusion(tied)


def test_a_column_of_numbers_and_words_stands_to_one_side():
    page = Page("").table(pd.DataFrame({"value": ["0 to 1", 2.5]})).html()
    assert re.findall(r'<t[hd] [^>]*class="(\w*)"', page) == ["number"] * 3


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
