"""`check_adjoint`: auditing adjoint equations that were derived by hand."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations, islice
from typing import Any

import casadi as ca
import numpy as np
import sympy as sp

from ocp.checks.symbolic import Symbolic, symbol
from ocp.errors import ProblemError, unknown_name
from ocp.model.declarations import Array
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.model.problem import Problem, model_of
from ocp.model.statement import EVERYTHING
from ocp.model.symbols import column

POINTS = 48
MAX_FROZEN_SETS = 64


@dataclass(frozen=True, eq=False, repr=False)
class AdjointCheck:
    """The findings, by state name.

    `wrong` lists every equation that differs from the true one. `frozen` maps those that are right but for
    treating some outputs as constants to these outputs; `wrong_beyond` lists the others. `differences` holds
    the given less the true right side; for `wrong_beyond`, less what that slip accounts for.
    """

    wrong: list[str]
    frozen: dict[str, tuple[str, ...]]
    differences: dict[str, Any]
    unchecked: list[str]
    notes: dict[str, str]

    @property
    def ok(self) -> bool:
        """Whether every equation given is right."""
        return not self.wrong

    @property
    def wrong_beyond(self) -> list[str]:
        """The equations that treating totals as constants does not explain."""
        return [name for name in self.wrong if name not in self.frozen]

    def __repr__(self) -> str:
        from ocp.report.mathematics import plain

        lines = ["Every adjoint equation given is right." if self.ok else f"Wrong: {', '.join(self.wrong)}."]
        for name in self.wrong:
            lines += [
                f"  {name}: {self.notes[name]}",
                f"      given - true = {plain(self.differences[name])}",
            ]
        return "\n".join(lines + [f"Not given: {', '.join(self.unchecked)}."] * bool(self.unchecked))


def check_adjoint(p: Problem, equations: Mapping[str, Any]) -> AdjointCheck:
    """Compare each dλ/dt (in discrete time, λ at step k) with automatic differentiation of H = L + λ·f.

    Write the equations with `p.costate(name)`. They are compared at random states, costates, controls and
    parameter values, so they must hold as identities. Constraints are taken as inactive.
    """
    model = model_of(p)
    s, eq = model.statement, model.eq
    if not isinstance(equations, Mapping) or not equations:
        raise ProblemError(f"Expected a mapping from state names to adjoint equations, got {equations!r}.")
    for name in equations:
        if name not in s.states:
            raise unknown_name(name, "state", s.states)
    given = {
        n: s.expression(e, f"The adjoint equation for {n!r}", (*EVERYTHING, "costate")) for n, e in equations.items()
    }
    sign = 1 if s.discrete else -1
    true = sign * eq.gradient(eq.sign * eq.Q[0] + ca.dot(eq.lam, eq.stated), eq.x)
    sample = _Sample(model)
    ours, theirs = (
        sample.of(true[[model.state_names.index(name) for name in given]]),
        sample.of(column(given.values())),
    )
    wrong = [name for k, name in enumerate(given) if not _same(ours[:, k], theirs[:, k])]
    check = AdjointCheck([n for n in s.states if n in wrong], {}, {}, [n for n in s.states if n not in given], {})
    if not wrong:
        return check

    system = Symbolic(model)
    totals = [o for o in system.definitions if any(system.written_out(o).has(symbol(n)) for n in s.states)]
    subsets = (c for size in range(1, len(totals) + 1) for c in combinations(totals, size))
    choices = [(), *islice(subsets, MAX_FROZEN_SETS), tuple(totals)]
    for k, name in enumerate(given):
        if name not in wrong:
            continue
        versions = {sign * sp.Add(*system.H_terms(name, frozen, priced=False)): frozen for frozen in choices[::-1]}
        gaps = {frozen: sp.expand(system.convert(given[name]) - version) for version, frozen in versions.items()}
        slip = next((f for v, f in versions.items() if f and _same(sample.of_sympy(system, v), theirs[:, k])), None)
        nearest = () if slip else min(gaps, key=lambda frozen: (sp.count_ops(gaps[frozen]), len(frozen)))
        check.differences[name] = sp.factor(gaps[nearest])
        if slip:
            check.frozen[name] = tuple(output.name for output in slip)
            check.notes[name] = (
                f"right only if {' and '.join(check.frozen[name])} were constant, which the states change."
            )
        elif _same(ours[: POINTS // 4, k], theirs[: POINTS // 4, k]):
            check.notes[name] = (
                "right for the present parameter values only; a parameter is mistaken, or typed as a number."
            )
        else:
            check.notes[name] = (
                f"wrong even with {' and '.join(map(str, nearest))} held constant, as below." if nearest else "wrong."
            )
    return check


def _same(a: Array, b: Array) -> bool:
    defined = np.isfinite(a)
    if not defined.any():
        raise ProblemError("The equations are undefined at all the sample points near the initial state.")
    size = np.abs(a[defined]) + 1e-3 * np.median(np.abs(a[defined]))
    return bool(
        (np.abs(a - b)[defined] <= 1e-9 * size + 1e-13 * np.abs(b[defined]).clip(max=1)).all()
        or np.abs((a - b)[defined]).max() < 1e-14
    )


class _Sample:
    """Seeded values of every symbol. The first quarter keep the problem's own parameter values."""

    def __init__(self, model: Model) -> None:
        s, rng = model.statement, np.random.default_rng(0)
        self.symbols, tf = s.all_symbols(), model.probes.t.max()

        def spread(size: float) -> Array:
            return size * rng.uniform(0.5, 1.5, POINTS)

        start = np.abs(model.initial_state(np.clip(1.0, model.v_lower, model.v_upper)))
        # States of like size keep a small term from hiding beside a large one; the initial sizes keep to the domain.
        like, own = rng.random(POINTS) < 0.5, np.where(start > 0, start, start.max() / 10 or 1.0)
        flips = np.where(model.probes.nonnegative[:, None] | (rng.random((len(own), POINTS)) < 0.7), 1, -1)
        values = {"t": model.t0 + (tf - model.t0) * rng.random(POINTS), "tf": spread(tf or 1.0)}
        values |= {name: flips[k] * np.where(like, spread(1.0), spread(own[k])) for k, name in enumerate(s.states)}
        values |= {name: spread(0.5) for name in s.controls}
        for k, name in enumerate(s.controls):
            if model.movable[k] and np.isfinite(model.u_upper[k] - model.u_lower[k]):
                values[name] = rng.uniform(model.u_lower[k], model.u_upper[k], POINTS)
        varied = np.arange(POINTS) >= POINTS // 4
        values |= {n: np.where(varied, spread(q.value or 0.1), q.value) for n, q in s.parameters.items()}
        values |= {name: spread(1.0) for name in (*s.variables, *s.signals)}
        if not model.eq.free_time:
            values["tf"] = np.full(POINTS, model.p[-1])
        self.values = values
        self.costates = {name: rng.normal(size=POINTS) for name in s.states}

    def of(self, expressions: ca.SX) -> Array:
        points = np.column_stack([*self.values.values(), *self.costates.values()])
        return Kernel([self.symbols], [ca.densify(expressions)])(points)[0]

    @np.errstate(all="ignore")
    def of_sympy(self, system: Symbolic, expression: Any) -> Array:
        symbols = [*map(symbol, self.values), *system.costates.values()]
        function = sp.lambdify(symbols, system.written_out(expression), ["scipy", "numpy"], dummify=True)
        return np.asarray(function(*self.values.values(), *self.costates.values()) + np.zeros(POINTS))
