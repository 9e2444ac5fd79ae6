"""Reading a trajectory's delayed values, and the later effects of its states and controls."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ocp.model.arguments import Points
from ocp.model.declarations import Array
from ocp.model.model import Model

Curve = Callable[[Array, Array], Array]  # the values at some times, each on the side of any jump where another time is
INSTANT = 1e-6  # of the horizon: for the growth of perturbations, a shorter delay is as good as this one
NUDGE = 1e-5  # of the way to that other time: a history that jumps is read on its own side


def delayed_slopes(model: Model, at: Points, *duals: Array) -> Array:
    """The gradient of H in the delayed values."""
    eq = model.eq
    kernel = eq.hamiltonian_kernel("H_w", lambda: [eq.gradient(eq.H_now, eq.w)])
    return np.nan_to_num(model.evaluate(kernel, at, *duals)[0], posinf=0, neginf=0)


def linear_in_costates(model: Model, at: Points, mu: Array, nu: Array) -> tuple[Array, Array]:
    """H_w without its terms in the costates, and f_w, by which those enter."""
    eq = model.eq
    f_z = eq.slopes.matrix(0, np.nan_to_num(model.evaluate(eq.slopes, at)[0], posinf=0, neginf=0))
    return delayed_slopes(model, at, np.zeros(eq.nx), mu, nu), f_z[..., eq.nx + eq.nu + eq.nv :]


def delayed_growth(model: Model, slopes: Array) -> Array:
    """How fast a perturbation grows under each of some Jacobians of f. Delayed feedback of either sign can do that.

    Each delay is replaced by two states, as Padé's (1 - s lag/3) / (1 + 2 s lag/3 + (s lag)²/6).
    """
    eq, n = model.eq, model.eq.nx
    delayed = np.flatnonzero(~eq.delays.of_controls & (model.lags.values < model.lags.tf - model.t0))
    rates = 1 / np.maximum(model.lags.values[delayed], INSTANT * (model.lags.tf - model.t0))
    first, second = n + np.arange(2 * len(delayed)).reshape(2, -1)
    matrix, f_w = np.zeros((len(slopes), *[n + 2 * len(delayed)] * 2)), slopes[..., n + eq.nu + eq.nv + delayed]
    matrix[:, :n] = np.concatenate([slopes[..., :n], f_w, -f_w / 3], axis=2)
    matrix[:, first, second], matrix[:, second, second] = rates, -4 * rates
    matrix[:, second, first], matrix[:, second, eq.delays.sources[delayed]] = -6 * rates, 6 * rates
    return np.asarray(np.linalg.eigvals(matrix).real.max(axis=1))


def sampled_histories(model: Model, w: Array, t: Array, beside: Array) -> Array:
    """`w`, with each history that is a Python function in its place before t0 + lag."""
    for j, history in model.lags.histories.items():
        lag = model.lags.values[j]
        early = beside - lag < model.t0
        w[early, j] = history((t + NUDGE * model.time.divisible * (beside - t))[early] - lag)
    return w


@dataclass(frozen=True, eq=False)
class Course:
    """The curves of a trajectory, to be read at other times. The multipliers may be unknown."""

    model: Model
    x: Curve
    u: Curve
    v: Array
    lam: Curve | None = None
    mu: Curve | None = None
    nu: Array | None = None

    def completed(self, at: Points, beside: Array) -> Points:
        """Points of this course with their delayed values, and with `a` if there are multipliers."""
        at = replace(at, w=self.delayed(at.t, beside))
        return at if self.lam is None else replace(at, a=self._ahead(at.t, beside))

    def delayed(self, t: Array, beside: Array) -> Array:
        """The delayed values. Where the equations hold a history in their place, they are those at t0."""
        model, w = self.model, np.empty((*np.shape(t), self.model.eq.nw))
        sources, of_controls = model.eq.delays.sources, model.eq.delays.of_controls
        for lag, columns in model.lags.grouped:
            for curve, first, own in ((self.x, 0, ~of_controls), (self.u, model.eq.nx, of_controls)):
                if (wanted := columns[own[columns]]).size:
                    w[..., wanted] = curve(t - lag, beside - lag)[..., sources[wanted] - first]
        return sampled_histories(model, w, np.asarray(t), np.asarray(beside))

    def point(self, t: Array, beside: Array) -> tuple[Points, tuple[Array, Array, Array]]:
        """The points at some times, without `a`, and the multipliers that H takes there."""
        assert self.lam is not None and self.mu is not None and self.nu is not None
        model, step = self.model, self.model.time.step
        value, slope = model.signal_pieces(beside)
        x, u, d = self.x(t, beside), self.u(t, beside), value + slope * (t - beside)[..., None]
        at = Points(t=t, x=x, u=u, v=self.v, d=d, w=self.delayed(t, beside))
        return at, (self.lam(t + step, beside), self.mu(t, beside), self.nu)

    @np.errstate(all="ignore")
    def _ahead(self, t: Array, beside: Array) -> Array:
        model, bent = self.model, self.model.eq.delays.bent
        prices, later = np.zeros((*np.shape(t), model.eq.nw)), dict[int, Array]()
        for lag, columns in model.lags.grouped:
            within = (beside + lag < model.lags.tf)[..., None]
            at, duals = self.point(*(np.minimum(times + lag, model.lags.tf) for times in (t, beside)))
            prices[..., columns] = np.where(within, delayed_slopes(model, at, *duals)[..., columns], 0.0)
            if bent[columns].any():
                parts = within, *at.arguments(model.p)[:-1], *duals
                whole = np.concatenate([np.broadcast_to(a, (*np.shape(t), a.shape[-1])) for a in parts], axis=-1)
                later |= dict.fromkeys(columns[bent[columns]].tolist(), whole)
        return np.concatenate([prices, *(later[j] for j in sorted(later))], axis=-1)
