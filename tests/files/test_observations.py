import numpy as np
import openpyxl
import pandas as pd
import pytest

import ocp
from ocp.files import read_observations

pytestmark = pytest.mark.filterwarnings("error")

P = ocp.Problem("ward", horizon=(10, 20))
P.output("cases", P.state("S", initial=9) + P.state("I", initial=1))
P.state("R", initial=0, groups=["young", "old"]), P.control("u"), P.signal("rain", [10, 20], [0, 0])
DAYS = pd.to_datetime(["2022-06-03", "2022-06-01"])


def listed(frame):
    assert frame.index.name == "t" and {frame.index.dtype, *frame.dtypes} == {np.dtype(float)}
    return {"t": list(frame.index)} | frame.fillna(-1).to_dict("list")


def test_rows_keep_their_order_and_their_gaps(text):
    frame = read_observations(text("Day,ward,I,deaths,cases | 12,a,3,0,NA | 11,a,,1,7 | 11,a,2,1 | 13,a"), P)
    assert listed(frame) == {"t": [12, 11, 11, 13], "I": [3, -1, 2, -1], "cases": [-1, 7, -1, -1]}
    assert frame.attrs == {"start_given": False}


@pytest.mark.parametrize(
    "data",
    [
        pd.DataFrame({"I": [5, None]}, DAYS),
        pd.DataFrame({"date": DAYS, "I": pd.array([5, None], "Int64")}, [7, 8]),
        pd.Series([5, np.nan], DAYS.tz_localize("UTC"), name="I"),
        {"I": pd.Series([5, np.nan], DAYS)},
        {"time": DAYS.to_numpy("M8[ns]"), "I": np.ma.masked_equal([5, 0], 0)},
        {"day": ["3 June 2022", "2022-06-01"], "I": np.array([[5], [np.nan]], "f4")},
    ],
)
def test_dates_count_from_the_start_of_the_horizon(data):
    frame = read_observations(data, P)
    assert listed(frame) == {"t": [12, 10], "I": [5, -1]}
    assert frame.attrs == {"start": "2022-06-01", "start_given": False}
    frame = read_observations(data, P, start="2022-05-31")
    assert list(frame.index) == [13, 11] and frame.attrs == {"start": "2022-05-31", "start_given": True}


def test_a_vector_is_spread_over_its_elements():
    frame = read_observations({"t": range(2), "R": np.array([[1, 2], [3, np.nan]])}, P)
    assert listed(frame) == {"t": [0, 1], "R[young]": [1, 3], "R[old]": [2, -1]}


def test_a_declared_name_wins_over_a_word_for_time():
    p = ocp.Problem("cells", horizon=1)
    p.state("T"), p.state("day")
    frame = read_observations(pd.DataFrame({"T": [1], "day": [2]}, pd.Index([3], name="time")), p)
    assert listed(frame) == {"t": [3], "T": [1], "day": [2]}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pd.DataFrame({"I": [1, 2]}), "headed 't' or 'time'"),
        (pd.Series([1, 2]), "without a name"),
        ({"t": [1], "deaths": [1]}, r"S, I, R\[young\].*cases.*got 't', 'deaths'"),
        ({"t": [1], "I": [1], "casse": [1]}, "Did you mean 'cases'"),
        ({"t": [1], "S": [1], "I_obs": [1]}, "'I_obs'"),
        ({"t": [1, 2], "I": [1, np.inf]}, "row 2.*finite"),
        ({"t": [1, 2], "I": [1, "<5"]}, "row 2.*'<5'"),
        ({"t": [1, None], "I": [1, 2]}, "row 2.*'t' is empty"),
        ({"t": [1, 2], "I": ["950", "1.200"]}, "row 2.*could be 1.200 or 1200"),
        ({"t": [1, 2], "I": [1]}, "1 rows of 'I'"),
        ({"t": [1, 2], "R": [1, 2]}, "several groups"),
        ({"t": [1, 1], "I": [1, 2], "town": ["a", "b"]}, "row 2.*'town'.*where="),
        ({"t": pd.Series([1, 2]), "I": pd.Series([1, 2], [1, 0])}, "different indexes"),
    ],
)
def test_bad_observations(data, message):
    with pytest.raises(ocp.ProblemError, match=message):
        read_observations(data, P)


@pytest.mark.parametrize(
    ("more", "message"),
    [("u", "controls="), ("rain", "with_signals"), ("Susceptible", "passed over"), ("fips", "several values")],
)
def test_columns_that_may_matter_are_warned_of(more, message):
    data = {"t": [1, 1, 2, 2] if more == "fips" else [1, 2, 3, 4], "I": [1, 2, 3, 4], more: [5, 6, 5, 6]}
    with pytest.warns(UserWarning, match=message):
        assert list(read_observations(data, P)) == ["I"]


def test_one_region_and_one_column_are_chosen(text):
    path = text("place,Date_reported,new,total | A,2022-06-01,1,1 | B,2022-06-02,2,2 | B,2022-06-04,3,5")
    frame = read_observations(path, P, where={"place": "B"}, rename={"new": "cases"})
    assert listed(frame) == {"t": [10, 12], "cases": [2, 3]}
    with pytest.raises(ocp.ProblemError, match="no place named 'b'. Did you mean 'B'"):
        read_observations(path, P, where={"place": "b"})


def test_sheets_share_one_start_and_are_not_pooled(tmp_path):
    def book(second):
        workbook = openpyxl.Workbook()
        for sheet, name, day in ((workbook.active, "I", DAYS[0]), (workbook.create_sheet(), second, DAYS[1])):
            sheet.append(["date", name]), sheet.append([day, 4])
        workbook.save(tmp_path / "a.xlsx")
        return tmp_path / "a.xlsx"

    assert listed(read_observations(book("S"), P)) == {"t": [12, 10], "I": [4, -1], "S": [-1, 4]}
    with pytest.raises(ocp.ProblemError, match="'I' is given twice"):
        read_observations(book("I"), P)
