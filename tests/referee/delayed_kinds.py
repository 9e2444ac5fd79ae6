"""Random problems with delays whose answers are known without solving them."""

import casadi as ca
import numpy as np
from scipy import integrate

import ocp


def delayed_problem(rng):
    """A convex problem, with its forcing and target chosen so that given curves meet the advanced conditions.

    Returns the problem without its objective, the running and the terminal cost, the optimum and its control.
    """
    T, q, cap = rng.uniform(1, 5), 10 ** rng.uniform(-1, 1), rng.choice([0.4, 1.0, 50.0])
    (a, c), b, now = rng.uniform(-1, 0.4, 2), rng.uniform(0.5, 2), rng.choice([0, 0.5])
    memory, wait = T * 10 ** rng.uniform(-1.5, [0.1, -0.3])
    p = ocp.Problem("with delays", horizon=T)
    t = p.t

    def shifted(curve, by):
        return ca.substitute(curve, t, t + by)

    def later(by):  # the costate is zero at the end, and so beyond it
        return ca.substitute(price, t, ca.fmin(t + by, T))

    best_x = rng.uniform(-0.5, 0.5) + ca.cos(rng.uniform(0.5, 2) * t)
    price = rng.uniform(0.5, 3) * ca.sin(rng.uniform(0.5, 2) * (T - t))
    best_u = ca.fmin(ca.fmax(-(now * price + b * later(wait)) / 2, -cap), cap)
    target = best_x + (ca.jacobian(price, t) + a * price + c * later(memory)) / (2 * q)
    x, u = p.state("x", initial=float(ca.substitute(best_x, t, 0))), p.control("u", bounds=(-cap, cap))
    known = ca.Function("known", [t], [best_x])
    history = best_x if rng.random() < 0.5 else lambda s: float(known(s))
    past_x, past_u = p.delayed(x, memory, history), p.delayed(u, wait, best_u)
    late = c * (past_x - shifted(best_x, -memory)) + b * (past_u - shifted(best_u, -wait))
    p.dynamics(x=a * (x - best_x) + now * (u - best_u) + late + ca.jacobian(best_x, t))
    along = ca.Function("along", [t], [q * (best_x - target) ** 2 + best_u**2, best_u])
    cuts = np.append(np.linspace(0, T, 41)[1:-1], [T - wait, max(T - memory, T / 2)])
    cost = integrate.quad(lambda s: float(along(s)[0]), 0, T, points=cuts, limit=500, epsrel=1e-8, epsabs=0)[0]
    return p, q * (x - target) ** 2 + u**2, 0, cost, lambda s: along(s[None])[1].full()[0]
