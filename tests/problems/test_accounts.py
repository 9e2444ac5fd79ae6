import pandas as pd
import pytest
from ocp.problems.accounts import claims

import ocp

REPRODUCED, DIFFERS = claims.REPRODUCED, claims.DIFFERS


@pytest.fixture
def redo(tmp_path):
    def claims_of(paper, figures):
        account = ocp.problems.reproduce(paper, tmp_path)
        assert all((tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG") for name in figures)
        assert len(pd.read_csv(tmp_path / "claims.csv")) == len(account.claims)
        assert account.claims.query("status == 'differs'")["note"].str.len().min() > 0
        return account.claims.set_index("claim")

    return claims_of


def test_hassan2024(redo):
    table = redo("hassan2024", ["controls", "states", "costs", "bifurcation", "contour_u1_u2", "elasticities_0.4"])
    exact = table[table.index.str.match("Rc|Elasticity")]
    assert len(exact) == 22 and (exact["difference"].abs() < 1e-5).all()
    printed = table[table.index.str.match("Rc|Elasticity|Threshold|Direction|R0|Endemic|Adjoint")]
    assert printed.index[printed["status"] != REPRODUCED].tolist() == ["R0 at beta_h = 0.3"]
    assert 1.6385 < table["ours"]["R0 at beta_h = 0.3"] < 1.639  # printed as 1.638
    assert REPRODUCED not in set(table["status"][table.index.str.match("Strategy")])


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
    table = redo("idisi2025", ["controls_drc", "contour_spain", "costs_italy"])
    assert table["status"].iloc[0] == REPRODUCED
    assert table["ours"][table.index.str.endswith("treatment alone, from Table 4")].tolist() == ["dominated"] * 4


def test_baroudi2023(redo):
    assert redo("baroudi2023", ["controls", "states"])["ours"].iloc[-1] == "E, A, I, Ia"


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
