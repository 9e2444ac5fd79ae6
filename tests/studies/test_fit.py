"""Fits against published estimates and closed forms, and what they say when the data fall short."""

import pickle

import casadi as ca
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import ocp
from ocp.studies.fits import predictions, starts
from ocp.studies.fits.search import Search
from tests import coverage
from tests.fitted import IN_BED, METHANOL, PINENE, RATES, methanol, pinene, school

T = np.array([0.3, 0.5, 1.1, 1.6, 2.0, 2.9, 3.3, 4.0])
NOISE = 0.01 * np.array([1, -1, -1, 1, 1, -1, 1, -1])


def decay(rate=lambda p: p.parameter("k", 1), horizon=4):
    p = ocp.Problem("decay", horizon=horizon)
    x = p.state("x", initial=1)
    p.dynamics(x=-rate(p) * x)
    return p


def decayed(k=0.5):
    return {"t": T, "x": np.exp(-k * T) + NOISE}


def matches(fit, objective, values, errors):
    assert fit.status == "optimal" and fit.objective == pytest.approx(objective, rel=1e-8)
    assert list(fit.values.values()) == pytest.approx(values, rel=1e-5)
    assert list(fit.errors.values()) == pytest.approx(errors, rel=1e-4, nan_ok=True)


@pytest.fixture(scope="module")
def influenza():
    return ocp.fit(school(), IN_BED, ["beta", "gamma"])


def test_the_boarding_school(influenza):
    matches(influenza, 4121.941483, [1.669226, 0.443450], [0.025710, 0.015570])
    simulated = ocp.simulate(influenza.problem).at(IN_BED["t"])["I"]
    assert influenza.residuals["I"].to_numpy() == pytest.approx(IN_BED["I"] - simulated, abs=1e-4)
    assert influenza.table.loc["beta", "high"] == pytest.approx(1.669226 + 2.178813 * 0.025710, rel=1e-5)
    assert not influenza.notes and pickle.loads(pickle.dumps(influenza)).values == influenza.values


@pytest.mark.parametrize("kind", [coverage.prevalence, coverage.incidence])
def test_intervals_hold_the_true_values(kind):
    """`make hunt` does this 400 times."""
    assert sum(coverage.covered(kind, seed) for seed in range(4)).min() >= 3


def test_an_interval_follows_the_profile_where_the_model_is_not_linear():
    p, x = decay(), np.exp(-2 * T) + 10 * NOISE
    fit = ocp.fit(p, {"t": T, "x": x}, ["k", "x"], starts=1)

    def rise(k):
        curve = np.exp(-k * T)
        return (x @ x - (x @ curve) ** 2 / (curve @ curve)) / fit.objective - 1

    best, low, high = fit.table.loc["k", ["value", "low", "high"]]
    assert [rise(low), rise(high)] == pytest.approx([stats.t.ppf(0.975, 6) ** 2 / 6] * 2, rel=0.04)
    assert high - best > 3 * (best - low)


def test_along_a_profile_an_estimate_may_leave_its_bound():
    p, x = ocp.Problem("floor", horizon=4), np.exp(-0.5 * T) - 0.02 + 3 * NOISE
    p.dynamics(x=-p.parameter("k", 1) * (p.state("x", initial=1) - p.parameter("floor", 0.1)))
    fit = ocp.fit(p, {"t": T, "x": x}, {"k": (0, 9), "floor": (0, 1)}, starts=1)

    def rise(k, floor):
        misses = floor + (1 - floor) * np.exp(-k * T) - x
        return np.sum(misses**2, axis=-1).min() / fit.objective - 1

    others, (k, floor) = np.linspace(0, 1, 2001)[:, None], fit.table["high"]
    assert fit.on_bound == ("floor",) and fit.table.loc["floor", "low"] == 0
    assert [rise(k, others), rise(others, floor)] == pytest.approx([stats.t.ppf(0.975, 7) ** 2 / 7] * 2, rel=0.04)


