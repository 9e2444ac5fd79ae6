"""`check_adjoint`: auditing adjoint equations that were derived by hand."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations, islice
from typing import Any

import casadi as ca
import sympy as sp

from ocp.checks.algebra import DIGITS, Polynomial, applied, signature
from ocp.checks.domain import Domain
from ocp.checks.identity import Comparer, Finding
from ocp.checks.restatement import restated
from ocp.checks.symbolic import Symbolic, number
from ocp.errors import ProblemError
from ocp.model.model import Model
from ocp.model.printing import written
from ocp.model.problem import Problem, model_of, statement_of
from ocp.model.shapes import spread
from ocp.model.statement import EVERYTHING, Statement
from ocp.model.symbols import column, depends, nodes
from ocp.progress import progress_line

MAX_FROZEN_SETS = 64  # every set of up to six totals
MAX_FACTORED = 60  # terms in a difference that SymPy factors in a moment
UNDECIDED = "neither proved nor refuted: it has branches or terms that the search could not reach."


@dataclass(frozen=True, eq=False, repr=False)
class AdjointCheck:
    """The findings, by state name.

    Attributes:
        wrong: Every equation that differs from the true one.
        frozen: For those that are right but for treating some outputs as constants, these outputs.
        differences: The given less the true right side; for `wrong_beyond`, less what that slip accounts for.
        unchecked: The states for which no equation was given.
        notes: Remarks on single equations.
        established: For each right equation, "proved" or "numerical".
        undecided: Those that could be shown neither right nor wrong.
        jumps: The thresholds in a state at which the costates jump.
        left_out: The conditions that the problem's own jumps, values at times, peaks and rates add.
    """

    wrong: list[str]
    frozen: dict[str, tuple[str, ...]]
    differences: dict[str, Any]
    unchecked: list[str]
    notes: dict[str, str]
    established: dict[str, str] = field(default_factory=dict)
    undecided: list[str] = field(default_factory=list)
    jumps: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """Whether every equation given is right, and the costates obey the equations but for what is `left_out`."""
        return not self.wrong and not self.undecided and not self.jumps

    @property
    def wrong_beyond(self) -> list[str]:
        """The equations that treating totals as constants does not explain."""
        return [name for name in self.wrong if name not in self.frozen]

    def __repr__(self) -> str:
        from ocp.report.mathematics import plain

        lines = ["Every adjoint equation given is right."] if self.ok else []
        if self.wrong:
            lines.append(f"Wrong: {', '.join(self.wrong)}.")
        for name in self.wrong:
            lines += [f"  {name}: {self.notes[name]}", f"      given - true = {plain(self.differences[name])}"]
        lines += [
            f"The costates jump at {jump}, which no adjoint equation says. ocp.optimality_system gives that jump."
            for jump in self.jumps
        ]
        for title, names in (
            ("Neither proved nor refuted, as some branch or term could not be reached", self.undecided),
            ("Proved", [name for name, how in self.established.items() if how == "proved"]),
            ("Only compared numerically", [name for name, how in self.established.items() if how == "numerical"]),
            ("Not given", self.unchecked),
        ):
            if names:
                lines.append(f"{title}: {', '.join(names)}.")
        if self.left_out:
            lines.append(f"Not checked: {'; '.join(self.left_out)}. ocp.optimality_system gives these.")
        return "\n".join(lines)


@progress_line("Checking the adjoints")
def check_adjoint(p: Problem, equations: Mapping[str, Any]) -> AdjointCheck:
    """Compare your own adjoint equations with automatic differentiation of H = L + λ·f.

    They must hold as identities: for states, costates and controls of any size, on every branch, and for other values
    of the parameters. Constraints are taken as inactive.

    Args:
        p: The problem.
        equations: By the state's name, each dλ/dt; in discrete time, λ at step k. Write costates as `p.costate(name)`.
    """
    model, s = model_of(p, rates=False), statement_of(p)
    _refuse_unwritable(restated(s))
    if not isinstance(equations, Mapping) or not equations:
        raise ProblemError(f"Expected a mapping from state names to adjoint equations, got {equations!r}.")
    equations = spread(s.vectors, equations, "state", s.states, what="The adjoint equation for")
    given = {
        n: s.expression(e, f"The adjoint equation for {n!r}", (*EVERYTHING, "costate")) for n, e in equations.items()
    }
    comparer, true = Comparer(Domain(model)), _adjoints(model, _hamiltonian(model))
    findings = {name: comparer.compare(given[name], true[name]) for name in s.states if name in given}
    wrong = [name for name, finding in findings.items() if finding.verdict == "different"]
    undecided = [name for name, finding in findings.items() if finding.verdict == "undecided"]
    frozen, differences, notes = {}, {}, dict.fromkeys(undecided, UNDECIDED)
    if wrong:
        diagnosis = _Diagnosis(model, comparer, Symbolic(s, model))
        for name in wrong:
            slip, differences[name], notes[name] = diagnosis.of(name, given[name], findings[name])
            if slip:
                frozen[name] = slip
    established = {name: finding.verdict for name, finding in findings.items() if finding.equal}
    unchecked = [name for name in s.states if name not in given]
    omitted = _jumps(model), _left_out(restated(s))
    return AdjointCheck(wrong, frozen, differences, unchecked, notes, established, undecided, *omitted)


def _refuse_unwritable(s: Statement) -> None:
    """Raise ProblemError if the true equations hold something for which a user has no symbol."""
    at_steps = (
        [] if s.time.divisible else [n for n, r in s.readings.items() if depends(r.expression, s.symbols("state"))]
    )
    for kind, names, held in (
        ("delays", s.delays, "costates at later times"),
        ("algebraic states", s.algebraics, "the multipliers of the algebraic equations"),
        ("values at given steps", at_steps, "slopes of the terminal terms"),
    ):
        for name in names:
            raise ProblemError(
                f"check_adjoint takes no {kind}, but {s.name!r} has {name!r}: its adjoint equations hold {held}, "
                "which have no symbols. Compare yours with print(ocp.optimality_system(p))."
            )


def _left_out(s: Statement) -> list[str]:
    """The conditions on the costates that no equation in the user's symbols can hold."""
    times = dict.fromkeys(
        written(time) for time in [*(j.time for j in s.jumps), *(r.time for r in s.readings.values())]
    )
    return [
        *([f"the costates' jumps at t = {', '.join(times)}"] if times else []),
        *(f"the term that {name} adds where it is reached" for name in s.peaks),
        *(f"the costate of {name}, which has a rate" for name in s.rates),
    ]


