"""The default split into new infections, against closed forms."""

import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.epi import reproduction_number


def model(discrete=False, **initial):
    p = ocp.Problem("model", steps=10) if discrete else ocp.Problem("model", horizon=10)
    return p, *(p.state(name, value) for name, value in initial.items())


def number(p, *infected):
    return float(reproduction_number(p, infected))


@pytest.mark.parametrize("dying", [0.01, 0.2])
@pytest.mark.parametrize("total", ["state", "state in place of R", "sum", "output"])
def test_the_total_may_be_a_state_or_a_sum(total, dying):
    p, S, I, H = model(S=990, I=10, H=0)
    if total != "state in place of R":
        R = p.state("R", 0)
        p.dynamics(R=0.1 * I + 0.1 * H - 0.001 * R)
    if total.startswith("state"):
        N = p.state("N", 1000)
        p.dynamics(N=1 - 0.001 * N - dying * I)
    else:
        N = p.output("N", S + I + H + R) if total == "output" else S + I + H + R
    new = (0.3 * I + 0.2 * H) * S / N
    p.dynamics(S=1 - new - 0.001 * S, I=new - (0.301 + dying) * I, H=0.2 * I - 0.101 * H)
    assert number(p, "I", "H") == pytest.approx((0.3 + 0.2 * 0.2 / 0.101) / (0.301 + dying))


def test_a_closed_population_whose_total_is_a_state():
    p, S, E, I, R, N = model(S=990, E=0, I=10, R=0, N=1000)
    new = 0.6 * S * I / N
    p.dynamics(S=-new, E=new - 0.5 * E, I=0.5 * E - 0.3 * I, R=0.2 * I, N=-0.1 * I)
    assert number(p, "E", "I") == pytest.approx(2)


def test_the_recovered_may_be_a_remainder():
    p, S, E, I = model(S=0.99, E=0, I=0.01)
    p.dynamics(S=0.05 * (1 - S - E - I) - 0.6 * S * I, E=0.6 * S * I - 0.5 * E, I=0.5 * E - 0.3 * I)
    assert number(p, "E", "I") == pytest.approx(2)


@pytest.mark.parametrize(
    ("escape", "slope"),
    [
        (lambda I, N: ca.exp(-0.2 * I), 0.2),
        (lambda I, N: ca.exp(-0.7 * I / N), 0.7),
        (lambda I, N: 0.6**I, -np.log(0.6)),
        (lambda I, N: (1 - 0.1 * I / N) ** 4.5, 0.45),
        (lambda I, N: 1 / (1 + 0.5 * I), 0.5),
        (lambda I, N: ca.fmax(1 - 0.5 * I, 0), 0.5),
    ],
)
@pytest.mark.parametrize("shared", [True, False])
def test_escape_from_infection_in_discrete_time(escape, slope, shared):
    p, S, I, R = model(discrete=True, S=0.99, I=0.01, R=0)
    new = S * (1 - escape(I, S + I + R))
    p.dynamics(S=S - new if shared else escape(I, R + I + S) * S, I=I + new - 0.25 * I, R=R + 0.25 * I)
    assert number(p, "I") == pytest.approx(slope / 0.25)


def test_competing_risks_and_strains_in_discrete_time():
    p, S, A, B = model(discrete=True, S=1, A=0.01, B=0.01)
    first, second = ca.exp(-0.3 * A), ca.exp(-0.2 * B)
    p.dynamics(S=0.1 + 0.9 * S * first * second, A=0.4 * S * (1 - first) + 0.5 * A)
    p.dynamics(B=0.4 * S * first * (1 - second) + 0.9 * B)
    assert reproduction_number(p, ["A", "B"]).blocks == pytest.approx({("A",): 0.24, ("B",): 0.8})


@pytest.mark.parametrize("symbols", [True, False])
@pytest.mark.parametrize("form", ["plain", "births from all", "no immunity", "hospital", "vaccinated at birth"])
def test_vertical_transmission(form, symbols):
    p, S, I, R, H = model(S=0.99, I=0.01, R=0, H=0)
    values = {"b": 0.3, "q": 0.3, "mu": 0.02, "g": 0.1}
    b, q, mu, g = (p.parameter(name, value) if symbols else value for name, value in values.items())
    births = mu * (S + I + R + H - q * I) if form == "births from all" else mu - q * mu * I
    back, admitted = (g * I * (form == name) for name in ("no immunity", "hospital"))
    share = 0.4 * (form == "vaccinated at birth")
    p.dynamics(S=(1 - share) * births - b * S * I - mu * S + back, I=b * S * I + q * mu * I - (g + mu) * I)
    p.dynamics(R=share * births + g * I - back - admitted - mu * R, H=admitted - mu * H)
    assert number(p, "I", "H") == pytest.approx((0.3 * (1 - share) + 0.006) / 0.12)


def test_vertical_transmission_into_the_exposed_and_in_part():
    p, S, E, I = model(S=0.99, E=0, I=0.01)
    p.dynamics(S=0.02 - 0.006 * I - 0.3 * S * I - 0.02 * S, E=0.3 * S * I + 0.006 * I - 0.52 * E, I=0.5 * E - 0.12 * I)
    assert number(p, "E", "I") == pytest.approx(0.306 * 0.5 / 0.52 / 0.12)
    p, S, I = model(S=0.99, I=0.01)
    p.dynamics(S=0.02 - 0.004 * I - 0.3 * S * I - 0.02 * S, I=0.3 * S * I + 0.006 * I - 0.12 * I)
    assert number(p, "I") == pytest.approx(0.304 / 0.118)


