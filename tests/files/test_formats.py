"""MATLAB's files, workbooks' formulas, the limits of size, and the formats that are written."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

import ocp
from ocp.cli import main
from ocp.errors import MAX_TABLE_BYTES, MAX_TABLE_CELLS, MAX_TABLE_ROWS, MAX_WORKBOOK_BYTES
from ocp.files import read_cases, read_controls, read_observations, read_parameters, read_series, write_csv

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

T, U, W = [0, 1, 2, 4], [0.5, 0.25, 0, 0], [1, 2, 3, 4]
GROUPED = ocp.Problem("ages", horizon=4)
GROUPED.parameter("C", np.eye(2)), GROUPED.control("v", groups=["young", "old"])


@pytest.fixture
def mat(tmp_path):
    def save(variables, **how):
        savemat(tmp_path / "a.mat", variables, **how)
        return tmp_path / "a.mat"

    return save


@pytest.mark.parametrize(
    ("variables", "how", "columns"),
    [
        ({"t": T, "u": U, "w": W, "T": 4, "i": 7, "S": 9, "uold": W, "x": np.eye(4)}, {"do_compression": True}, None),
        ({"result": {"time": T, "u": U, "w": W}, "title": "a run"}, {"oned_as": "column"}, None),
        ({"t": T, "u": U, "w": W}, {"format": "4"}, None),
        ({"data": np.c_[T, U, W]}, {}, "t,u,w"),
        ({"data": np.array([T, U, W])}, {}, "t,u,w"),
        ({"t": T, "u": np.array([U, W])}, {}, "t,u,w"),
    ],
)
def test_controls_from_matlab(variables, how, columns, mat, town):
    found = read_controls(mat(variables, **how), town, columns=columns)
    assert {name: np.array(series).tolist() for name, series in found.items()} == {"u": [T, U], "w": [T, W]}


def test_other_tables_from_matlab(mat, town):
    assert read_parameters(mat({"par": {"beta": 0.5}, "S": 9, "i": 100}), town) == {"beta": 0.5, "S": 9}
    with pytest.warns(UserWarning, match="'S'"):
        assert read_parameters(mat({"beta": 0.5, "S": W}), town) == {"beta": 0.5}
    assert read_cases(mat({"beta": [1, 2], "gamma": 3}), town).to_dict("list") == {"beta": [1, 2], "gamma": [3, 3]}
    observed = read_observations(mat({"day": [1, 2], "I": [np.nan, 3]}), town)
    assert observed["I"].fillna(-1).to_dict() == {1: -1, 2: 3}


def test_arrays_from_matlab_are_spread_over_groups(mat):
    assert read_parameters(mat({"C": [[1, 2], [3, 4]]}), GROUPED) == {
        "C[0,0]": 1,
        "C[0,1]": 2,
        "C[1,0]": 3,
        "C[1,1]": 4,
    }
    for v in (np.c_[U, W], np.array([U, W])):
        assert list(read_controls(mat({"t": T, "v": v}), GROUPED)["v[old]"][1]) == W
    with pytest.raises(ocp.ProblemError, match="which way round"):
        read_controls(mat({"t": [0, 4], "v": np.eye(2)}), GROUPED)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"t": T, "u": U[:3]}, "'u' has the size 3. Expected 4"),
        ({"t": T, "u": np.c_[U, W]}, "4 by 2"),
        ({"t": T, "u": np.array(U) * 1j}, "not a number"),
        ({"data": np.c_[T, U, W]}, "--columns t,u,w"),
        ({"a": T, "b": U}, "It holds a, b"),
        ({"t": T, "old": {"u": U}, "new": {"u": W}}, "'u' twice"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "7.3.*-v7"),
        (b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + b"damaged" * 9, "not a readable MATLAB"),
        (b"# Created by Octave 9\n# name: u\n", "save -v7"),
    ],
)
def test_bad_files_from_matlab(variables, message, mat, town):
    path = mat({} if isinstance(variables, bytes) else variables)
    if isinstance(variables, bytes):
        path.write_bytes(variables)
    with pytest.raises(ocp.ProblemError, match=message):
        read_controls(path, town)


def test_a_formula_that_was_never_calculated(tmp_path, town):
    def book(formula, saved):
        workbook = openpyxl.Workbook()
        workbook.active.append(["gamma", formula])
        workbook.active["XFD1048576"].number_format = "0"  # a format far away must cost nothing
        workbook.save(tmp_path / "a.xlsx")
        with zipfile.ZipFile(tmp_path / "a.xlsx") as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
            for name in old.namelist():
                new.writestr(
                    name, old.read(name).replace(b"<v />", b"<v></v>").replace(b"<v></v>", b"<v>%s</v>" % saved)
                )
        return tmp_path / "b.xlsx"

    assert read_parameters(book("=1/B9", b"0.5"), town) == {"gamma": 0.5}
    for saved in (b"", b"0"):
        assert read_parameters(book("=1/(2*7)", saved), town) == {"gamma": 1 / 14}
        for formula in ("=1/B9", "=-2^2"):
            with pytest.raises(ocp.ProblemError, match="no saved value"):
                read_parameters(book(formula, saved), town)


def test_large_tables_are_refused(tmp_path, mat, town):
    path = tmp_path / "a.csv"
    wide = "0," * 999 + "0\n"
    for body, limit in (("0,1\n" * MAX_TABLE_ROWS, "250,000 rows"), (wide * (MAX_TABLE_CELLS // 1000), "0 cells")):
        path.write_text("t,cases\n" + body)
        with pytest.raises(ocp.ProblemError, match=limit):
            read_series(path, "cases")
    with path.open("wb") as file:
        file.truncate(MAX_TABLE_BYTES + 1)
    with pytest.raises(ocp.ProblemError, match="50 MB"):
        read_cases(path, town)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(MAX_WORKBOOK_BYTES + 1))
    with pytest.raises(ocp.ProblemError, match="20 MB for a workbook"):
        read_cases(path, town)
    with pytest.raises(ocp.ProblemError, match="50 MB for a .mat"):
        read_cases(mat({"all": {"beta": np.zeros(MAX_TABLE_BYTES // 8)}}, do_compression=True), town)


def test_a_long_text_is_read_to_its_end(text):
    path = text("t;cases | " + " | ".join(f"{k};0,5{'0' * 400}" for k in range(600)))
    times, values = read_series(path, "cases")
    assert list(times) == list(range(600)) and set(values) == {0.5}


@pytest.mark.parametrize(("name", "begins"), [("a.tsv", b"t\tu\t"), ("a.XLSX", b"PK"), ("run.1", b"t,u,")])
def test_a_table_is_written_as_its_extension_says_and_reads_back(name, begins, tmp_path, town):
    table = pd.DataFrame({"u": [0.1 + 0.2, -1e-300], "note": ["=1+1", None]}, pd.Index([0, 4 / 3], name="t"))
    write_csv(table, tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(begins)
    assert np.array(read_controls(tmp_path / name, town)["u"]).tolist() == [[0, 4 / 3], [0.1 + 0.2, -1e-300]]


def test_text_stays_text_in_a_workbook(tmp_path):
    write_csv(pd.DataFrame({"=a": ["=1+1", "#N/A", "007"], "b": [1, np.nan, np.inf]}), tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx").active
    assert list(sheet.values) == [("=a", "b"), ("=1+1", 1), ("#N/A", None), ("007", "inf")]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}


def test_other_formats_are_refused_and_nothing_is_written(tmp_path, town, capsys):
    solution, page = ocp.simulate(town), ocp.report.Page("A page")
    for write, name in ((solution.to_csv, "a.mat"), (solution.save, "a.csv"), (page.save, "a.pdf")):
        with pytest.raises(ocp.ProblemError, match="must end in"):
            write(tmp_path / name)
    for flag, name in (("--csv", "a.json"), ("--save", "a.mat"), ("--report", "a.xlsx"), ("--plot", "a.tsv")):
        # The problem does not exist, so the name was refused before any work.
        assert main(["solve", "absent", flag, str(tmp_path / name)]) == 2 and "must end in" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
