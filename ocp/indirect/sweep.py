"""The accelerated sweep on one grid. No step is taken unless it lowers the cost."""

from dataclasses import dataclass

import numpy as np

from ocp.errors import Deadline
from ocp.indirect.grid import Iterate
from ocp.indirect.law import ControlLaw
from ocp.indirect.passes import Forward, Passes
from ocp.model.declarations import Array
from ocp.numerics.scales import Scales

MEMORY = 10  # past steps in Anderson's combination
PROGRESS = 5  # the fall of the gap that earns the sweeps more patience
POLISHING = 8  # sweeps after the gap is small enough; more would hardly change the control
PLAIN_GAIN, EXTRAPOLATED_GAIN = 0.05, 0.1  # of the fall that H promises: a step that gains less is refused
UNRESOLVED = 3e-3  # a relative jump past which the grid cannot be trusted with the cost


@dataclass(frozen=True, eq=False)
class Swept:
    """Where the sweeps ended: "converged", "stalled", or "regrid" with the `jumps` that call for it."""

    reason: str
    iterate: Iterate
    jumps: Array | None = None


class Sweeper:
    """Iterates u ← argmin H, damped by a proximal term and extrapolated by Anderson's method.

    The damping stands for the curvature of the cost that H does not show. It is estimated from how the
    cost answers each plain step, so it stays at zero where full steps work.
    """

    def __init__(self, max_sweeps: int, patience: int, deadline: Deadline, damping: float) -> None:
        self.max_sweeps, self.patience, self.deadline = max_sweeps, patience, deadline
        self.sweeps, self.damping = 0, damping

    def run(
        self, passes: Passes, states: Forward, scales: Scales, enough: float, aim: float, may_regrid: bool
    ) -> Swept:
        """Sweep until the relative gap ∫(H - min H) dt is below `aim`, or below `enough` and slow to fall."""
        grid = passes.grid
        metric = np.sqrt(grid.mass) / scales.u[grid.control_of]
        history: list[tuple[Array, Array]] = []
        gaps: list[float] = []
        while True:
            iterate = passes.backward(states)
            self.sweeps += 1
            duals = iterate.lam, np.zeros(grid.model.eq.ng), iterate.nu
            law = ControlLaw(grid, grid.delayed(grid.points(iterate.x, iterate.u, iterate.v), duals), duals, scales.u)
            target, fall = law.minimiser()
            size = min(scales.cost, max(abs(states.cost), 1e-4 * scales.cost))
            gaps.append(float((grid.weights * fall).sum()) / size)
            if not np.isfinite(gaps[-1] + law.slope.sum()):
                return Swept("stalled", iterate)
            if gaps[-1] <= aim or (gaps[-1] <= enough and sum(gap <= enough for gap in gaps) > POLISHING):
                return Swept("converged", iterate)
            slow = len(gaps) > self.patience and min(gaps[-self.patience :]) > min(gaps[: -self.patience]) / PROGRESS
            following = None
            if not slow and self.sweeps < self.max_sweeps and self.deadline.remaining > 0:
                following = self._step(passes, states, law, (target, fall), history, metric)
            if following is None:
                return Swept("converged" if gaps[-1] <= enough else "stalled", iterate)
            if may_regrid and following.jumps.max() > max(UNRESOLVED, 2 * states.jumps.max()):
                return Swept("regrid", iterate, following.jumps)
            states = following

    def _step(
        self,
        passes: Passes,
        states: Forward,
        law: ControlLaw,
        undamped: tuple[Array, Array],
        history: list[tuple[Array, Array]],
        metric: Array,
    ) -> Forward | None:
        grid, noise = passes.grid, 1e-14 * abs(states.cost)
        for attempt in range(25):
            target, fall = law.minimiser(self.damping) if self.damping else undamped
            history.append((target, (target - states.controls) * metric))
            del history[:-MEMORY]
            if len(history) > 1 and not attempt:
                trial = passes.forward(np.clip(_extrapolated(history), grid.lower, grid.upper))
                if trial.cost < states.cost - EXTRAPOLATED_GAIN * (grid.weights * fall).sum() + noise:
                    return trial
            promised, length = float((grid.weights * fall).sum()), float(history[-1][1] @ history[-1][1])
            if promised <= noise or not length:
                return None
            trial = passes.forward(target)
            gained = states.cost - trial.cost
            hidden = 2 * (promised - gained) / length if np.isfinite(gained) else np.inf
            if gained > PLAIN_GAIN * promised - noise:
                if hidden < self.damping / 8:
                    self.damping = max(hidden, self.damping / 8)
                    history.clear()
                return trial
            self.damping = float(np.clip(hidden, 2 * self.damping, 20 * (self.damping + promised / length)))
            history.clear()
        return None


def _extrapolated(history: list[tuple[Array, Array]]) -> Array:
    """Anderson's combination of past targets: the one whose residuals most nearly cancel."""
    targets, residuals = (np.array(parts).T for parts in zip(*history, strict=True))
    mix = np.linalg.lstsq(np.diff(residuals), residuals[:, -1], rcond=1e-10)[0]
    return np.asarray(targets[:, -1] - np.diff(targets) @ mix)
