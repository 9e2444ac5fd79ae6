"""`optimality_system`: Pontryagin's conditions, written out."""

from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from ocp.checks.events import Events
from ocp.checks.gathering import gathered
from ocp.checks.laws import clipped, law_of
from ocp.checks.listing import After, Line, Remark, Section
from ocp.checks.symbolic import Symbolic, number, symbol
from ocp.model.declarations import Constraint
from ocp.model.model import Model
from ocp.model.problem import Problem, model_of, statement_of
from ocp.model.vectors import by_name
from ocp.progress import progress_line


@dataclass(frozen=True, eq=False, repr=False)
class OptimalitySystem:
    """The conditions as text (`print`) and `.latex()`, and as SymPy expressions by name.

    In print, a vector has one equation with an index. The attributes go element by element.

    Attributes:
        hamiltonian: H = L + λ·f, with the terms of any constraints.
        adjoints: Each dλ/dt, or in discrete time λ at step k.
        transversality: The final costate of each state that is free at the end.
        control_law: Each control's formula, or None if it has no closed form.
        definitions: The formulas of the declared outputs, which appear by name.
        sections: The same, laid out for printing.
        costate_jumps: For each time at which costates jump, their values just before it.
        stationarity: What is zero for each variable, peak, algebraic state, crossing and free final time.
        coefficients: The arrays of numbers that the printed equations of vectors refer to.
    """

    hamiltonian: Any
    adjoints: dict[str, Any]
    transversality: dict[str, Any]
    control_law: dict[str, Any]
    definitions: dict[str, Any]
    sections: tuple[Section, ...]
    costate_jumps: dict[Any, dict[str, Any]] = field(default_factory=dict)
    stationarity: dict[str, Any] = field(default_factory=dict)
    coefficients: dict[str, Any] = field(default_factory=dict)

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


@progress_line("Deriving")
def optimality_system(p: Problem) -> OptimalitySystem:
    """Derive the Hamiltonian, the adjoint equations, transversality and the control law of `p`, in its own names."""
    model = model_of(p)
    system = Symbolic(statement_of(p), model)
    s, events = system.statement, Events(system, model)
    H_terms = (system.priced_running, *(system.costates[name] * rate for name, rate in system.rates.items()))
    sign = s.time.choose(-1, 1)
    adjoints = {name: tuple(sign * term for term in system.H_terms(name)) for name in s.states}
    free = [name for name, state in s.states.items() if state.final is None]
    ends = {name: system.shown(system.derivative(system.priced_terminal, name)) for name in free}
    owners = {rate: name for name, rate in s.rates.items()}
    laws = {owners.get(name, name): law_of(system, model, name) for name, u in s.controls.items() if u.in_use}
    algebraic = tuple(Line("zero", symbol(name), tuple(system.H_terms(name))) for name in s.algebraics)
    transversality = _transversality(system, model, events, ends, sp.Add(*H_terms))
    occasional = Section("Algebraic states", algebraic), events.section()
    sections: tuple[Section, ...] = (
        model_section(system),
        Section("Hamiltonian", (Line("plain", system.hamiltonian, H_terms),), _prices(system)),
        Section(
            "Adjoint equations",
            tuple(Line(s.time.choose("rate", "current"), system.costates[n], terms) for n, terms in adjoints.items()),
            _caveats(system, model),
        ),
        *(section for section in occasional if section.lines or section.remarks),
        transversality,
        Section(
            "Control law",
            tuple(law[0] for law in laws.values()),
            tuple(r for law in laws.values() for r in law[1]),
        ),
    )
    zeros = {line.subject.name: _whole(line) for line in (*transversality.lines, *algebraic) if line.form == "zero"}
    zeros |= {event.time.name: events.slope_in_time(event) for event in events.all if event.switch}
    jumps = {event.time: events.costates_before(event) for event in events.all}
    sections, coefficients = gathered(system, sections)
    return OptimalitySystem(
        sp.Add(*H_terms),
        by_name({name: sp.Add(*terms) for name, terms in adjoints.items()}, s.vectors),
        by_name(ends, s.vectors),
        by_name({name: clipped(line) for name, (line, _) in laws.items()}, s.vectors),
        by_name({output.name: formula for output, formula in system.definitions.items()}, s.vectors),
        sections,
        {time: by_name(costates, s.vectors) for time, costates in jumps.items() if costates},
        by_name(zeros, s.vectors),
        coefficients,
    )


