"""`equilibria`: the steady states of a model under constant controls, and their stability."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.linalg import null_space

from ocp.epi.compartments import Compartments
from ocp.epi.system import System
from ocp.epi.terms import Expansion
from ocp.epi.totals import Totals
from ocp.errors import ProblemError, finite, whole
from ocp.model.declarations import Array
from ocp.model.problem import Problem
from ocp.model.shapes import spread
from ocp.progress import progress_line

STEADY = 1e-9  # an equation is at rest if moving the states by this share of themselves could bring it to 0
NEUTRAL = 1e-11  # of the typical rate: a slower mode neither grows nor decays
BESIDE = 1e-8  # of a state's size: far enough from an equilibrium to be past a kink that runs through it


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A steady state.

    Attributes:
        state: The value of each state, by name.
        stable: Whether every small perturbation that keeps the conserved totals dies out.
        isolated: False if it stands for a continuum of equilibria. Such a one is never called stable.
        eigenvalues: Those of the Jacobian there.
    """

    state: dict[str, float]
    stable: bool
    isolated: bool
    eigenvalues: Array

    def __getitem__(self, name: str) -> float:
        return self.state[name]

    def __repr__(self) -> str:
        kind = "stable" if self.stable else "unstable" if self.isolated else "one of a continuum"
        return f"<Equilibrium, {kind}: {', '.join(f'{name} = {value:.6g}' for name, value in self.state.items())}>"


class Finder:
    """Finds steady states among the states that share the initial state's conserved totals.

    States that no equation depends on, such as running counts, are left at their initial values. What only counts,
    and how many totals there are, is read at the first of `thetas` to have the fewest totals.
    """

    def __init__(self, system: System, thetas: Sequence[Array]) -> None:
        expansion = Expansion(system)
        self.system, self.compartments, self._totals = system, Compartments(expansion), Totals(expansion)
        self._ends = [thetas[0], thetas[-1]] if len(thetas) > 1 else []
        everything = np.ones(len(system.states), dtype=bool)
        theta = min(thetas, key=lambda theta: len(self._totals.among(everything, theta)))
        self.counters = self._totals.counters(theta)
        if self._totals.unread.all():
            raise ProblemError("No equation depends on a state, so there is no equilibrium to find.")
        self._count = len(self._totals.among(~self.counters, theta))
        unknown = np.isnan(self._given_start(theta)) & self.totals(theta).any(axis=0)
        for name in np.array(system.states)[unknown]:
            raise ProblemError(f"The equilibria depend on the initial value of {str(name)!r}. Give it with at=.")

    def start(self, theta: Array) -> Array:
        """The initial state, which sets the totals."""
        start = self._given_start(theta)
        return np.where(np.isnan(start), self.system.size, start)

    def totals(self, theta: Array) -> Array:
        """The weights of all that stays as it starts, a row for each."""
        counters = np.eye(len(self.counters))[self.counters]
        return (
            np.vstack([self._totals.among(~self.counters, theta, self._count), counters]) if self._count else counters
        )

    def directions(self, size: Array, theta: Array) -> Array:
        """An orthonormal basis, in units of `size`, of the moves that keep the totals."""
        rows = self.totals(theta) * size
        return null_space(rows / np.linalg.norm(rows, axis=1, keepdims=True)) if len(rows) else np.eye(len(size))

    def meaningful(self, x: Array, theta: Array) -> bool:
        """Whether no state is negative that is a compartment here, and at both ends of `thetas`."""
        negative = x < 0
        for values in (theta, *self._ends):
            if negative.any():
                negative &= self.compartments.between(self.start(values), x, values)
        return not negative.any()

    def describe(self, x: Array, theta: Array) -> Equilibrium:
        """An equilibrium, with its stability. On a kink, every side must be stable and isolated."""
        system, basis = self.system, self.directions(self.system.size, theta)
        jacobians = system.evaluate(self._sides(x, theta), theta)[1] * system.size / system.size[:, None]
        eigenvalues = np.linalg.eigvals(basis.T @ jacobians[np.isfinite(jacobians).all(axis=(1, 2))] @ basis)
        noise = NEUTRAL * self.rate(theta)
        stable = system.growth_rates(eigenvalues).max(initial=-np.inf) < -noise
        isolated = np.abs(eigenvalues).min(initial=np.inf) > noise
        return Equilibrium(system.by_name(x), bool(stable), bool(isolated), eigenvalues[0] + system.model.time.step)

    def search(self, theta: Array, starts: int, guesses: Sequence[Array] = ()) -> list[Array]:
        """The distinct steady states reached from seeded starts."""
        start = self.start(theta)
        search = _Search(self, theta, start, self.totals(theta), self.compartments.between(start, start, theta))
        return [x for x in search.roots(starts, guesses) if self.meaningful(x, theta)]

    def rate(self, theta: Array) -> float:
        """A typical rate of the system."""
        return float(np.abs(np.nan_to_num(np.diag(self.system.evaluate(self.system.size, theta)[1]))).max() or 1.0)

    def _given_start(self, theta: Array) -> Array:
        system = self.system
        return np.array(list((system.by_name(system.initial_state(theta)) | system.given_states).values()))

    def _sides(self, x: Array, theta: Array) -> Array:
        """The state, and if there are kinks the states just beside it that leave no compartment negative."""
        if not self.system.kinked:
            return x[None]
        moves = np.diag(BESIDE * np.where(x == 0, self.system.size, np.abs(x)))
        empty = (x == 0) & self.compartments.between(self.start(theta), x, theta) if not x.all() else x == 0
        return np.vstack([x, x + moves, (x - moves)[~empty]])


