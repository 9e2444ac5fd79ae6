"""A problem's equations in SymPy, for printing. Declared outputs keep their names."""

from collections.abc import Callable, Collection
from functools import lru_cache
from itertools import count
from typing import Any

import casadi as ca
import sympy as sp

from ocp.checks.listing import Before
from ocp.checks.restatement import restated
from ocp.errors import ProblemError
from ocp.model.continuity import ALGEBRA
from ocp.model.declarations import Delay, Free
from ocp.model.equations import ALONG
from ocp.model.model import Model
from ocp.model.names import spelled
from ocp.model.statement import Statement
from ocp.model.symbols import nodes


def _indicator(condition: Any) -> Any:
    return sp.Piecewise((1, condition), (0, True))


_SAME_NAME = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh atan2 erf erfinv floor sign"
OPERATIONS: dict[int, Callable[..., Any]] = {
    getattr(ca, f"OP_{name.upper()}"): getattr(sp, name) for name in _SAME_NAME.split()
}
OPERATIONS |= ALGEBRA | {
    ca.OP_CEIL: sp.ceiling,
    ca.OP_FMIN: sp.Min,
    ca.OP_FMAX: sp.Max,
    ca.OP_FMOD: lambda a, b: a - b * sp.sign(a / b) * sp.floor(abs(a / b)),
    ca.OP_LOG1P: lambda a: sp.log(1 + a),
    ca.OP_EXPM1: lambda a: sp.exp(a) - 1,
    ca.OP_HYPOT: lambda a, b: sp.sqrt(a**2 + b**2),
    ca.OP_COPYSIGN: lambda a, b: abs(a) * sp.sign(b),
    ca.OP_LT: lambda a, b: _indicator(a < b),
    ca.OP_LE: lambda a, b: _indicator(a <= b),
    ca.OP_EQ: lambda a, b: _indicator(sp.Eq(a, b)),
    ca.OP_NE: lambda a, b: _indicator(sp.Ne(a, b)),
    ca.OP_NOT: lambda a: _indicator(sp.Eq(a, 0)),
    ca.OP_AND: lambda a, b: _indicator(sp.Ne(a, 0) & sp.Ne(b, 0)),
    ca.OP_OR: lambda a, b: _indicator(sp.Ne(a, 0) | sp.Ne(b, 0)),
    ca.OP_IF_ELSE_ZERO: lambda a, b: sp.Piecewise((b, sp.Ne(a, 0)), (0, True)),
}


def symbol(name: str) -> sp.Symbol:
    """The SymPy symbol for a name."""
    return sp.Symbol(name, real=True)


def _table(name: str) -> Any:
    """A function known only by its name. Its slope is g', or with several arguments g_1, g_2 and so on."""

    def slope(call: Any, argindex: int = 1) -> Any:
        return _table(f"{name}'" if len(call.args) == 1 else f"{name}_{argindex}")(*call.args)

    return sp.Function(name, real=True, __dict__={"fdiff": slope})


def number(value: float) -> Any:
    """A whole number or a half exactly, and anything else as a decimal."""
    return sp.Rational(value) if abs(value) < 1e15 and (2 * value).is_integer() else sp.Float(f"{value:.15g}")


def _branches(node: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX] | None:
    """The condition and the two values of an if_else, which CasADi stores as a sum."""
    if node.is_op(ca.OP_ADD) and all(node.dep(k).is_op(ca.OP_IF_ELSE_ZERO) for k in (0, 1)):
        for then, other in ((node.dep(0), node.dep(1)), (node.dep(1), node.dep(0))):
            if other.dep(0).is_op(ca.OP_NOT) and ca.is_equal(other.dep(0).dep(0), then.dep(0)):
                return then.dep(0), then.dep(1), other.dep(1)
    return None


def _cases(condition: Any, then: Any, otherwise: Any) -> Any:
    later = otherwise.args if isinstance(otherwise, sp.Piecewise) else [(otherwise, True)]
    return sp.Piecewise((then, sp.Ne(condition, 0)), *later)


def _between_steps(slope: Any) -> Any:
    """A derivative without the impulses of its steps, for which the jump conditions stand."""
    impulses = slope.atoms(sp.DiracDelta, sp.Subs, sp.Derivative)
    return slope.xreplace(dict.fromkeys(impulses, sp.S.Zero))


@lru_cache(maxsize=4096)
def _symbols_of(expression: Any) -> frozenset[Any]:
    """Most equations do not hold a given state, which is far quicker to see this way than by differentiating."""
    return frozenset(expression.free_symbols)


