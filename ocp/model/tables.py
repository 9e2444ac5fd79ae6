"""The grid of a `casadi.interpolant`, which CasADi shows only in its serialisation."""

import casadi as ca
import numpy as np

from ocp.model.declarations import Array

MARK = b"Interpolant::gridVJ"  # then the length, and each number after a one-byte tag
BETWEEN = 8  # points in each cell of a spline, at which its swings are read


class Table:
    """A table of one argument, read at `grid`: a linear one is straight in between, and a spline all but so."""

    def __init__(self, function: ca.Function, grid: Array) -> None:
        self.function, self.grid = function, grid
        self.values = self._at(grid)

    @classmethod
    def of(cls, call: ca.SX) -> "Table | None":
        """The table that a node calls, or None if it calls anything else."""
        function = call.which_function()
        if "Interpolant" not in function.class_name() or (function.nnz_in(), function.nnz_out()) != (1, 1):
            return None
        letters = np.frombuffer(function.serialize({"debug": True}).encode(), dtype=np.uint8) - ord("a")
        _, found, rest = (letters[::2] + 16 * letters[1::2]).astype(np.uint8).tobytes().partition(MARK)
        if not found:
            return None
        grid = np.frombuffer(rest, [("tag", "S1"), ("x", "<f8")], int.from_bytes(rest[:8], "little"), 8)["x"]
        if "Linear" not in function.class_name():
            grid = np.unique(np.linspace(grid[:-1], grid[1:], BETWEEN + 1))
        return cls(function, grid)

    def _at(self, x: Array) -> Array:
        return np.asarray(self.function(np.reshape(x, (1, -1))).full().reshape(np.shape(x)) if np.size(x) else x)

    def bounds(self, argument: tuple[Array, Array]) -> tuple[Array, Array]:
        """The least and the largest value between two arguments."""
        ends = np.array(np.broadcast_arrays(*argument))
        at_ends = self._at(np.clip(ends, -1e300, 1e300))
        first, last = np.searchsorted(self.grid, ends).reshape(2, -1)
        least, most = at_ends.min(axis=0).ravel(), at_ends.max(axis=0).ravel()
        for k in np.flatnonzero(first < last):
            inner = self.values[first[k] : last[k]]
            least[k], most[k] = min(least[k], inner.min()), max(most[k], inner.max())
        return least.reshape(ends.shape[1:]), most.reshape(ends.shape[1:])
