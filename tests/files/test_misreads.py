"""Nothing in a table is dropped, or taken from the wrong place, in silence."""

import openpyxl
import pytest

import ocp
from ocp.files import read_cases, read_controls, read_parameters, read_series, read_signals

pytestmark = pytest.mark.filterwarnings("error")

P = ocp.Problem("town", horizon=4)
P.state("S", initial=9), P.state("I", initial=1), P.control("u"), P.control("w"), P.variable("dose")
P.parameter("beta", 1), P.parameter("gamma", 1), P.parameter("mu", 1)
P.signal("cases", [0, 4], [0, 0]), P.signal("rain", [0, 4], [0, 0])
BOTH = {"beta": 0.5, "mu": 0.25}
ALL = BOTH | {"S": 70, "I": 3}


@pytest.fixture
def book(tmp_path):
    def save(change=None, **sheets):
        workbook = openpyxl.Workbook()
        workbook.active.append(["Read me first"])
        for title, lines in sheets.items():
            sheet = workbook.create_sheet(title)
            sheet.sheet_state = "hidden" if title == "old" else "visible"
            for line in lines.split(" | "):
                sheet.append([float(c) if c.replace(".", "").isdigit() else c or None for c in line.split(",")])
        if change:
            change(sheet)
        workbook.save(tmp_path / "a.xlsx")
        return tmp_path / "a.xlsx"

    return save


@pytest.mark.parametrize(
    "lines",
    [
        "Symbol,Meaning,Value (per day),Reference | beta,contacts,0.5,Fitted | mu,deaths,1/(2*2),31",
        "Symbol,Ref.,Estimate | beta,7,0.5 | mu,31,0.25",
        "Symbol,Baseline,Low,High | beta,0.5,0.1,0.9 | mu,0.25,0.1,0.3",
        "Symbol,Range,Wert | beta,0.1-0.9,0.5 | mu,0.1-0.3,0.25",
        "Symbol,Value,95% CI | beta,0.5,0.1-0.9 | mu,0.25,0.1-0.3",
        "Symbol,Year,Value | Rates | beta,2020,0.5 | mu,2021,0.25",
        "Value,Symbol | 0.5,beta | 0.25,mu",
        "Symbol,Low | beta,0.5 | mu,0.25",
        "No,Name,Symbol,Value | 1,Beta,β,0.5 | 2,Mu,μ,0.25",
        "Name,Value,Unit,Ref | beta,0.5,s,3 | mu,0.25,s,4",
        "1,beta,0.5,1/day | 2,mu,0.25,1/day",
        "beta,1/day,0.5 | mu,1/day,0.25",
        "beta,2nd dose,0.5 | mu,cut by 30% in trials,0.25",
        "#,Symbol,Value,Ref | 1,beta,0.5,7 | 2,mu,0.25,31",
        "Symbol,Meaning,Value type,Per year | beta,contacts,fitted,0.5 | mu,deaths,fixed,0.25",
        "beta = 0.5 | mu = 0.25",
        "# made in May, 2024 | beta,0.5 | # beta,0.9 | mu,0.25",
        "name,value,unit | beta,50%,% | mu,0.25,per day",
    ],
)
def test_the_value_column_is_found_without_a_warning(lines, text):
    assert read_parameters(text(lines), P) == BOTH


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("Symbol,Value (per day),Reference | beta,0.5,Fitted | mu,see text,31", "row 3.*'mu' holds 'see text'"),
        ("Symbol,Rate,Reference | beta,0.5,Fitted | mu,0.1-0.3,31", "row 3.*'mu' holds '0.1-0.3'"),
        ("Symbol,Rate,Reference | mu,,31", "row 2.*'mu' is empty"),
        ("Symbol,Estimate,Study | mu,unknown,31", "row 2.*several"),
        ("beta,0.5,Fitted | mu,unknown,31", "several"),
        ("mu,0.1-0.3,31", "several"),
        ("mu,n/a,31", "several"),
        ("Symbol,Value (2020),Value (2021) | beta,0.5, | mu,,0.25", "several"),
        ("Name,Value,Name,Value | beta,0.5,moo,0.25", "several"),
        ("Name,Value,Name,Value | beta,0.5,mu,0.25 | gamma,1,SS,3", "row 3.*'SS'"),
        ("Name,Value,Name,Value | beta,0.5,mu,soon", "row 2.*'mu' holds 'soon'"),
        ("Name,Value,Name,Value | beta,0.5,beta,0.25", "already given"),
        ("betta,0.5 per day | mu,0.25", "row 1.*'betta'"),
        *((f"name,value,unit | mu,12,{unit}", "row 2.*Does the model count") for unit in ("per 1000", "×10⁻³", "ppm")),
        ('name,value | "mu (per 100,000)",12', "Does the model count"),
        ("name,value (thousands) | S,12", "Does the model count"),
        ("S 5 million", "Does the model count"),
        ("name,mean,sd | beta,,0.1 | mu,,0.2", "is empty"),
        ("name,ref | beta,12 | mu,14", "no column holds values"),
        ("name,description,year | beta,contacts,2012", "no column holds values"),
        ("name,value | I(10),14", "I.10."),
        ("name,value | beta (log10),-3", "log10"),
    ],
)
def test_a_bad_or_doubtful_value_is_an_error(lines, message, text):
    with pytest.raises(ocp.ProblemError, match=message):
        read_parameters(text(lines), P)


