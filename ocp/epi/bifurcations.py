"""`bifurcation`: branches of equilibria over a parameter, and the thresholds on them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np
from scipy import linalg

from ocp.epi.continuation import LONGEST_STEP, Continuation
from ocp.epi.steady_states import Finder
from ocp.epi.system import System
from ocp.errors import ProblemError, finite
from ocp.model import validation
from ocp.model.declarations import Array
from ocp.model.kernel import Kernel
from ocp.model.problem import Problem
from ocp.model.vectors import Vectors, expand
from ocp.progress import progress_line

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

SEEDS = np.array([0.999, 0.001, 0.27, 0.52, 0.77])  # the shares of the range at which branches are sought
STILL = 1e-6  # of the typical rate: a slower mode, at a threshold, has stopped


@dataclass(frozen=True)
class Threshold:
    """A special value of the parameter, with the equilibrium there.

    `kind` is "forward" or "backward" where an infection starts to invade, "fold" where a branch turns back,
    "crossing" where other branches meet, "oscillation" where stability is lost to a cycle, and "kink" where it
    changes at a kink in the equations.
    """

    kind: str
    value: float
    state: dict[str, float]
    invaders: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Bifurcation:
    """The equilibria over a range of one quantity.

    Attributes:
        parameter: That quantity's name.
        branches: A DataFrame for each, indexed by the quantity, with the states and a column `stable`.
        thresholds: The points at which branches meet, fold or change their stability.
    """

    parameter: str
    branches: tuple["pd.DataFrame", ...]
    thresholds: tuple[Threshold, ...]
    _vectors: Vectors = field(default_factory=dict)

    @property
    def _invasion(self) -> Threshold | None:
        return next((t for t in self.thresholds if t.invaders), None)

    @property
    def threshold(self) -> float | None:
        """The lowest value at which an infection's reproduction number passes 1, or None if none does in the range."""
        return self._invasion.value if self._invasion else None

    @property
    def direction(self) -> str | None:
        """The kind of bifurcation at `threshold`: "forward" or "backward"."""
        return self._invasion.kind if self._invasion else None

    @property
    def table(self) -> "pd.DataFrame":
        """All the branches in one table."""
        import pandas as pd

        return pd.concat(dict(enumerate(self.branches)), names=["branch"])

    def plot(self, state: str | None = None, *, ax: Any = None, axes: Any = None) -> "Figure":
        """The equilibria against the parameter: stable ones solid, unstable ones dashed.

        Args:
            state: The state or vector to draw. By default the one that invades most.
            ax: The Matplotlib axes to draw in. By default those of a new figure.
            axes: Another spelling of `ax`.
        """
        from ocp.report.epidemics import plot_bifurcation
        from ocp.report.style import given_axes

        names = list(self.branches[0].columns[:-1])
        state = state or (self._invasion.invaders if self._invasion else names)[0]
        return plot_bifurcation(self, state, expand(self._vectors, [state], "state", names), given_axes(ax, axes))

    def __repr__(self) -> str:
        found = [f"  {t.kind} at {self.parameter} = {t.value:.8g}" for t in self.thresholds] or [
            "  no threshold in the range"
        ]
        return "\n".join([f"{len(self.branches)} branches of equilibria over {self.parameter}", *found])


@progress_line("Following the equilibria")
def bifurcation(
    p: Problem,
    parameter: str,
    range: tuple[float, float],
    controls: Mapping[str, float] | None = None,
    at: Mapping[str, float] | None = None,
) -> Bifurcation:
    """Follow the equilibria as one quantity runs through a range.

    The direction at a threshold is the sign of Castillo-Chavez and Song's (2004) coefficient a.

    Args:
        p: The problem.
        parameter: The name of a parameter or a control.
        range: Its first and last values.
        controls: Constant values of controls, by name. The others are off.
        at: Other values of parameters, initial values, time or signals, by name.
    """
    import pandas as pd

    system, what = System(p, at, controls), f"The range of {parameter!r}"
    place = system.index(parameter)
    low, high = sorted(finite(end, what) for end in validation.pair(range, what))
    if low == high:
        raise ProblemError(f"{what} is empty: {range!r}.")
    values = low + (high - low) * SEEDS
    thetas = [np.where(np.arange(len(system.theta)) == place, value, system.theta) for value in values]
    finder = Finder(system, sorted(thetas, key=lambda theta: theta[place]))
    seeds: list[tuple[Array, float]] = []
    for value, theta in zip(values, thetas, strict=True):
        seeds += [
            (x, value) for x in finder.search(theta, 24, [x for x, _ in seeds]) if finder.describe(x, theta).isolated
        ]
    if not seeds:
        raise ProblemError(
            f"No isolated equilibrium was found over {parameter!r}. Without births or loss of immunity a model has "
            "a continuum of equilibria, and no bifurcation diagram."
        )
    largest = np.abs([x for x, _ in seeds]).max(axis=0)
    tracer = Continuation(finder, place, (low, high), np.where(largest > 0, largest, system.size), thetas[-2])
    waiting = [tracer.point(x, value) for x, value in sorted(seeds, key=lambda seed: np.count_nonzero(seed[0]))]
    traced: list[Array] = []
    thresholds: list[Threshold] = []
    while waiting and len(traced) < 32:
        seed = waiting.pop(0)
        if not any(_lies_on(tracer, seed, points) for points in traced):
            traced.append(tracer.branch(seed))
            for threshold, offshoot in _thresholds(tracer, traced[-1]):
                if not any(
                    abs(threshold.value - t.value) < 1e-6 * (high - low) and t.kind == threshold.kind
                    for t in thresholds
                ):
                    thresholds.append(threshold)
                    waiting += [] if offshoot is None else [offshoot]

    def frame(points: Array) -> "pd.DataFrame":
        found = [(finder.describe(*tracer.unpack(point)), tracer.unpack(point)[1][place]) for point in points]
        table = pd.DataFrame([e.state for e, _ in found], index=pd.Index([value for _, value in found], name=parameter))
        table.insert(len(table.columns), "stable", [e.stable for e, _ in found], allow_duplicates=True)
        return table

    thresholds.sort(key=lambda threshold: threshold.value)
    return Bifurcation(parameter, tuple(map(frame, traced)), tuple(thresholds), dict(system.vectors))


