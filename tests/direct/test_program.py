import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.direct.program import Program
from tests.models import scalar


@pytest.mark.parametrize(
    "method",
    [ocp.Collocation(degree=2, intervals=3, refine=False)]
    + [ocp.MultipleShooting(degree=2, intervals=3, refine=False, integrator=kind) for kind in ("explicit", "implicit")],
)
@pytest.mark.filterwarnings("ignore::ocp.AccuracyWarning")
def test_assembled_derivatives_match_finite_differences(method, monkeypatch):
    p, x, u = scalar(ocp.Free(1, (0.5, 2)), initial=1, bounds=(-2, 2))
    w, a = p.control("w", bounds=(0, 1), hold=0.7), p.variable("a", bounds=(0.5, 2))
    p.dynamics(x=u * w - a * ca.sin(x) * p.t + u)
    p.minimize(running=x**2 * p.tf + u**2 + w**2, terminal=a * x**2 - p.tf)
    p.constrain(x * u <= 1)
    p.constrain_integral(u**2 * x, (None, 1))
    built, assemble = [], Program._assemble
    monkeypatch.setattr(Program, "_assemble", lambda *given: built.append(assemble(*given)) or built[-1])
    ocp.solve(p, method)

    assembly, numbers = built[-1]
    functions = assembly.derivatives
    rng = np.random.default_rng(0)
    z, lam = rng.uniform(0.4, 0.6, assembly.nlp.nnz_in(0)), rng.normal(size=assembly.nlp.nnz_out(1))

    def slopes(function):
        return np.column_stack([(function(z + 1e-6 * e) - function(z - 1e-6 * e)) / 2e-6 for e in np.eye(len(z))])

    def stacked(z):
        return np.vstack([functions["grad_f"](z, numbers)[1].full().T, functions["jac_g"](z, numbers)[1].full()])

    assert stacked(z) == pytest.approx(
        slopes(lambda z: np.vstack(assembly.nlp(z, numbers)).ravel()), rel=1e-5, abs=1e-5
    )
    hessian = slopes(lambda z: np.append(0.7, lam) @ stacked(z))
    assert functions["hess_lag"](z, numbers, 0.7, lam).full() == pytest.approx(np.triu(hessian), rel=1e-5, abs=1e-4)
