"""peter2023, redone."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import ocp

from .. import peter2023 as paper
from .account import Account, random_values
from .claims import exact, formula, number, qualitative, unchecked

if TYPE_CHECKING:
    from ocp.studies.comparison import Comparison

INFECTED = ["Eh", "Ih", "Jh", "Ir"]
STEPS = 1000  # Table 4's totals behave as plain sums over this many steps
TABLE_4 = {  # averted, cost, ACER and IAR. Strategy 1's averted is from Table 5.
    "1": ("7.2682e7", "5000", "0.6879e-4", "46.6207"),
    "2": ("1.7168e7", "4998", "2.9110e-4", "0.2087"),
    "3": ("6.5027e7", "14674", "2.2566e-4", "0.4619"),
    "4": ("7.3325e7", "9979", "1.3609e-4", "119.7684"),
    "5": ("7.3659e7", "13438", "1.8244e-4", "65.755"),
    "6": ("1.7362e7", "12494", "7.1962e-4", "0.2106"),
    "7": ("7.3519e7", "17472", "2.3765e-4", "91.1558"),
}
FITTED = ("1", "2", "3", "4")  # the strategies whose infections averted and IAR the refitted inputs aim at
STRATEGY_6 = (
    "Strategy 6 may use all of strategy 3's controls, so it should do no worse. "
    "The published total is nearly that of u2 alone."
)


def equation_6(v: Mapping[str, float]) -> float:
    """R0 = max(Rr, Rh), with u3 and u4 as the constant rates of isolation and treatment."""
    f1, f3 = v["alpha"] + v["mu_h"], v["u4"] + v["mu_h"]
    f2 = v["mu_h"] + v["delta_h"] + v["u3"] + v["rho"] * v["tau"]
    Rh = v["beta_hh"] * v["alpha"] / (f1 * f2) * (v["u3"] * v["theta_m"] / f3 + 1)
    return max(v["beta_rr"] / v["mu_r"], Rh)


def account(inputs: str, progress: bool | None) -> Account:
    """Redo the paper."""
    p, redone = paper.problem(inputs), Account("peter2023", paper.CITATION, inputs=inputs)
    effort = sum(p[f"B{k}"] * p[f"u{k}"] ** 2 / 2 for k in (1, 2, 3, 4))
    p.output("cost rate", p["A1"] * p["Eh"] + p["A2"] * p["Ih"] + p["A3"] * p["Jh"] + effort)
    comparison = ocp.compare(p, paper.STRATEGIES, burden="Ih", recovered="Rh", grid=STEPS, progress=progress)
    redone.add_overview(comparison, ["Eh", "Ih", "Jh"])
    redone.add_strategies(p, comparison)
    redone.tables["strategies_integrals"] = comparison.retotalled(burden="Ih", recovered="Rh").table
    figure = comparison.plot("Ih", "Jh", "cost rate")
    for axis in figure.axes:
        axis.set_yscale("symlog", linthresh=10)
        axis.set_ylim(bottom=0)
    redone.draw(
        "cost_rate",
        "Infected and isolated humans, and the objective's integrand, on a logarithmic scale.",
        figure,
    )
    _reproduction_number(p, redone)
    _totals(comparison, redone)
    _trapped_sweep(comparison.table["averted"]["6"], redone)
    _published_table(redone)
    redone.claim(
        unchecked(
            "The adjoint equations",
            "Theorem 2",
            "The text available to us has lost its Greek letters, so they cannot be read with confidence.",
        )
    )
    return redone


def _reproduction_number(p: ocp.Problem, redone: Account) -> None:
    misses = []
    for k, values in enumerate(random_values(p)):
        # Every other set has few rodent infections, so that both sides of the maximum are tested.
        values |= {"u1": 0, "u2": 0, "beta_rr": values["beta_rr"] / 1000 ** (k % 2)}
        misses.append(float(ocp.epi.reproduction_number(p, INFECTED, at=values)) / equation_6(values) - 1)
    redone.claim(formula("R0, equation 6", misses))
    humans = ocp.epi.reproduction_number(p, INFECTED).block("Eh")
    redone.add_elasticities(humans, "elasticities", "The elasticities of the human reproduction number.")


def _totals(comparison: "Comparison", redone: Account) -> None:
    table = comparison.table
    for label, row in TABLE_4.items():
        for what, column, published in zip(
            ("infections averted", "cost", "ACER", "IAR"),
            ("averted", "control_cost", "acer", "iar"),
            row,
            strict=True,
        ):
            note = STRATEGY_6 if label == "6" else ""
            # The ACER is the cost over the infections averted, so it is fitted when they are.
            basis = redone.role(fitted=label in FITTED and what != "cost") or "calibrated"
            redone.claim(number(f"Strategy {label}: {what}", published, table[column][label], basis, note))
    misses = [abs(table["averted"][label] / float(row[0]) - 1) for label, row in TABLE_4.items() if label != "6"]
    redone.remark(f"Strategy 6 aside, the infections averted are within {max(misses):.0%} of Table 4's.")
    for label, control in (("1", "u1"), ("2", "u2")):
        share = (
            sum(arc.end - arc.start for arc in comparison.solutions[label].arcs(control) if arc.kind == "upper") / 150
        )
        redone.claim(
            qualitative(
                f"Strategy {label}: {control}",
                "at its upper bound throughout",
                f"for {share:.1%} of the time (test: 99%)",
                share > 0.99,
                fit=redone.role(fitted=False),
            )
        )


def _trapped_sweep(optimal: float, redone: Account) -> None:
    """Always with the released inputs: u3 = u4 = 0 is a local optimum only if nobody starts isolated."""
    p, published = paper.problem(), TABLE_4["6"][0]
    trapped = ocp.solve(p.only(*paper.STRATEGIES["6"]), "textbook", tol=1e-2)
    steps = [trapped.tf * k / STEPS for k in range(STEPS)]
    averted = (ocp.simulate(p).at(steps)["Ih"] - trapped.at(steps)["Ih"]).sum()
    why = "With the released inputs, which were calibrated. A local optimum, with u3 = u4 = 0, that needs Jh(0) = 0."
    redone.claim(number("Strategy 6, swept from zero: infections averted", published, averted, "calibrated", why))
    redone.remark(
        f"Strategy 6 averts {optimal:.3g} against the published {float(published):.3g}. With the released inputs "
        f"a textbook sweep stops at a local optimum that averts {averted:.3g}."
    )


def _published_table(redone: Account) -> None:
    """What follows from the paper's own Table 4."""
    costs = {"none": 0.0} | {label: float(row[1]) for label, row in TABLE_4.items()}
    effects = {"none": 0.0} | {label: float(row[0]) for label, row in TABLE_4.items()}
    table = redone.tables["published_frontier"] = ocp.epi.cost_effectiveness(costs, effects)
    redone.draw(
        "published_frontier",
        "The cost-effectiveness plane of the paper's own Table 4.",
        ocp.epi.plot_frontier(table),
    )
    frontier = ", ".join(table.index[table["status"] == "frontier"][1:])
    redone.claim(
        number(
            "Table 4: strategy 1's infections averted, against its cost over its ACER",
            "1.7268e7",
            5000 / 0.6879e-4,
            "printed",
            "The digits seem transposed: the text and Table 5 give 7.2682e7.",
        ),
        exact(
            "The strategy that averts most: the conclusion, against Table 4",
            "7",
            table["effect"].idxmax(),
            "In Table 4 strategy 5 averts slightly more.",
        ),
        exact(
            "The strategies left after dominance, from Table 4",
            "1, 4, 5",
            frontier,
            "It keeps these from its scenarios. Strategy 2 is extendedly dominated; 3, 6 and 7 are dominated.",
        ),
        number("ICER of strategy 1, from Table 4", "6.8793e-5", table["icer"]["1"], "printed"),
        number("ICER of strategy 4, from Table 4", "7.7434e-3", table["icer"]["4"], "printed"),
        number(
            "ICER of strategy 5, from Table 4",
            "8.6366e-3",
            table["icer"]["5"],
            "printed",
            "Table 10 measures it against strategy 1. Ours is against strategy 4, its neighbour on the frontier.",
        ),
    )