@pytest.mark.parametrize(
    "lines",
    [
        "Name,Value,Name,Value | beta,0.5,S,70 | mu,0.25,I,3",
        "beta,0.5,,S,70 | mu,0.25,,I,3",
        "Parameter,Value,Ref,,State,Initial | beta,0.5,7,,S,70 | ,,,,I,3 | mu,0.25,8",
        "Note,Name,Value,Note,Name,Value | a,beta,0.5,b,mu,0.25 | ,,,c,S,70 | ,,,d,I,3",
        "Value,Name,Value,Name | 0.5,beta,70,S | 0.25,mu,3,I",
        "Rates,,Start | Name,Value,Name,Value,Name,Value | beta,0.5,S,70,I,3 | mu,0.25",
    ],
)
def test_blocks_side_by_side_are_all_read(lines, text):
    assert read_parameters(text(lines), P) == ALL


@pytest.mark.parametrize(
    "lines",
    [
        "name,value,unit | beta,50,% | mu,0.25,1/day",
        "name,unit,value | beta,percent per day,50 | mu,‰,250",
        "name,value (%) | beta,50 | mu,25%",
        "name,value in % | beta,50 | mu,25",
        "beta (%),50 | mu [per mille],250",
        "beta,50,% | mu,0.25",
        "beta (%),mu | 50,0.25",
        "beta,unit,mu,unit | 50,%,25,%",
    ],
)
def test_percentages_become_fractions(lines, text):
    with pytest.warns(UserWarning, match="divided by 100"):
        assert read_parameters(text(lines), P) == BOTH


def test_percentages_over_time(text):
    with pytest.warns(UserWarning, match="'u' is divided by 100"):
        assert list(read_controls(text("t,u (%) | 0,50 | 4,25"), P)["u"][1]) == [0.5, 0.25]
    with pytest.warns(UserWarning, match="'%' in column 4 is not applied to cases"):
        read_series(text("t,cases,place,unit | 0,5,a,% | 4,2,a,%"), "cases")
    counts = text("t,cases (thousands) | 0,5 | 4,2")
    with pytest.raises(ocp.ProblemError, match="Does the model count"):
        read_signals(counts, P)
    assert list(read_series(counts, "cases (thousands)")[1]) == [5, 2]


