"""The control laws of the printed system."""

from typing import Any

import sympy as sp

from ocp.checks.listing import Line, Remark
from ocp.checks.symbolic import Symbolic, symbol
from ocp.model.model import Model
from ocp.model.symbols import depends

MOST_OPERATIONS, MOST_DECIMALS = 100, 2  # factoring an expression with more is slow, and seldom makes it clearer


def law_of(system: Symbolic, model: Model, name: str) -> tuple[Line, list[Remark]]:
    """The projected stationary point of H where that has a closed form; otherwise the equation for it."""
    s, u = system.statement, symbol(name)
    control, terms = s.controls[name], system.H_terms(name)
    best = "minimises" if model.eq.sign > 0 else "maximises"
    # Outputs that hide the control must be opened to solve for it.
    hiding = {o: system.written_out(o) for o in system.definitions if system.written_out(o).has(u)}
    slope = sp.Add(*terms).xreplace(hiding)
    if name in s.rates.values():
        return _at_full_rate(system, model, name, slope)
    remarks: list[Remark] = []
    if price := system.rate_prices.get(name):
        slope += model.eq.sign * (price - sp.Function(price.name)(symbol("t") + 1))
        said = (
            "{} is the multiplier of the rate of {}: at least 0 where that has just risen at its full rate, at most 0 "
            "where it has just fallen so, and otherwise 0, as it is after the last step."
        )
        remarks.append((said, price, u))
    curvature = _tidy(sp.diff(slope, u))
    limits = tuple(None if bound is None else system.convert(bound) for bound in control.bounds)
    if control.hold:
        remarks.append(("The condition for {} holds over each hold, off its bounds.", u))
        return Line("zero", u, (), integrand=slope), remarks
    if any(c.kind == "algebraic" and depends(c.residual, control.symbol) for c in s.constraints):
        said = f"{{}} {best} H as the algebraic states follow it; off its bounds, it solves its equation."
        return Line("zero", u, (slope,)), [(said, u)]
    branching = any(condition.has(u) for piece in slope.atoms(sp.Piecewise) for _, condition in piece.args)
    branching |= any(depends(switch.gap, control.symbol) for switch in model.switches.hidden)
    if curvature == 0 and not branching:
        upper, lower = ("negative", "positive")[:: model.eq.sign]
        remark = (
            f"H is linear in {{}}: it is at its upper bound where the switching function is {upper}, at its lower "
            f"bound where that is {lower}, and singular where that stays 0."
        )
        return Line("plain", symbol(f"switching_{name}"), (_tidy(slope),)), [*remarks, (remark, u)]
    if curvature.has(u) or branching:
        remarks.append((f"{{}} {best} H within its bounds; off them, it solves its equation.", u))
        return Line("zero", u, (slope,)), remarks
    law = _tidy(-slope.subs(u, 0)) / curvature
    values = {symbol(n): q.value for n, q in s.parameters.items()}
    if not (model.eq.sign * system.written_out(curvature).xreplace(values) + sp.S.Zero).is_positive:
        word = "positive" if model.eq.sign > 0 else "negative"
        remarks.append(
            (
                f"The law for {{}} holds where {{}} is {word}. Elsewhere it is at the bound that {best} H.",
                u,
                curvature,
            )
        )
    if any(law.has(symbol(other)) for other in s.controls if other != name):
        remarks.append(("The law for {} holds other controls: they must be solved together.", u))
    return Line("optimal", u, (law,), (limits[0], limits[1])), remarks


def _at_full_rate(system: Symbolic, model: Model, rate: str, slope: Any) -> tuple[Line, list[Remark]]:
    """H is linear in the rate of a control, and the switching function is that control's costate."""
    s = system.statement
    name = next(name for name in s.rates if s.rates[name] == rate)
    rising, falling = ("negative", "positive")[:: model.eq.sign]
    said = (
        f"{{}} is {{}} where the switching function is {rising}, and {{}} where it is {falling}. Where that stays 0, "
        "so does the slope of H in {}."
    )
    most = system.convert(s.controls[rate].bounds[1])
    return Line("plain", symbol(f"switching_{name}"), (slope,)), [(said, symbol(rate), most, -most, symbol(name))]


def _tidy(expression: Any) -> Any:
    """The shortest of a few factorings. The terms that hold costates often factor even if the whole does not."""
    rest: list[Any] = []
    priced: list[Any] = []
    for term in sp.Add.make_args(expression):
        (priced if len(term.free_symbols) > 2 else rest).append(term)
    if len(expression.atoms(sp.Float)) > MOST_DECIMALS or sp.count_ops(expression) > MOST_OPERATIONS:
        return min(sp.factor_terms(expression), expression, key=sp.count_ops)
    return min(sp.factor(expression), sp.factor(sp.Add(*priced)) + sp.Add(*rest), expression, key=sp.count_ops)


def clipped(line: Line) -> Any:
    """A law within its limits, or None if it has no closed form."""
    if line.form != "optimal":
        return None
    lower, upper = line.limits
    law = line.terms[0] if lower is None else sp.Max(lower, line.terms[0], evaluate=False)
    return law if upper is None else sp.Min(upper, law, evaluate=False)
