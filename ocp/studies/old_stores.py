"""Stores of format 1, which know their problem only by its values at some points.

Samples can miss a switch, so a match is confirmed by solving some of the stored cases again.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ocp.checks.crosscheck import COST_SLACK, TRUSTED
from ocp.model.declarations import Free
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.model.problem import model_of
from ocp.model.symbols import column, constants
from ocp.studies.fingerprint import declared_names
from ocp.studies.job import Job, Result

PROBES = 24
TIME_OUT = re.compile(r"The time limit of \S+ s ran out")  # the one trace of a time-out in format 1
SETTLED = ("optimal", "simulated")
TOTALS = ("burden", "control_cost", "recovered")


def was_cut_short(result: Result) -> bool:
    """Whether a stored case says that a time limit ended one of its solves."""
    said = [result["row"].get("reason"), *(row.get("note") for row in result.get("strategies", ()))]
    return any(TIME_OUT.search(str(text)) for text in said)


class Change(NamedTuple):
    """Something that comes out otherwise today. It is `foreign` if another problem could be the reason."""

    said: str
    foreign: bool


def changes(job: Job, stored: Iterable[Result]) -> Iterator[Change]:
    """What comes out otherwise when the cheapest, the middle and the dearest case are solved again."""
    model = model_of(job.problem)
    # Smooth equations that match at the samples are the same. No sample falls on a whole step.
    hideable = not model.time.divisible or bool(model.switches.all)
    solved = sorted((old for old in stored if old["row"].get("status") == "optimal"), key=lambda r: r["row"]["cost"])
    for k in sorted({0, len(solved) // 2, len(solved) - 1}) if solved else ():
        old = solved[k]
        # The case ended once before, and a time-out now would show nothing.
        new = replace(job, time_limit=None, warm=False).run(old["values"])
        for said, in_numbers in _differences(job, old, new):
            yield Change(f"for the values {old['values']}, {said}", in_numbers and hideable)


def _differences(job: Job, old: Result, new: Result) -> Iterator[tuple[str, bool]]:
    # Near an optimum the cost is flat, so all else is known only to about the root of its accuracy.
    tight, loose = COST_SLACK * job.tol, job.tol**0.5

    def apart(a: Any, b: Any, share: float) -> bool:
        return bool(np.max(np.abs(np.subtract(a, b))) > share * np.max(np.abs(a)) + job.tol)

    pairs = [(old["row"], new["row"]), *zip(old.get("strategies", ()), new.get("strategies", ()), strict=False)]
    for was, now in ((was, now) for was, now in pairs if was["status"] in SETTLED):
        if now["status"] != was["status"]:
            yield f"the status {was['status']!r} is now {now['status']!r}", False
        if was.get("verdict") in TRUSTED and now.get("verdict") not in TRUSTED:
            yield f"the verdict {was['verdict']!r} is now {now.get('verdict')!r}", False
        for name, share in {"cost": tight, **dict.fromkeys(TOTALS, loose)}.items():
            if name in was and name in now and apart(was[name], now[name], share):
                yield f"the {name} {was[name]:.8g} is now {now[name]:.8g}", True
    for name in job.problem.states:
        if new["curves"] and apart(old["curves"][name], new["curves"][name], loose):
            yield f"{name!r} now takes another course", True


def sampled_fingerprint(model: Model) -> dict[str, Any]:
    """A problem's names and numbers, and what its equations give at some fixed points, as format 1 has them."""
    s, eq = model.statement, model.eq
    assert s.objective is not None
    Q, E = ca.SX(eq.Q), ca.SX(eq.E)
    Q[0], E[0] = eq.sign * s.objective.running, eq.sign * s.objective.terminal
    expressions = column([eq.f, Q, E, eq.g, eq.x0, eq.outputs, *eq.u_bounds])
    symbols = ca.vertcat(*eq.point)
    # An irrational rotation needs no random generator, whose stream could change.
    place = (np.arange(1, PROBES + 1)[:, None] * np.sqrt(np.arange(2, symbols.numel() + 2) + 0.1)) % 1
    size = np.repeat([1.0, 1.0, 30.0, 1e4], PROBES // 4)[:, None]
    points = (place - 0.5 * (np.arange(PROBES) % 3 == 2)[:, None]) * size
    points[:, 0] = model.t0 + place[:, 0] * (s.nominal_end - model.t0)
    values = Kernel([symbols], [expressions])(points)[0]
    guessed: dict[str, Any] = {**s.states, **s.controls, **s.variables}
    data = b"".join(a.astype("<f8").tobytes() for d in s.signals.values() for a in (d.times, d.values))
    return {
        "names": declared_names(s),
        "horizon": [
            bool(s.time.step),
            s.t0,
            *([s.end.guess, *map(_plain, s.end.bounds)] if isinstance(s.end, Free) else [s.end]),
        ],
        "parameters and initial values": _plain(model.p),
        "bounds": [
            _plain(a) for a in (model.u_lower, model.u_upper, model.v_lower, model.v_upper, model.hold, model.off)
        ],
        "guesses": [
            _plain([d.guess(t) for t in points[:3, 0]] if callable(d.guess) else d.guess) for d in guessed.values()
        ],
        "signals": [hashlib.sha256(data).hexdigest(), *(d.interpolation for d in s.signals.values())],
        "objective and constraints": [eq.sign, *(row.equality for row in (*eq.end_rows, *eq.path_rows))],
        "equations": [
            _plain(values),
            sorted({abs(c) for c in constants(expressions) if np.isfinite(c)} - {0.0, 0.5, 1.0, 2.0}),
            # No problem of that time had these, and the samples would not show them.
            *["jump" for _ in s.jumps],
            *["window" for c in s.constraints if c.during],
        ],
    }


def _plain(values: Any) -> Any:
    """Nested lists of floats, with None for what is missing or not finite."""
    array = np.array(values, dtype=float)
    return np.where(np.isfinite(array), array, np.array(None)).tolist()


def same(a: Any, b: Any) -> bool:
    """Equality of nested lists, allowing floats the rounding of another platform."""
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(same, a, b))
    if isinstance(a, float) and isinstance(b, float):
        return abs(a - b) <= 1e-11 * max(abs(a), abs(b))
    return bool(a == b)
