"""Multiple shooting, and the exact transcription of discrete time, which has the same shape."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ocp.direct import steppers
from ocp.direct.collocation import Collocation
from ocp.direct.mesh import Mesh
from ocp.direct.options import DirectMethod
from ocp.direct.program import Answer
from ocp.direct.stages import Stage
from ocp.direct.transcription import Transcription
from ocp.errors import unknown_name
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics import grids, polynomials
from ocp.numerics.polynomials import Nodes
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Trajectory
from ocp.referee.confirmation import jacobian_eigenvalues

STABLE = 3.0  # an interval's length times the fastest rate, for the explicit steps inside it
STIFF = 100  # the most intervals worth spending on stability alone
# Among so many linked states, solving for the stages of an implicit step is dearer than leaving them to IPOPT.
# The equations stay the same, and they are those of collocation. It is also the cure for stages that cannot be found.
LIFTED = 16
INTEGRATORS = {"explicit": steppers.explicit, "implicit": steppers.implicit}


@dataclass(frozen=True, kw_only=True)
class MultipleShooting(DirectMethod):
    """Multiple shooting.

    Args:
        degree: The control values in an interval.
        intervals: A first mesh of this many equal intervals. By default one is chosen.
        refine: Whether the mesh is refined until `tol` is met.
        max_intervals: Where refinement stops.
        max_iterations: The most iterations in each run of IPOPT.
        integrator: "explicit" (Dormand-Prince), "implicit" (Radau IIA), or "auto" to choose by stiffness.
    """

    name: ClassVar[str] = "multiple_shooting"

    degree: int = 4
    integrator: str = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.integrator not in ("auto", *INTEGRATORS):
            raise unknown_name(self.integrator, "integrator", ("auto", *INTEGRATORS))

    def adapt(self, model: Model, edges: Array, guess: Trajectory) -> Array:
        """Split the intervals that are too long for explicit steps, or for an implicit one to follow growth."""
        rates = _rates(model, guess)
        limiting = np.abs(rates) if self._integrator(model, guess) == "explicit" else rates.real
        needed = np.diff(edges) * limiting.max(axis=1)[grids.containing(guess.edges, edges)] / STABLE
        return grids.split(edges, np.clip(np.ceil(needed), 1, STIFF))

    def transcribe(self, model: Model, mesh: Mesh, guess: Trajectory, scales: Scales, stage: Stage) -> Transcription:
        """The shooting program on one mesh."""
        # Far from the answer nothing is known of the stiffness, and an explicit step may overflow.
        kind = (self if stage.warm else self.sturdier())._integrator(model, guess)
        nodes, eq = polynomials.radau(self.degree), model.eq
        if kind == "implicit" and (eq.most_linked >= LIFTED or stage.other_algebra):
            transcription = Collocation(degree=self.degree).transcribe(model, mesh, guess, scales, stage)
        else:
            stepper = eq.cached((kind, nodes, mesh.moving), lambda: INTEGRATORS[kind](eq, nodes, mesh.moving))
            transcription = _Shooting(stepper, nodes, model, mesh, guess, scales, stage)
        transcription.integrator = kind
        return transcription

    def sturdier(self) -> "MultipleShooting":
        """The implicit integrator, unless the user chose one."""
        return replace(self, integrator="implicit") if self.integrator == "auto" else self

    def _integrator(self, model: Model, guess: Trajectory) -> str:
        if self.integrator != "auto":
            return self.integrator
        if model.eq.dependent.any():  # they are determined at the nodes, which explicit stages lie between
            return "implicit"
        steps = np.diff(guess.edges) @ np.abs(_rates(model, guess)).max(axis=1) / STABLE
        return "implicit" if steps > STIFF else "explicit"


def transcribe_steps(model: Model, mesh: Mesh, guess: Trajectory, scales: Scales, stage: Stage) -> Transcription:
    """The exact program of a discrete-time problem."""
    stepper = model.eq.cached("recurrence", lambda: steppers.recurrence(model.eq))
    return _Shooting(stepper, (0.0,), model, mesh, guess, scales, stage)


def _rates(model: Model, guess: Trajectory) -> Array:
    """The eigenvalues of the dynamics at two points of each interval."""
    return jacobian_eigenvalues(model, guess, (0.1, 0.9)).reshape(len(guess.edges) - 1, -1)


class _Shooting(Transcription):
    """Each interval, crossed from its own start, must end where the next one starts."""

    state_nodes = (1.0,)

    def __init__(
        self,
        stepper: steppers.Stepper,
        nodes: Nodes,
        model: Model,
        mesh: Mesh,
        guess: Trajectory,
        scales: Scales,
        stage: Stage,
    ) -> None:
        self.stepper, self.nodes = stepper, nodes
        super().__init__(model, mesh, guess, scales, stage)

    def add_dynamics(self) -> None:
        count = self.mesh.count
        gaps = self.program.rows(self.costate_guess((1.0,))[:, 0], self.scales.x)
        self.program.add_linear(gaps, self.x[:, 0], -1.0)
        self.unknowns = np.hstack([self.x_start, self.inputs.reshape(count, -1), self.clock_unknowns])
        self.data = np.hstack([np.tile(self.scales.x, (count, 1)), self.clock_data])
        self.rows = np.hstack([gaps, np.tile(self.total_rows, (count, 1)), self.path_rows.reshape(count, -1)])
        if self.delayed:
            self.rows = np.hstack([self.rows, self.delayed.tie_through_copies(self.u).reshape(count, -1)])
        self.program.add_term(self.stepper.term, self.unknowns, self.data, self.rows)

    def read_intervals(self, answer: Answer, edges: Array) -> tuple[Nodes, Array, Array, Array]:
        arguments = answer.values[self.unknowns], self.data, answer.multipliers[self.rows]
        after, lam, shares = self.stepper.inner(*arguments, may_fail=True)
        shape = (self.mesh.count, len(self.nodes), -1)
        x = np.concatenate([answer.values[self.x_start][:, None], after.reshape(shape)], axis=1)
        x[:, -1] = answer.values[self.x[:, 0]]
        return (0.0, *self.nodes[:-1], 1.0), x, lam.reshape(shape), shares
