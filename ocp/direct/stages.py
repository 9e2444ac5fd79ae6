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
    iterations: int | None  # a run that needs more has lost its way, and another attempt does better
    patience: int | None  # so many iterations without progress are a crawl
    push: float | None = None  # how far inside its bounds a cold start begins, if not as far as IPOPT would have it
    other_algebra: bool = False  # another ordering and scaling, and stricter pivots
    barrier: float | None = None  # the first value of a barrier that only falls; without one, IPOPT adapts it freely
    anchor: float = 0.0  # the scaled price of moving a control or a constant by its size from the guess
    before_poles: bool = True  # no guard stands beyond a pole of the equations
    hopeful: bool = True  # also guard the states that samples, but no proof, show to stay non-negative
    lean: bool = True  # leave out the states that nothing weighed depends on, if the scheme can
    tol: float = 1.0  # the user's, which limits the room in the path constraints
    least_room: float = 1e-11  # but no further than this, for a rough answer's multipliers may be only its barrier's
    local: bool = False  # start with a small barrier, which finds the optimum nearest to the guess, if it is near


ROUGH = Stage(
    "rough solve", warm=False, dip=0.1, floor=1e-8, margin=1e-8, cost_weight=10, iterations=None, patience=50, push=1e-4
)
LOCAL = replace(ROUGH, name="local rough solve", local=True, barrier=1e-6, push=None)
# A low degree hardly undershoots, so its guards can stand at zero, on the near side of any pole just below.
ANCHORED = replace(ROUGH, name="anchored solve", dip=0.0, anchor=10.0)
RELEASED = replace(LOCAL, name="released solve", dip=0.0, barrier=1e-3, push=1e-4)
PATIENT = replace(ROUGH, name="patient solve", barrier=0.1, push=None, patience=None, other_algebra=True)

WARM = Stage("tight solve", warm=True, dip=0.5, floor=1e-6, margin=0.1, cost_weight=100, iterations=150, patience=None)
NEAR = replace(WARM, name="Newton steps", local=True, iterations=10)
FINISHING = replace(WARM, iterations=60)  # from a rough answer on the very same mesh
STEADY = replace(WARM, name="steady solve", iterations=80, barrier=1e-5, other_algebra=True)
SWITCHING = replace(WARM, name="solve with moving edges", iterations=60)
POLISH = replace(SWITCHING, iterations=25)