def _lies_on(tracer: Continuation, seed: Array, points: Array) -> bool:
    k = int(np.linalg.norm(points - seed, axis=1).argmin())
    if np.linalg.norm(points[k] - seed) > LONGEST_STEP or len(points) < 2:
        return False
    chord = points[min(k + 1, len(points) - 1)] - points[max(k - 1, 0)]
    along = tracer.tangent(points[k], chord / np.linalg.norm(chord))
    landed = tracer.corrected(points[k] + (along @ (seed - points[k])) * along, along)
    return landed is not None and bool(np.linalg.norm(landed - seed) < 1e-6)


def _thresholds(tracer: Continuation, points: Array) -> Iterator[tuple[Threshold, Array | None]]:
    """Each change in the number of growing modes along a branch, with a point of any branch that leaves there."""
    system = tracer.finder.system

    def growing(point: Array) -> int:
        return int((system.growth_rates(np.linalg.eigvals(tracer.equations(point)[1][:, :-1])) > 0).sum())

    counts = [growing(point) for point in points]
    for k in np.flatnonzero(np.diff(counts)).tolist():
        a, b = points[k], points[k + 1]
        chord = (b - a) / np.linalg.norm(b - a)
        turning = tracer.tangent(a, chord)[-1] * tracer.tangent(b, chord)[-1] < 0
        while np.linalg.norm(b - a) > 1e-11:
            middle = tracer.corrected((a + b) / 2, chord)
            middle = (
                middle
                if middle is not None and np.linalg.norm(middle - (a + b) / 2) < np.linalg.norm(b - a) / 4
                else (a + b) / 2
            )
            a, b = (middle, b) if growing(middle) == counts[k] else (a, middle)
        x, theta = tracer.unpack(a)
        values, left, right = linalg.eig(tracer.equations(a)[1][:, :-1], left=True)
        mode = int(np.abs(system.growth_rates(values)).argmin())
        found: tuple[Any, ...] = (float(theta[tracer.place]), system.by_name(x))
        still = STILL * tracer.finder.rate(theta)
        if system.kinked and abs(system.growth_rates(values)[mode]) > still:
            before, after = points[k] - points[max(k - 1, 0)], points[min(k + 2, len(points) - 1)] - points[k + 1]
            yield Threshold("fold" if before[-1] * after[-1] < 0 else "kink", *found), None
        elif abs(values[mode]) > still:
            yield Threshold("oscillation", *found), None
        elif turning:
            yield Threshold("fold", *found), None
        else:
            yield _crossing(tracer, a, found, left[:, mode].real, right[:, mode].real)


def _crossing(
    tracer: Continuation, point: Array, found: tuple[Any, ...], v: Array, w: Array
) -> tuple[Threshold, Array | None]:
    system, (x, theta) = tracer.finder.system, tracer.unpack(point)
    absent = (x == 0) & tracer.finder.compartments.between(tracer.finder.start(theta), x, theta)
    axes = tracer.frame(point[-1])[1]
    w = w * np.sign((axes @ w / tracer.size)[absent].sum() or 1.0)
    entering, weights = axes @ w, (tracer.basis @ v) / (v @ w) / tracer.size
    bend = ca.jtimes(ca.jtimes(system.f, system.x, ca.SX(ca.DM(entering))), system.x, ca.SX(ca.DM(entering)))
    a = weights @ system.from_above(Kernel([system.x, system.theta_symbols], [ca.densify(bend)]), x, theta)[0]
    # The left eigenvector is zero on states that the infection merely fills, such as the recovered.
    part = weights * entering * absent
    invaders = tuple(
        system.states[k]
        for k in np.argsort(-part)
        if absent[k]
        and abs(weights[k] * tracer.size[k]) > 1e-7 * np.abs(weights * tracer.size).max()
        and entering[k] > 0
    )
    offshoot = tracer.corrected(point + np.append(1e-3 * w, 0), np.append(w, 0))
    kind = "crossing" if not invaders else "backward" if a > 0 else "forward"
    if offshoot is not None and not tracer.admissible(offshoot):
        offshoot = None
    return Threshold(kind, found[0], found[1], invaders), offshoot
