"""How one program is set up and started, by how far its guess can be trusted."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Stage:
    """Guards stop a state that the dynamics keep non-negative from diving below zero on a coarse mesh.

    A guard stands below zero by `dip` times the guess nearby plus `floor` times the state's scale: never at
    zero, for a coarse mesh undershoots, and a guard that is touched distorts the costates. The user's own
    bounds are constraints, and are repeated as bounds `margin` further out to keep iterates in their domain.
    """

    name: str
    warm: bool
    dip: float
    floor: float
    margin: float
    cost_weight: float  # the scaled size of the cost: large keeps the barrier's share small, but hurts a cold start
    hopeful: bool = True  # also guard the states that samples, but no proof, show to stay non-negative
    lean: bool = True  # leave out the states that nothing weighed depends on, if the scheme can
    local: bool = False  # start with a small barrier, which finds the optimum nearest to the guess, if it is near


ROUGH = Stage("rough solve", warm=False, dip=0.1, floor=1e-8, margin=1e-8, cost_weight=10)
WARM = Stage("tight solve", warm=True, dip=0.5, floor=1e-6, margin=0.1, cost_weight=100)
LOCAL = replace(ROUGH, name="local rough solve", local=True)
NEAR = replace(WARM, name="Newton steps", local=True)
