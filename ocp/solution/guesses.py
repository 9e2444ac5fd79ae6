"""A `Solution` as the guess for another solve."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ocp.errors import ProblemError
from ocp.model.model import Model
from ocp.numerics.guess import Starts, declared_guesses
from ocp.numerics.profiles import columns_of
from ocp.numerics.trajectory import Trajectory
from ocp.solution.solution import Solution

Guesses = Solution | Mapping[str, Any] | None


def starts_from(model: Model, guess: Guesses | Trajectory, simulate_states: bool) -> Starts:
    """The starts that a user's guess stands for, or a trajectory of this very model with its multipliers."""
    if isinstance(guess, Trajectory):
        return Starts(model, previous=guess, simulate_states=simulate_states).with_constants(guess.v)
    if isinstance(guess, Solution):
        previous = guess._details.trajectory if has_same_shape(model, guess) else None
        return Starts(model, _by_name(model, guess), previous, simulate_states)
    if guess is not None and not isinstance(guess, Mapping):
        raise ProblemError(f"guess must be a Solution or a mapping from names, got {guess!r}.")
    return Starts(model, guess, simulate_states=simulate_states)


def _by_name(model: Model, solution: Solution) -> dict[str, Any]:
    """A solution's quantities by name, stretched over this problem's horizon."""
    tf, declared = float(np.clip(solution.tf, *model.tf_bounds)), declared_guesses(model)
    path = solution._details.trajectory.stretched(model.t0, tf)
    found: dict[str, Any] = columns_of(path.x, solution._details.held("states"), breaks=True)
    found |= columns_of(path.u, solution._details.held("controls"), breaks=True) | solution.variables
    if not found.keys() & declared.keys():
        raise ProblemError(f"The guess, a solution of {solution.name!r}, shares no name with this problem.")
    return {name: guess for name, guess in (found | {"tf": tf}).items() if name in declared}


def has_same_shape(model: Model, solution: Solution) -> bool:
    """Whether a solution's trajectory and multipliers line up with this model's."""
    facts, eq = solution._details.facts, model.eq
    return (
        [list(solution._details.held(kind)) for kind in ("states", "controls")]
        == [model.state_names, model.control_names]
        and (len(facts["end_constraints"]), len(facts["path_constraints"])) == (eq.nq - 1, eq.ng)
        and solution._details.time is model.time
        and solution.status in ("optimal", "inaccurate")
        and solution._details.trajectory.lam is not None
        and (model.time.divisible or solution.tf == model.tf_bounds[1])
    )