@dataclass(frozen=True, eq=False)
class _Search:
    """Root finding at one θ. The states that are `positive` only shape the starts."""

    finder: Finder
    theta: Array
    start: Array
    totals: Array
    positive: Array

    @np.errstate(all="ignore")
    def roots(self, starts: int, guesses: Sequence[Array]) -> list[Array]:
        found: list[Array] = []
        for guess, logarithmic in self._starts(starts, guesses):
            x = self._root(guess, logarithmic)
            if x is not None and not any(np.allclose(x, y, rtol=1e-5, atol=1e-10 * np.abs(y).max()) for y in found):
                found.append(x)
        return found

    def _starts(self, count: int, guesses: Sequence[Array]) -> Iterator[tuple[Array, bool]]:
        rng, system = np.random.default_rng(1), self.finder.system
        size = system.size
        yield from ((guess, False) for guess in (*guesses, self.start))
        # Where an equation is flat, as below the kink of an fmax, only following the flow leads anywhere.
        with contextlib.suppress(np.linalg.LinAlgError):
            yield np.nan_to_num(system.settled(self.start, self.theta, ~self.finder.counters)), False
        for k in range(count):
            guess = np.where(k % 4 < 2, size, size.max()) * 10 ** rng.uniform(-3, 1, len(size))
            guess *= np.where(self.positive, 1, rng.choice([-1, 1], len(size)))
            # Growth per head has no root at zero, so in logarithms a search cannot fall into the disease-free state.
            logarithmic = k % 2 == 0
            yield guess * (logarithmic | (rng.random(len(size)) < 0.6)), logarithmic

    def _root(self, guess: Array, logarithmic: bool) -> Array | None:
        system, moving, theta = self.finder.system, ~self.finder.counters, self.theta
        size, rate, logs = system.size, self.finder.rate(theta), self.positive & moving & logarithmic
        totals = self.totals / (np.abs(self.totals) @ size)[:, None]

        def state(z: Array) -> Array:
            return size * np.where(logs, np.exp(np.clip(z, -60, 60)), z)

        def equations(z: Array) -> tuple[Array, Array]:
            x = state(z)
            f, f_x, _ = system.evaluate(x, theta)
            unit = np.where(logs, x, size)
            jacobian = (f_x * unit / unit[:, None] - np.diag(f / unit * logs)) / rate
            residual = np.append((f / unit / rate)[moving], totals @ (x - self.start))
            return np.nan_to_num(residual, nan=1e6), np.nan_to_num(np.vstack([jacobian[moving], totals * unit]))

        z = np.where(logs, np.log(np.abs(guess) / size), guess / size)
        options = {"xtol": 1e-14, "ftol": 1e-14, "maxiter": 150}
        x = state(optimize.root(equations, z, jac=True, method="lm", options=options).x)
        if logarithmic:
            return self._root(x, False)
        # A double root is found only roughly, so the boldest rounding to zero that is still steady is the true one.
        for rounded in (np.where(np.abs(x) < noise * size, 0.0, x) for noise in (1e-6, 1e-13)):
            f, f_x, _ = system.evaluate(rounded, theta)
            steady = (np.abs(f) <= STEADY * np.abs(f_x) @ np.abs(rounded))[moving].all() and np.isfinite(f_x).all()
            kept = (np.abs(totals @ (rounded - self.start)) < STEADY).all()
            if steady and kept and np.abs(x).max() < 1e9 * size.max():
                return rounded
        return None


@progress_line("Looking for equilibria")
def equilibria(
    p: Problem,
    controls: Mapping[str, float] | None = None,
    at: Mapping[str, float] | None = None,
    *,
    guesses: Sequence[Mapping[str, float]] = (),
    starts: int = 80,
) -> list[Equilibrium]:
    """Find the equilibria, those with the most zeros first. The search can miss some.

    Compartments are never negative, and totals that the dynamics conserve at these values stay as they start.

    Args:
        p: The problem.
        controls: Constant values of controls, by name. The others are off.
        at: Other values of parameters, initial values, time or signals, by name.
        guesses: States to search from as well, each a mapping from names.
        starts: How many seeded points to search from.
    """
    system = System(p, at, controls)
    finder, points = Finder(system, [system.theta]), []
    start = finder.start(system.theta)
    for given in guesses:
        guess = spread(system.vectors, given, "state", system.states, what="The guess for")
        points.append(
            np.array([finite(guess.get(n, a), f"The guess for {n!r}") for n, a in system.by_name(start).items()])
        )
    roots = finder.search(system.theta, whole(starts, "starts", 100_000, least=0), points)
    roots.sort(key=lambda x: (np.count_nonzero(x), *-x))
    found = [finder.describe(x, system.theta) for x in roots]
    continuum = min(
        (e for e in found if not e.isolated),
        key=lambda e: float(np.linalg.norm((list(e.state.values()) - start) / system.size)),
        default=None,
    )
    return [e for e in found if e.isolated or e is continuum]
