"""`optimality_system`: Pontryagin's conditions, written out."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from ocp.checks.listing import Line, Section
from ocp.checks.symbolic import Symbolic, number, symbol
from ocp.model.model import Model
from ocp.model.problem import Problem, model_of
from ocp.model.vectors import by_name


@dataclass(frozen=True, eq=False, repr=False)
class OptimalitySystem:
    """The conditions as text (`print`) and `.latex()`, and as SymPy expressions by name.

    `adjoints` holds each dλ/dt, or λ at step k in discrete time. `control_law` holds None for a control
    without a closed form. Declared outputs appear by name, and `definitions` holds their formulas.
    """

    hamiltonian: Any
    adjoints: dict[str, Any]
    transversality: dict[str, Any]
    control_law: dict[str, Any]
    definitions: dict[str, Any]
    sections: tuple[Section, ...]

    def latex(self, document: bool = False) -> str:
        """LaTeX to paste into a paper that loads amsmath, or a whole `document`."""
        from ocp.report.mathematics import latex_of

        return latex_of(self.sections, document)

    def __repr__(self) -> str:
        from ocp.report.mathematics import text_of

        return text_of(self.sections, for_printing=True)

    def _repr_latex_(self) -> str:
        from ocp.report.mathematics import notebook_of

        return notebook_of(self.sections)


def optimality_system(p: Problem) -> OptimalitySystem:
    """Derive the Hamiltonian, the adjoint equations, transversality and the control law, in the user's names."""
    model = model_of(p)
    system, s = Symbolic(model), model.statement
    H_terms = (system.priced_running, *(system.costates[name] * rate for name, rate in system.rates.items()))
    hamiltonian = symbol("H" if s.kind_of("H") is None else "ℋ")
    sign = s.time.choose(-1, 1)
    adjoints = {name: tuple(sign * term for term in system.H_terms(name)) for name in s.states}
    ends = {name: system.derivative(system.priced_terminal, name) for name in s.states if s.states[name].final is None}
    laws = {name: _law(system, model, name) for name in s.controls if s.controls[name].in_use}

    remarks: list[tuple[Any, ...]] = s.time.choose([], [("On the right, every costate is taken at step k + 1.",)])
    if any(row.bound for row, binding in zip(model.eq.path_rows, model.signs.binding_rows, strict=True) if binding):
        remarks.append(("These hold while no state is at one of its bounds.",))
    if s.delays:
        remarks.append(
            ("{} is 1 if the equations hold at that time, and 0 outside the horizon.", system.within(symbol("t")))
        )
    prices = [
        (
            "{} is the multiplier of the constraint {}; it is "
            + ("of either sign." if c.equality else "at least 0, and 0 where there is slack."),
            m,
            c.name,
        )
        for m, c in zip(system.multipliers, s.constraints, strict=True)
    ]
    prices += [("{} is held at {}.", symbol(n), number(c.off)) for n, c in s.controls.items() if not c.in_use]
    sections = (
        model_section(system),
        Section("Hamiltonian", (Line("plain", hamiltonian, H_terms),), tuple(prices)),
        Section(
            "Adjoint equations",
            tuple(Line(s.time.choose("rate", "current"), system.costates[n], terms) for n, terms in adjoints.items()),
            tuple(remarks),
        ),
        _transversality(system, model, ends, hamiltonian, sp.Add(*H_terms)),
        Section(
            "Control law",
            tuple(law[0] for law in laws.values()),
            tuple(r for law in laws.values() for r in law[1]),
        ),
    )
    return OptimalitySystem(
        sp.Add(*H_terms),
        by_name({name: sp.Add(*terms) for name, terms in adjoints.items()}, s.vectors),
        by_name(ends, s.vectors),
        by_name(
            {name: _clipped(line) if line.form == "optimal" else None for name, (line, _) in laws.items()}, s.vectors
        ),
        by_name({output.name: formula for output, formula in system.definitions.items()}, s.vectors),
        sections,
    )


