"""Dates, other columns, missing headers and jumps, in tables of signals and controls."""

import warnings

import numpy as np
import pytest

import ocp
from ocp.cli import main
from ocp.files import read_cases, read_controls, read_parameters, read_series, read_signals

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CONTROLS = {"u": [[0, 4], [0.75, 0]], "w": [[0, 4], [0.25, 1]]}


def listed(found):
    return {name: np.array(series).tolist() for name, series in found.items()}


@pytest.mark.parametrize(
    "dates",
    [
        "2024-02-28;2024-03-01",
        "2024/2/28;2024/3/1",
        "28/02/2024;01/03/2024",
        "2/28/24;3/1/24",
        "28.02.24;01.03.24",
        "20240228;20240301",
        "28-Feb-2024;01MAR2024",
        "Wednesday, February 28th, 2024;Mar 1 2024",
        "2024-W09-3;2024-W09-5",
        "2024-02-28T00:00:00+01:00;2024-03-01T00:00:00+02:00",
        "2024-02-28 12:00 AM;2024-03-01 00:00",
        "2024-02-28T00:00Z;2024-03-01T01:00+01:00",
    ],
)
def test_dates_become_days(dates, text):
    path = text("date;cases | {};5 | {};7".format(*dates.split(";")))
    assert np.array(read_series(path, "cases")).tolist() == [[0, 2], [5, 7]]


def test_the_order_of_day_and_month_is_asked_for(text):
    path = text("day,cases | 01/02/2023,5 | 01/03/2023,7")
    with pytest.raises(ocp.ProblemError, match="row 2.*01 February 2023 or 02 January 2023.*--date-order"):
        read_series(path, "cases")
    assert list(read_series(path, "cases", date_order="day-first", start="31/01/2023")[0]) == [1, 29]
    assert list(read_series(path, "cases", date_order="month-first")[0]) == [0, 1]


@pytest.mark.parametrize(
    ("lines", "times"),
    [
        ("date,cases | 2024-01-03,7 | 2024-01-01,5", [0, 2]),
        ("Reported,day,month,year,cases | 2024-01-30,30,1,2024,5 | 2024-01-31,31,1,2024,7", [0, 1]),
        ("date,day,cases | 2024-01-31,31,5 | 2024-02-01,1,7", [0, 1]),
        ("date,day,cases | 2024-01-31,Wed,5 | 2024-02-01,Thu,7", [0, 1]),
        ("date,t,cases | 2024-01-01,1,5 | 2024-01-08,2,7", [1, 2]),
        ("```text | |t|cases| | |---|---:| | |1|5| | |2|7| | ```", [1, 2]),
        ("date,time,cases | 2024-01-01,06:00,5 | 2024-01-01,6:00 PM,7", [0, 0.5]),
        (",cases | 2024-01-01,5 | 2024-01-03,7", [0, 2]),
    ],
)
def test_the_column_of_times_is_found(lines, times, text, town):
    assert listed(read_signals(text(lines), town)) == {"cases": [times, [5, 7]]}


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("date,cases | 13/01/2024,1 | 01/14/2024,2", "row 3.*not day-first"),
        ("date,cases | 2023-02-28,1 | 2023-02-29,2", "row 3.*not a date"),
        ("date,cases | 45000,1 | 45001,2", "row 2.*not a date"),
        ("date,cases | 22/06/13,1 | 22/06/14,2", "2013 or 13 June 2022"),
        ("onset,report,cases | 2024-01-01,2024-01-03,1", "headed 't' or 'time'"),
        ("day,month,cases | 31,1,5 | 1,2,7", "'day' and 'month' share the time"),
        ("year,week,cases | 2024,1,1", "found 2"),
        ("t,town,cases | 0,a,1 | 0,b,2 | 4,a,3 | 4,b,4", "'town'.*--where"),
        ("t,town,cases | 0,a,1 | 4,a,3 | 0,b,2 | 4,b,4", "'town'.*--where"),
        ("t,cases | 0,1 | 2,1 | 2,2 | 2,3 | 4,3", "row 5.*comes again"),
        ("t,new_cases | 0,1 | 4,2", "Did you mean 'cases'"),
    ],
)
def test_doubtful_times_are_errors(lines, message, text, town):
    with pytest.raises(ocp.ProblemError, match=message):
        read_signals(text(lines), town)