class Symbolic:
    """H = L + λ·f, with the objective as written, and the terms of any constraints."""

    def __init__(self, declared: Statement, model: Model) -> None:
        s = self.statement = restated(declared)
        assert s.objective is not None
        taken = {spelled(name) for group in (*s.groups.values(), s.outputs) for name in group}
        self._taken = {name.replace("_", "") for name in taken}
        self._in_phases = bool(s.sequences or model.switches.phased)
        self.hamiltonian = symbol("H" if s.kind_of("H") is None else "ℋ")
        self.varying = [symbol(name) for name in (*s.states, *s.controls, *s.algebraics, *s.signals)]
        letter = next(
            (c for c in ("lambda", "psi", "zeta") if not any(f"{c}_{n}" in taken for n in s.states)),
            "costate",
        )
        self.costates = {name: symbol(f"{letter}_{name}") for name in s.states}
        self._leaves = {state.costate.element_hash(): self.costates[name] for name, state in s.states.items()}
        self._outputs: dict[Any, sp.Symbol] = {}
        self.delayed = {d: sp.Function(d.source)(symbol("t") - self.convert(d.lag)) for d in s.delays.values()}
        self._leaves |= {d.symbol.element_hash(): value for d, value in self.delayed.items()}
        self.within = sp.Function("chi" if "chi" not in taken else "within")
        self.definitions: dict[sp.Symbol, Any] = {}
        for name, expression in s.outputs.items():
            full, short = self._both(expression)
            if not full.is_Atom and not expression.is_output() and full not in self._outputs:
                self._outputs[full], self.definitions[symbol(name)] = symbol(name), short

        self.rates = {name: self.convert(s.dynamics[name]) for name in s.states}
        self.running, self.terminal = self.convert(s.objective.running), self.convert(s.objective.terminal)
        prefix = next((c for c in ("nu", "eta", "kappa") if not any(n.startswith(c) for n in taken)), "multiplier")
        self.multipliers = [symbol(f"{prefix}_{k + 1}") for k in range(len(s.constraints))]
        self.priced_running, self.priced_terminal = self.running, self.terminal
        for constraint, multiplier in zip(s.constraints, self.multipliers, strict=True):
            price, residual = s.objective.sign * multiplier, self.convert(constraint.residual)
            if constraint.kind in ALONG:
                self.priced_running += price * residual
            else:
                self.priced_running += price * self.convert(constraint.integrand)
                self.priced_terminal += price * residual
        # In discrete time: the multipliers of the rates, and the weight in H of each value at a step.
        rated = (name for name, u in s.controls.items() if u.in_use and u.rate is not None)
        self.rate_prices = {name: self.spare("rho") for name in rated}
        self.weights: dict[str, sp.Symbol] = {}
        if not s.time.divisible:
            self._read_at_steps()

    def _read_at_steps(self) -> None:
        s = self.statement
        for name, reading in s.readings.items():
            time, value = self.convert(reading.time), self.convert(reading.expression)
            if self.value_of(time) == s.nominal_end:
                self.priced_terminal = self.priced_terminal.xreplace({symbol(name): value})
            else:
                self.weights[name] = self.spare("omega")
                self.priced_running += _indicator(sp.Eq(symbol("t"), time)) * self.weights[name] * value

    def value_of(self, time: Any) -> Any:
        """A time as a number for the present parameters, or multiplied out if it has none."""
        s = self.statement
        values = {symbol(name): q.value for name, q in s.parameters.items()}
        if not isinstance(s.end, Free):
            values[symbol("tf")] = s.end
        value = sp.expand(self.written_out(time).subs(values))
        return float(f"{float(value):.12g}") if value.is_number else sp.expand(self.written_out(time))

    def spare(self, letter: str) -> sp.Symbol:
        """A numbered symbol that looks like no other."""
        k = next(k for k in count(1) if f"{letter}{k}" not in self._taken)
        self._taken.add(f"{letter}{k}")
        return symbol(f"{letter}_{k}")

    def taken(self, expression: Any, time: Any, before: bool = True) -> Any:
        """An expression at a time: just `before` it, if any state jumps."""
        when = Before(time) if before and self.statement.jumps else time
        values = {z: sp.Function(z.name)(when) for z in self.varying}
        return self.written_out(sp.sympify(expression)).xreplace(values | {symbol("t"): time})

    def shown(self, expression: Any) -> Any:
        """An expression with each value at a time written as x(T)."""
        readings = self.statement.readings.items()
        return expression.xreplace(
            {symbol(name): self.taken(self.convert(r.expression), self.convert(r.time)) for name, r in readings}
        )

    def weight(self, reading: str) -> Any:
        """The slope of the terminal terms in a value at a time."""
        return self.shown(self.taken(self.derivative(self.priced_terminal, reading), symbol("tf"), before=False))

    def rate_in_time(self, expression: Any) -> Any:
        """The derivative in time with the states held still. The slope of a signal d is d'(t)."""
        slopes = (self.derivative(expression, d) * sp.Function(f"{d}'")(symbol("t")) for d in self.statement.signals)
        return self.derivative(expression, "t") + sp.Add(*slopes)

    def convert(self, expression: Any) -> Any:
        """A CasADi expression in SymPy."""
        return self._both(ca.SX(expression))[1]

    def _both(self, expression: ca.SX) -> tuple[Any, Any]:
        """The expression written out in full, and with the names of outputs in place of their formulas."""
        done: dict[int, tuple[Any, Any]] = {}
        for node in nodes(expression):
            if node.is_leaf():
                full = short = (
                    number(float(node))
                    if node.is_constant()
                    else self._leaves.get(node.element_hash(), symbol(node.name()))
                )
            elif node.is_call():
                continue
            elif node.is_output():
                call = node.dep(0)
                operands = [done[call.dep(k).element_hash()] for k in range(call.n_dep())]
                name = call.which_function().name()
                name += f"[{node.which_output()}]" if call.which_function().nnz_out() > 1 else ""
                full, short = (_table(name)(*parts) for parts in zip(*operands, strict=True))
            elif self._in_phases and (branches := _branches(node)):
                operands = [done[branch.element_hash()] for branch in branches]
                full, short = (_cases(*parts) for parts in zip(*operands, strict=True))
            elif node.op() in OPERATIONS:
                operands = [done[node.dep(k).element_hash()] for k in range(node.n_dep())]
                full, short = (OPERATIONS[node.op()](*parts) for parts in zip(*operands, strict=True))
            else:
                raise ProblemError(f"The expression {str(node)[:60]} uses an operation that cannot be printed.")
            done[node.element_hash()] = full, self._outputs.get(full, short)
        return done[expression.element_hash()]

    def derivative(self, expression: Any, name: Any, frozen: Collection[sp.Symbol] = ()) -> Any:
        """The derivative in a name or a delayed value, through the outputs, except the `frozen` ones."""
        held, by = _symbols_of(expression), symbol(name) if isinstance(name, str) else name
        total = sp.diff(expression, by) if by in held or not by.is_Symbol else sp.S.Zero
        for output in sorted(held & (self.definitions.keys() - set(frozen)), key=str):
            if (inner := self.derivative(self.definitions[output], name, frozen)) != 0:
                total += sp.diff(expression, output) * inner
        return _between_steps(total) if self._in_phases else total

    def H_terms(self, name: Any, frozen: Collection[sp.Symbol] = (), priced: bool = True) -> list[Any]:
        """The terms of the derivative of H: the running cost's, one for each costate, then the advanced ones."""
        terms = [self.derivative(self.priced_running if priced else self.running, name, frozen)]
        slopes = {n: slope for n, f in self.rates.items() if (slope := self.derivative(f, name, frozen)) != 0}
        terms += [self.costates[n] * sp.factor_terms(slope) for n, slope in slopes.items()]
        for delay in (d for d in self.delayed if d.source == name):
            terms += [self._later(term, delay) for term in self.H_terms(self.delayed[delay], frozen, priced)]
        return [term for term in terms if term != 0]

    def _later(self, term: Any, delay: Delay) -> Any:
        """A term as it is one delay later, if that is within the horizon."""
        s, t = self.statement, symbol("t")
        then = 2 * t - self.delayed[delay].args[0]
        prices = (m for m, c in zip(self.multipliers, s.constraints, strict=True) if c.kind == "path")
        moved = {z: sp.Function(z.name)(then) for z in (*map(symbol, (*s.states, *s.controls, *s.signals)), *prices)}
        moved |= {lam: sp.Function(lam.name)(then + s.time.step) for lam in self.costates.values()}
        for other, value in self.delayed.items():
            when = value.args[0].xreplace({t: then})
            moved[value] = symbol(other.source) if when == t else value.func(when)
        return self.within(then) * self.written_out(term).xreplace(moved | {t: then})

    def history(self, delay: Delay) -> Any:
        """A history as an expression in time; None for a Python function or a free initial value."""
        given = self.statement.states[delay.source].initial if delay.history is None else delay.history
        return None if given is None or callable(given) else self.convert(given)

    def through_histories(self, name: str) -> Any:
        """What the histories add to the slope of H in a variable, or in the free initial value of a state."""
        total, t = sp.S.Zero, symbol("t")
        for delay, value in self.delayed.items():
            history = self.history(delay)
            if history is not None and name in self.statement.variables:
                slope = self.derivative(history, name).xreplace({t: value.args[0]})
            else:
                slope = int(history is None and delay.history is None and delay.source == name)
            total += (1 - self.within(value.args[0])) * slope * sp.Add(*self.H_terms(value))
        return total

    def written_out(self, expression: Any) -> Any:
        """`expression` with each output replaced by its formula."""
        return expression.xreplace({output: full for full, output in self._outputs.items()})