def test_a_cell_shown_as_a_percentage_is_not_divided_twice(book):
    def formatted(sheet):
        sheet["B2"].number_format, sheet["B3"].number_format = "0%", '0"%"'

    assert read_parameters(book(formatted, a="name,value,unit | beta,0.5,% | mu,25,"), P) == BOTH


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("name,value,revised | beta,0.5,0.6 | mu,0.25,", "column 3 .'revised'."),
        ("Name,Value,Affects,Weight | beta,0.5,S,2 | mu,0.25,I,3", "passed over column [34]"),
        ("Compartment,Name,Value | S,beta,0.5 | I,mu,0.25", "column 1"),
        ("# values in percent | beta,0.5 | mu,0.25", "row 1.*comment"),
        ("gamma;0.1 | beta,0.5 | mu,0.25", "row 1, above"),
        ("gama,0.1 | name,value | beta,0.5 | mu,0.25", "row 1, above"),
        ("All in percent | name,value | beta,0.5 | mu,0.25", "row 1, above"),
        ("what,name,value | a,beta,0.5 | % who recover,gamma,0.1 | b,mu,0.25", "row 3.*comment"),
        ('beta,0.5 | mu,0.25,"as before | gamma,0.1', "gamma,0.1.*quotation"),
        ("name,meaning,value | beta,Coverage (%),0.5 | mu,deaths,0.25", "'beta' is read as it is written"),
    ],
)
def test_what_could_be_a_parameter_is_warned_of(lines, message, text):
    with pytest.warns(UserWarning, match=message) as caught:
        assert read_parameters(text(lines), P) == BOTH
    assert caught[0].filename == __file__


def test_hidden_sheets_are_passed_over(book):
    with pytest.warns(UserWarning, match="'old'.*hidden"):
        assert read_parameters(book(old="beta,9 | mu,9 | gamma,9", now="beta,0.5 | mu,0.25"), P) == BOTH
    with pytest.warns(UserWarning, match="'old'.*hidden"):
        assert list(read_cases(book(old="beta,mu | 9,9", now="beta | 1"), P)) == ["beta"]
    with pytest.warns(UserWarning, match="'old'.*hidden"):
        assert list(read_series(book(old="t,cases | 0,9 | 4,9", now="t,cases | 0,1 | 4,2"), "cases")[1]) == [1, 2]
    with pytest.raises(ocp.ProblemError, match="'old' is hidden"):
        read_parameters(book(old="beta,9"), P)


def test_hidden_rows_and_columns_are_warned_of(book):
    for hide in (lambda sheet: sheet.row_dimensions[3], lambda sheet: sheet.column_dimensions["B"]):
        path = book(lambda sheet, hide=hide: setattr(hide(sheet), "hidden", True), a="beta,mu | 1,2 | 3,4")
        with pytest.warns(UserWarning, match="hidden cells.*3"):
            assert len(read_cases(path, P)) == 2


def test_every_sheet_is_read(book):
    rates = "name,value | beta,0.5 | mu,0.25"
    assert read_parameters(book(a=rates, b="S,I | 70,3", c="mu,0.25", words="beta,contacts a day"), P) == ALL
    signals = read_signals(book(a="t,cases | 0,1 | 4,2", b="day,rain | 0,3 | 2,4 | 4,5"), P)
    assert {name: list(times) for name, (times, _) in signals.items()} == {"cases": [0, 4], "rain": [0, 2, 4]}
    assert list(read_controls(book(a="t,u | 0,1 | 4,2", b="t,w | 0,3 | 4,5"), P)) == ["u", "w"]


def test_sheets_of_other_kinds_are_warned_of(book):
    path = book(a="name,value | beta,0.5 | mu,0.25", b="beta,S | 1,2 | 3,4", c="t,cases | 0,1 | 4,2")
    for read, names in ((read_parameters, ["beta", "mu"]), (read_cases, ["beta", "S"]), (read_signals, ["cases"])):
        with pytest.warns(UserWarning, match="no table of this kind"):
            assert list(read(path, P)) == names


