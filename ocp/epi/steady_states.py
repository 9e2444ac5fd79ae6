"""`equilibria`: the steady states of a model under constant controls, and their stability."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.linalg import null_space

from ocp.epi.system import System
from ocp.errors import ProblemError, finite, unknown_name, whole
from ocp.model.declarations import Array
from ocp.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A steady state. It is `stable` if every small perturbation that keeps the conserved totals dies out.

    One that is not `isolated` lies on a continuum, which it stands for; it is never called stable.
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

    States that no equation depends on, such as running counts, are left at their initial values.
    """

    def __init__(self, system: System) -> None:
        self.system, rng, count = system, np.random.default_rng(0), len(system.states)
        self.nonnegative = system.model.probes.nonnegative
        self.start = system.initial_state(system.theta)
        self.start = np.array([system.given_states.get(n, a) for n, a in zip(system.states, self.start, strict=True)])
        samples = system.size * 10 ** rng.uniform(-1, 0, (3 * count + 5, count))
        f, f_x, _ = system.evaluate(
            samples, system.theta * rng.uniform(0.9, 1.1, (len(samples), len(system.theta))) + 1e-3
        )
        f, f_x = f[np.isfinite(f).all(axis=1)], np.nan_to_num(f_x)
        reach = np.abs(f).max(axis=0, initial=0) + 1e-300
        totals = null_space(f / reach, 1e-10).T / reach if len(f) else np.zeros((0, count))
        in_totals = (np.abs(totals * reach) > 1e-8).any(axis=0)
        self.counters = ~f_x.any(axis=(0, 1)) & ~in_totals
        if self.counters.any() and (self.counters.all() or not len(f)):
            raise ProblemError("No equation depends on a state, so there is no equilibrium to find.")
        self.totals = np.vstack([totals, np.eye(count)[self.counters]])
        unknown = np.isnan(self.start) & self.totals.any(axis=0) & (in_totals | self.counters)
        for name in np.array(system.states)[unknown]:
            raise ProblemError(f"The equilibria depend on the initial value of {str(name)!r}. Give it with at=.")
        self.start = np.where(np.isnan(self.start), system.size, self.start)

    def directions(self, size: Array) -> Array:
        """An orthonormal basis, in units of `size`, of the moves that keep the totals."""
        rows = self.totals * size
        return null_space(rows / np.linalg.norm(rows, axis=1, keepdims=True)) if len(rows) else np.eye(len(size))

    def describe(self, x: Array, theta: Array) -> Equilibrium:
        """An equilibrium, with its stability."""
        system, basis = self.system, self.directions(self.system.size)
        jacobian = system.evaluate(x, theta)[1] * system.size / system.size[:, None]
        eigenvalues = np.linalg.eigvals(basis.T @ jacobian @ basis)
        noise = 1e-11 * self.rate(theta)
        stable, isolated = system.growth_rates(eigenvalues).max() < -noise, np.abs(eigenvalues).min() > noise
        return Equilibrium(system.by_name(x), bool(stable), bool(isolated), eigenvalues + system.model.discrete)

    @np.errstate(all="ignore")
    def search(self, theta: Array, starts: int, guesses: Sequence[Array] = ()) -> list[Array]:
        """The distinct steady states reached from seeded starts."""
        found: list[Array] = []
        for guess, logarithmic in self._starts(starts, guesses):
            x = self._root(guess, theta, logarithmic)
            if x is not None and not any(np.allclose(x, y, rtol=1e-5, atol=1e-10 * np.abs(y).max()) for y in found):
                found.append(x)
        return found

    def rate(self, theta: Array) -> float:
        """A typical rate of the system."""
        return float(np.abs(np.nan_to_num(np.diag(self.system.evaluate(self.system.size, theta)[1]))).max() or 1.0)

    def _starts(self, count: int, guesses: Sequence[Array]) -> Iterator[tuple[Array, bool]]:
        rng, size = np.random.default_rng(1), self.system.size
        yield from ((guess, False) for guess in (*guesses, self.start))
        for k in range(count):
            guess = np.where(k % 4 < 2, size, size.max()) * 10 ** rng.uniform(-3, 1, len(size))
            guess *= np.where(self.nonnegative, 1, rng.choice([-1, 1], len(size)))
            # Growth per head has no root at zero, so in logarithms a search cannot fall into the disease-free state.
            logarithmic = k % 2 == 0
            yield guess * (logarithmic | (rng.random(len(size)) < 0.6)), logarithmic

    def _root(self, guess: Array, theta: Array, logarithmic: bool) -> Array | None:
        system, moving, size = self.system, ~self.counters, self.system.size
        logs = self.nonnegative & moving & logarithmic
        rate = self.rate(theta)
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
            return self._root(x, theta, False)
        # A double root is found only roughly, so the boldest rounding to zero that is still steady is the true one.
        for rounded in (np.where(np.abs(x) < noise * size, 0.0, x) for noise in (1e-6, 1e-13)):
            f, f_x, _ = system.evaluate(rounded, theta)
            steady = (np.abs(f) <= 1e-9 * np.abs(f_x) @ np.abs(rounded))[moving].all() and np.isfinite(f_x).all()
            kept = (np.abs(totals @ (rounded - self.start)) < 1e-9).all()
            if steady and kept and (rounded[self.nonnegative] >= 0).all() and np.abs(x).max() < 1e9 * size.max():
                return rounded
        return None


def equilibria(
    p: Problem,
    controls: Mapping[str, float] | None = None,
    at: Mapping[str, float] | None = None,
    *,
    guesses: Sequence[Mapping[str, float]] = (),
    starts: int = 80,
) -> list[Equilibrium]:
    """The equilibria under constant `controls` (the others are off), those with the most zeros first.

    The search runs from `starts` seeded points and any `guesses`, so it can miss some. States that cannot go
    negative are kept so, and totals that the dynamics conserve stay as they start. `at` replaces values of
    parameters, time and signals, or initial values.
    """
    system = System(p, at, controls)
    finder, points = Finder(system), []
    for guess in guesses:
        for name in set(guess) - set(system.states):
            raise unknown_name(name, "state", system.states)
        points.append(
            np.array([finite(guess.get(n, a), f"The guess for {n!r}") for n, a in system.by_name(finder.start).items()])
        )
    roots = finder.search(system.theta, whole(starts, "starts", 100_000, least=0), points)
    roots.sort(key=lambda x: (np.count_nonzero(x), *-x))
    found = [finder.describe(x, system.theta) for x in roots]
    continuum = min(
        (e for e in found if not e.isolated),
        key=lambda e: float(np.linalg.norm((list(e.state.values()) - finder.start) / system.size)),
        default=None,
    )
    return [e for e in found if e.isolated or e is continuum]
