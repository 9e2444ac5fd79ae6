"""idisi2025, redone."""

from collections.abc import Mapping

import ocp

from .. import idisi2025 as paper
from .account import Account, random_values
from .claims import exact, formula, number, qualitative

INFECTED = ["E", "I1", "I2", "Im"]
BURDEN = ["E", "I1", "I2", "H"]
NAMES = {"nigeria": "Nigeria", "spain": "Spain", "italy": "Italy", "drc": "DRC"}
STEPS = 1000  # Table 4's costs behave as plain sums over this many steps
TABLE_4 = {  # averted, efficiency index and cost
    "nigeria": {
        "u1": ("1.73e10", "61.8", "5.84e5"),
        "u2": ("7.14e9", "25.5", "2.44e6"),
        "u1+u2": ("2.06e10", "73.5", "3.04e6"),
    },
    "spain": {
        "u1": ("4.02e9", "60.9", "5.89e5"),
        "u2": ("2.65e9", "40.2", "2.48e6"),
        "u1+u2": ("5.18e9", "78.5", "3.07e6"),
    },
    "italy": {
        "u1": ("4.19e9", "54.4", "5.88e5"),
        "u2": ("1.17e9", "15.3", "2.48e6"),
        "u1+u2": ("4.89e9", "63.6", "3.06e6"),
    },
    "drc": {
        "u1": ("1.58e10", "72.0", "5.87e5"),
        "u2": ("1.37e8", "0.6", "2.45e6"),
        "u1+u2": ("1.60e10", "72.6", "3.04e6"),
    },
}
WITHOUT_CONTROL = {"nigeria": "2.81e10", "spain": "6.60e9", "italy": "7.69e9", "drc": "2.20e10"}  # Table 4, column A
TABLE_6 = {  # the ICERs in the rows of both controls, and of treatment alone
    "nigeria": ("0.00015", "0.00004"),
    "spain": ("0.00059", "0.00023"),
    "italy": ("0.00063", "0.00016"),
    "drc": ("0.00019", "0.00004"),
}


def equation_12(v: Mapping[str, float]) -> float:
    """Rc, which is the human part only."""
    kappa1, kappa2 = v["delta1"] + v["mu_h"] + v["tau1"], v["delta2"] + v["mu_h"] + v["tau2"]
    clades = kappa1 * v["sigma"] * v["theta"] + (1 - v["theta"]) * (kappa2 + v["psi"])
    return (1 - v["u1"]) * v["beta_h"] * v["gamma"] * clades / ((v["gamma"] + v["mu_h"]) * kappa1 * (kappa2 + v["psi"]))


def account(inputs: str, progress: bool | None) -> Account:
    """Redo the paper."""
    redone = Account("idisi2025", paper.CITATION, inputs=inputs)
    p = paper.problem("nigeria")
    misses = [
        float(ocp.epi.reproduction_number(p, INFECTED, at=v).block("E")) / equation_12(v) - 1 for v in random_values(p)
    ]
    redone.claim(formula("Rc, equation 12, as the human block's number", misses))
    for country in paper.COUNTRIES:
        p, name = paper.problem(country, inputs=inputs), NAMES[country]
        _reproduction_number(p, country, name, redone)
        _strategies(p, country, name, redone, progress)
        _published_table(country, name, redone)
    tables = {country: redone.tables[f"strategies_{country}"] for country in paper.COUNTRIES}
    shares = (f"{NAMES[c]} {table['efficiency']['u2']:.2g}% ({TABLE_4[c]['u2'][1]}%)" for c, table in tables.items())
    dominated = sum(redone.tables[f"published_frontier_{c}"]["status"]["u2"] == "dominated" for c in tables)
    redone.remark(
        f"The share of infections that treatment alone averts, ours (and published): {', '.join(shares)}.",
        f"The paper recommends treatment alone, which its own Table 4 shows dominated in {dominated} of 4 countries.",
    )
    return redone