@pytest.mark.parametrize(
    ("read", "first", "second", "message"),
    [
        (read_parameters, "beta,1 | mu,2", "beta,3", "'beta' is given differently on the sheet 'a'"),
        (read_parameters, "beta,1 | mu,2", "name,value | S,many", "sheet 'b', row 2"),
        (read_cases, "beta,mu | 1,2", "beta | 3", "several sheets"),
        (read_controls, "t,u,w | 0,1,1 | 4,1,1", "t,u | 0,2 | 4,2", "'u' is given differently"),
    ],
)
def test_sheets_that_conflict_are_an_error(read, first, second, message, book):
    with pytest.raises(ocp.ProblemError, match=message):
        read(book(a=first, b=second), P)


@pytest.mark.parametrize(
    "foot",
    [
        "Mean,3 | SD,1.41",
        "Grand total,6",
        "Std. dev.,1",
        "count,2 | min,2 | 25%,2.5 | max,4",
        "Average:,3 | CV,47",
        ",6",
    ],
)
def test_summary_rows_are_no_cases(foot, text):
    with pytest.warns(UserWarning, match="sums up"):
        assert list(read_cases(text(f"scenario,beta | a,2 | b,4 | {foot}"), P)["beta"]) == [2, 4]


def test_subtotals_and_totals_over_time(text):
    with pytest.warns(UserWarning, match="sums up"):
        cases = read_cases(text("case,beta | a,1 | b,2 | Subtotal,3 | c,4 | d,5 | Subtotal,9 | Total,12"), P)
    assert list(cases["beta"]) == [1, 2, 4, 5]
    with pytest.warns(UserWarning, match="sums up"):
        assert list(read_cases(text("case;S | a;1.000 | b;0,5 | Sum;1.000,5"), P)["S"]) == [1000, 0.5]
    with pytest.warns(UserWarning, match="row 4 .'Total'."):
        assert list(read_series(text("t,cases | 0,1 | 4,2 | Total,3"), "cases")[1]) == [1, 2]


def test_a_case_may_be_named_like_a_summary(text):
    for labels in (("min", "mean", "max"), ("low", "average", "high"), ("none", "SD", "lockdown")):
        lines = "scenario,beta | {},1 | {},2 | {},3".format(*labels)
        assert list(read_cases(text(lines), P)["beta"]) == [1, 2, 3]
    with pytest.warns(UserWarning, match="'total'. is read as data"):
        assert len(read_cases(text("scenario,beta | none,0.5 | partial,0.3 | total,0.1"), P)) == 3


def test_no_column_of_data_is_dropped_in_silence(text):
    for read, lines in ((read_cases, "beta,gama | 1,1/14 d"), (read_signals, "t,cases,rainn | 0,1,3 mm | 4,1,2 mm")):
        with pytest.raises(ocp.ProblemError, match="Did you mean"):
            read(text(lines), P)
    for lines in ("beta,recovery | 1,~0.1", "beta,gama | 1,high", ",beta | 0.3,1", "beta,note | 1,5"):
        with pytest.warns(UserWarning, match="passed over column"):
            assert list(read_cases(text(lines), P)) == ["beta"]
    with pytest.warns(UserWarning, match="'t2'"):
        read_series(text("t,deaths,t2,cases | 0,1,0,1 | 4,1,9,1"), "cases")
    assert list(read_signals(text("date,t,place,cases | 2024-01-02,0,a,1 | 2024-01-06,4,a,2"), P)) == ["cases"]


def test_constants_among_controls_come_from_the_right_row(text):
    with pytest.raises(ocp.ProblemError, match="'dose' is one number"):
        read_controls(text("t,u,dose | 0,1,2 | 4,1,3"), P)
    p = ocp.Problem("late", horizon=(1, 2))
    p.state("x"), p.control("u")
    assert read_controls(text("t,u,x | 0,0,5 | 1,0,6 | 2,0,7"), p)["x"] == 6
    with pytest.raises(ocp.ProblemError, match="'x' is needed at t = 1"):
        read_controls(text("t,u,x | 1.5,0,6 | 2,0,7"), p)
