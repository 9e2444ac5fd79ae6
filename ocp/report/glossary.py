"""What the columns of a comparison mean."""

from collections.abc import Mapping
from typing import Any

TITLES = {
    "cost": "objective",
    "verdict": "cross-check",
    "averted": "burden averted",
    "efficiency": "efficiency (%)",
    "control_cost": "cost of the controls",
    "iar": "IAR",
    "acer": "ACER",
    "icer": "ICER",
}
MEANINGS = {
    "efficiency": "The burden averted, as a percentage of the burden of doing nothing.",
    "iar": "Infection averted ratio: the burden averted, divided by the recovered.",
    "acer": "Average cost-effectiveness ratio: the cost of the controls for each unit of burden averted.",
    "icer": "Incremental cost-effectiveness ratio: the extra cost for each extra unit averted, against the next "
    "cheaper strategy on the frontier.",
    "dominance": "A strategy is dominated if another averts no less for no more, and extendedly dominated if a mixture "
    "of two others does. The rest are on the frontier.",
}
PRCC = (
    "PRCC is the partial rank correlation coefficient: from -1 to 1, how steadily a result rises with one input "
    "once the other inputs are allowed for."
)
P_VALUE = "A small p value means that chance is unlikely to explain it."
ELASTICITY = "An elasticity is the percentage by which the number changes when one value rises by 1%."


def totals(accounting: Mapping[str, Any]) -> dict[str, str]:
    """What each total adds up, by its column. `accounting` is a ledger's `words`."""
    grid = accounting.get("grid")
    how = f"as a plain sum over {grid} equal steps" if grid else "totalled over the horizon"
    said = {
        "burden": "The objective without the controls' own terms: its value on these states with every control off.",
        "control_cost": "The part of the objective that vanishes when the controls are set to off.",
    }
    return said | {what: f"{rate}, {how}." for what, rate in accounting.items() if what != "grid"}


def terms(accounting: Mapping[str, Any], columns: Any) -> dict[str, str]:
    """The meaning of each of these `columns` that needs one, by its title."""
    meanings = totals(accounting) | {"averted": "The burden of doing nothing, less the strategy's."} | MEANINGS
    return {TITLES.get(name, name): meanings[name] for name in columns if name in meanings}