def _reproduction_number(p: ocp.Problem, country: str, name: str, redone: Account) -> None:
    R0, values = ocp.epi.reproduction_number(p, INFECTED), p.parameters | {"u1": 0.0}
    humans = R0.block("E")
    redone.add_elasticities(
        humans, f"elasticities_{country}", f"{name}: the elasticities of the human reproduction number."
    )
    redone.draw(f"contour_{country}", f"{name}: the human Rc over beta_h and u1.", humans.contour("beta_h", "u1"))
    slopes = ocp.epi.reproduction_number(p, INFECTED, controls={"u1": 0.5}).block("E").elasticities()
    redone.claim(
        number(
            f"{name}: the spectral radius, against equation 12",
            f"{equation_12(values):.6f}",
            float(R0),
            "printed",
            "Equation 12 is the human part. The mammals' number, beta_m / mu_m, is larger.",
        ),
        qualitative(
            f"{name}: the contours of Rc",
            "it rises with beta_h and falls with u1",
            f"elasticities {slopes['beta_h']:.2g} and {slopes['u1']:.2g} at u1 = 0.5",
            slopes["beta_h"] > 0 > slopes["u1"],
        ),
    )


def _strategies(p: ocp.Problem, country: str, name: str, redone: Account, progress: bool | None) -> None:
    comparison = ocp.compare(p, paper.STRATEGIES, burden=BURDEN, grid=STEPS, progress=progress)
    redone.add_overview(comparison, ["E", "I1", "H"], f"_{country}")
    redone.add_strategies(p, comparison, f"_{country}")
    table = comparison.table
    total, basis = table["burden"]["none"], redone.role(fitted=True) or "assumed"
    redone.claim(number(f"{name}: infections without control", WITHOUT_CONTROL[country], total, basis))
    cut = 1 / (1 + p.parameters["eta"])
    treatment = f"Treatment acts on H alone, so the printed rates limit its effect: it cuts a stay by under {cut:.0%}."
    for label, row in TABLE_4[country].items():
        for what, column, published in zip(
            ("infections averted", "efficiency index", "cost"),
            ("averted", "efficiency", "control_cost"),
            row,
            strict=True,
        ):
            basis = redone.role(fitted=label == "u1" and what != "cost") or "assumed"
            note = treatment * ("u2" in label and what != "cost")
            redone.claim(number(f"{name}, {label}: {what}", published, table[column][label], basis, note))
    share, ours = float(TABLE_4[country]["u2"][1]), table["efficiency"]["u2"]
    same_order = 1 / 3 < ours / share < 3
    why = "It depends on the initial state, which is not printed."
    if ours < share:
        why = treatment
    redone.claim(
        qualitative(
            f"{name}: the share that treatment alone averts",
            f"{share}%",
            f"{ours:.2g}% (test: within a factor 3)",
            same_order,
            why * (not same_order),
            redone.role(fitted=False),
        )
    )


def _published_table(country: str, name: str, redone: Account) -> None:
    """What follows from the paper's own Table 4."""
    costs, effects = ({label: float(row[k]) for label, row in TABLE_4[country].items()} for k in (2, 0))
    table = redone.tables[f"published_frontier_{country}"] = ocp.epi.cost_effectiveness(costs, effects)
    increment = (costs["u1+u2"] - costs["u2"]) / (effects["u1+u2"] - effects["u2"])
    redone.claim(
        number(
            f"{name}: Table 6's ICER for both controls",
            TABLE_6[country][0],
            table["acer"]["u1+u2"],
            "printed",
            "From Table 4, as the ratio against doing nothing.",
        ),
        number(
            f"{name}: Table 6's ICER for treatment alone",
            TABLE_6[country][1],
            increment,
            "printed",
            "From Table 4, as the step from treatment alone to both controls.",
        ),
        exact(
            f"{name}: treatment alone, from Table 4",
            "most cost-effective",
            "most cost-effective" if table["acer"].idxmin() == "u2" else table["status"]["u2"],
            "In Table 4, awareness alone costs less and averts more.",
        ),
    )