def test_the_end_of_an_interval_is_found_where_the_profile_is_a_wall():
    p, t = ocp.Problem("growth", horizon=4), np.linspace(0.3, 4, 12)
    x = p.state("x", initial=0.1)
    p.dynamics(x=p.parameter("k", 1) * x * (1 - x / p.parameter("most", 1)))
    seen = 1 / (1 + 19 * np.exp(-1.2 * t)) + 0.07 * np.random.default_rng(0).normal(size=12)
    fit = ocp.fit(p, {"t": t, "x": seen}, {"k": (0, 50), "most": (0.01, 100), "x": (0, 50)}, starts=1)
    low = fit.table.loc["x", "low"]
    held = optimize.least_squares(lambda z: z[1] / (1 + (z[1] / low - 1) * np.exp(-z[0] * t)) - seen, [1, 1])
    assert 2 * held.cost / fit.objective - 1 == pytest.approx(stats.t.ppf(0.975, 9) ** 2 / 9, rel=0.1)


def test_an_initial_value_that_another_depends_on():
    fit = ocp.fit(school(), IN_BED, ["beta", "gamma", "first"], starts=1)
    matches(fit, 3590.281915, [1.789643, 0.455413, 0.551959], [0.105349, 0.018793, 0.282189])


def test_counts():
    fit = ocp.fit(school(), IN_BED, ["beta", "gamma"], loss="poisson", starts=1)
    matches(fit, 72.106558, [1.689435, 0.476116], [0.015893, 0.011110])
    assert "scatter 2.3 times as much" in fit.notes[0]


def test_tiny_rates_from_a_guess_of_zero():
    values, errors = (
        [5.925849, 2.963402, 2.047284, 27.44679, 3.997950],
        [0.050712, 0.049111, 0.309504, 2.320655, 0.838395],
    )
    matches(ocp.fit(pinene(), PINENE, RATES, starts=1), 19.87216693, 1e-5 * np.array(values), 1e-5 * np.array(errors))


def test_an_estimate_on_its_bound():
    fit = ocp.fit(methanol(), METHANOL, RATES, starts=1)
    errors = [0.307339, 0.155576, 0.202159, 0.076319, np.nan]
    matches(fit, 9.02228985e-3, [1.775181, 2.167983, 1.857559, 1.802447, 0], errors)
    assert fit.on_bound == ("p5",) and "with it held there" in fit.notes[0]
    assert (fit.sample(5)["p5"] == 0).all()


def test_samples_have_the_covariance_of_the_estimates(influenza):
    cases = influenza.sample(4000, seed=1)
    assert cases.std().to_dict() == pytest.approx(influenza.errors, rel=0.04)
    assert cases.corr().to_numpy() == pytest.approx(influenza.correlations.to_numpy(), abs=0.04)
    assert cases.equals(influenza.sample(4000, seed=1)) and not cases.equals(influenza.sample(4000, seed=2))


def test_the_band_of_a_line_is_the_textbook_one():
    p = ocp.Problem("line", horizon=4)
    p.state("x", initial=0)
    p.dynamics(x=p.parameter("slope", 0))
    y = 2 - 3 * T + 10 * NOISE
    fit, line = ocp.fit(p, {"t": T, "x": y}, ["x", "slope"], starts=1), stats.linregress(T, y)
    assert fit.errors == pytest.approx({"x": line.intercept_stderr, "slope": line.stderr}, rel=1e-6)
    band = fit.plot().axes[0].collections[0].get_paths()[0].vertices
    assert np.ptp(band[band[:, 0] == 0, 1]) == pytest.approx(2 * stats.t.ppf(0.975, 6) * line.intercept_stderr)


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("upper", [None, 0.6])
def test_a_product_of_two_parameters_is_reported(noise, upper):
    p = decay(lambda p: p.parameter("a", 0.6) * p.parameter("b", 0.1))
    data = {"t": T, "x": 2 * np.exp(-0.5 * T) + noise * NOISE}
    with pytest.warns(UserWarning, match="cannot tell 'a' and 'b' apart"):
        fit = ocp.fit(p, data, {"a": (0, upper), "b": (0, None), "x": None}, starts=1)
    assert fit.undetermined == ("a", "b") and fit.errors["a"] == fit.errors["b"] == np.inf
    alone = ocp.fit(decay(), data, ["k", "x"], starts=1)
    assert fit.values["a"] * fit.values["b"] == pytest.approx(alone.values["k"], rel=1e-5)
    assert fit.errors["x"] == pytest.approx(alone.errors["x"], rel=1e-4)
    with pytest.raises(ocp.ProblemError, match="leave 'a' and 'b' open"):
        fit.sample(3)


