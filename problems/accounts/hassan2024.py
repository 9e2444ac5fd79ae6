"""hassan2024, redone."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import ocp

from .. import hassan2024 as paper
from .account import Account
from .claims import adjoints, exact, number, qualitative, unchecked

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ocp.studies.comparison import Comparison

INFECTED = ["e", "i", "c"]
RC = {0.4: "0.6570877605", 0.1: "1.503519079"}
ELASTICITIES = {  # Table 2, with all controls at 0.4 and at 0.1
    "beta_h": ("0.8450240825", "0.7434385908"),
    "beta_p": ("0.1549759173", "0.2565614092"),
    "gamma": (f"{14 / 28849:.12f}", f"{14 / 28849:.12f}"),
    "gamma0": ("-0.3912424056", "-0.7939475830"),
    "alpha": ("0.1549759173", "0.2565614092"),
    "mu_h": ("-0.0006435824771", "-0.0006994400511"),
    "mu_p": ("-0.02213941676", "-0.1026245637"),
    "u1": ("-0.3935728604", "-0.1043722763"),
    "u2": ("-0.3477710271", "-0.1176218642"),
    "u3": ("-0.1328365002", "-0.1539368449"),
}
SECTION_3_5 = {"mu_h": 1 / 79, "mu_p": 1 / 5, "beta_p": 7.6977e-8}
CHANGES_AT_DAY_50 = {
    "1": {"s": "46.2", "i": "-58.7"},
    "2": {"s": "34.6", "i": "-51.6"},
    "3": {"e": "-48.9", "i": "-46.9"},
    "4": {"s": "59.6", "i": "-79"},
    "5": {"i": "-85.5", "c": "-93.1"},
}
LEVELS = {  # a strategy, its control and a day: the level that section 5.2 gives
    ("1", "u1", 25): "0.79",
    ("1", "u1", 45): "0.79",
    ("2", "u2", 0): "0.60",
    ("2", "u2", 20): "0.30",  # the middle of a stretch that is described as nearly level
}
PUBLISHED = {  # what the inputs are fitted to
    **{
        f"Strategy {label}: change of {state} at day 50 (%)": text
        for label, changes in CHANGES_AT_DAY_50.items()
        for state, text in changes.items()
    },
    **{f"Strategy {label}: {control} on day {day}": text for (label, control, day), text in LEVELS.items()},
    "Strategy 3: the peak of u3": "0.90",
}
IAR = ("0.2287", "0.1988", "0.1229", "0.3681", "0.4238", "0.2871", "0.5075")
ACER = (205.40e9, 1.4461e9, 1.5735e9, 2.9508e9, 4.1407e9, 1.5486e9, 2.6190e9)


def printed_adjoints(p: ocp.Problem) -> dict[str, Any]:
    """The adjoint equations of section 4.3."""
    s, i, c, k1, k2, u3 = (p[name] for name in ("s", "i", "c", "k1", "k2", "u3"))
    beta_h, beta_p, mu_h, gamma = (p[name] for name in ("beta_h", "beta_p", "mu_h", "gamma"))
    l1, l2, l3, l4 = map(p.costate, p.states)
    return {
        "s": l1 * (i * beta_h * k1 + c * beta_p + mu_h) - l2 * (i * beta_h * k1 + c * beta_p),
        "e": -p["omega1"] + l2 * (gamma + mu_h) - l3 * gamma,
        "i": -p["omega2"] + (l1 - l2) * k1 * beta_h * s + l3 * (k2 + mu_h) - l4 * p["alpha"],
        "c": -p["omega3"] + (l1 - l2) * beta_p * s + l4 * (p["mu_p"] + u3),
    }


def measured(solutions: Mapping[str, ocp.Solution]) -> dict[str, float]:
    """Our values of the figures in `PUBLISHED`."""
    changes = [
        100 * (solutions[label][state][-1] / solutions["none"][state][-1] - 1)
        for label, states in CHANGES_AT_DAY_50.items()
        for state in states
    ]
    levels = [solutions[label].at([day])[control][0] for label, control, day in LEVELS]
    return dict(zip(PUBLISHED, [*changes, *levels, solutions["3"]["u3"].max()], strict=True))


def account(inputs: str, progress: bool | None) -> Account:
    """Redo the paper."""
    p, redone = paper.problem(inputs), Account("hassan2024", paper.CITATION, inputs=inputs)
    comparison = ocp.compare(p, paper.STRATEGIES, burden="i", recovered="r", progress=progress)
    redone.add_overview(comparison, p.states)
    redone.add_strategies(p, comparison)
    _reproduction_numbers(p, redone)
    _threshold(p.with_values(**SECTION_3_5), redone)
    _strategies(comparison, redone)
    wrong = ocp.check_adjoint(p, printed_adjoints(p)).wrong
    redone.claim(adjoints("are not exact", wrong))
    return redone


def _reproduction_numbers(p: ocp.Problem, redone: Account) -> None:
    for k, (level, published) in enumerate(RC.items()):
        Rc = ocp.epi.reproduction_number(p, INFECTED, controls=dict.fromkeys(p.controls, level))
        ours, where = Rc.elasticities(), f"with all controls at {level}"
        redone.claim(number(f"Rc {where}", published, float(Rc), "printed"))
        redone.claim(
            *(number(f"Elasticity of Rc to {n} {where}", row[k], ours[n], "printed") for n, row in ELASTICITIES.items())
        )
        redone.add_elasticities(Rc, f"elasticities_{level}", f"The elasticities of Rc {where}.")
    for x, y in (("u1", "u2"), ("u1", "u3"), ("u2", "u3")):
        redone.draw(f"contour_{x}_{y}", f"Rc over {x} and {y}, with the third control at {level}.", Rc.contour(x, y))


def _threshold(p: ocp.Problem, redone: Account) -> None:
    diagram = ocp.epi.bifurcation(p, "beta_h", (0.05, 0.4))
    redone.tables["bifurcation"] = diagram.table
    redone.draw("bifurcation", "Equilibria over beta_h, with the values of section 3.5.", diagram.plot("i"))
    redone.draw("approach", "The approach to equilibrium from four initial states.", _approach(p))
    redone.claim(number("Threshold of beta_h", "0.183", diagram.threshold or float("nan"), "printed"))
    redone.claim(exact("Direction of the bifurcation", "forward", str(diagram.direction)))
    cut_off = "The printed figure seems to be cut off, not rounded."
    for beta_h, published, note in ((0.1, "0.546", ""), (0.3, "1.638", cut_off)):
        R0 = ocp.epi.reproduction_number(p.with_values(beta_h=beta_h), INFECTED)
        redone.claim(number(f"R0 at beta_h = {beta_h}", published, float(R0), "printed", note))
    (endemic,) = (e for e in ocp.epi.equilibria(p.with_values(beta_h=0.3)) if e.stable)
    redone.claim(number("Endemic i at beta_h = 0.3", "0.0269", endemic["i"], "printed"))


def _approach(p: ocp.Problem) -> "Figure":
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
    for axis, beta_h in zip(axes, (0.1, 0.3), strict=True):
        for start, dash in zip((0.01, 0.05, 0.1, 0.2), ("-", "--", "-.", ":"), strict=True):
            run = ocp.simulate(p.with_values(beta_h=beta_h, s=1 - start, e=0, i=start).with_horizon(600))
            axis.plot(run.t, run["i"], dash, color="#0072B2", label=f"i(0) = {start}")
        axis.set(xlabel=f"time ({p.time_unit})", ylabel="i: infected", title=f"beta_h = {beta_h}")
    axes[1].legend(frameon=False)
    return figure


def _strategies(comparison: "Comparison", redone: Account) -> None:
    solutions, table = comparison.solutions, comparison.table.drop(index="none")
    fitted, held_out, ours = redone.role(fitted=True), redone.role(fitted=False), measured(solutions)
    limit = "The model's own limit is 7/9, where self-protection is most effective."
    for claim, published in PUBLISHED.items():
        redone.claim(number(claim, published, ours[claim], fitted or "calibrated", limit * ("u1" in claim)))
    u1, u3 = solutions["1"].at([5, 45, 50])["u1"], solutions["3"]["u3"]
    redone.claim(
        qualitative(
            "Strategy 1: the shape of u1",
            "level until about day 45, then falling",
            "days 5, 45 and 50: {:.3f}, {:.3f}, {:.3f} (test: within 5% until day 45, then halved)".format(*u1),
            abs(u1[1] / u1[0] - 1) < 0.05 and u1[2] < u1[1] / 2,
            fit=fitted,
        ),
        qualitative(
            "Strategy 3: the shape of u3",
            "rising, then falling",
            f"start, peak and end: {u3[0]:.2f}, {u3.max():.2f}, {u3[-1]:.2f} (test: both ends below half the peak)",
            max(u3[0], u3[-1]) < u3.max() / 2,
            "It follows from c(0) = 0, which the inputs take for granted.",
            fit=fitted,
        ),
    )
    how = "The paper gives no formula. Ours is the integral of averted i over that of r."
    ratios = dict(zip(table.index, IAR, strict=True))
    redone.claim(
        *(number(f"Strategy {k}: IAR", v, table["iar"][k], held_out or "calibrated", how) for k, v in ratios.items())
    )
    worst = max(abs(ours[claim] - float(text)) for claim, text in PUBLISHED.items() if "%" in claim)
    misses = [table["iar"][k] / float(v) - 1 for k, v in ratios.items()]
    redone.remark(
        f"The ten changes at day 50, which the inputs aim at, are within {worst:.1f} points of the published ones.",
        f"The seven IARs, which they do not aim at, are off by {min(misses):+.0%} to {max(misses):+.0%}.",
    )
    redone.claim(
        *(
            unchecked(f"Strategy {k}: ACER", v, "The paper gives no units.")
            for k, v in zip(table.index, ACER, strict=True)
        )
    )
    highest, lowest = table["iar"].idxmax(), table["acer"].idxmin()
    redone.claim(
        qualitative("The strategy with the highest IAR", "7", highest, highest == "7", fit=held_out),
        qualitative(
            "The strategy with the lowest ACER",
            "2",
            lowest,
            lowest == "2",
            "The ranking depends on the weights phi, which are not printed.",
            fit=held_out,
        ),
    )
