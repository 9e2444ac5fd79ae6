import re

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from ocp.problems.accounts import claims
from ocp.problems.calibration import CALIBRATIONS
from ocp.problems.unprinted import records

import ocp

REPRODUCED, DIFFERS = claims.REPRODUCED, claims.DIFFERS


@pytest.fixture
def redo(tmp_path, monkeypatch):
    rendered = ocp.report.rendered

    def sketched(figure):
        """Laying out and drawing the axes would take half of the time. The manual's example draws them."""
        assert all(axis.has_data() for axis in figure.axes if axis.get_visible())
        plt.close(figure)
        return rendered(plt.figure(figsize=(0.1, 0.1)))

    def claims_of(paper, figures, inputs="refitted"):
        account = ocp.problems.reproduce(paper, tmp_path, inputs=inputs)
        table = account.claims.set_index("claim")
        assert all((tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG") for name in figures)
        assert len(pd.read_csv(tmp_path / "claims.csv")) == len(table)
        assert table.query("status == 'differs'")["note"].str.len().min() > 0
        assert sum(map(len, account.grouped_claims.values())) == len(table)
        html = page_of(account)
        assert html.index(": findings") < html.index("<img") < html.index("<table")
        assert html.index(f"Of {len(account.claims)} claims of") < html.index(": findings")
        assert sum(map(int, re.findall(r" (\d+) ", re.search(r"inputs,.*?\.", html)[0]))) == len(table)
        assert ("Infection averted ratio" in html.partition("<table")[0]) == table.index.str.contains("IAR").any()
        assert html.count("<strong>differs</strong>") == (account.claims["status"] == "differs").sum()
        if inputs == "refitted":
            for p in account.problems:
                check_against_the_calibration(p.name, table)
            verdicts = pd.concat(t["verdict"].iloc[1:] for t in account.tables.values() if "verdict" in t)
            assert set(verdicts) == {"agree"}
        return table

    monkeypatch.setattr(ocp.report, "rendered", sketched)
    return claims_of


def page_of(account):
    page = ocp.report.Page("")
    account.problems, problems = [], account.problems  # printing the models is slow, and tested with the reports
    account.describe(page)
    account.problems = problems
    return page.html()


def check_against_the_calibration(name, table):
    """The stored inputs give the recorded misfit, and whatever they aim at is labelled as fitted."""
    calibration = CALIBRATIONS[name]
    aimed_at = table.loc[list(calibration.targets)]
    assert set(aimed_at["fit"]) == {claims.FITTED}
    assert aimed_at["published"].tolist() == [target.published for target in calibration.targets.values()]
    assert calibration.misfit(aimed_at["ours"]) == pytest.approx(records()[name]["misfit"], abs=0.05)


def test_hassan2024(redo):
    table = redo(
        "hassan2024", ["overview", "controls", "states", "costs", "bifurcation", "contour_u1_u2", "elasticities_0.4"]
    )
    exact = table[table.index.str.match("Rc|Elasticity")]
    assert len(exact) == 22 and (exact["difference"].abs() < 1e-5).all()
    printed = table[table.index.str.match("Rc|Elasticity|Threshold|Direction|R0|Endemic|Adjoint")]
    assert printed.index[printed["status"] != REPRODUCED].tolist() == ["R0 at beta_h = 0.3"]
    assert 1.6385 < table["ours"]["R0 at beta_h = 0.3"] < 1.639  # printed as 1.638
    assert REPRODUCED not in set(table["status"][table.index.str.match("Strategy")])
    changes = table["difference"][table.index.str.contains("at day 50")]
    assert len(changes) == 10 and changes.abs().max() < 2.5
    assert table["fit"][table.index.str.endswith(": IAR")].tolist() == [claims.HELD_OUT] * 7


def test_peter2023(redo):
    table = redo("peter2023", ["controls", "cost_rate", "frontier", "published_frontier"])
    assert table["status"]["R0, equation 6"] == REPRODUCED
    assert table["ours"]["The strategies left after dominance, from Table 4"] == "1, 4, 5"
    assert table["ours"][table.index.str.match("ICER")].tolist() == pytest.approx(
        [6.879e-5, 7.743e-3, 1.036e-2], rel=5e-4
    )
    assert table["status"]["Strategy 6: infections averted"] == DIFFERS
    assert table["status"]["Strategy 6, swept from zero: infections averted"] == claims.MATCHED


def test_idisi2025(redo):
    table = redo("idisi2025", ["overview_drc", "controls_drc", "contour_spain", "costs_italy"])
    assert table["status"].iloc[0] == REPRODUCED
    assert table["ours"][table.index.str.endswith("treatment alone, from Table 4")].tolist() == ["dominated"] * 4


def test_baroudi2023(redo):
    table = redo("baroudi2023", ["overview", "controls", "states"])
    finals = table[table.index.str.match("Final")]
    close = (finals["difference"] / finals["published"]).abs() < 0.25
    assert len(finals) == 6 and finals.index[~close].tolist() == ["Final I under strategy 2"]
    assert table["status"][table.index.str.contains("lowers")].tolist() == [
        claims.CONSISTENT,
        DIFFERS,
        claims.CONSISTENT,
    ]
    assert table["ours"].iloc[-1] == "E, A, I, Ia"


def test_the_released_inputs_can_still_be_used(redo):
    table = redo("baroudi2023", ["overview"], "released")
    assert set(table["fit"]) == {""}
    assert table["status"]["Strategy 1 lowers E"] == DIFFERS


def test_elmansouri2023(redo):
    assert redo("elmansouri2023", ["controls", "states"])["ours"].iloc[-2:].tolist() == ["S, E, I, Q, R", "none"]


@pytest.mark.parametrize(
    ("ours", "inputs", "status"),
    [
        (1.2349, "printed", REPRODUCED),
        (1.2351, "printed", DIFFERS),
        (1.25, "calibrated", claims.MATCHED),
        (1.35, "calibrated", DIFFERS),
        (1.25, "assumed", claims.CONSISTENT),
        (1.35, "assumed", claims.UNCHECKABLE),
        (1.25, claims.FITTED, claims.MATCHED),
        (1.25, claims.HELD_OUT, claims.PREDICTED),
        (1.35, claims.HELD_OUT, DIFFERS),
        (float("nan"), "printed", DIFFERS),
    ],
)
def test_a_status_follows_from_the_numbers(ours, inputs, status):
    assert claims.number("a claim", "1.23", ours, inputs).status == status


def test_a_failed_save_keeps_the_old_figure(tmp_path, monkeypatch):
    from ocp.problems.accounts.account import Account

    def full_disk(_):
        raise OSError("no space left")

    (tmp_path / "plot.png").write_bytes(b"old")
    monkeypatch.setattr(ocp.files, "write_csv", lambda *_: None)
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        Account("paper", "", figures={"plot": ("", b"new")}).save(tmp_path)
    assert (tmp_path / "plot.png").read_bytes() == b"old"