def test_what_has_no_effect_or_no_spare_data_is_undetermined():
    p = decay(lambda p: p.parameter("k", 1) + 1e-14 * p.parameter("idle", 3))
    with pytest.warns(UserWarning, match="do not determine 'idle'"):
        assert ocp.fit(p, {"t": T, "x": np.exp(-T / 2)}, ["k", "idle"], starts=1).undetermined == ("idle",)
    with pytest.warns(UserWarning, match="no more observations than unknowns"):
        fit = ocp.fit(p, {"t": [2], "x": [0.5]}, "k", starts=1)
    assert fit.values["k"] == pytest.approx(np.log(2) / 2) and fit.errors["k"] == np.inf


def test_two_rates_that_can_be_exchanged_are_reported():
    p = ocp.Problem("chain", horizon=4)
    x, y, a, b = p.state("x", 1), p.state("y", 0), p.parameter("a", 1), p.parameter("b", 1.2)
    p.dynamics(x=-a * x, y=x - b * y)
    data = {"t": T, "y": (np.exp(-0.5 * T) - np.exp(-3 * T)) / 2.5 + NOISE / 10}
    with pytest.warns(UserWarning, match="cannot tell this fit from another"):
        assert ocp.fit(p, data, ["a", "b"]).undetermined == ("a", "b")


def swinging():
    p = ocp.Problem("swing", horizon=20)
    x, v = p.state("x", 1), p.state("v", 0)
    p.dynamics(x=v, v=-p.parameter("k", 0.3) * x)
    t = np.arange(1, 41) / 2
    return p, {"t": t, "x": np.cos(2 * t) + np.tile(NOISE, 5)}


def test_collocation_survives_a_poor_guess():
    assert ocp.fit(*swinging(), "k", starts=1).objective > 10
    fit = ocp.fit(*swinging(), "k", starts=2)
    assert fit.values["k"] == pytest.approx(4, rel=1e-3) and len(fit.optima) == 2


def test_seeded_starts_survive_a_guess_that_blows_up(monkeypatch):
    monkeypatch.setattr(starts, "sketched", lambda search: None)
    p = ocp.Problem("growth", horizon=4)
    x = p.state("x", 1)
    p.dynamics(x=p.parameter("k", 1) * x**2)
    data = {"t": T, "x": 1 / (1 - 0.1 * T)}
    with pytest.raises(ocp.SolveError, match="At the guess: The state 'x' blows up"):
        ocp.fit(p, data, "k", starts=1)
    assert ocp.fit(p, data, "k", starts=2).values["k"] == pytest.approx(0.1)


def test_a_saddle_is_left():
    fit = ocp.fit(decay(lambda p: p.parameter("k", 0) ** 2), decayed(), {"k": (0, None)}, starts=1)
    assert fit.values["k"] ** 2 == pytest.approx(0.5, rel=0.01)


def test_wrong_derivatives_are_caught_by_simulation(monkeypatch):
    honest = predictions.Predictor.with_slopes

    def skewed(self, values, times, rtol):
        means, slopes = honest(self, values, times, rtol)
        return means, slopes * (times < 1)[:, None, None]

    monkeypatch.setattr(predictions.Predictor, "with_slopes", skewed)
    with pytest.warns(ocp.AccuracyWarning, match="still improves as 'k' moves"):
        ocp.fit(decay(), {"t": T, "x": 1 / (1 + T)}, "k", starts=1)


def test_an_objective_that_simulation_does_not_confirm(monkeypatch):
    honest = Search.objective
    monkeypatch.setattr(Search, "objective", lambda *given: honest(*given) * 1.001)
    with pytest.warns(ocp.AccuracyWarning, match="A tighter simulation gives"):
        assert ocp.fit(decay(), decayed(), "k", starts=1).status == "inaccurate"


def test_a_search_that_stops_short(monkeypatch):
    monkeypatch.setattr(Search, "descended", lambda self, start, *_, **__: start)
    monkeypatch.setattr("ocp.studies.fits.scrutiny.neighbours", lambda *_: [])
    with pytest.warns(ocp.AccuracyWarning, match="still has a slope"):
        ocp.fit(decay(), decayed(), "k", starts=1)


def test_counts_that_the_model_cannot_give():
    p = decay()
    p.output("late", ca.if_else(p.t > 1, 100 * p["x"], 0))
    with pytest.warns(ocp.AccuracyWarning, match="gives no 'late' at t = 0.3"):
        ocp.fit(p, {"t": T, "late": np.round(100 * np.exp(-T))}, "k", loss="poisson", starts=1)


