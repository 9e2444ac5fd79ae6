import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.direct import shooting, steppers
from ocp.direct.program import Program
from tests.models import scalar


def tangled():
    p, x, u = scalar(ocp.Free(1, (0.5, 2)), initial=1, bounds=(-2, 2))
    w, a = p.control("w", bounds=(0, 1), hold=0.7), p.variable("a", bounds=(0.5, 2))
    p.dynamics(x=u * w - a * ca.sin(x) * p.t + u)
    p.minimize(running=x**2 * p.tf + u**2 + w**2, terminal=a * x**2 - p.tf)
    p.constrain(x * u <= 1)
    p.constrain_integral(u**2 * x, (None, 1))
    return p


def in_groups(mixing):
    p = ocp.Problem("groups", horizon=1)
    x, u = p.state("x", initial=np.linspace(0.5, 1, len(mixing))), p.control("u", bounds=(-2, 2), groups=len(mixing))
    spent = p.state("spent", initial=0)
    p.dynamics(x=u * x - ca.sin(ca.DM(mixing) @ x), spent=x[0] * u[0] ** 2)
    p.minimize(running=ca.sumsqr(x) + ca.sumsqr(u), terminal=spent)
    p.constrain(x[1] * u[1] <= 1)
    return p


def linked():
    return in_groups(np.triu(np.ones((4, 4))))


def apart():
    return in_groups(np.eye(12))


@pytest.mark.parametrize("problem", [tangled, linked, apart])
@pytest.mark.parametrize(
    "method",
    [ocp.Collocation(degree=2, intervals=3, refine=False)]
    + [ocp.MultipleShooting(degree=2, intervals=3, refine=False, integrator=kind) for kind in ("explicit", "implicit")],
)
@pytest.mark.filterwarnings("ignore::ocp.AccuracyWarning")
def test_assembled_derivatives_match_finite_differences(problem, method, monkeypatch):
    built, assemble = [], Program._assemble

    def with_none_fixed(*given):
        built.append(assemble(*given[:-1], fixed=np.zeros_like(given[-1])))
        return built[-1]

    monkeypatch.setattr(Program, "_assemble", with_none_fixed)
    ocp.solve(problem(), method)

    assembly, numbers = built[-1]
    functions = assembly.derivatives
    rng = np.random.default_rng(0)
    z, lam = rng.uniform(0.4, 0.6, assembly.nlp.nnz_in(0)), rng.normal(size=assembly.nlp.nnz_out(1))

    def slopes(function):
        return np.column_stack([(function(z + 1e-5 * e) - function(z - 1e-5 * e)) / 2e-5 for e in np.eye(len(z))])

    def stacked(z):
        return np.vstack([functions["grad_f"](z, numbers)[1].full().T, functions["jac_g"](z, numbers)[1].full()])

    assert stacked(z) == pytest.approx(
        slopes(lambda z: np.vstack(assembly.nlp(z, numbers)).ravel()), rel=1e-5, abs=1e-5
    )
    hessian = slopes(lambda z: np.append(0.7, lam) @ stacked(z))
    assert functions["hess_lag"](z, numbers, 0.7, lam).full() == pytest.approx(np.triu(hessian), rel=1e-5, abs=1e-4)


@pytest.mark.filterwarnings("ignore::ocp.AccuracyWarning")
def test_implicit_stages_give_one_answer_whoever_solves_for_them(monkeypatch):
    method = ocp.MultipleShooting(degree=2, intervals=3, refine=False, integrator="implicit")
    sizes, assemble = [], Program._assemble
    monkeypatch.setattr(Program, "_assemble", lambda self, *given: sizes.append(self.size) or assemble(self, *given))
    within = ocp.solve(linked(), method)
    monkeypatch.setattr(shooting, "LIFTED", 2)
    lifted = ocp.solve(linked(), method)

    assert sizes[-1] == sizes[0] + 3 * 5  # one more stage of five states in each interval
    assert lifted.stats["integrator"] == "implicit"
    assert lifted.stats["claimed_cost"] == pytest.approx(within.stats["claimed_cost"], rel=1e-9)
    assert lifted.costate("x[0]") == pytest.approx(within.costate("x[0]"), abs=1e-6)


def test_implicit_stages_that_cannot_be_found_are_left_to_ipopt(monkeypatch):
    expected = ocp.solve(linked()).cost
    monkeypatch.setattr(steppers, "SOLVED", 0.0)
    solution = ocp.solve(linked(), "multiple_shooting")
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(expected, rel=1e-6)
