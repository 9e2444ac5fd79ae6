import datetime

import openpyxl
import pandas as pd
import pytest

import ocp
from ocp.files import read_cases, read_controls, read_parameters, read_series, write_csv

P = ocp.problems.load("hassan2024")
VALUES = {"beta_h": 0.25, "gamma": 1 / 14, "mu_h": 2.3e-05, "phi1": -1.5}
CLEAN = "name,value\nbeta_h,0.25\ngamma,1/14\nmu_h,2.3e-05\nphi1,-1.5\n"
GREEK = CLEAN.replace("beta_h", "β_h").replace("gamma", "γ")


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.removeprefix("name,value\n"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("0.25", '"0,25"').replace("2.3e-05", '"2,3e-05"').replace("-1.5", '"-1,5"'),
        ("Paramètres, 2024\n\n" + CLEAN.replace("\n", "\n,\n")).encode("cp1252"),
        CLEAN.replace(",", " ,\u00a0"),
        GREEK,
        GREEK.encode("cp1253"),
        CLEAN.replace("mu_h", "µh").replace("phi1", "φ₁"),
        CLEAN.replace("2.3e-05", "2.3 e-05").replace("-1.5", "−1.5").replace("0.25", "25%"),
        CLEAN.replace("2.3e-05", "2.3×10⁻⁵"),
        CLEAN.upper(),
        "Description,Symbol,Year,Value\n"
        + "".join(f"a rate,{line.replace(',', ',2020,')}\n" for line in CLEAN.split()[1:]),
        "Rates\nbeta_h,gamma,mu_h,phi1\n0.25,1/14,2.3e-05,-1.5\n",
    ],
)
def test_parameters_as_people_save_them(content, saved):
    assert read_parameters(saved(content), P) == VALUES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,value\nbeta,0.2\n", "row 2.*Did you mean 'beta_[hp]'"),
        ("name,value\ngamma,0,25\n", "row 2.*several numbers"),
        ("gamma,0,25\n", "row 1.*several numbers"),
        ("name,value,note\ngamma,0,25\n", "row 2.*several numbers"),
        ('name,value\ngamma,"1,234"\n', "row 2.*could be 1.234 or 1234"),
        ("name;value\ngamma;1.234\n", "row 2.*could be 1.234 or 1234"),
        ("name,value\ngamma,1\n\ngamma,2\n", "row 4.*already given in row 2"),
        ("name,value\nalpha,1\ngamma,\n", "row 3.*'gamma' is empty"),
        ("name,value\ngamma,\nalpha,1\n", "row 2.*'gamma' is empty"),
        ("name,value\ngamma,1/0\n", "row 2.*not a finite"),
        ("name,value\ngamma,nan\n", "row 2.*not a number"),
        ("name,value\ngamma,2**3\n", "row 2.*not a number"),
        ("name,value\ngamma,1½\n", "row 2.*not a number"),
        ("name,value\ngamma,__import__('os').getpid()\n", "row 2.*not a number"),
        ("", "holds no table"),
        (b"PK\x03\x04 broken", "not a readable .xlsx"),
    ],
)
def test_what_is_ambiguous_or_wrong_names_its_row(content, message, saved):
    with pytest.raises(ocp.ProblemError, match=message):
        read_parameters(saved(content), P)


def test_the_decimal_mark_comes_from_the_file_or_the_user(saved):
    assert read_parameters(saved("gamma;1,234\nalpha;0,5\n"), P) == {"gamma": 1.234, "alpha": 0.5}
    assert read_parameters(saved("gamma;1.234\nalpha;0,5\n"), P) == {"gamma": 1234, "alpha": 0.5}
    assert read_parameters(saved("gamma;1,234\n"), P, decimal=",") == {"gamma": 1.234}


def test_letter_case_counts_only_where_two_names_fit(saved):
    p = ocp.Problem("cases", horizon=1)
    p.parameter("Beta", 1), p.parameter("beta", 2)
    assert read_parameters(saved("Beta,3\nβ,4\n"), p) == {"Beta": 3, "beta": 4}
    with pytest.raises(ocp.ProblemError, match="'BETA' could be 'Beta' or 'beta'"):
        read_parameters(saved("BETA,3\n"), p)


def test_workbooks(tmp_path):
    def book(*rows):
        workbook = openpyxl.Workbook()
        workbook.active.append(["Notes"])
        sheet = workbook.create_sheet()
        for row in (["Cases"], [], *rows):
            sheet.append(row)
        workbook.save(tmp_path / "a.xlsx")
        return tmp_path / "a.xlsx"

    cases = read_cases(book(["Scenario", "γ", "S"], ["low", "1/14", 0.9], ["high", 0.5, 1]), P)
    assert cases.to_dict("list") == {"gamma": [1 / 14, 0.5], "s": [0.9, 1]}
    for cell, message in (
        (datetime.date(2024, 1, 14), "row 4.*date"),
        ("=1/B4", "row 4.*not a number.*no saved value"),
    ):
        with pytest.raises(ocp.ProblemError, match=message):
            read_cases(book(["gamma", "s"], [cell, 1]), P)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,u1\n0,1\n0,2\n", "row 3.*times must increase"),
        ("u1,u2\n0,1\n", "headed 't' or 'time'"),
        ("t,u1,u9\n0,1,1\n", "row 1.*'u9'"),
        ("0,1\n1,1\n", "expected a header"),
        ("t,u1\n0,0,5\n", "row 2.*3 cells under 2 names"),
        ("t,u1,u1\n0,1,1\n", "two columns"),
    ],
)
def test_bad_series(content, message, saved):
    with pytest.raises(ocp.ProblemError, match=message):
        read_controls(saved(content), P)


def test_a_series_among_other_columns(saved):
    times, values = read_series(saved("Time (days);region;Cases\n0;north;1,5\n7;north;2,5\n"), "cases")
    assert (list(times), list(values)) == ([0, 7], [1.5, 2.5])


def test_an_exported_solution_reads_back_exactly(tmp_path):
    solution = ocp.solve(P)
    solution.to_csv(tmp_path / "a.csv")
    times, values = read_controls(tmp_path / "a.csv", P)["u2"]
    assert (times == solution.t).all() and (values == solution["u2"]).all()


def test_formulas_stay_text_and_negative_numbers_stay_numbers(tmp_path):
    write_csv(pd.DataFrame({"=a": [-1 / 3], "b": ["@x"]}, index=pd.Index(["+c"], name="-d")), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == "'-d,'=a,b\n'+c,-0.3333333333333333,'@x\n"
