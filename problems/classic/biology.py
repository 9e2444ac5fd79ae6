"""Problems from Lenhart and Workman, Optimal Control Applied to Biological Models (2007).

The equations and figures are as nikihowe/myriad has them, and it gives no optimal costs.
"""

from casadi import log

import ocp

from .catalogue import classic

COMPUTED = "not published: computed with SciPy alone, in tests/problems/test_references.py"


@classic(20.5733138, f"{COMPUTED}; Lenhart and Workman's lab 5, as stated in nikihowe/myriad@4c2576c")
def cancer_treatment() -> ocp.Problem:
    """Chemotherapy against a tumour of Gompertzian growth."""
    p = ocp.Problem("cancer_treatment", horizon=20)
    x = p.state("x", initial=0.975, label="tumour density")
    u = p.control("u", bounds=(0, 2), label="dose")
    r, delta, a = p.parameter("r", 0.3), p.parameter("delta", 0.45), p.parameter("a", 3)
    p.dynamics(x=r * x * log(1 / x) - delta * u * x)
    p.minimize(running=a * x**2 + u**2)
    return p


@classic(823.139133, f"{COMPUTED}; Lenhart and Workman's lab 8, as stated in nikihowe/myriad@12c6309")
def hiv_treatment() -> ocp.Problem:
    """The most healthy T cells, under a drug that cuts the infectivity of the virus to a share u."""
    p = ocp.Problem("hiv_treatment", horizon=20)
    T = p.state("T", initial=800, label="healthy cells")
    Ti = p.state("Ti", initial=0.04, label="infected cells")
    V = p.state("V", initial=1.5, label="free virus")
    u = p.control("u", bounds=(0, 1), off=1, label="infectivity")
    s, r, Tmax = p.parameter("s", 10), p.parameter("r", 0.03), p.parameter("Tmax", 1500)
    m1, m2, m3 = p.parameter("m1", 0.02), p.parameter("m2", 0.5), p.parameter("m3", 4.4)
    k, N, A = p.parameter("k", 2.4e-5), p.parameter("N", 300), p.parameter("A", 0.05)

    infection = u * k * V * T
    p.dynamics(
        T=s / (1 + V) - m1 * T + r * T * (1 - (T + Ti) / Tmax) - infection,
        Ti=infection - m2 * Ti,
        V=N * m2 * Ti - m3 * V,
    )
    p.maximize(running=A * T - (1 - u) ** 2)
    return p


@classic(12.2845258, f"{COMPUTED}; Lenhart and Workman's lab 9, as stated in nikihowe/myriad@40d41be")
def bear_populations() -> ocp.Problem:
    """Hunting in a park and in a forest, to keep black bears out of a town."""
    p = ocp.Problem("bear_populations", horizon=25)
    P = p.state("P", initial=0.4, label="park")
    F = p.state("F", initial=0.2, label="forest")
    town = p.state("town", initial=0)
    up, uf = p.control("up", bounds=(0, 1)), p.control("uf", bounds=(0, 1))
    r, K = p.parameter("r", 0.1), p.parameter("K", 0.75)
    mp, mf = p.parameter("mp", 0.5), p.parameter("mf", 0.5)
    cp, cf = p.parameter("cp", 10_000), p.parameter("cf", 10)

    leaving_park, leaving_forest = r * P**2 / K, r * F**2 / K
    to_forest, to_park = mp * (1 - F / K) * leaving_park, mf * (1 - P / K) * leaving_forest
    p.dynamics(
        P=r * P - leaving_park + to_park - up * P,
        F=r * F - leaving_forest + to_forest - uf * F,
        town=leaving_park + leaving_forest - to_forest - to_park,
    )
    p.minimize(running=town + cp * up**2 + cf * uf**2)
    return p
