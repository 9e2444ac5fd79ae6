import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.model.intervals import RULES, enclose
from ocp.model.problem import model_of
from tests.models import scalar, sir

a, b = ca.SX.sym("a"), ca.SX.sym("b")


def applied(operation):
    return ca.SX.binary(operation, a, b) if RULES[operation].__code__.co_argcount == 2 else ca.SX.unary(operation, a)


@pytest.mark.parametrize("operation", RULES)
def test_every_value_in_a_box_is_within_its_bounds(operation):
    rng, expression = np.random.default_rng(operation), applied(operation)
    ends = np.sort(rng.normal(size=(2, 400, 2)) * 10 ** rng.uniform(-1, 1, (2, 400, 1)), axis=2)
    ends[:, :200] = np.round(ends[:, :200])  # zeros, ties and whole powers
    ends[1, :100, 1] = ends[1, :100, 0]
    lower, upper = enclose(expression, {"a": ends[0].T, "b": ends[1].T})
    function = ca.Function("f", [a, b], [expression])
    for _ in range(20):
        share = np.clip(rng.uniform(-0.3, 1.3, (2, 400)), 0, 1)
        x, y = np.clip(ends[..., 0] + share * np.diff(ends)[..., 0], ends[..., 0], ends[..., 1])
        values = function(x[None], y[None]).full().T
        defined, rounding = np.isfinite(values), 1e-13 * np.abs(np.nan_to_num(values, posinf=0, neginf=0))
        assert ((lower - rounding <= values) & (values <= upper + rounding))[defined].all()
    assert np.isfinite(lower).any() and np.isfinite(upper).any()


def test_compartments_are_proved_to_stay_non_negative():
    assert model_of(sir()).signs.nonnegative.all()
    assert model_of(ocp.problems.load("peter2023")).signs.nonnegative.all()


def test_a_state_that_only_samples_keep_non_negative_is_not_proved_so():
    p, x, u = scalar(8, initial=1, bounds=(-5, 5))
    N = p.state("N", initial=1)
    p.dynamics(N=N / 2, x=10 - N - u)
    model = model_of(p, needs_objective=False)
    assert list(model.probes.nonnegative) == [True, True]
    assert list(model.signs.nonnegative) == [False, True]


@pytest.mark.parametrize(
    ("rate", "periodic"),
    [
        (lambda u, x: ca.sin(u) + ca.cos(2 * u - x), True),
        (lambda u, x: ca.sin(u / 2), False),
        (lambda u, x: ca.sin(u) + ca.fmax(u - 50, 0), False),
        (lambda u, x: ca.sin(u + (u > 50)), False),
    ],
)
def test_angles_are_known_by_their_structure(rate, periodic):
    p, x, u = scalar()
    p.dynamics(x=rate(u, x))
    assert model_of(p, needs_objective=False).periodic[0] == periodic
