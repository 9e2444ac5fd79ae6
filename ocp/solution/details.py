"""What a `Solution` holds, in a form that needs no model and cannot be changed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

from ocp.model.declarations import Array
from ocp.model.equations import AT_THE_LAST_STEP, AT_THE_START
from ocp.model.time import CONTINUOUS, DISCRETE, Time
from ocp.model.vectors import Vector
from ocp.numerics.trajectory import Piecewise, Trajectory


class FrozenDict(dict[str, Any]):
    """A dictionary that cannot be changed."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("A Solution cannot be changed. Work on a copy: dict(...).")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def frozen(item: Any) -> Any:
    """`item` with its dictionaries and lists made unchangeable."""
    if isinstance(item, Mapping):
        return FrozenDict({key: frozen(value) for key, value in item.items()})
    return tuple(map(frozen, item)) if isinstance(item, list | tuple) else item


@dataclass(frozen=True, eq=False)
class Details:
    """What a solution holds besides its headline figures. The keys of `facts` are in docs/files.md."""

    facts: Mapping[str, Any]
    trajectory: Trajectory
    derived: Piecewise  # the outputs and the signals, then H if there are costates
    times: Array
    sampled: Array  # `derived` at `times`, computed from the equations rather than interpolated
    flat: Array  # by interval and control: H is linear in it, and no constraint is active

    @property
    def former_names(self) -> Mapping[str, str]:
        """From the names that version 0.1 gave constraints to their present ones. Its own files have none."""
        return dict(self.facts.get("former_names", {}))

    @property
    def vectors(self) -> dict[str, Vector]:
        """The quantities that have elements."""
        return self._wholes("vectors")

    @property
    def constraint_vectors(self) -> dict[str, Vector]:
        """The constraints that have rows."""
        return self._wholes("constraint_vectors")

    def _wholes(self, key: str) -> dict[str, Vector]:
        return {name: Vector(name, v["axes"], v["elements"]) for name, v in self.facts.get(key, {}).items()}

    def held(self, kind: str) -> tuple[str, ...]:
        """The names of all the "states", "controls" or "variables" in the trajectory, with the auxiliary ones."""
        return tuple(self.facts.get("held", self.facts)[kind])

    def shown(self, names: Iterable[str]) -> list[str]:
        """Those of some names that are the user's."""
        hidden = set(self.facts.get("hidden", ()))
        return [name for name in names if name not in hidden]

    def curve_of(self, name: str) -> tuple[Piecewise, int]:
        """The curves that hold a state or a control, and its place among them."""
        if name in self.held("states"):
            return self.trajectory.x, self.held("states").index(name)
        return self.trajectory.u, self.held("controls").index(name)

    def path_rows(self, name: str) -> list[int]:
        """The rows of a path constraint. In a file without `path_ends`, a later one of that name may be unrelated."""
        rows = [k for k, row in enumerate(self.facts["path_constraints"]) if row == name]
        return rows if "path_ends" in self.facts else rows[:1]

    def path_ends(self, name: str) -> tuple[str | None, ...]:
        """The end constraints that impose a path constraint at the start and at the last step, where there are any."""
        places = AT_THE_START, AT_THE_LAST_STEP
        if "path_ends" in self.facts:
            return tuple(self.facts["path_ends"].get(name, {}).get(at) for at in places)
        return tuple(end if (end := f"{name} {at}") in self.facts["end_constraints"] else None for at in places)

    @property
    def time(self) -> Time:
        """How time passes."""
        return DISCRETE if self.facts["discrete"] else CONTINUOUS
