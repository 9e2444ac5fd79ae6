"""The kinds of declaration that cannot be in one problem. The same table is in docs/failures.md."""

from collections.abc import Callable

from ocp.errors import ProblemError
from ocp.model.model import Model
from ocp.model.symbols import column, depends


def _has_chosen_time(model: Model) -> bool:
    s = model.statement
    times = [
        *(r.time for r in s.readings.values()),
        *(t for c in s.constraints for t in c.during or () if t is not None),
    ]
    stated = depends(column([*times, *(t for sequence in s.sequences for t in sequence)]), s.symbols("variable"))
    return (
        stated or bool(model.impulses.chosen.any()) or any("state" not in switch.on for switch in model.switches.phased)
    )


KINDS: dict[str, Callable[[Model], bool]] = {
    "discrete time": lambda model: not model.time.divisible,
    "a jump": lambda model: any(jump.state not in model.statement.hidden for jump in model.statement.jumps),
    "an algebraic state": lambda model: bool(model.statement.algebraics),
    "a rate and a hold on one control": lambda model: any(
        model.statement.controls[rate].hold for rate in model.statement.rates.values()
    ),
    "continuous time": lambda model: model.time.divisible,
    "a delay": lambda model: bool(model.statement.delays),
    "a free final time": lambda model: model.eq.free_time,
    "a time that the solver chooses": _has_chosen_time,
    "a switch in a state": lambda model: any("state" in switch.on for switch in model.switches.phased),
}
# Two kinds, and what to write instead.
UNSUPPORTED = (
    ("a jump", "discrete time", "Put it into the state's equation, with if_else(p.t == step, ...)."),
    ("an algebraic state", "discrete time", "Make it a control, and its equation a constraint."),
    ("a time that the solver chooses", "discrete time", "Make that time a parameter, and try each step."),
    ("a rate and a hold on one control", "continuous time", "A held control can only jump. Keep one of the two."),
    ("a delay", "a free final time", "Fix the horizon, and try several with with_horizon."),
    ("a delay", "a time that the solver chooses", "Make that time a parameter, and try several values."),
    ("a delay", "a switch in a state", "Smooth the step, as in (1 + tanh(z/width))/2 for z > 0."),
    ("a delay", "an algebraic state", "Make it a control, and its equation a constraint."),
)


def refuse_unsupported(model: Model) -> None:
    """Raise ProblemError for the first pair in the table that a problem has."""
    for first, second, cure in UNSUPPORTED:
        if KINDS[first](model) and KINDS[second](model):
            raise ProblemError(
                f"{model.statement.name!r} combines {first} with {second}, which is not supported. {cure}"
            )