def model_section(system: Symbolic) -> Section:
    """The state equations, the outputs and the objective."""
    s = system.statement
    assert s.objective is not None
    lines = [
        Line(s.time.choose("rate", "next"), symbol(n), tuple(f.as_ordered_terms())) for n, f in system.rates.items()
    ]
    lines += [
        Line("plain", output, tuple(formula.as_ordered_terms())) for output, formula in system.definitions.items()
    ]
    parts = {
        f"the {s.time.total} of {{}}": system.running,
        "{} at the final time": system.terminal,
    }
    parts = {words: part for words, part in parts.items() if part != 0} or parts
    goal = f"{'Minimise' if s.objective.sign > 0 else 'Maximise'} {', plus '.join(parts)}."
    remarks: list[tuple[Any, ...]] = [(goal, *parts.values())]
    remarks += [("Subject to {}.", constraint) for constraint in dict.fromkeys(c.name for c in s.constraints)]
    for delay, value in system.delayed.items():
        if (history := system.history(delay)) is not None:
            remarks.append(("Before the start, {} is {}.", value, history.xreplace({symbol("t"): value.args[0]})))
        else:
            given = "the initial value" if delay.history is None else "a given function of time"
            remarks.append((f"Before the start, {{}} is {given}.", value))
    return Section("Model", tuple(lines), tuple(remarks))


def _transversality(system: Symbolic, model: Model, ends: dict[str, Any], hamiltonian: Any, H: Any) -> Section:
    s = model.statement
    lines = [Line("final", system.costates[name], (value,)) for name, value in ends.items()]
    lines += [
        Line("initial", system.costates[name], (sp.Integer(0),), integrand=-system.through_histories(name))
        for name in s.states
        if s.states[name].initial is None
    ]
    fixed = {name: state for name, state in s.states.items() if state.final is not None}
    remarks: list[tuple[Any, ...]] = [
        ("{} is fixed at the final time, so {} is free there.", symbol(name), system.costates[name]) for name in fixed
    ]
    for name in [*s.variables, *model.v_names[model.eq.in_v.final_time]]:
        slope = system.derivative(system.priced_terminal, name)
        for state, declared in s.states.items():
            for value, end, side in ((declared.initial, "t0", 1), (declared.final, "tf", -1)):
                if value is not None:
                    at_end = sp.Function(system.costates[state].name)(symbol(end))
                    slope += side * at_end * system.derivative(system.convert(value), name)
        if name == "tf":
            slope += system.derivative(system.priced_terminal, "t") + sp.Function(hamiltonian.name)(symbol("tf"))
        lines.append(
            Line("zero", symbol(name), (slope,), integrand=system.derivative(H, name) + system.through_histories(name))
        )
        remarks.append(("The condition for {} holds unless it is at a bound.", symbol(name)))
    return Section("Transversality", tuple(lines), tuple(remarks))


def _law(system: Symbolic, model: Model, name: str) -> tuple[Line, list[tuple[Any, ...]]]:
    """The projected stationary point of H where that has a closed form; otherwise the equation for it."""
    s, u = model.statement, symbol(name)
    control, terms = s.controls[name], system.H_terms(name)
    best = "minimises" if model.eq.sign > 0 else "maximises"
    # Outputs that hide the control must be opened to solve for it.
    hiding = {o: system.written_out(o) for o in system.definitions if system.written_out(o).has(u)}
    slope = sp.Add(*terms).xreplace(hiding)
    curvature = _tidy(sp.diff(slope, u))
    limits = tuple(None if bound is None else system.convert(bound) for bound in control.bounds)
    if control.hold:
        return Line("zero", u, (), integrand=slope), [("The condition for {} holds over each hold, off its bounds.", u)]
    if curvature == 0:
        upper, lower = ("negative", "positive")[:: model.eq.sign]
        remark = (
            f"H is linear in {{}}: it is at its upper bound where the switching function is {upper}, at its lower "
            f"bound where that is {lower}, and singular where that stays 0."
        )
        return Line("plain", symbol(f"switching_{name}"), (_tidy(slope),)), [(remark, u)]
    if curvature.has(u):
        return Line("zero", u, (slope,)), [(f"{{}} {best} H within its bounds; off them, it solves its equation.", u)]
    law = _tidy(-slope.subs(u, 0)) / curvature
    remarks: list[tuple[Any, ...]] = []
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


def _tidy(expression: Any) -> Any:
    """The shortest of a few factorings. The terms that hold costates often factor even if the whole does not."""
    rest: list[Any] = []
    priced: list[Any] = []
    for term in sp.Add.make_args(expression):
        (priced if len(term.free_symbols) > 2 else rest).append(term)
    if sp.count_ops(expression) > 300:
        return expression
    return min(sp.factor(expression), sp.factor(sp.Add(*priced)) + sp.Add(*rest), expression, key=sp.count_ops)


def _clipped(line: Line) -> Any:
    lower, upper = line.limits
    law = line.terms[0] if lower is None else sp.Max(lower, line.terms[0], evaluate=False)
    return law if upper is None else sp.Min(upper, law, evaluate=False)
