"""Telling whether two problems are the same, from their declarations themselves."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.declarations import Array, Delay
from ocp.model.statement import Statement
from ocp.studies.digest import digests, hashed

GUESS_TIMES = 2001  # a function of time has no graph to compare, so it is read more finely than a solver starts
FIRST_KINDS = 5  # states, controls, parameters, variables and signals
# Every other field of a declaration counts, so that one added later cannot be forgotten.
IDLE_FIELDS = ("symbol", "costate", "name", "label", "note")
# The words in which a refusal says what differs. All else is among the equations.
TOPICS = {
    "parameters and initial values": ("value", "initial"),
    "bounds": ("bounds", "off", "hold", "in_use", "rate"),
    "guesses": ("guess",),
    "signals": ("times", "values", "interpolation"),
}


def fingerprint(s: Statement) -> dict[str, str]:
    """A digest, by topic, of all that can change a result. Labels, notes and the names of constraints cannot."""
    topics = {field: topic for topic, names in TOPICS.items() for field in names}
    parts: dict[str, list[Any]] = defaultdict(list)
    parts["names"] = declared_names(s)
    parts["horizon"] = [s.time.step, s.t0, list(_fields(s.end)) if is_dataclass(s.end) else s.end]
    parts["equations"] = [[s.dynamics[name] for name in s.states], list(s.outputs.values()), *s.sequences]
    declared = [declaration for group in s.groups.values() for declaration in group.values()]
    for place, declaration in enumerate([*declared, *filter(None, [s.objective]), *s.constraints, *s.jumps]):
        for name, value in _fields(declaration):
            plain = _guessed(value, s) if name == "guess" and callable(value) else value
            if isinstance(declaration, Delay) and callable(value):
                plain = _remembered(value, declaration.lag, s)
            parts[topics.get(name, "equations")].append([place, name, plain])
    return {topic: _digest(part) for topic, part in parts.items()}


def declared_names(s: Statement) -> list[list[str]]:
    """The names by kind. Kinds that the first stores did not know count only where there are any."""
    groups = [group for place, group in enumerate(s.groups.values()) if group or place < FIRST_KINDS]
    return [list(group) for group in (*groups, s.outputs)]


def _fields(declaration: Any) -> Iterator[tuple[str, Any]]:
    """The fields that count. Those at a default are left out, so that a later version may add more."""
    for field in fields(declaration):
        value = getattr(declaration, field.name)
        if field.name not in IDLE_FIELDS and value is not None and value is not field.default:
            yield field.name, value


def _guessed(guess: Callable[[float], float], s: Statement) -> list[str]:
    """What a function of time gives: at every step, or at many times, to ten digits."""
    return _sampled(guess, np.linspace(s.t0, s.nominal_end, s.time.choose(GUESS_TIMES, int(s.nominal_end) + 1)))


def _remembered(history: Callable[[float], float], lag: Any, s: Statement) -> list[str]:
    """What a history gives over its delay, and over the length of the horizon, to which a study may take that."""
    values = ca.DM([parameter.value for parameter in s.parameters.values()])
    lengths = float(ca.Function("lag", [s.symbols("parameter")], [ca.SX(lag)])(values)), s.nominal_end - s.t0
    times = s.t0 - np.outer(lengths, np.linspace(0, 1, GUESS_TIMES)).ravel()
    return _sampled(history, s.time.choose(times, np.unique(np.floor(times))))


def _sampled(function: Callable[[float], float], times: Array) -> list[str]:
    found = []
    for t in times:
        try:
            found.append(f"{float(function(float(t))):.10g}")
        except Exception:  # the user's function need not reach the very end; a solve reports what matters
            found.append("")
    return found


def _digest(part: list[Any]) -> str:
    expressions: list[ca.SX] = []

    def plain(item: Any) -> Any:
        if isinstance(item, ca.SX):
            expressions.append(item)
            return "expression"
        if isinstance(item, list | tuple | np.ndarray):
            return [plain(element) for element in item]
        return item if item is None or isinstance(item, str) else float(item) + 0.0

    return hashed(plain(part), digests(expressions))
