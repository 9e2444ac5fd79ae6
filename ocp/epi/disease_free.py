"""The disease-free state, and how it moves with the parameters."""

import numpy as np
from scipy.linalg import null_space

from ocp.epi.system import System
from ocp.errors import ProblemError
from ocp.model.declarations import Array

SAME_NUMBER = 1e-9  # relative: initial values that add up to a total, but for rounding


class DiseaseFree:
    """Where the uninfected states settle without the disease, apart from those that the user gave.

    Where they could settle anywhere, as in a closed population, those infected at the start are first
    returned to the susceptible state that `feeds` them. If that leaves a choice, the user is asked.
    """

    def __init__(self, system: System, infected: Array, feeds: Array) -> None:
        self.system, self.infected, self.feeds = system, infected, feeds
        self.given = np.array([name in system.given_states for name in system.states])
        self.free = ~infected & ~self.given
        self.susceptible = ~infected & feeds.any(axis=1)
        for name in np.array(system.states)[infected & self.given]:
            if system.given_states[name]:
                raise ProblemError(f"The infected state {str(name)!r} must be 0 at the disease-free state.")

    def at(self, theta: Array, checked: bool = True) -> Array:
        """The state. Raises a ProblemError that asks for whatever the equations leave open."""
        system, start = self.system, self.system.initial_state(theta)
        x = np.where(self.infected, 0.0, np.where(np.isnan(start), system.size, start))
        doubtful = np.isnan(start) & self.free
        for k in np.flatnonzero(self.infected & (start != 0)):
            homes = self.homes(k, x > 0)
            x[homes[:1]] += np.nan_to_num(start[k])
            doubtful[homes] |= len(homes) > 1 or np.isnan(start[k])
            doubtful |= self.free & (x != 0) & (not self.susceptible.any())
        x[self.given] = [system.given_states[name] for name in np.array(system.states)[self.given]]
        settled = system.settled(x, theta, self.free)
        if checked:
            self._check(settled, x, theta, doubtful)
        return settled

    def homes(self, infected: int | np.integer, peopled: Array) -> Array:
        """The `peopled` states from which those in an infected state can have come."""
        return np.flatnonzero(self.feeds[:, infected] & ~self.infected & peopled)

    def _check(self, x: Array, start: Array, theta: Array, doubtful: Array) -> None:
        names, free = np.array(self.system.states), self.free
        f, f_x, _ = self.system.evaluate(x, theta)
        if not np.isfinite(f).all() or not np.isfinite(f_x).all():
            self._ask(
                free if free.any() else ~self.infected,
                "the equations are undefined without infection, or nobody is left",
            )
        level = np.abs(f_x) @ np.maximum(np.abs(x), 1e-3 * np.abs(x).max())
        for name in names[self.infected & (np.abs(f) > 1e-10 * level)]:
            raise ProblemError(
                f"There is no disease-free state: {str(name)!r} still changes when every infected state is 0. "
                "Add the state that feeds it to infected=, or set its import rate to 0."
            )
        moving = free & ((np.abs(f) > 1e-9 * level) | (np.abs(x) > 1e12 * np.abs(start).max()))
        if moving.any():
            self._ask(moving, "without infection it never settles")
        lost = self.susceptible & free & (start != 0)
        if lost.any() and (np.abs(x) < 1e-10 * np.abs(start).max())[~self.infected].all():
            self._ask(lost, "without infection the population dies out")
        if free.any():
            size = self.system.size[free]
            open_ = np.zeros(len(x), dtype=bool)
            open_[free] = (
                np.abs(null_space(f_x[np.ix_(free, free)] * size / size[:, None], 1e-11)).max(axis=1, initial=0) > 1e-8
            )
            # People who start immune might stay so or count as susceptible; that is the user's to say.
            immune = open_ & ~self.susceptible & (x != 0) & (start != 0) & ~self._headcounts(x, f_x)
            if (open_ & doubtful).any() or (immune.any() and (open_ & self.susceptible).any()):
                self._ask(open_ & (doubtful | immune | self.susceptible), "any value is an equilibrium")

    def _headcounts(self, x: Array, f_x: Array) -> Array:
        """The states that are totals such as N: nobody moves into them, and they equal the number susceptible."""
        numbers = np.append(x[self.susceptible], x[self.susceptible].sum())
        return np.asarray(
            np.isclose(x[:, None], numbers, rtol=SAME_NUMBER, atol=0).any(axis=1) & (f_x <= 0).all(axis=1)
        )

    def _ask(self, which: Array, why: str) -> None:
        names = [name for name, asked in zip(self.system.states, which, strict=True) if asked]
        example = ", ".join(f"{name!r}: ..." for name in names)
        raise ProblemError(
            f"The disease-free value of {', '.join(names)} is ambiguous: {why}. Give it with at={{{example}}}."
        )

    def slopes(self, x: Array, theta: Array) -> Array:
        """dx/dθ, by the implicit function theorem. Conserved totals move only as the initial values do."""
        system, free, slopes = self.system, self.free, np.zeros((len(x), len(theta)))
        if free.any():
            _, f_x, f_theta = system.evaluate(x, theta)
            size = system.size[free]
            jacobian = f_x[np.ix_(free, free)] * size / size[:, None]
            conserved = null_space(jacobian.T, 1e-11).T
            shift = system.initial_slopes(theta)
            for k in np.flatnonzero(self.infected):
                shift[self.homes(k, x > 0)[:1]] += shift[k]
            right = np.vstack([-f_theta[free] / size[:, None], conserved @ (shift[free] / size[:, None])])
            slopes[free] = size[:, None] * np.linalg.lstsq(np.vstack([jacobian, conserved]), right)[0]
        return slopes
