"""Delayed values in a program: unknowns at the nodes, tied to the earlier states and controls by linear rows."""

import numpy as np

from ocp.direct.program import Program
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics import polynomials
from ocp.numerics.echo import Echo, delayed_guess
from ocp.numerics.polynomials import Nodes
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Trajectory


class DelayedValues:
    """The unknowns `w`, by interval, node and delayed value. A scheme must `tie` them to their sources."""

    def __init__(
        self, program: Program, model: Model, edges: Array, nodes: Nodes, guess: Trajectory, scales: Scales
    ) -> None:
        self.program, self.delays, self.echo = program, model.eq.delays, Echo.on(model, edges, nodes)
        self.size = np.append(scales.x, scales.u)[self.delays.sources]
        self.sources, slopes = delayed_guess(model, guess, edges, nodes)
        mass = np.diff(edges)[:, None] * polynomials.weights(nodes)
        self.prices = self.echo.adjoint(mass)(slopes) * mass[..., None]
        self.w = program.unknowns(self.echo(self.sources), self.size)
        self.rows = program.rows(slopes * mass[..., None], self.size, -self.echo.known, -self.echo.known)
        program.add_linear(self.rows, self.w, -1.0)

    def tie(self, x: Array, u: Array) -> None:
        """Tie them to the unknowns of the states and controls at the nodes."""
        self._tie(np.concatenate([x, u], axis=2)[..., self.delays.sources])

    def tie_through_copies(self, u: Array) -> Array:
        """Tie them to new unknowns for the states at the nodes, which a scheme must add to the rows returned."""
        sources, states = np.zeros_like(self.w), ~self.delays.of_controls
        sources[..., ~states] = u[..., self.delays.sources[~states] - self.delays.nx]
        sources[..., states] = self.program.unknowns(self.sources[..., states], self.size[states])
        rows = self.program.rows(self.prices[..., states], self.size[states])
        self.program.add_linear(rows, sources[..., states], -1.0)
        self._tie(sources)
        return rows

    def _tie(self, sources: Array) -> None:
        echo = self.echo
        self.program.add_linear(self.rows.ravel()[echo.rows], sources.ravel()[echo.columns], echo.weights)