def _whole(line: Line) -> Any:
    return sp.Add(*line.terms) + (0 if line.integrand == 0 else sp.Function("integral")(line.integrand))


def model_section(system: Symbolic) -> Section:
    """The state equations, the jumps, the algebraic equations, the outputs and the objective."""
    s = system.statement
    assert s.objective is not None
    sides = [(s.time.choose("rate", "next"), symbol(n), f) for n, f in system.rates.items() if n not in s.rates]
    for jump in s.jumps:
        time = system.convert(jump.time)
        sides.append(("plain", sp.Function(jump.state)(After(time)), system.taken(system.convert(jump.after), time)))
    sides += [("plain", sp.S.Zero, system.convert(c.residual)) for c in s.constraints if c.kind == "algebraic"]
    sides += [("plain", output, formula) for output, formula in system.definitions.items()]
    parts = {
        f"the {s.time.total} of {{}}": system.running,
        "{} at the final time": system.shown(system.terminal),
    }
    parts = {words: part for words, part in parts.items() if part != 0} or parts
    goal = f"{'Minimise' if s.objective.sign > 0 else 'Maximise'} {', plus '.join(parts)}."
    remarks: list[Remark] = [(goal, *parts.values())]
    stated = {c.name: c for c in s.constraints if c.kind != "algebraic" and c.name not in s.peaks}
    for name, c in stated.items():
        window = _window(system, c)
        remarks.append(("Subject to {} from {} to {}.", name, *window) if window else ("Subject to {}.", name))
    remarks += _rates(system)
    for delay, value in system.delayed.items():
        if (history := system.history(delay)) is not None:
            remarks.append(("Before the start, {} is {}.", value, history.xreplace({symbol("t"): value.args[0]})))
        else:
            given = "the initial value" if delay.history is None else "a given function of time"
            remarks.append((f"Before the start, {{}} is {given}.", value))
    lines = (Line(form, subject, tuple(right.as_ordered_terms())) for form, subject, right in sides)
    return Section("Model", tuple(lines), tuple(remarks))


def _window(system: Symbolic, constraint: Constraint) -> list[Any]:
    """The start and the end of a constraint's window, or nothing if it has none."""
    s = system.statement
    ends = zip(constraint.during or (), (s.t0, s.tf), strict=False)
    return [system.convert(default if time is None else time) for time, default in ends]


def _rates(system: Symbolic) -> list[Remark]:
    s, remarks = system.statement, list[Remark]()
    rated = {name: (s.controls[rate].bounds[1], s.states[name].initial) for name, rate in s.rates.items()}
    rated |= {name: (s.controls[name].rate, s.controls[name].initial) for name in system.rate_prices}
    for name, (rate, initial) in rated.items():
        start = [] if initial is None else [system.convert(initial)]
        said = f"{{}} changes no faster than {{}}, from {'{}' if start else 'any value'}."
        remarks.append((said, symbol(name), system.convert(rate), *start))
    return remarks


