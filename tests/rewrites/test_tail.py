import numpy as np
import pytest

import ocp
from ocp.model.problem import model_of
from ocp.numerics.scales import scales_of
from ocp.rewrites.tail import Tail
from ocp.solving import solve_model
from tests.models import lq, scalar


def with_a_budget_a_variable_and_a_free_end():
    p, x, u = scalar(ocp.Free(2, (1, 4)), initial=1)
    v = p.variable("v")
    p.dynamics(x=u + v)
    p.minimize(running=x**2 + u**2 + v**2, terminal=(p.tf - 2) ** 2)
    p.constrain_integral(u**2, (None, 0.1))
    return p


@pytest.mark.parametrize("make", [lq, with_a_budget_a_variable_and_a_free_end])
def test_the_tail_of_an_optimum_is_the_optimum_of_the_tail(make):
    whole, model = ocp.solve(make()), model_of(make())
    head = whole._details.trajectory
    rewrite = Tail(model, head, 0.4)
    tail = solve_model(rewrite.apply().model, "collocation", 1e-6)
    assert tail.t[0] == 0.4 and tail.tf == pytest.approx(whole.tf, rel=1e-4)
    back, t = rewrite.invert(tail._details.trajectory, scales_of(model, head)), np.linspace(0, 0.99 * whole.tf, 50)
    for part in ("x", "u", "lam"):
        assert getattr(back, part)(t) == pytest.approx(getattr(head, part)(t), abs=1e-3)
    assert (*back.v, *back.nu) == pytest.approx((*head.v, *head.nu), rel=1e-3)