def test_a_table_that_is_read_beyond_its_grid():
    p = decay(lambda p: p.parameter("k", 1) * p.lookup("g", p["x"], [0.5, 1], [1, 1], "linear"))
    with pytest.warns(ocp.AccuracyWarning, match="In the best fit, .*'g'"):
        ocp.fit(p, decayed(), "k", starts=1)


def test_a_one_sided_interval_and_streaks_are_remarked_on():
    fit = ocp.fit(decay(lambda p: p.parameter("k", 5)), {"t": T, "x": 0.005 * (T < 0.4) + 2 * NOISE}, "k", starts=1)
    assert any("'k' is too small" in note for note in fit.notes) and fit.table["high"]["k"] == np.inf
    t = np.linspace(0.1, 4, 40)
    assert "run in streaks" in ocp.fit(decay(), {"t": t, "x": 1 / (1 + t)}, "k", starts=1).notes[-1]


def test_weights_gaps_replicates_and_any_order():
    p = ocp.Problem("level", horizon=1)
    p.output("twice", 2 * p.state("x", 0))
    p.dynamics(x=0)
    data = pd.DataFrame({"t": [3, 1, 1, 2], "x": [1, 2, np.nan, 4], "twice": [np.nan, 6, 10, np.nan]})
    fit = ocp.fit(p, data, "x", weights={"x": [1, 2, np.nan, 0], "twice": 0.25}, starts=1)
    assert fit.values["x"] == pytest.approx((1 + 2 * 2 + 3 + 5) / 5)
    assert fit.errors["x"] == pytest.approx(np.sqrt(fit.objective / 3 / 5))


def test_dated_counts_per_period_under_a_given_control(tmp_path):
    p = ocp.Problem("cases", horizon=100)
    p.state("cases", initial=50)
    p.dynamics(cases=p.parameter("rate", 1) * (1 - p.control("u")))
    (tmp_path / "cases.csv").write_text("date,cases\n2022-06-02,9\n2022-06-04,\n2022-06-05,0\n2022-06-08,12\n")
    asked = {"controls": {"u": ([0, 4, 7], [0, 0.5, 0.5], "previous")}, "loss": "poisson", "increments": ["cases"]}
    fit = ocp.fit(p, tmp_path / "cases.csv", "rate", start="2022-06-01", **asked)
    assert fit.values["rate"] == pytest.approx(21 / 3.5) and fit.errors["rate"] == pytest.approx(21**0.5 / 3.5)
    with pytest.raises(ocp.ProblemError, match="covers no time. Give start="):
        ocp.fit(p, tmp_path / "cases.csv", "rate", **asked)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"estimate": ["kk"]}, "no parameter or state named 'kk'. Did you mean 'k'"),
        ({"estimate": []}, "number of quantities to estimate must be at least 1"),
        ({"estimate": {"k": (1, 1)}}, "leave nothing to estimate"),
        ({"estimate": {"k": 3}}, "bounds of 'k'"),
        ({"loss": "poison"}, "Did you mean 'poisson'"),
        ({"increments": ["y"]}, "no column of the data named 'y'"),
        ({"weights": {"x": [1, 2]}}, "one for each of the 8 rows"),
        ({"weights": {"x": -1}}, "not negative"),
        ({"data": {"t": [-1, 1], "x": [1, 1]}}, "t = -1, before 'decay' starts"),
        ({"data": {"t": [0], "x": [1]}}, "no observation after the start"),
        ({"data": {"t": [1, 2], "x": [1, -1]}, "loss": "poisson"}, "cannot be negative, but 'x' is -1 at t = 2"),
        ({"data": {"t": [2, 1], "x": [1, 1]}, "increments": "x"}, "times must increase"),
        ({"controls": {"u": 1}}, "no control or free constant named 'u'"),
    ],
)
def test_bad_input_is_named(changes, said):
    with pytest.raises(ocp.ProblemError, match=said):
        ocp.fit(decay(), **{"data": decayed(), "estimate": "k"} | changes)


def test_the_report_keeps_names_as_text(influenza):
    page = ocp.report.Page("fit").add(influenza).html()
    assert "<img" in page and "Correlations" in page and "4121.9415" in page and "beta" in influenza._repr_html_()