def _prices(system: Symbolic) -> tuple[Remark, ...]:
    """What the symbols in H stand for."""
    s, remarks = system.statement, list[Remark]()
    for price, c in zip(system.multipliers, s.constraints, strict=True):
        if c.name in s.peaks:
            said = "{} is the multiplier of {}; it is at least 0, and 0 except where the peak is reached."
            remarks.append((said, price, symbol(c.name)))
            continue
        kind = "equation" if c.kind == "algebraic" else "constraint"
        sign = "of either sign" if c.equality else "at least 0, and 0 where there is slack"
        remarks.append((f"{{}} is the multiplier of the {kind} {{}}; it is {sign}.", price, c.name))
        if window := _window(system, c):
            remarks.append(("{} is 0 before {} and after {}.", price, *window))
    for name, weight in system.weights.items():
        said = "{} is {}, the slope of the terminal terms in {}."
        remarks.append((said, weight, system.weight(name), system.shown(symbol(name))))
    remarks += [("{} counts as a state, with the control {}.", symbol(n), symbol(rate)) for n, rate in s.rates.items()]
    remarks += [("{} is held at {}.", symbol(n), number(c.off)) for n, c in s.controls.items() if not c.in_use]
    return tuple(remarks)


def _caveats(system: Symbolic, model: Model) -> tuple[Remark, ...]:
    """How to read the adjoint equations, and where they do not hold."""
    s = system.statement
    remarks: list[Remark] = s.time.choose([], [("On the right, every costate is taken at step k + 1.",)])
    bounded = any(row.bound for row, binds in zip(model.eq.path_rows, model.signs.binding_rows, strict=True) if binds)
    if bounded or any(bound is not None for z in s.algebraics.values() for bound in z.bounds):
        remarks.append(("These hold while no state is at one of its bounds.",))
    if s.delays:
        remarks.append(
            ("{} is 1 if the equations hold at that time, and 0 outside the horizon.", system.within(symbol("t")))
        )
    if model.switches.corners:
        remarks.append(("On a corner, a derivative here or below is any value between those on its two sides.",))
    for text in dict.fromkeys(switch.text for switch in model.switches.hidden):
        remarks.append(("Derivatives miss the jump at {}, so these conditions do not cover it.", text))
    return tuple(remarks)


def _transversality(system: Symbolic, model: Model, events: Events, ends: dict[str, Any], H: Any) -> Section:
    s = system.statement
    lines = [Line("final", system.costates[name], (value,)) for name, value in ends.items()]
    lines += [
        Line("initial", system.costates[name], (sp.Integer(0),), integrand=-system.through_histories(name))
        for name in s.states
        if s.states[name].initial is None
    ]
    fixed = {name: state for name, state in s.states.items() if state.final is not None}
    remarks: list[Remark] = [
        ("{} is fixed at the final time, so {} is free there.", symbol(name), system.costates[name]) for name in fixed
    ]
    for name in [*s.variables, *model.v_names[model.eq.in_v.final_time]]:
        terms = (_slope_at_the_ends(system, name), *events.slope_in(name))
        integrand = system.derivative(H, name) + system.through_histories(name)
        lines.append(Line("zero", symbol(name), terms, integrand=integrand))
        if name not in s.peaks:
            remarks += [("The condition for {} holds unless it is at a bound.", symbol(name)), *events.remarks_on(name)]
    if s.peaks and not s.time.divisible:
        remarks.append(("The integral for a peak is the sum over the steps at which it is taken.",))
    return Section("Transversality", tuple(lines), tuple(remarks))


def _slope_at_the_ends(system: Symbolic, name: str) -> Any:
    """What the start and the end add to the cost's slope in a chosen constant."""
    s, slope = system.statement, system.derivative(system.priced_terminal, name)
    assert s.objective is not None
    for state, declared in s.states.items():
        for value, end, side in ((declared.initial, "t0", 1), (declared.final, "tf", -1)):
            if value is not None:
                at_end = sp.Function(system.costates[state].name)(symbol(end))
                slope += side * at_end * system.derivative(system.convert(value), name)
    for control, price in system.rate_prices.items():
        if (start := s.controls[control].initial) is not None:
            at_start = sp.Function(price.name)(symbol("t0"))
            slope -= s.objective.sign * at_start * system.derivative(system.convert(start), name)
    if name == "tf":
        slope += system.derivative(system.priced_terminal, "t") + sp.Function(system.hamiltonian.name)(symbol("tf"))
    return system.shown(slope)
