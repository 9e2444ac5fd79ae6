"""Telling whether two problems are the same, across processes and versions of CasADi."""

import hashlib
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.declarations import Free
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.model.symbols import column, constants

PROBES = 24


def fingerprint(model: Model) -> dict[str, Any]:
    """A problem's names and numbers, and what its equations give at some fixed points.

    The text of an expression would change with CasADi's simplifications; its values do not.
    """
    s, eq = model.statement, model.eq
    expressions = column([eq.f, eq.Q, eq.E, eq.g, eq.x0, eq.outputs, *eq.u_bounds])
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
        "names": [list(group) for group in (*s.groups.values(), s.outputs)],
        "horizon": [
            s.discrete,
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