def test_a_slower_recovery_is_no_vertical_transmission():
    p, S, I = model(S=0.99, I=0.01)
    recovery = 0.25 * (I - p.parameter("lapse", 0.2) * I)
    p.dynamics(S=recovery - 0.5 * S * I, I=0.5 * S * I - recovery)
    assert number(p, "I") == pytest.approx(2.5)


def test_staying_infected_for_a_step_is_no_vertical_transmission():
    p, S, I = model(discrete=True, S=0.99, I=0.01)
    p.dynamics(S=S * ca.exp(-0.6 * I) + I - 0.75 * I, I=S * (1 - ca.exp(-0.6 * I)) + 0.75 * I)
    assert number(p, "I") == pytest.approx(2.4)


def test_what_is_shed_is_not_returned_to_the_susceptible():
    p, S, I, W = model(S=990, I=10, W=50)
    p.dynamics(S=-0.001 * S * W, I=0.001 * S * W - 0.25 * I, W=2 * I - 0.5 * W)
    assert number(p, "I", "W") == pytest.approx(16)


def test_a_failed_treatment_is_no_new_infection():
    R0 = reproduction_number(ocp.problems.load("two_strain_tb"), ["L1", "L2", "I1", "I2"])
    assert float(R0) == pytest.approx(13 * 0.5 / (0.5143 * 1.0143 - 0.5 * 0.4))
    p, S, I, R = model(S=0.99, I=0.01, R=0)
    p.dynamics(S=-0.5 * S * I, I=0.5 * S * I - 0.25 * I + 0.05 * I, R=I / 4 - I / 20)
    assert number(p, "I") == pytest.approx(2.5)


@pytest.mark.parametrize(
    "incidence",
    [
        lambda S, I, M: 0.5 * S * I / (1 + 3 * I),
        lambda S, I, M: S * I / (1 + S + I),
        lambda S, I, M: 0.5 * S * I * ca.exp(-2 * I),
        lambda S, I, M: S * ca.log(1 + 0.5 * I),
        lambda S, I, M: 0.8 * S * I - 0.3 * I * S,
        lambda S, I, M: S * I * (1 - M),
        lambda S, I, M: 0.5 * ca.fmax(S, 0) * ca.fmax(I, 0),
        lambda S, I, M: 0.5 * S * ca.fabs(I),
        lambda S, I, M: ca.fmin(0.5 * S * I, S),
        lambda S, I, M: ca.if_else(I > 0.001, 0.1, 0.5) * S * I,
    ],
)
def test_the_shape_of_the_incidence(incidence):
    p, S, I, M = model(S=0.9, I=0.1, M=0.2)
    p.dynamics(S=0.1 * (1 - S) - incidence(S, I, M), I=incidence(S, I, M) - 0.25 * I, M=0.5 - M)
    assert number(p, "I") == pytest.approx(2)


def test_deaths_from_crowding_are_not_taken_off_the_infections():
    p, S, I = model(S=50, I=1)
    deaths = 0.1 + 0.004 * (S + I)
    p.dynamics(S=0.5 * (S + I) - deaths * S - 0.02 * S * I, I=0.02 * S * I - (deaths + 0.3) * I)
    assert number(p, "I") == pytest.approx(0.02 * 100 / 0.8)


def test_two_hosts_whose_totals_are_states():
    p, S, E, I, N, M, W, V = model(S=99, E=0, I=1, N=100, M=500, W=0, V=500)
    bitten, biting = 0.3 * S * W / N, 0.2 * M * I / N
    p.dynamics(S=1 - bitten - 0.01 * S, E=bitten - 0.21 * E, I=0.2 * E - 0.16 * I, N=1 - 0.01 * N - 0.05 * I)
    p.dynamics(M=50 - biting - 0.1 * M, W=biting - 0.12 * W, V=50 - 0.1 * V - 0.02 * W)
    assert number(p, "E", "I", "W") == pytest.approx(np.sqrt(0.3 / 0.12 * 0.2 * 5 * 0.2 / 0.21 / 0.16))


@pytest.mark.parametrize("doubt", ["hidden gain", "another rate", "no loser"])
def test_a_split_in_doubt_is_asked_for(doubt):
    p, S, I, H = model(S=0.99, I=0.01, H=0)
    born, new = p.parameter("born", 0.006), 0.3 * S * I
    lost = {"hidden gain": new + born * I, "another rate": new + born * I, "no loser": 0}[doubt]
    p.dynamics(S=0.02 - lost - 0.02 * S, H=0.05 * I * (doubt == "another rate") - 0.1 * H)
    p.dynamics(I=new + (born * (doubt == "hidden gain") - 0.12) * I)
    with pytest.raises(ocp.ProblemError, match="ambiguous.*new_infections"):
        number(p, "I", "H")
    given = reproduction_number(p, ["I", "H"], new_infections={"I": new + born * I * (doubt == "hidden gain")})
    assert float(given) == pytest.approx(2.55 if doubt == "hidden gain" else 2.5)