@pytest.mark.parametrize(
    ("lines", "columns"),
    [
        ("t,S,u,w,lambda1,lambda_S | 0,9,0.75,0.25,1,1 | 4,8,0,1,0,0", None),
        ("# t,u,w | 0,7.5e-01,2.5e-01 | 4,0,1", None),
        ("# made today | # t, u, w | 0 0.75 0.25 | 4 0 1", None),
        ("% t (days) u w |    0\t0.75\t0.25 |    4\t0\t1", None),
        ("#t,u,w | 0,0.75,0.25 | 4,0,1", None),
        ('"time" "u" "w" | "1" 0 0.75 0.25 | "2" 4 0 1', None),
        ("0,0.75,0.25 | 4,0,1", "t,u,w"),
        ("Var1,Var2,Var3 | 0.25,0,0.75 | 1,4,0", ["w", "t", "u"]),
        (",0,1,2 | 0,0,0.75,0.25 | 1,4,0,1", "t,u,w"),
        ("0,4 | 0.75,0 | 0.25,1", "t,u,w"),
    ],
)
def test_controls_as_programs_write_them(lines, columns, text, town):
    assert listed(read_controls(text(lines), town, columns=columns)) == CONTROLS


def test_columns_are_never_named_by_guessing(text, town):
    path = text("0,0.75,0.25 | 4,0,1")
    with pytest.raises(ocp.ProblemError, match="--columns t,u,w"):
        read_controls(path, town)
    with pytest.raises(ocp.ProblemError, match="3 columns, but 4 are named"):
        read_controls(path, town, columns="t,u,w,S")
    with pytest.warns(UserWarning, match="names of its own"):
        assert listed(read_controls(text("t,u,w | 0,0.75,0.25 | 4,0,1"), town, columns="t,w,u")) == CONTROLS


def test_another_column_is_warned_of_only_if_it_could_stand_for_a_missing_name(text, town):
    assert list(read_signals(text("t,cases,deaths | 0,5,0 | 4,6,1"), town)) == ["cases"]
    assert list(read_cases(text("run,beta,final S,cost | 1,0.3,5,7"), town)) == ["beta"]
    with pytest.warns(UserWarning, match="'treatment'"):
        assert list(read_controls(text("t,u,treatment | 0,1,1 | 4,1,1"), town)) == ["u"]
    with pytest.raises(ocp.ProblemError, match="'S0'"):
        read_cases(text("beta,S0 | 1,2"), town)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("date,week,cases | 2024-01-01,1,5 | 2024-01-08,2,7", "numbers under 'week'.*--start-date"),
        ("week,cases | 202352,5 | 202401,7", "new year"),
        ("t\tcases | 0\t950 | 4\t1.200", "1.200 is read as a decimal point"),
    ],
)
def test_numbers_that_could_be_meant_otherwise_are_warned_of(lines, message, text, town):
    with pytest.warns(UserWarning, match=message):
        read_signals(text(lines), town)


def test_a_series_of_pandas_is_a_table_of_parameters(text, town):
    assert read_parameters(text(",0 | beta,0.5 | gamma,0.25"), town) == {"beta": 0.5, "gamma": 0.25}


def test_a_repeated_time_is_a_jump(text, town):
    path = text("t,u,cases,phase | 0,1,0,a | 0,1,0,a | 1,2,2,a | 1,0,5,b | 4,0,5,b")
    end = ocp.simulate(town.with_signals(**read_signals(path, town)), read_controls(path, town)).at(4)
    assert (end["S"], end["I"]) == pytest.approx((1.5, 16), rel=1e-9)
    with pytest.raises(ocp.ProblemError, match="0 comes again"):
        town.with_signals(cases=([0, 0, 4], [1, 2, 3]))
    with pytest.warns(UserWarning, match="jump, as in row 4"):
        read_signals(text("date,cases | 2024-01-01,1 | 2024-01-02,1 | 2024-01-02,3"), town)


def test_the_command_verifies_a_jump_in_dated_tables(tmp_path, monkeypatch, capsys):
    p = ocp.Problem("follow", horizon=4)
    p.state("x", initial=0)
    p.dynamics(x=p.control("u"))
    p.minimize(running=(p["u"] - p.signal("d", [0, 4], [0, 0])) ** 2)
    monkeypatch.setattr("ocp.cli.inputs._from_file", lambda _: p)
    monkeypatch.chdir(tmp_path)
    rows = "02/01/2024,0\n04/01/2024,1\n04/01/2024,3\n06/01/2024,2\n"
    (tmp_path / "u.csv").write_text(rows)
    (tmp_path / "d.csv").write_text("date,demand\n01/01/2024,9\n" + rows)
    line = "verify m.py u.csv --signals d.csv --columns t,u --rename demand=d --date-order day-first"
    with warnings.catch_warnings(action="default"):  # the command prints them
        assert main(line.split()) == 2 and "--start-date" in capsys.readouterr().err
        assert main([*line.split(), "--start-date", "2024-01-02"]) == 0