def _hamiltonian(model: Model) -> ca.SX:
    return model.eq.sign * model.eq.Q[0] + ca.dot(model.eq.lam, model.eq.stated)


def _adjoints(model: Model, H: ca.SX) -> dict[str, ca.SX]:
    slopes = model.eq.gradient(H, model.eq.x)
    return dict(zip(model.state_names, ca.vertsplit(model.time.choose(-slopes, slopes)), strict=True))


def _jumps(model: Model) -> list[str]:
    """The thresholds in a state at which H jumps."""
    in_H = ("the equation for", "the running cost")
    found = (s for s in model.switches.jumping if "state" in s.on and s.place.startswith(in_H))
    return list(dict.fromkeys(f"{switch.text} in {switch.place}" for switch in found))


class _Diagnosis:
    """Says how an equation is wrong."""

    def __init__(self, model: Model, comparer: Comparer, system: Symbolic) -> None:
        self.model, self.comparer, self.system = model, comparer, system
        self.present = Comparer(Domain(model, varied=False))
        outputs = model.statement.outputs
        self.totals = {o.name: outputs[o.name] for o in self.system.definitions if depends(outputs[o.name], model.eq.x)}
        self.H = _hamiltonian(model)
        self.holding = cache(self._holding)
        self._converted = cache(lambda k: self.system.convert(comparer.algebra.atoms[k].value))

    def of(self, name: str, given: ca.SX, finding: Finding) -> tuple[tuple[str, ...], Any, str]:
        """The totals whose constancy would make it right, the difference to show, and a note."""
        state, versions = self.model.statement.lookup(name), {(): finding}
        totals = [total for total, expression in self.totals.items() if depends(expression, state)]
        subsets = (c for size in range(1, len(totals) + 1) for c in combinations(totals, size))
        for frozen in dict.fromkeys([*islice(subsets, MAX_FROZEN_SETS), *([tuple(totals)] if totals else [])]):
            versions[frozen] = self.comparer.compare(given, self.holding(frozen)[name])
            if versions[frozen].equal:
                note = f"right only if {' and '.join(frozen)} were constant, which the states change."
                return frozen, self._shown(finding.left_over), note
        nearest = min(versions, key=lambda frozen: (len(versions[frozen].left_over), len(frozen)))
        if self.present.compare(given, self.holding(())[name]).equal:
            note = "right for the present parameter values only; a parameter is mistaken, or typed as a number."
        elif nearest:
            note = f"wrong even with {' and '.join(nearest)} held constant, as below."
        elif finding.where:
            note = f"wrong, as at {', '.join(f'{n} = {value:.10g}' for n, value in finding.where.items())}."
        else:
            note = "wrong."
        return (), self._shown(versions[nearest].left_over), note

    def _holding(self, frozen: tuple[str, ...]) -> dict[str, ca.SX]:
        """The adjoint equations of someone who takes these totals for constants, wherever their formulas appear."""
        algebra, constants = self.comparer.algebra, ca.SX.sym("constant", len(frozen))
        standing = {signature(algebra.of(self.totals[total])): constants[k] for k, total in enumerate(frozen)}
        rebuilt: dict[int, ca.SX] = {}
        for node in nodes(self.H):
            if node.is_leaf() or node.is_call() or node.is_output():
                rebuilt[node.element_hash()] = node
            elif signature(algebra.of(node)) in standing:
                rebuilt[node.element_hash()] = standing[signature(algebra.of(node))]
            else:
                operands = [rebuilt[node.dep(k).element_hash()] for k in range(node.n_dep())]
                rebuilt[node.element_hash()] = applied(node, operands)
        adjoints = column(_adjoints(self.model, rebuilt[self.H.element_hash()]).values())
        adjoints = ca.substitute(adjoints, constants, column(self.totals[total] for total in frozen))
        return dict(zip(self.model.state_names, ca.vertsplit(adjoints), strict=True))

    def _shown(self, polynomial: Polynomial) -> Any:
        # The atoms are kept from SymPy's factoring, which would read exp(60000·x) as a polynomial of that degree.
        stand_ins = {k: sp.Dummy() for k in self.comparer.algebra.atoms_in(polynomial)}
        terms = [
            sp.Mul(number(float(f"{value:.{DIGITS}g}")), *(stand_ins[k] ** power for k, power in monomial))
            for monomial, (value, _) in polynomial.items()
        ]
        difference = sp.factor(sp.Add(*terms)) if len(terms) <= MAX_FACTORED else sp.Add(*terms)
        return difference.xreplace({stand_in: self._converted(k) for k, stand_in in stand_ins.items()})
